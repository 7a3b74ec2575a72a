// Usage: every HEAD RECORDING ESTIMATOR RESULT [KEY VALUE]... Solves with options, and saves the result.

#include <esikit.h>
#include <stdio.h>

int main(int argc, char **argv) {
  esi_registry *registry;
  esi_settings *settings;
  esi_head *head;
  esi_recording *recording;
  esi_result *result;
  int failed = esi_registry_new(NULL, &registry) || esi_settings_new(&settings);
  for (int index = 5; index + 1 < argc && !failed; index += 2) failed = esi_settings_set_option(settings, argv[index], argv[index + 1]);
  failed = failed || esi_head_read(argv[1], settings, &head) || esi_recording_read(argv[2], settings, &recording) ||
           esi_solve(registry, argv[3], head, recording, settings, NULL, &result) || esi_result_save(result, argv[4], settings, NULL);
  if (failed) fprintf(stderr, "%s\n", esi_last_error());
  return failed;
}
