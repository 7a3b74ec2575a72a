// A matched filter in plain C that uses no optional table. -DFAULT=NAME breaks it in one way.

#define _POSIX_C_SOURCE 200809L
#include "esikit_plugin.h"

#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum {
    NONE, CRASH_ON_LOAD, EXIT_ON_LOAD, NULL_ENTRY, OTHER_MAJOR, NEWER_MINOR, SHORT_TABLE, ANSWERS_ANY_NAME, RESERVED_OPTION,
    BAD_DEFAULT, UNWRITTEN, NOT_FINITE, WRONG_SHAPE, WRONG_SOURCE, NO_OUTPUT, WRITES_INPUT, COUNTS_CALLS, USES_THREAD_ORDER,
    SHARED_STATE, IGNORES_CANCEL, NEEDS_RANK, NEEDS_SOURCES, NEEDS_SIGNAL, SEGFAULT, ABORT, EXIT, LOOP, SLOW, CHATTY, UNLICENSED,
    TRANSPOSED,
};

#ifndef KEY
#define KEY "gain"
#endif
#ifndef FAULT
#define FAULT NONE
#endif
#ifndef NAME
#define NAME "matched"
#endif
#ifndef PLUGIN_NAME
#define PLUGIN_NAME "faulty"
#endif

#ifdef LEAK
ESI_PLUGIN_EXPORT int helper(void) { return 1; }
#endif

static void nap(long milliseconds) { nanosleep(&(struct timespec){0, milliseconds * 1000000}, NULL); }

__attribute__((constructor)) static void on_load(void) {
    const char *trace = getenv("FAULTY_TRACE");
    FILE *file = trace ? fopen(trace, "a") : NULL;
    if (file) {
        fprintf(file, "%ld\n", (long)getpid());
        fclose(file);
    }
    if (FAULT == CRASH_ON_LOAD) raise(SIGSEGV);
    if (FAULT == EXIT_ON_LOAD) exit(0);
}

static void note_order(void *state, int64_t index) {
    if (index == 0) nap(50);
    *(volatile int64_t *)state = index;
}

static double gain(const esi_host *host, const esi_problem *problem) {
    static volatile double shared, calls;
    const double given = problem->values[0].number;
    int64_t last = 0;
    if (FAULT == COUNTS_CALLS) return calls += 1;
    if (FAULT == USES_THREAD_ORDER) host->parallel_for(host, 2, note_order, &last);
    if (FAULT == SHARED_STATE) {
        shared = problem->covariance.data[0];
        nap(5);
        return shared;
    }
    if (FAULT == NEEDS_RANK && problem->whitener.rows < 3) return NAN;
    if (FAULT == NEEDS_SOURCES && problem->heads[0].source_count < 2) raise(SIGSEGV);
    if (FAULT == NEEDS_SIGNAL) return 1 / problem->covariance.data[0];
    return FAULT == NOT_FINITE ? INFINITY : given + (double)last;
}

static int32_t misbehave(const esi_host *host) {
    if (FAULT == SEGFAULT) raise(SIGSEGV);
    if (FAULT == ABORT) abort();
    if (FAULT == EXIT) exit(3);
    if (FAULT == CHATTY) puts("printed by the plugin"), fflush(stdout), (void)getchar();
    while (FAULT == LOOP) nap(10);
    for (int step = 0; FAULT == SLOW && step < 100; ++step, nap(10)) {
        if (host->progress(host, step / 100.0) != ESI_FIT_OK) return ESI_FIT_CANCELLED;
    }
    if (FAULT == UNLICENSED) {
        host->log(host, ESI_LOG_ERROR, "the licence has expired. Renew it");
        return ESI_FIT_BAD_INPUT;
    }
    const int32_t status = host->progress(host, 0.5);
    return FAULT == IGNORES_CANCEL ? ESI_FIT_OK : status;
}

static int32_t fit(const esi_estimator *estimator, const esi_host *host, const esi_problem *problem) {
    (void)estimator;
    if (host->extension(host, "example.from-the-future/7")) return ESI_FIT_FAILED;
    const int32_t status = misbehave(host);
    if (status != ESI_FIT_OK || FAULT == NO_OUTPUT) return status;

    const esi_source_space *head = &problem->heads[0];
    const int64_t shape[] = {head->source_count, head->components, head->leadfield.rows + (FAULT == WRONG_SHAPE)};
    double *kernel = host->output(host, "kernel", ESI_ARRAY_REAL, shape, 3, "V^2/(A m)");
    if (!kernel) return ESI_FIT_FAILED;
    const double scale = gain(host, problem);
    const int64_t count = head->leadfield.rows * head->leadfield.columns;
    for (int64_t i = 0; i < count - (FAULT == UNWRITTEN); ++i) kernel[i] = scale * head->leadfield.data[i];
    for (int64_t i = 0; FAULT == TRANSPOSED && i < count; ++i) {
        kernel[i / shape[2] + i % shape[2] * head->leadfield.columns] = head->leadfield.data[i];
    }
    if (FAULT == WRONG_SOURCE) *(int64_t *)host->output(host, "dipoles/sources", ESI_ARRAY_SOURCES, (int64_t[]){1}, 1, NULL) = shape[0];
    if (FAULT == WRITES_INPUT) *(double *)problem->covariance.data = 0;
    return ESI_FIT_OK;
}

static const void *answer_any_name(const char *name) { return name; }

static const esi_option OPTION = {
    .key = FAULT == RESERVED_OPTION ? "window" : KEY,
    .help = "Multiplies the output.",
    .default_value = FAULT == BAD_DEFAULT ? "11" : "1",
    .minimum = 0,
    .maximum = 10,
    .kind = ESI_OPTION_NUMBER,
};

static const esi_estimator ESTIMATOR = {
    .size = sizeof(esi_estimator) - (FAULT == SHORT_TABLE ? 8 : 0),
    .name = NAME,
    .summary = "A matched filter.",
    .options = &OPTION,
    .option_count = 1,
    .fit = fit,
};

static const esi_plugin PLUGIN = {
    .size = sizeof(esi_plugin),
    .abi_major = ESI_ABI_MAJOR + (FAULT == OTHER_MAJOR),
    .abi_minor = ESI_ABI_MINOR + (FAULT == NEWER_MINOR),
    .name = PLUGIN_NAME,
    .vendor = "the tests",
    .version = "1.2.3",
    .estimators = &ESTIMATOR,
    .estimator_count = 1,
    .extension = FAULT == ANSWERS_ANY_NAME ? answer_any_name : NULL,
};

const esi_plugin *esi_plugin_entry(void) { return FAULT == NULL_ENTRY ? NULL : &PLUGIN; }
