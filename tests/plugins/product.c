// Uses all that ABI 1.1 added. Its model is a file that holds a gain. -DFAULT=NAME breaks it in one way.

#include "esikit_plugin.h"

#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    NONE, SHORT_LIFECYCLE, NO_LIFECYCLE, GLOBAL_MODEL, CRASH_ON_CLOSE, WRITES_MODEL, TRUSTS_MODEL, QUOTES_KEY, HIDDEN_MARGIN,
    UNWRITTEN_BLOCK, CRASH_IN_BLOCK, OUTPUT_IN_BLOCK, READS_WHOLE, PAST_LAST_SOURCE, TRUSTS_POINTS, MILLIMETRES, PERCENT,
    ONE_FACTOR, TWO_ANSWERS, LONG_WINDOW, TRUSTS_TABLES,
};
enum { ANSWER, MODEL, LICENCE };

#define TRY(call)                                \
    do {                                         \
        const int32_t status = (call);           \
        if (status != ESI_FIT_OK) return status; \
    } while (0)
#define REAL(name, ...) \
    ((double *)host->output(host, name, ESI_ARRAY_REAL, (int64_t[]){__VA_ARGS__}, sizeof((int64_t[]){__VA_ARGS__}) / 8, "A m"))

static double global_gain;

static void trace(const char *event) {
    FILE *file = getenv("PRODUCT_TRACE") ? fopen(getenv("PRODUCT_TRACE"), "a") : NULL;
    if (file) fprintf(file, "%s\n", event), fclose(file);
}

static int32_t refuse(const esi_host *host, const char *message) {
    host->log(host, ESI_LOG_ERROR, message);
    return ESI_FIT_BAD_INPUT;
}

static int32_t open_model(const esi_estimator *estimator, const esi_host *host, const esi_value *values, void **state) {
    (void)estimator;
    if (values[ANSWER].text) return refuse(host, "it was opened with an option that is no file or secret");
    if (FAULT == QUOTES_KEY) host->log(host, ESI_LOG_WARNING, values[LICENCE].text);
    if (strncmp(values[LICENCE].text, "valid", 5)) return refuse(host, FAULT == QUOTES_KEY ? values[LICENCE].text : "the licence is not valid");
    FILE *file = fopen(values[MODEL].text, "r");
    double gain = NAN;
    const int is_read = fscanf(file, "%lf", &gain) == 1;
    fclose(file);
    if (!is_read && FAULT != TRUSTS_MODEL) return refuse(host, "the model is damaged");
    *(double *)(*state = malloc(sizeof gain)) = global_gain = gain;
    trace("open");
    return ESI_FIT_OK;
}

static void close_model(const esi_estimator *estimator, void *state) {
    (void)estimator;
    if (FAULT == CRASH_ON_CLOSE) raise(SIGSEGV);
    global_gain = 0;
    free(state);
    trace("close");
}

// The lead field times `gain`, read seven sources at a time.
static int32_t matched(const esi_host *host, const esi_source_space *head, double gain, double *filters) {
    const esi_leadfield *table = host->extension(host, ESI_LEADFIELD);
    const int64_t width = head->leadfield.rows * head->components;
    if (FAULT == READS_WHOLE) gain *= *(const volatile double *)head->leadfield.data;
    for (int64_t first = 0; first < head->source_count; first += 7) {
        const int64_t left = head->source_count - first;
        TRY(table->sources(host, first, left < 7 && FAULT != PAST_LAST_SOURCE ? left : 7, filters + first * width));
    }
    for (int64_t i = 0; i < head->source_count * width; ++i) filters[i] *= gain;
    return ESI_FIT_OK;
}

typedef struct {
    const double *gain;
    double filters[];
} Applier;

// y |y|, where y is the matched filter of x(t - 2) + x(t + 1) / 2.
static int32_t apply(void *state, const esi_host *host, const esi_matrix *block, double *out, int64_t count) {
    const Applier *applier = state;
    const int64_t length = block->columns - 3, channels = block->rows;
    if (FAULT == CRASH_IN_BLOCK) raise(SIGSEGV);
    if (FAULT == OUTPUT_IN_BLOCK && !REAL("extra/late", 1)) return ESI_FIT_FAILED;
    for (int64_t at = 0; at < count - (FAULT == UNWRITTEN_BLOCK); ++at) {
        const double *filter = applier->filters + at / length * channels;
        const double *x = block->data + at % length * channels;
        double y = FAULT == HIDDEN_MARGIN ? filter[0] * block->data[0] : 0;
        for (int64_t i = 0; i < channels; ++i) y += *applier->gain * filter[i] * (x[i] + x[i + 3 * channels] / 2);
        out[at] = y * fabs(y);
    }
    return ESI_FIT_OK;
}

