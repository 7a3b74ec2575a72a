/* Everything that the gateway holds of libesikit. MATLAB sees only numbers that are never used twice. */
#ifndef ESIKIT_HANDLES_H
#define ESIKIT_HANDLES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef enum { HEAD, RECORDING, RESULT, STREAM, SIMULATION, SETTINGS, PARTS, VALUE, TEXT } handle_kind;

/* Makes sure that the next `count` calls of handles_hold have room. */
bool handles_reserve(size_t count);

/* Holds `pointer`, which may be null, until the next sweep. */
void handles_hold(handle_kind kind, void *pointer);

/* Holds `pointer` until it is released, and gives its number. */
uint64_t handles_keep(void *pointer);

/* Null for a number that was released, or is of another kind. */
void *handles_find(handle_kind kind, uint64_t number);

/* Leaves it to the next sweep. An unknown number is ignored. */
void handles_release(uint64_t number);

/* Frees what is not kept, or with `all` everything. */
void handles_sweep(bool all);

size_t handles_kept(void);

#endif
