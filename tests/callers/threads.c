// Several threads solve and stream at once, each with handles of its own, and all get the same bits.

#include "toy.h"
#include <pthread.h>

enum { THREADS = 4 };
static double outputs[THREADS][2][SOURCES * SAMPLES];

static void *work(void *argument) {
  double(*out)[SOURCES * SAMPLES] = argument;
  char path[32];
  snprintf(path, sizeof path, "result%d.h5", (int)((out - outputs[0]) / 2));
  toy *t = toy_new();
  esi_settings *settings;
  OK(esi_settings_new(&settings));
  OK(esi_settings_set(settings, "memory", "0.1"));
  OK(esi_settings_set(settings, "refit", "0.01"));
  OK(esi_settings_set(settings, "push_threads", "2"));
  for (int round = 0; round < 5; round++) {
    esi_result *result, *loaded;
    esi_stream *stream;
    OK(esi_solve(t->registry, "lcmv", t->head, t->recording, NULL, NULL, &result));
    OK(esi_result_save(result, path, NULL, NULL));
    OK(esi_result_load(path, &loaded));
    OK(esi_result_read(loaded, "timecourses", NULL, BUFFER(out[0], ESI_F64, ESI_PLANAR, SOURCES * SAMPLES)));
    OK(esi_stream_new(t->registry, "lcmv", t->head, t->recording, settings, NULL, &stream));
    OK(esi_stream_push(stream, MATRIX(t->data, ESI_F64, ESI_INTERLEAVED, CHANNELS, SAMPLES),
                       BUFFER(out[1], ESI_F64, ESI_PLANAR, SOURCES * SAMPLES)));
    // Each thread has a message of its own.
    REFUSED(esi_stream_set_bad(stream, path, 1), path);
    // A refit may still be running.
    esi_stream_free(stream);
    esi_result_free(result);
    esi_result_free(loaded);
  }
  esi_settings_free(settings);
  toy_free(t);
  return NULL;
}

int main(void) {
  pthread_t threads[THREADS];
  for (int at = 0; at < THREADS; at++) CHECK(!pthread_create(&threads[at], NULL, work, outputs[at]));
  for (int at = 0; at < THREADS; at++) CHECK(!pthread_join(threads[at], NULL));
  for (int at = 1; at < THREADS; at++) CHECK(!memcmp(outputs[0], outputs[at], sizeof outputs[0]));
  for (int at = 0; at < SOURCES * SAMPLES; at++) CHECK(fabs(outputs[0][1][at] / outputs[0][0][at] - 1) < 1e-9);
}