static void release(void *state) {
    free(state);
    trace("release");
}

static int32_t answer_with_applier(const esi_host *host, const esi_source_space *head, const double *gain) {
    Applier *own = malloc(sizeof(Applier) + sizeof(double) * (size_t)(head->leadfield.rows * head->leadfield.columns));
    own->gain = gain;
    const esi_solution *solution = host->extension(host, ESI_SOLUTION);
    TRY(solution->applier(host, &(esi_applier){sizeof(esi_applier), (uint32_t)head->components, 2, 1, "A m", own, apply, release}));
    return matched(host, head, 1, own->filters);
}

// For every second source, from the last: F has ones on its diagonal and halves beside it, and M is (1, 2, 3) times the gain.
static int32_t answer_with_factors(const esi_host *host, const esi_source_space *head, double gain) {
    const int64_t kept = (head->source_count + 1) / 2, channels = head->leadfield.rows;
    int64_t *sources = host->output(host, "sources", ESI_ARRAY_SOURCES, &kept, 1, NULL);
    double *factors = REAL("factors/sources", kept, 1, head->components);
    for (int64_t k = 0; k < kept; ++k) sources[k] = head->source_count - 1 - 2 * k;
    for (int64_t i = 0; i < kept * head->components; ++i) factors[i] = gain * (double)(1 + i % head->components);
    if (FAULT == ONE_FACTOR) return ESI_FIT_OK;
    double *sensors = REAL("factors/sensors", channels, channels);
    for (int64_t i = 0; i < channels * channels; ++i) sensors[i] = (i % channels == i / channels) + 0.5 * (i % channels == i / channels + 1);
    return ESI_FIT_OK;
}

// The first source's course is the first row of the whitened samples.
static int32_t answer_over_window(const esi_host *host, const esi_samples *samples) {
    const int64_t epochs = samples->epoch_count, length = samples->data.columns / epochs;
    *(int64_t *)host->output(host, "sources", ESI_ARRAY_SOURCES, (int64_t[]){1}, 1, NULL) = 0;
    double *out = REAL("window_timecourses", epochs, 1, 1, length + (FAULT == LONG_WINDOW));
    double *copy = REAL("extra/row", epochs * length);
    for (int64_t i = 0; i < epochs * length; ++i) out[i] = copy[i] = samples->data.data[i * samples->data.stride];
    return ESI_FIT_OK;
}

// Two dipoles, whose moments count upwards. The lead field is asked for at those, and at a point outside the head.
static int32_t answer_with_dipoles(const esi_host *host, const esi_problem *problem, const esi_samples *samples) {
    const double points[] = {0.011, -0.022, 0.033, -0.031, 0.012, 0.041, 0.2, 0, 0};
    const int64_t epochs = samples->epoch_count, length = samples->data.columns / epochs;
    const esi_leadfield *table = host->extension(host, ESI_LEADFIELD);
    const int32_t status = table->points(host, points, 3, REAL("extra/leadfield", 9, problem->whitener.columns), REAL("extra/depths", 3));
    if (status != ESI_FIT_OK && FAULT != TRUSTS_POINTS) return status;
    double *positions = REAL("dipoles/positions", 2, 3), *moments = REAL("dipoles/moments", epochs, 2, 3, length);
    double *goodness = REAL("dipoles/goodness", epochs, length), *confidence = REAL("dipoles/confidence", 2);
    for (int i = 0; i < 6; ++i) positions[i] = points[i] * (FAULT == MILLIMETRES ? 1000 : 1);
    for (int64_t i = 0; i < epochs * 6 * length; ++i) moments[i] = 1e-9 * (double)i;
    for (int64_t i = 0; i < epochs * length; ++i) goodness[i] = FAULT == PERCENT ? 75 : 0.75;
    confidence[0] = confidence[1] = 1e-7;
    return ESI_FIT_OK;
}

