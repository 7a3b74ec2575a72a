/* The one MEX file:  [answer, warnings, identifier, message] = esikit_gateway(command, request)
 *
 * It raises no error and no warning of the library's, since either may unwind the stack; esikit.internal.call
 * raises them after it has returned. */
#include "request.h"
#include "values.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static esi_registry *registry;

/* The warnings of this call, each ending in a NUL. */
static char *warnings;
static size_t warning_bytes, warning_count;

static void hear(void *user, int32_t level, const char *message) {
    size_t bytes = strlen(message) + 1;
    char *longer = level == ESI_WARNING ? realloc(warnings, warning_bytes + bytes) : NULL;
    (void)user;
    if (!longer) return;
    warnings = longer;
    memcpy(warnings + warning_bytes, message, bytes);
    warning_bytes += bytes;
    warning_count++;
}

static const esi_monitor monitor = {hear, NULL, NULL};

static esi_status answer_handle(void *pointer, mxArray **out) {
    *out = mxCreateNumericMatrix(1, 1, mxUINT64_CLASS, mxREAL);
    *(uint64_t *)mxGetData(*out) = handles_keep(pointer);
    return ESI_OK;
}

static esi_status answer_result(const request *in, const esi_result *result, mxArray **out) {
    const char *format = request_text(in, "format");
    esi_tree *value;
    HOLD(VALUE, value, esi_result_to_tree(result, registry, format ? format : "esikit", in->settings, &monitor, &value));
    return array_of(value, result, &monitor, out);
}

static esi_status solve(const request *in, mxArray **out) {
    esi_result *result;
    HOLD(RESULT, result, esi_solve(registry, request_text(in, "method"), in->head, in->recording, in->settings, &monitor, &result));
    return answer_result(in, result, out);
}

static esi_status fit(const request *in, mxArray **out) {
    esi_result *result;
    HOLD(RESULT, result, esi_solve(registry, request_text(in, "method"), in->head, in->recording, in->settings, &monitor, &result));
    return answer_handle(result, out);
}

static esi_status apply(const request *in, mxArray **out) {
    esi_result *result;
    HOLD(RESULT, result, esi_result_apply(in->result, in->recording, in->settings, &monitor, &result));
    return answer_result(in, result, out);
}

static esi_status convert(const request *in, mxArray **out) { return answer_result(in, in->result, out); }

static esi_status save(const request *in, mxArray **out) {
    (void)out;
    return esi_result_save(in->result, request_text(in, "path"), in->settings, &monitor);
}

static esi_status report(const request *in, mxArray **out) {
    (void)out;
    return esi_result_report(in->result, request_text(in, "path"), &monitor);
}

static esi_status head(const request *in, mxArray **out) { return in->head ? answer_handle(in->head, out) : MALFORMED; }

static esi_status stream(const request *in, mxArray **out) {
    esi_stream *made;
    HOLD(STREAM, made,
         in->result ? esi_stream_from_result(in->result, in->recording, in->settings, &monitor, &made)
                    : esi_stream_new(registry, request_text(in, "method"), in->head, in->recording, in->settings, &monitor, &made));
    return answer_handle(made, out);
}

/* Answers with one column, in the block's precision. */
static esi_status push(const request *in, mxArray **out) {
    esi_array block;
    esi_buffer room;
    size_t count;
    if (!view_of(request_field(in, "block"), &block)) return MALFORMED;
    TRY(esi_stream_output_count(in->stream, block.shape[1], &count));
    *out = new_numbers(1, &count, block.element, &room);
    esi_status status = esi_stream_push(in->stream, &block, &room);
    if (status != ESI_NOT_FINITE && status != ESI_REFIT_FAILED) return status;
    hear(NULL, ESI_WARNING, esi_last_error());
    return ESI_OK;
}

static esi_status set_bad(const request *in, mxArray **out) {
    const mxArray *bad = request_field(in, "bad");
    (void)out;
    return esi_stream_set_bad(in->stream, request_text(in, "channel"), bad && mxIsLogicalScalarTrue(bad));
}

static esi_status refit(const request *in, mxArray **out) {
    (void)out;
    return esi_stream_refit(in->stream, &monitor);
}

/* JSON about the request's stream, result or head; with none of them, about the schema or the settings. */
static esi_status describe(const request *in, mxArray **out) {
    char *json;
    HOLD(TEXT, json,
         in->stream   ? esi_stream_describe(in->stream, &json)
         : in->result ? esi_result_describe(in->result, &json)
         : in->head   ? esi_head_describe(in->head, &json)
         : request_field(in, "schema") ? esi_parts_describe(&json)
                      : esi_settings_describe(&json));
    *out = mxCreateString(json);
    return ESI_OK;
}

