// A standardised minimum norm. With G the whitened lead field and M = (G G' + lambda2 s I)^-1, where s is the
// mean eigenvalue of G G', a source's filters are M G over the root of tr(G' M G) / (lambda2 s), taken on its
// own columns. It has no depth weighting, so on noisy data its peak can differ from sloreta's.

#include "esikit_plugin.h"

#include <math.h>
#include <stdlib.h>

enum { LAMBDA2, OPTION_COUNT };

// The host parses and checks these, and writes their help in every language.
static const esi_option OPTIONS[OPTION_COUNT] = {
    [LAMBDA2] = {.key = "lambda2", .help = "The regularisation: 1 over the square of the amplitude SNR.",
                 .kind = ESI_OPTION_NUMBER, .default_value = "1/9", .minimum = 1e-9, .maximum = 1e9},
};

// Returns from the function unless the host's call succeeded. The host has the cause of a failure already.
#define TRY(call)                                \
    do {                                         \
        const int32_t status = (call);           \
        if (status != ESI_FIT_OK) return status; \
    } while (0)

// Writes lambda2 s M G to `filters`. `room` holds 3 r^2 + r numbers, for a rank of r.
static int32_t minimum_norm(const esi_host *host, const esi_matrix *g, double lambda2, double *room, double *filters) {
    const esi_linalg *linalg = host->extension(host, ESI_LINALG);
    const int64_t rank = g->rows;
    double *outer = room, *vectors = outer + rank * rank, *inverse = vectors + rank * rank, *values = inverse + rank * rank;
    const esi_matrix outer_view = {outer, rank, rank, rank}, vectors_view = {vectors, rank, rank, rank};
    const esi_matrix inverse_view = {inverse, rank, rank, rank};

    TRY(linalg->multiply(host, ESI_MULTIPLY_TRANSPOSE_B, 1.0, g, g, outer, rank));
    TRY(linalg->symmetric_eigen(host, &outer_view, values, vectors));
    double mean = 0.0;
    for (int64_t j = 0; j < rank; ++j) mean += values[j] / (double)rank;
    for (int64_t j = 0; j < rank; ++j) {
        for (int64_t i = 0; i < rank; ++i) vectors[i + j * rank] /= sqrt(values[j] / (lambda2 * mean) + 1.0);
    }
    TRY(linalg->multiply(host, ESI_MULTIPLY_TRANSPOSE_B, 1.0, &vectors_view, &vectors_view, inverse, rank));
    return linalg->multiply(host, 0, 1.0, &inverse_view, g, filters, rank);
}

// Divides one source's filters, `count` numbers in all, by the root of their product with its columns.
static void standardise(double *filters, const double *columns, int64_t count) {
    double variance = 0.0;
    for (int64_t i = 0; i < count; ++i) variance += filters[i] * columns[i];
    for (int64_t i = 0; i < count; ++i) filters[i] = variance > 0.0 ? filters[i] / sqrt(variance) : 0.0;
}

static int32_t solve(const esi_host *host, const esi_problem *problem, const esi_matrix *g, double *filters) {
    const esi_source_space *head = &problem->heads[0];
    TRY(minimum_norm(host, g, problem->values[LAMBDA2].number, filters + g->rows * g->columns, filters));
    const int64_t width = g->rows * head->components;
    for (int64_t source = 0; source < head->source_count; ++source) {
        if (source % 1024 == 0) TRY(host->progress(host, (double)source / (double)head->source_count));
        standardise(filters + source * width, g->data + source * width, width);
    }

    // The kernel acts on data in volts, so the whitener is folded in.
    const int64_t shape[] = {head->source_count, head->components, problem->whitener.columns};
    double *kernel = host->output(host, "kernel", ESI_ARRAY_REAL, shape, 3, "1");
    if (!kernel) return ESI_FIT_FAILED;
    const esi_linalg *linalg = host->extension(host, ESI_LINALG);
    const esi_matrix filters_view = {filters, g->rows, g->columns, g->rows};
    return linalg->multiply(host, ESI_MULTIPLY_TRANSPOSE_A, 1.0, &problem->whitener, &filters_view, kernel, shape[2]);
}

static int32_t fit(const esi_estimator *estimator, const esi_host *host, const esi_problem *problem) {
    (void)estimator;
    const esi_inputs *inputs = host->extension(host, ESI_INPUTS);
    esi_matrix g;
    TRY(inputs->whitened_leadfield(host, &g));
    double *room = malloc(sizeof(double) * (size_t)(g.rows * (g.columns + 3 * g.rows + 1)));
    if (!room) {
        host->log(host, ESI_LOG_ERROR, "there is not enough memory. Use fewer sources");
        return ESI_FIT_FAILED;
    }
    const int32_t status = solve(host, problem, &g, room);
    free(room);
    return status;
}

static const esi_estimator ESTIMATOR = {
    .size = sizeof(esi_estimator),
    .flags = ESI_ESTIMATOR_IGNORES_DATA,
    .name = "my-estimator",
    .summary = "A standardised minimum norm, written in C.",
    .options = OPTIONS,
    .option_count = OPTION_COUNT,
    .fit = fit,
};

static const esi_plugin PLUGIN = {
    .size = sizeof(esi_plugin),
    .abi_major = ESI_ABI_MAJOR,
    .abi_minor = ESI_ABI_MINOR,
    .name = "my-estimator",
    .vendor = "your organisation",
    .version = "0.1.0",
    .estimators = &ESTIMATOR,
    .estimator_count = 1,
};

const esi_plugin *esi_plugin_entry(void) { return &PLUGIN; }