// A kernel, and scalp fields that count the channels.
static int32_t answer_with_fields(const esi_host *host, const esi_source_space *head) {
    const int64_t channels = head->leadfield.rows;
    double *measured = REAL("extra/measured_field", channels), *modelled = REAL("extra/modelled_field", channels);
    for (int64_t i = 0; i < channels; ++i) measured[i] = modelled[i] = 1e-6 * (double)i;
    return matched(host, head, 1, REAL("kernel", head->source_count, head->components, channels));
}

static int32_t fit_opened(const esi_estimator *estimator, const esi_host *host, const esi_problem *problem, void *state) {
    (void)estimator;
    const esi_source_space *head = &problem->heads[0];
    const double *gain = FAULT == GLOBAL_MODEL ? &global_gain : state;
    const char *answer = problem->values[ANSWER].text;
    TRY(host->progress(host, 0.5));
    while (!strcmp(answer, "never")) TRY(host->progress(host, 0.6));
    host->diagnostic(host, "has_whole_leadfield", head->leadfield.data != NULL);
    FILE *file = FAULT == WRITES_MODEL ? fopen(problem->values[MODEL].text, "a") : NULL;
    if (file) fputs(" ", file), fclose(file);
    if (FAULT == TWO_ANSWERS) TRY(answer_with_factors(host, head, *gain));
    if (!strcmp(answer, "applier")) return answer_with_applier(host, head, gain);
    if (!strcmp(answer, "factors")) return answer_with_factors(host, head, *gain);
    if (!strcmp(answer, "fields")) return answer_with_fields(host, head);
    if (!strcmp(answer, "kernel")) return matched(host, head, *gain, REAL("kernel", head->source_count, head->components, head->leadfield.rows));
    if (!strcmp(answer, "no-source")) return host->output(host, "sources", ESI_ARRAY_SOURCES, (int64_t[]){0}, 1, NULL) ? ESI_FIT_OK : ESI_FIT_FAILED;
    if (!strcmp(answer, "no-dipole")) return REAL("dipoles/positions", 0, 3) ? ESI_FIT_OK : ESI_FIT_FAILED;
    const esi_inputs *inputs = host->extension(host, ESI_INPUTS);
    esi_samples samples;
    TRY(inputs->samples(host, ESI_SAMPLES_WINDOW, &samples));
    return strcmp(answer, "window") ? answer_with_dipoles(host, problem, &samples) : answer_over_window(host, &samples);
}

static int32_t fit(const esi_estimator *estimator, const esi_host *host, const esi_problem *problem) {
    static double gain = 1;
    return FAULT == TRUSTS_TABLES ? fit_opened(estimator, host, problem, &gain) : refuse(host, "it needs a newer esikit");
}

static const esi_lifecycle LIFECYCLE = {sizeof(esi_lifecycle) - (FAULT == SHORT_LIFECYCLE ? 8 : 0), open_model, fit_opened, close_model};

static const void *extension(const char *name) { return FAULT != NO_LIFECYCLE && !strcmp(name, ESI_LIFECYCLE) ? &LIFECYCLE : NULL; }

static const esi_option OPTIONS[] = {
    {.key = "answer", .help = "What to answer with.", .kind = ESI_OPTION_CHOICE, .default_value = "applier",
     .words = "applier,kernel,factors,window,dipoles,no-source,no-dipole,fields,never"},
    {.key = "model", .help = "A file that holds the gain.", .kind = ESI_OPTION_FILE, .default_value = "beside.txt"},
    {.key = "licence", .help = "Any that starts with valid.", .kind = ESI_OPTION_SECRET},
};

static const esi_estimator ESTIMATOR = {
    .size = sizeof(esi_estimator),
    .flags = ESI_ESTIMATOR_SUBSET | ESI_ESTIMATOR_LEADFIELD_BLOCKS | (FAULT == TRUSTS_TABLES ? 0 : ESI_ESTIMATOR_LIFECYCLE),
    .name = "my-product",
    .summary = "Answers in every way.",
    .options = OPTIONS,
    .option_count = FAULT == TRUSTS_TABLES ? 1 : 3,
    .fit = fit,
};

static const esi_plugin PLUGIN = {sizeof(esi_plugin), ESI_ABI_MAJOR, ESI_ABI_MINOR, "product", "the tests", "1", &ESTIMATOR, 1, extension};

const esi_plugin *esi_plugin_entry(void) { return &PLUGIN; }