static esi_status methods(const request *in, mxArray **out) {
    char *json;
    (void)in;
    HOLD(TEXT, json, esi_registry_describe(registry, &json));
    *out = mxCreateString(json);
    return ESI_OK;
}

static esi_status plugin(const request *in, mxArray **out) {
    (void)out;
    return esi_registry_load(registry, request_text(in, "path"), &monitor);
}

static esi_status version(const request *in, mxArray **out) {
    (void)in;
    *out = mxCreateString(esi_version());
    return ESI_OK;
}

/* Answers with the number of handles that are left. */
static esi_status release(const request *in, mxArray **out) {
    handles_release(number_of(request_field(in, "handle")));
    *out = mxCreateDoubleScalar((double)handles_kept());
    return ESI_OK;
}

static esi_status make_head(const request *in, mxArray **out) {
    esi_head *made;
    if (in->recording) TRY(esi_settings_set_electrodes(in->settings, in->recording));
    HOLD(HEAD, made, esi_head_make(request_text(in, "kind"), in->settings, &monitor, &made));
    return answer_handle(made, out);
}

static esi_status save_head(const request *in, mxArray **out) {
    (void)out;
    return esi_head_save(in->head, request_text(in, "path"), &monitor);
}

/* Gives the settings the heads that stand in place of files. */
static esi_status add_heads(const request *in) {
    const mxArray *heads = request_field(in, "heads");
    size_t count = heads && mxIsCell(heads) ? mxGetNumberOfElements(heads) : 0;
    for (size_t at = 0; at + 1 < count; at += 2) {
        const esi_head *found = handles_find(HEAD, number_of(mxGetCell(heads, (mwIndex)at + 1)));
        if (!found) return STALE;
        TRY(esi_settings_add_head(in->settings, text_of(mxGetCell(heads, (mwIndex)at)), found));
    }
    return ESI_OK;
}

/* A row-major array as doubles, with its axes in reverse and its sources counted from 1. */
static mxArray *reversed(const esi_array *array) {
    size_t shape[ESI_MAX_RANK];
    esi_buffer room;
    for (size_t axis = 0; axis < array->rank; axis++) shape[axis] = array->shape[array->rank - 1 - axis];
    mxArray *copy = new_numbers(array->rank, shape, ESI_F64, &room);
    double *values = room.data;
    for (size_t at = 0; at < room.capacity; at++) {
        values[at] = array->element == ESI_F64 ? ((const double *)array->data)[at]
                                               : (double)((const int64_t *)array->data)[at] + (array->element == ESI_SOURCE);
    }
    return copy;
}

/* A 3 x N cell of names, reversed arrays and their numbers of axes. */
static esi_status simulated_arrays(const esi_simulation *simulation, mxArray **out) {
    char *json;
    double count;
    HOLD(TEXT, json, esi_simulation_describe(simulation, &json));
    TRY(esi_json_number(json, "/arrays", &count));
    if (!handles_reserve((size_t)count)) return MALFORMED;
    *out = mxCreateCellMatrix(3, (mwSize)count);
    for (int at = 0; at < count; at++) {
        char pointer[32], *name;
        esi_array array;
        snprintf(pointer, sizeof pointer, "/arrays/%d", at);
        HOLD(TEXT, name, esi_json_text(json, pointer, &name));
        TRY(esi_simulation_array(simulation, name, &array));
        mxSetCell(*out, 3 * at, mxCreateString(name));
        mxSetCell(*out, 3 * at + 1, reversed(&array));
        mxSetCell(*out, 3 * at + 2, mxCreateDoubleScalar((double)array.rank));
    }
    return ESI_OK;
}

/* `json` describes the recording. */
static esi_status samples_of(const esi_recording *recording, const char *json, mxArray **out) {
    double channels, length;
    esi_buffer room;
    TRY(esi_json_number(json, "/channels", &channels));
    TRY(esi_json_number(json, "/sample_count", &length));
    const size_t shape[] = {(size_t)channels, (size_t)length};
    *out = new_numbers(2, shape, ESI_F64, &room);
    return esi_recording_samples(recording, 0, 0, shape[1], &room);
}

/* Answers with a cell: the head's number, the recording's JSON, its samples, and the other arrays. */
static esi_status simulate(const request *in, mxArray **out) {
    esi_simulation *simulation;
    esi_head *made;
    esi_recording *recording;
    char *json;
    mxArray *items[4];
    TRY(add_heads(in));
    HOLD(SIMULATION, simulation, esi_simulate(request_text(in, "path"), in->settings, &monitor, &simulation));
    HOLD(HEAD, made, esi_simulation_head(simulation, &made));
    HOLD(RECORDING, recording, esi_simulation_recording(simulation, &recording));
    HOLD(TEXT, json, esi_recording_describe(recording, &json));
    items[1] = mxCreateString(json);
    TRY(samples_of(recording, json, &items[2]));
    TRY(simulated_arrays(simulation, &items[3]));
    TRY(answer_handle(made, &items[0]));
    *out = mxCreateCellMatrix(1, 4);
    for (mwIndex at = 0; at < 4; at++) mxSetCell(*out, at, items[at]);
    return ESI_OK;
}

