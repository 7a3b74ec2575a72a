#include "request.h"

#include "values.h"

#include <stdio.h>

const mxArray *request_field(const request *request, const char *name) { return mxGetField(request->fields, 0, name); }

const char *request_text(const request *request, const char *name) { return text_of(request_field(request, name)); }

uint64_t number_of(const mxArray *handle) {
    bool is_number = handle && mxIsUint64(handle) && mxGetNumberOfElements(handle) == 1;
    return is_number ? *(const uint64_t *)mxGetData(handle) : 0;
}

static size_t cell_count(const mxArray *cells) { return cells && mxIsCell(cells) ? mxGetNumberOfElements(cells) : 0; }

static const mxArray *cell(const mxArray *cells, size_t at) { return mxGetCell(cells, (mwIndex)at); }

static const mxArray *member(const mxArray *input, const char *name) {
    return mxIsStruct(input) && !mxIsEmpty(input) ? mxGetField(input, 0, name) : NULL;
}

/* Text and cells of text are what they seem. An array has a unit, if only an empty text, and a number has none. */
static esi_status set_part(esi_parts *parts, const char *name, const mxArray *value, const char *unit, bool lend) {
    esi_array array;
    if (value && mxIsChar(value)) return esi_parts_set_text(parts, name, text_of(value));
    if (value && mxIsCell(value)) {
        const char **names = mxCalloc(cell_count(value) + 1, sizeof *names);
        for (size_t at = 0; at < cell_count(value); at++) names[at] = text_of(cell(value, at));
        return esi_parts_set_names(parts, name, names, cell_count(value));
    }
    if (!view_of(value, &array) || (!unit && mxIsEmpty(value))) return MALFORMED;
    if (!unit) return esi_parts_set_number(parts, name, mxGetScalar(value));
    array.unit = unit;
    return (lend ? esi_parts_lend_array : esi_parts_set_array)(parts, name, &array);
}

static esi_status open_parts(const request *request, const mxArray *cells, esi_parts **parts) {
    HOLD(PARTS, *parts, esi_parts_new(parts));
    for (size_t at = 0; at + 2 < cell_count(cells); at += 3) {
        TRY(set_part(*parts, text_of(cell(cells, at)), cell(cells, at + 1), text_of(cell(cells, at + 2)), request->lend));
    }
    return ESI_OK;
}

/* The template needs the `recording` that it is for. */
static esi_status open_head(const request *request, const mxArray *input, const esi_recording *recording, esi_head **head) {
    esi_parts *parts;
    if (!input) return MALFORMED;
    if (mxIsChar(input)) {
        HOLD(HEAD, *head, esi_head_for_recording(text_of(input), recording, request->settings, request->monitor, head));
    } else if (member(input, "value")) {
        esi_tree value = value_of(member(input, "value"), request->lend);
        HOLD(HEAD, *head, esi_head_from_tree(&value, request->settings, head));
    } else if (member(input, "parts")) {
        TRY(open_parts(request, member(input, "parts"), &parts));
        HOLD(HEAD, *head, esi_head_new(parts, head));
    } else if (!(*head = handles_find(HEAD, number_of(input)))) {
        return STALE;
    }
    return ESI_OK;
}

static esi_status open_recording(const request *request, const mxArray *input, const char *name, esi_recording **recording) {
    esi_parts *parts;
    if (mxIsChar(input)) {
        HOLD(RECORDING, *recording, esi_recording_read(text_of(input), request->settings, recording));
    } else if (member(input, "value")) {
        esi_tree value = value_of(member(input, "value"), request->lend);
        HOLD(RECORDING, *recording, esi_recording_from_tree(&value, name, request->settings, recording));
    } else {
        TRY(open_parts(request, member(input, "parts"), &parts));
        HOLD(RECORDING, *recording, esi_recording_new(parts, recording));
    }
    return ESI_OK;
}

/* Messages call them `role` and a number from `first`. */
static esi_status add_recordings(const request *request, const mxArray *inputs, const char *role, unsigned first,
                                 esi_status (*add)(esi_settings *, const esi_recording *)) {
    for (size_t at = 0; at < cell_count(inputs); at++) {
        char name[64];
        esi_recording *recording;
        snprintf(name, sizeof name, "%s %u", role, first + (unsigned)at);
        TRY(open_recording(request, cell(inputs, at), name, &recording));
        TRY(add(request->settings, recording));
    }
    return ESI_OK;
}

static esi_status open_result(const mxArray *input, esi_result **result) {
    if (mxIsChar(input)) {
        HOLD(RESULT, *result, esi_result_load(text_of(input), result));
    } else if (member(input, "value")) {
        esi_tree value = value_of(member(input, "value"), true);
        HOLD(RESULT, *result, esi_result_from_tree(&value, result));
    } else if (!(*result = handles_find(RESULT, number_of(input)))) {
        return STALE;
    }
    return ESI_OK;
}

static esi_status open_settings(request *request) {
    const mxArray *settings = request_field(request, "settings"), *options = request_field(request, "options");
    const char *job = request_text(request, "job");
    HOLD(SETTINGS, request->settings, job ? esi_settings_new_for(job, &request->settings) : esi_settings_new(&request->settings));
    TRY(esi_settings_set_first_source(request->settings, 1));
    for (size_t at = 0; at + 1 < cell_count(settings); at += 2) {
        TRY(esi_settings_set(request->settings, text_of(cell(settings, at)), text_of(cell(settings, at + 1))));
    }
    for (size_t at = 0; at + 1 < cell_count(options); at += 2) {
        TRY(esi_settings_set_option(request->settings, text_of(cell(options, at)), text_of(cell(options, at + 1))));
    }
    return ESI_OK;
}

esi_status request_open(request *request) {
    const mxArray *input, *further = request_field(request, "uncertainty");
    const mxArray *runs = request_field(request, "runs"), *versus = request_field(request, "versus");
    /* Two handles for each input, and some for the answer. */
    if (!handles_reserve(2 * (cell_count(further) + cell_count(runs) + cell_count(versus)) + 16)) return MALFORMED;
    TRY(open_settings(request));
    if ((input = request_field(request, "recording"))) TRY(open_recording(request, input, "the recording", &request->recording));
    if ((input = request_field(request, "head"))) TRY(open_head(request, input, request->recording, &request->head));
    if ((input = request_field(request, "result"))) TRY(open_result(input, &request->result));
    if ((input = request_field(request, "stream")) && !(request->stream = handles_find(STREAM, number_of(input)))) return STALE;
    if ((input = request_field(request, "noise"))) {
        esi_recording *noise;
        TRY(open_recording(request, input, "the noise", &noise));
        TRY(esi_settings_set_noise(request->settings, noise));
    }
    TRY(add_recordings(request, runs, "run", 2, esi_settings_add_run));
    TRY(add_recordings(request, versus, "versus_recording", 1, esi_settings_add_versus));
    for (size_t at = 0; at < cell_count(further); at++) {
        esi_head *head;
        TRY(open_head(request, cell(further, at), NULL, &head));
        TRY(esi_settings_add_uncertainty(request->settings, head));
    }
    return ESI_OK;
}
