// Uses every table, option kind and array kind of the ABI, and returns what it was given for a test to check.

#include "esikit_plugin.h"

#include <math.h>
#include <string.h>

enum { SOURCES, COUNT, LABEL, SIGN, HIGH, OPTION_COUNT };

static const esi_option OPTIONS[OPTION_COUNT] = {
    [SOURCES] = {.key = "sources", .help = "The sources to keep.", .kind = ESI_OPTION_SOURCES},
    [COUNT] = {.key = "count", .help = "A count.", .kind = ESI_OPTION_INTEGER, .words = "auto", .default_value = "auto", .maximum = INFINITY},
    [LABEL] = {.key = "label", .help = "Logged.", .kind = ESI_OPTION_TEXT, .default_value = "none"},
    [SIGN] = {.key = "sign", .help = "Of the output.", .kind = ESI_OPTION_CHOICE, .words = "plus,minus", .default_value = "plus"},
    [HIGH] = {.key = "high", .help = "The band's top.", .kind = ESI_OPTION_NUMBER, .unit = "Hz", .default_value = "40", .maximum = 1e6},
};

#define TRY(call)                                \
    do {                                         \
        const int32_t status = (call);           \
        if (status != ESI_FIT_OK) return status; \
    } while (0)

static void *array(const esi_host *host, const char *name, uint32_t kind, int64_t rows, int64_t columns) {
    return host->output(host, name, kind, (int64_t[]){rows, columns}, columns ? 2 : 1, NULL);
}

static double *real(const esi_host *host, const char *name, int64_t rows, int64_t columns) {
    return array(host, name, ESI_ARRAY_REAL, rows, columns);
}

// h5py sees a column-major matrix transposed.
static void echo(const esi_host *host, const char *name, const esi_matrix *matrix) {
    memcpy(real(host, name, matrix->columns, matrix->rows), matrix->data, sizeof(double) * (size_t)(matrix->rows * matrix->columns));
}

static void square(void *state, int64_t index) { ((int64_t *)state)[index] = index * index; }

static int32_t decompose(const esi_host *host, const esi_problem *problem) {
    const esi_linalg *linalg = host->extension(host, ESI_LINALG);
    const int64_t r = problem->whitener.rows, n = problem->whitener.columns;
    TRY(linalg->symmetric_eigen(host, &problem->covariance, real(host, "extra/values", r, 0), real(host, "extra/vectors", r, r)));
    TRY(linalg->cholesky(host, &problem->covariance, real(host, "extra/cholesky", r, r)));
    return linalg->svd(host, &problem->whitener, real(host, "extra/u", r, r), real(host, "extra/s", r, 0), real(host, "extra/v", r, n));
}

// The first component of each source, as a matched filter on the whitened samples.
static int32_t time_courses(const esi_host *host, const esi_problem *problem, const esi_matrix *g, const esi_samples *all) {
    const esi_linalg *linalg = host->extension(host, ESI_LINALG);
    const esi_value *kept = &problem->values[SOURCES];
    const int64_t length = all->data.columns / all->epoch_count, shape[] = {all->epoch_count, kept->source_count, 1, length};
    const double sign = strcmp(problem->values[SIGN].text, "minus") ? 1 : -1;
    double *out = host->output(host, "timecourses", ESI_ARRAY_REAL, shape, 4, "1");
    for (int64_t epoch = 0; epoch < all->epoch_count; ++epoch) {
        const esi_matrix samples = {all->data.data + epoch * length * g->rows, g->rows, length, g->rows};
        for (int64_t k = 0; k < kept->source_count; ++k, out += length) {
            const esi_matrix column = {g->data + kept->sources[k] * problem->heads[0].components * g->rows, g->rows, 1, g->rows};
            TRY(linalg->multiply(host, ESI_MULTIPLY_TRANSPOSE_A, sign, &samples, &column, out, length));
        }
    }
    memcpy(array(host, "sources", ESI_ARRAY_SOURCES, kept->source_count, 0), kept->sources, 8 * (size_t)kept->source_count);
    *(int64_t *)array(host, "dipoles/sources", ESI_ARRAY_SOURCES, 1, 0) = kept->sources[0];
    return ESI_FIT_OK;
}

static int32_t fit(const esi_estimator *estimator, const esi_host *host, const esi_problem *problem) {
    (void)estimator;
    const esi_inputs *inputs = host->extension(host, ESI_INPUTS);
    const esi_memo *memo = host->extension(host, ESI_MEMO);
    esi_matrix whitened, full;
    esi_samples window, all;
    esi_cross_spectrum spectrum;
    TRY(host->progress(host, 0));
    TRY(inputs->whitened_leadfield(host, &whitened));
    TRY(inputs->full_leadfield(host, &full));
    TRY(inputs->samples(host, ESI_SAMPLES_WINDOW, &window));
    TRY(inputs->samples(host, ESI_SAMPLES_ALL, &all));
    TRY(inputs->cross_spectrum(host, 0, problem->values[HIGH].number, &spectrum));
    TRY(decompose(host, problem));
    TRY(time_courses(host, problem, &whitened, &all));

    const int64_t r = problem->whitener.rows;
    echo(host, "extra/whitener", &problem->whitener);
    echo(host, "extra/noise", &problem->noise_covariance);
    echo(host, "extra/covariance", &problem->covariance);
    echo(host, "extra/mean", &(esi_matrix){problem->mean, r, 1, r});
    echo(host, "extra/full", &full);
    echo(host, "extra/window", &window.data);
    echo(host, "extra/last_head", &problem->heads[problem->head_count - 1].leadfield);
    double *complex = array(host, "extra/spectrum", ESI_ARRAY_COMPLEX, r, r);
    for (int64_t i = 0; i < r * r; ++i) complex[2 * i] = spectrum.real.data[i], complex[2 * i + 1] = spectrum.imaginary.data[i];
    host->parallel_for(host, 100, square, array(host, "extra/squares", ESI_ARRAY_INTEGER, 100, 0));

    int64_t kept = 0;
    if (!memo->recall(host, "one", &kept)) *memo->keep(host, "one", 1) = 1;
    host->diagnostic(host, "start_time", window.start_time);
    host->diagnostic(host, "samples", (double)problem->sample_count);
    host->diagnostic(host, "converged", 0);
    if (problem->values[COUNT].text) host->chose(host, "count", &(esi_value){.integer = 7});
    host->log(host, ESI_LOG_WARNING, problem->values[LABEL].text);
    return ESI_FIT_OK;
}

static const void *extension(const char *name) {
    static const uint32_t unknown_to_the_host = sizeof(uint32_t);
    return strcmp(name, "example.own-table/1") ? NULL : &unknown_to_the_host;
}

static const esi_estimator ESTIMATOR = {
    sizeof(esi_estimator), ESI_ESTIMATOR_UNWHITENED | ESI_ESTIMATOR_FURTHER_HEADS | ESI_ESTIMATOR_SUBSET,
    "complete", "Uses all of the ABI.", NULL, OPTIONS, OPTION_COUNT, NULL, fit,
};

static const esi_plugin PLUGIN = {sizeof(esi_plugin), ESI_ABI_MAJOR, ESI_ABI_MINOR, "complete", "the tests", "1", &ESTIMATOR, 1, extension};

const esi_plugin *esi_plugin_entry(void) { return &PLUGIN; }