static esi_status compare(const request *in, mxArray **out) {
    char *json;
    TRY(add_heads(in));
    HOLD(TEXT, json, esi_compare(registry, request_text(in, "path"), in->settings, &monitor, &json));
    *out = mxCreateString(json);
    return ESI_OK;
}

static esi_status batch(const request *in, mxArray **out) {
    char *json;
    HOLD(TEXT, json, esi_batch(registry, request_text(in, "path"), in->settings, &monitor, &json));
    *out = mxCreateString(json);
    return ESI_OK;
}

static esi_status resolution(const request *in, mxArray **out) {
    esi_result *result;
    TRY(add_heads(in));
    HOLD(RESULT, result, esi_result_resolution(in->result, in->settings, &monitor, &result));
    return answer_result(in, result, out);
}

static const struct {
    const char *name;
    esi_status (*run)(const request *, mxArray **);
    /* Whether it makes a handle, which outlives the request's arrays. */
    bool keeps;
} commands[] = {
    {"solve", solve, false},     {"fit", fit, true},           {"apply", apply, false},     {"convert", convert, false},
    {"save", save, false},       {"report", report, false},    {"head", head, true},        {"stream", stream, true},
    {"push", push, false},       {"set_bad", set_bad, false},  {"refit", refit, false},     {"describe", describe, false},
    {"methods", methods, false}, {"plugin", plugin, false},    {"version", version, false}, {"release", release, false},
    {"make_head", make_head, true}, {"save_head", save_head, false}, {"simulate", simulate, true},
    {"compare", compare, false},    {"batch", batch, false},         {"resolution", resolution, false},
};

static esi_status run(const char *name, const mxArray *fields, mxArray **out) {
    for (size_t at = 0; at < sizeof commands / sizeof *commands; at++) {
        if (strcmp(name, commands[at].name) != 0) continue;
        request in = {.fields = fields, .lend = !commands[at].keeps, .monitor = &monitor};
        if (!registry) TRY(esi_registry_new(&monitor, &registry));
        TRY(request_open(&in));
        return commands[at].run(&in, out);
    }
    return MALFORMED;
}

static const char *identifier(esi_status status) {
    switch (status) {
    case ESI_OK: return "";
    case ESI_BAD_INPUT:
    case MALFORMED: return "esikit:badInput";
    case ESI_CANCELLED: return "esikit:cancelled";
    case STALE: return "esikit:staleHandle";
    default: return "esikit:failed";
    }
}

static const char *message(esi_status status) {
    switch (status) {
    case ESI_OK: return "";
    case MALFORMED: return "an argument has the wrong type. Arrays must be full and real";
    case STALE: return "this object was deleted, or was saved and loaded. Make it again";
    default: return esi_last_error();
    }
}

/* Stops the threads of streams. */
static void finish(void) { handles_sweep(true); }

void mexFunction(int output_count, mxArray *outputs[], int input_count, const mxArray *inputs[]) {
    if (output_count != 4 || input_count != 2 || !mxIsChar(inputs[0]) || !mxIsStruct(inputs[1]) || mxIsEmpty(inputs[1])) {
        mexErrMsgIdAndTxt("esikit:badInput", "the gateway is not for direct use. See help esikit");
    }
    /* The library's threads and plugins cannot be unloaded. */
    if (!mexIsLocked()) {
        mexLock();
        esi_set_language("matlab");
        mexAtExit(finish);
    }
    /* An earlier call may have been unwound by running out of memory. */
    handles_sweep(false);
    warning_bytes = warning_count = 0;

    mxArray *answer = NULL;
    esi_status status = run(text_of(inputs[0]), inputs[1], &answer);
    outputs[0] = answer && status == ESI_OK ? answer : mxCreateDoubleMatrix(0, 0, mxREAL);
    outputs[1] = mxCreateCellMatrix(1, (mwSize)warning_count);
    const char *warning = warnings;
    for (size_t at = 0; at < warning_count; at++, warning += strlen(warning) + 1) {
        mxSetCell(outputs[1], (mwIndex)at, mxCreateString(warning));
    }
    outputs[2] = mxCreateString(identifier(status));
    outputs[3] = mxCreateString(message(status));
    handles_sweep(false);
}
