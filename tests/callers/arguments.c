// Every mistake of a caller gets a status. Runs in a scratch folder.

#include "toy.h"

static double room[3 * SOURCES * SAMPLES];

// test_c.py writes null_calls.h from esikit.h: each function, with each pointer null in turn.
static void nulls(toy *t, esi_result *result, esi_stream *stream) {
  esi_settings *settings;
  OK(esi_settings_new(&settings));
  const esi_array *array = MATRIX(t->data, ESI_F64, ESI_INTERLEAVED, CHANNELS, 5);
  const esi_buffer *buffer = BUFFER(room, ESI_F64, ESI_PLANAR, 3 * SOURCES * SAMPLES);
  const esi_monitor monitor = {0};
  esi_array untouched = {0};
  void *out = &untouched;
#include "null_calls.h"
  CHECK(untouched.data == NULL);
  REFUSED(esi_parts_set_names(t->parts, "bads", (const char *const[]){"E1", NULL}, 2), "null");
  REFUSED(esi_parts_set_array(t->parts, "data", MATRIX(NULL, ESI_F64, ESI_PLANAR, CHANNELS, 5)), "null");
  REFUSED(esi_stream_push(stream, MATRIX(NULL, ESI_F64, ESI_PLANAR, CHANNELS, 5), buffer), "null");
  REFUSED(esi_stream_push(stream, array, BUFFER(NULL, ESI_F64, ESI_PLANAR, 5 * SOURCES)), "null");
  REFUSED(esi_result_read(result, "map", NULL, BUFFER(NULL, ESI_F32, ESI_PLANAR, SOURCES)), "null");
  esi_settings_free(settings);
}

static void wrong_arrays(toy *t) {
  esi_parts *parts = t->parts;
  esi_head *head = NULL;
  esi_recording *recording = NULL;
  REFUSED(esi_parts_set_array(parts, "lead_field", MATRIX(room, ESI_F64, 0, 1, 1)), "leadfield");
  REFUSED(esi_parts_set_array(parts, "data", MATRIX(room, 0, 0, 1, 1)), "element");
  REFUSED(esi_parts_set_array(parts, "data", MATRIX(room, ESI_F64, 7, 1, 1)), "order");
  REFUSED(esi_parts_set_array(parts, "data", MATRIX((char *)room + 1, ESI_F64, 0, 1, 1)), "aligned");
  REFUSED(esi_parts_set_array(parts, "data", MATRIX(room, ESI_F64, 0, SIZE_MAX, SIZE_MAX)), "memory");
  REFUSED(esi_parts_lend_array(parts, "data", MATRIX(room, ESI_F64, 0, SIZE_MAX / 2, 4)), "memory");
  REFUSED(esi_parts_set_array(parts, "data", &(esi_array){.data = room, .element = ESI_F64, .rank = 99}), "axes");
  REFUSED(esi_parts_set_names(parts, "channels", NAMES, SIZE_MAX), "limit");
  REFUSED(esi_parts_set_text(parts, "name", "\xff"), "UTF-8");

  OK(esi_parts_set_array(parts, "data", MATRIX(room, ESI_F64, 0, SAMPLES, CHANNELS)));
  REFUSED(esi_recording_new(parts, &recording), "channels x samples");
  OK(esi_parts_set_array(parts, "data", MATRIX(NULL, ESI_F64, 0, CHANNELS, 0)));
  REFUSED(esi_recording_new(parts, &recording), "no samples");
  OK(esi_parts_set_array(parts, "leadfield", MATRIX(room, ESI_F64, 0, CHANNELS, 3 * SOURCES - 1)));
  REFUSED(esi_head_new(parts, &head), "positions");
  OK(esi_parts_set_array(parts, "leadfield", MATRIX(room, ESI_F64, 0, CHANNELS - 1, SOURCES)));
  REFUSED(esi_head_new(parts, &head), "channels");
  OK(esi_parts_set_array(parts, "triangles", MATRIX(((int64_t[]){0, 1, SOURCES}), ESI_I64, 0, 1, 3)));
  REFUSED(esi_head_new(parts, &head), "triangles");
  REFUSED(esi_head_read("absent.h5", NULL, &head), "absent.h5");
  CHECK(!head && !recording);
}

