// The timed loop of stream.py, in C so that Python adds nothing to the tail.

#define _POSIX_C_SOURCE 200809L
#include <esikit.h>
#include <time.h>

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}

// Pushes `count` interleaved blocks of 32 samples, going round `data`, and sleeps for `pause` ns after each.
int time_pushes(const esi_stream *stream, const float *data, size_t channels, size_t blocks, const esi_buffer *out,
                size_t count, long pause, double *seconds) {
  for (size_t at = 0; at < count; at++) {
    const esi_array block = {data + at % blocks * 32 * channels, ESI_F32, ESI_INTERLEAVED, 2, {channels, 32}, NULL};
    const double start = now();
    const esi_status status = esi_stream_push(stream, &block, out);
    seconds[at] = now() - start;
    if (status != ESI_OK) return status;
    if (pause) nanosleep(&(struct timespec){.tv_nsec = pause}, NULL);
  }
  return ESI_OK;
}
