/* One call of the gateway: its request, and the library's handles that are made from it. */
#ifndef ESIKIT_REQUEST_H
#define ESIKIT_REQUEST_H

#include "esikit.h"
#include "handles.h"
#include "mex.h"

/* The gateway's own statuses, beside the library's. */
enum { MALFORMED = -1, STALE = -2 };

#define TRY(call)                            \
    do {                                     \
        esi_status status_ = (call);         \
        if (status_ != ESI_OK) return status_; \
    } while (0)

/* Runs a call that writes `pointer`, and frees that when the gateway returns. */
#define HOLD(kind, pointer, call)    \
    do {                             \
        TRY(call);                   \
        handles_hold(kind, pointer); \
    } while (0)

/* The fields of a request are all optional:
 *
 *     settings, options   2 x N cells of names and texts
 *     head, recording, noise, result, stream   inputs;   uncertainty, runs, versus   cells of them
 *     heads   a 2 x N cell of settings' names and heads' numbers
 *     job, method, kind, path, format, channel   texts;   block, bad, handle   numbers
 *
 * An input is a file's name, a handle's number, or a structure with one field: `value`, which the library reads,
 * or `parts`, a 3 x N cell of names, values and units. */
typedef struct {
    const mxArray *fields;
    /* Whether all that is made from the inputs is freed on return, so that their numbers can be borrowed. */
    bool lend;
    const esi_monitor *monitor;
    esi_settings *settings;
    esi_head *head;
    esi_recording *recording;
    esi_result *result;
    esi_stream *stream;
} request;

esi_status request_open(request *request);

/* Null if the field is missing. The library refuses a null text. */
const mxArray *request_field(const request *request, const char *name);
const char *request_text(const request *request, const char *name);

/* 0 for anything but a handle's number. */
uint64_t number_of(const mxArray *handle);

#endif
