// Solves one recording, and prints where the activity is strongest.
//
//     cc solve.c $(pkg-config --cflags --libs esikit) -Wl,-rpath,PREFIX/lib -o solve
//     ./solve HEAD RECORDING ESTIMATOR RESULT

#include <esikit.h>
#include <stdio.h>

static void print_message(void *user, int32_t level, const char *message) {
  if (level != ESI_DEBUG) fprintf(user, "%s: %s\n", level == ESI_WARNING ? "warning" : "note", message);
}

int main(int argc, char **argv) {
  if (argc != 5) {
    fputs("usage: solve HEAD RECORDING ESTIMATOR RESULT\n", stderr);
    return 2;
  }
  const esi_monitor monitor = {.log = print_message, .user = stderr};
  esi_registry *registry = NULL;
  esi_settings *settings = NULL;
  esi_head *head = NULL;
  esi_recording *recording = NULL;
  esi_result *result = NULL;
  esi_array map, positions;

  // ESI_OK is 0, so this stops at the first failure.
  const int failed = esi_registry_new(&monitor, &registry) || esi_settings_new(&settings) ||
                     esi_settings_set(settings, "window", "0:") || esi_head_read(argv[1], settings, &head) ||
                     esi_recording_read(argv[2], settings, &recording) ||
                     esi_solve(registry, argv[3], head, recording, settings, &monitor, &result) ||
                     esi_result_save(result, argv[4], settings, &monitor) ||
                     esi_result_array(result, "map", &map) || esi_result_array(result, "positions", &positions);
  if (failed) {
    fprintf(stderr, "error: %s\n", esi_last_error());
  } else {
    const double *values = map.data;
    size_t peak = 0;
    for (size_t source = 1; source < map.shape[0]; source++)
      if (values[source] > values[peak]) peak = source;
    const double *at = (const double *)positions.data + 3 * peak;
    printf("source %zu, at %.0f %.0f %.0f mm\n", peak, 1e3 * at[0], 1e3 * at[1], 1e3 * at[2]);
  }

  esi_result_free(result);
  esi_recording_free(recording);
  esi_head_free(head);
  esi_settings_free(settings);
  esi_registry_free(registry);
  return failed;
}