static void short_buffers(toy *t, esi_result *result, esi_stream *stream) {
  // On the heap and of just the size, so that the checker sees a write past the end.
  const size_t count = SOURCES * SAMPLES;
  float *exact = malloc(count * sizeof *exact);
  for (uint32_t order = 0; order < 2; order++) {
    const esi_array *block = MATRIX(t->data, ESI_F64, order, CHANNELS, SAMPLES);
    REFUSED(esi_result_read(result, "timecourses", NULL, BUFFER(exact, ESI_F32, order, count - 1)), "room");
    OK(esi_result_read(result, "timecourses", NULL, BUFFER(exact, ESI_F32, order, count)));
    REFUSED(esi_stream_push(stream, block, BUFFER(exact, ESI_F32, order, count - 1)), "room");
    OK(esi_stream_push(stream, block, BUFFER(exact, ESI_F32, order, count)));
  }
  const esi_buffer *all = BUFFER(exact, ESI_F32, 0, count);
  OK(esi_stream_push(stream, MATRIX(NULL, ESI_F64, 0, CHANNELS, 0), BUFFER(NULL, ESI_F32, 0, 0)));
  REFUSED(esi_stream_push(stream, MATRIX(t->data, ESI_F64, 0, CHANNELS + 1, 3), all), "12 channels");
  REFUSED(esi_stream_push(stream, MATRIX(t->data, ESI_I32, 0, CHANNELS, 3), all), "element");
  REFUSED(esi_stream_push(stream, MATRIX(t->data, ESI_F64, 0, CHANNELS, SIZE_MAX), all), "memory");
  REFUSED(esi_recording_samples(t->recording, 0, 0, 2, BUFFER(exact, ESI_F32, 0, 2 * CHANNELS - 1)), "room");
  REFUSED(esi_recording_samples(t->recording, 0, SAMPLES, 1, all), "span");
  REFUSED(esi_recording_samples(t->recording, 1, 0, 1, all), "span");
  REFUSED(esi_result_read(result, "sources", NULL, all), "esi_result_array");
  REFUSED(esi_result_read(result, "maps", NULL, all), "Did you mean 'map'");
  free(exact);
}

static void count_message(void *user, int32_t level, const char *message) {
  *(int *)user += level >= ESI_WARNING && strstr(message, "white");
}

static int32_t cancel(void *user, const char *stage, double done) { return user && *stage && done >= 0; }

int main(void) {
  toy *t = toy_new();
  int heard = 0;
  esi_result *result = NULL, *loaded;
  esi_stream *stream;
  CHECK(esi_solve(t->registry, "mne", t->head, t->recording, NULL, &(esi_monitor){NULL, cancel, t}, &result) == ESI_CANCELLED);
  REFUSED(esi_solve(t->registry, "sloretta", t->head, t->recording, NULL, NULL, &result), "'sloreta'");
  CHECK(!result);
  OK(esi_solve(t->registry, "mne", t->head, t->recording, NULL, &(esi_monitor){count_message, NULL, &heard}, &result));
  CHECK(heard == 1);

  OK(esi_result_save(result, "result.h5", NULL, NULL));
  OK(esi_result_load("result.h5", &loaded));
  REFUSED(esi_result_save(loaded, "result.h5", NULL, NULL), "result.h5");
  OK(esi_stream_from_result(loaded, NULL, NULL, NULL, &stream));
  esi_result_free(loaded);
  REFUSED(esi_stream_refit(stream, NULL), "from a head");
  REFUSED(esi_stream_set_bad(stream, "Cz", 1), "Cz");

  nulls(t, result, stream);
  short_buffers(t, result, stream);
  wrong_arrays(t);
  esi_stream_free(stream);
  esi_result_free(result);
  toy_free(t);
}
