// What the C tests share: checks, and a small head and recording from arrays.

#include <esikit.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition)                                                                                    \
  ((condition) ? (void)0                                                                                    \
               : (fprintf(stderr, "%s:%d: %s\n%s\n", __FILE__, __LINE__, #condition, esi_last_error()), exit(1)))
#define OK(call) CHECK((call) == ESI_OK)
#define REFUSED(call, words) CHECK((call) == ESI_BAD_INPUT && strstr(esi_last_error(), words))
#define MATRIX(values, type, layout, rows, columns)                                                         \
  (&(esi_array){.data = values, .element = type, .order = layout, .rank = 2, .shape = {rows, columns}})
#define BUFFER(values, type, layout, count)                                                                 \
  (&(esi_buffer){.data = values, .element = type, .order = layout, .capacity = count})

#ifndef SOURCES
#define SOURCES 40
#endif
enum { CHANNELS = 12, SAMPLES = 200 };

static const char *const NAMES[CHANNELS] = {"E1", "E2", "E3", "E4", "E5", "E6", "E7", "E8", "E9", "E10", "E11", "E12"};

typedef struct toy {
  float leadfield[CHANNELS][3 * SOURCES];
  double positions[SOURCES][3], data[SAMPLES][CHANNELS];
  int32_t regions[SOURCES];
  esi_registry *registry;
  esi_parts *parts;
  esi_head *head;
  esi_recording *recording;
} toy;

// From -1 to 1.
static double uniform(uint64_t *state) {
  *state = *state * 6364136223846793005u + 1442695040888963407u;
  return (double)(*state >> 11) / (double)(1ull << 52) - 1;
}

static toy *toy_new(void) {
  toy *t = calloc(1, sizeof *t);
  uint64_t state = 1;
  for (int source = 0; source < SOURCES; source++) {
    t->regions[source] = source % 4;
    for (int axis = 0; axis < 3; axis++) t->positions[source][axis] = 0.05 * uniform(&state);
  }
  for (int channel = 0; channel < CHANNELS; channel++) {
    for (int column = 0; column < 3 * SOURCES; column++) t->leadfield[channel][column] = (float)(50 * uniform(&state));
    for (int sample = 0; sample < SAMPLES; sample++) t->data[sample][channel] = 1e-5 * uniform(&state);
  }
  OK(esi_registry_new(NULL, &t->registry));
  OK(esi_parts_new(&t->parts));
  OK(esi_parts_lend_array(t->parts, "leadfield", MATRIX(t->leadfield, ESI_F32, ESI_ROW_MAJOR, CHANNELS, 3 * SOURCES)));
  OK(esi_parts_set_array(t->parts, "positions", MATRIX(t->positions, ESI_F64, ESI_ROW_MAJOR, SOURCES, 3)));
  OK(esi_parts_set_array(t->parts, "regions", MATRIX(t->regions, ESI_I32, ESI_ROW_MAJOR, SOURCES, 1)));
  OK(esi_parts_set_array(t->parts, "data", MATRIX(t->data, ESI_F64, ESI_INTERLEAVED, CHANNELS, SAMPLES)));
  OK(esi_parts_set_names(t->parts, "channels", NAMES, CHANNELS));
  OK(esi_parts_set_number(t->parts, "sfreq", 1000));
  OK(esi_head_new(t->parts, &t->head));
  OK(esi_recording_new(t->parts, &t->recording));
  return t;
}

static void toy_free(toy *t) {
  esi_parts_free(t->parts);
  esi_head_free(t->head);
  esi_recording_free(t->recording);
  esi_registry_free(t->registry);
  free(t);
}

// Frees `json`.
static inline double number_in(char *json, const char *pointer) {
  double value;
  OK(esi_json_number(json, pointer, &value));
  esi_text_free(json);
  return value;
}
