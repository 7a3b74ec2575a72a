// Two estimators: one fails with a message, and one ends its process.
#include "esikit_plugin.h"

#include <stdlib.h>

static int32_t fail(const esi_estimator *estimator, const esi_host *host, const esi_problem *problem) {
    (void)estimator, (void)problem;
    host->log(host, ESI_LOG_ERROR, "100% sure \\n to fail");
    return ESI_FIT_FAILED;
}

static int32_t crash(const esi_estimator *estimator, const esi_host *host, const esi_problem *problem) {
    (void)estimator, (void)host, (void)problem;
    abort();
}

static const esi_estimator ESTIMATORS[] = {
    {.size = sizeof(esi_estimator), .name = "failing", .summary = "Always fails.", .fit = fail},
    {.size = sizeof(esi_estimator), .name = "crashing", .summary = "Always crashes.", .fit = crash},
};

static const esi_plugin PLUGIN = {
    .size = sizeof(esi_plugin),
    .abi_major = ESI_ABI_MAJOR,
    .abi_minor = ESI_ABI_MINOR,
    .name = "failing",
    .vendor = "tests",
    .version = "1",
    .estimators = ESTIMATORS,
    .estimator_count = 2,
};

const esi_plugin *esi_plugin_entry(void) { return &PLUGIN; }
