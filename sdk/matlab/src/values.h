/* MATLAB's arrays to libesikit's values, and back. What is allocated here lasts until the gateway returns. */
#ifndef ESIKIT_VALUES_H
#define ESIKIT_VALUES_H

#include "esikit.h"
#include "mex.h"

#include <stdbool.h>

/* A character array as UTF-8; null for anything else. */
const char *text_of(const mxArray *text);

/* Views a full, real array. Integers and logicals become doubles. False for anything else. */
bool view_of(const mxArray *numbers, esi_array *out);

/* With `lend`, the library's handles borrow the numbers, and must be freed before the gateway returns. */
esi_tree value_of(const mxArray *array, bool lend);

/* Time courses are read from `result`, which is all that can fail. */
esi_status array_of(const esi_tree *value, const esi_result *result, const esi_monitor *monitor, mxArray **out);

/* A new array of zeros, and the room in it. `element` is ESI_F32 or ESI_F64. */
mxArray *new_numbers(size_t rank, const size_t *shape, uint32_t element, esi_buffer *room);

#endif
