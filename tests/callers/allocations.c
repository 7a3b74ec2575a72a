// A push neither allocates nor frees, on its own thread or a helper's, and goes on while a refit is stuck.

#define _GNU_SOURCE
// Enough for a push to be shared among threads.
#define SOURCES 3000
#include "toy.h"
#include <malloc.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <unistd.h>

void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
void *__libc_memalign(size_t, size_t), __libc_free(void *);

static atomic_long everywhere;
static _Thread_local long here;

static void count_call(void) {
  everywhere++;
  here++;
}

void *malloc(size_t size) { return count_call(), __libc_malloc(size); }
void *calloc(size_t count, size_t size) { return count_call(), __libc_calloc(count, size); }
void *realloc(void *old, size_t size) { return count_call(), __libc_realloc(old, size); }
int posix_memalign(void **out, size_t alignment, size_t size) { return count_call(), !(*out = __libc_memalign(alignment, size)); }
void free(void *old) { count_call(), __libc_free(old); }

static float room[3 * SOURCES * 70];
static toy *t;

// The calls to the allocator in one push, by this thread or by all.
static long push(esi_stream *stream, size_t count, esi_status expected, int by_all) {
  const esi_array *block = MATRIX(t->data, ESI_F64, ESI_INTERLEAVED, CHANNELS, count);
  const long before = by_all ? everywhere : here;
  CHECK(esi_stream_push(stream, block, BUFFER(room, ESI_F32, count % 2, sizeof room / sizeof *room)) == expected);
  return (by_all ? everywhere : here) - before;
}

static esi_stream *open_stream(const char *output, const char *forgetting, const char *refit) {
  const char *pairs[][2] = {{"output", output}, {"forgetting", forgetting}, {"refit", refit}, {"band", "1:100"},
                            {"memory", "0.1"},  {"push_threads", "2"},      {"threads", "1"}};
  esi_settings *settings;
  esi_stream *stream;
  OK(esi_settings_new(&settings));
  for (size_t at = 0; at < sizeof pairs / sizeof *pairs; at++) OK(esi_settings_set(settings, pairs[at][0], pairs[at][1]));
  OK(esi_stream_new(t->registry, "lcmv", t->head, t->recording, settings, NULL, &stream));
  esi_settings_free(settings);
  return stream;
}

static void through_every_change(esi_stream *stream) {
  for (size_t count = 0; count < 70; count += 23) CHECK(push(stream, count, ESI_OK, 1) == 0);
  const double kept = t->data[3][2];
  t->data[3][2] = NAN;
  CHECK(push(stream, 32, ESI_NOT_FINITE, 1) == 0);
  OK(esi_stream_set_bad(stream, "E3", 1));
  CHECK(push(stream, 32, ESI_OK, 1) == 0);
  const long before = here;
  OK(esi_stream_refit(stream, NULL));
  // The counter does see the library.
  CHECK(here > before);
  CHECK(push(stream, 32, ESI_OK, 1) == 0);
  t->data[3][2] = kept;
  OK(esi_stream_set_bad(stream, "E3", 0));
  for (int round = 0; round < 3; round++) CHECK(push(stream, 32, ESI_OK, 1) == 0);
  esi_stream_free(stream);
}

static double described(esi_stream *stream, const char *pointer) {
  char *json;
  OK(esi_stream_describe(stream, &json));
  return number_in(json, pointer);
}

static sem_t entered, released;

static int32_t stall(void *first, const char *stage, double done) {
  (void)stage, (void)done;
  if (*(int *)first) *(int *)first = 0, sem_post(&entered), sem_wait(&released);
  return 0;
}

static void *stalled_refit(void *stream) {
  OK(esi_stream_refit(stream, &(esi_monitor){.progress = stall, .user = &(int){1}}));
  return NULL;
}

int main(void) {
  t = toy_new();
  const char *outputs[] = {"timecourses", "vectors", "regions", "power", "region-power"};
  for (int at = 0; at < 5; at++) through_every_change(open_stream(outputs[at], at % 2 ? "window" : "exponential", "manual"));

  esi_stream *stream = open_stream("power", "exponential", "0.05");
  while (described(stream, "/kernel") < 4) {
    CHECK(push(stream, 64, ESI_OK, 0) == 0);
    usleep(1000);
  }
  pthread_t thread;
  CHECK(!sem_init(&entered, 0, 0) && !sem_init(&released, 0, 0) && !pthread_create(&thread, NULL, stalled_refit, stream));
  sem_wait(&entered);
  OK(esi_stream_set_bad(stream, "E5", 1));
  CHECK(push(stream, 64, ESI_OK, 0) == 0 && described(stream, "/bads") == 1);
  sem_post(&released);
  pthread_join(thread, NULL);
  esi_stream_free(stream);
  toy_free(t);
}
