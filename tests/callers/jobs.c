// Makes a head, simulates on it, compares and runs table.csv. It prints the comparison, the batch and the truth.

#include <esikit.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) \
  ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n%s\n", __LINE__, #condition, esi_last_error()), exit(1)))
#define OK(call) CHECK((call) == ESI_OK)

static void print_and_free(char *json) {
  puts(json);
  esi_text_free(json);
}

static int32_t stop_at_line_3(void *user, const char *stage, double done) {
  (void)user, (void)done;
  return strncmp(stage, "line 3:", 7) == 0;
}

static esi_settings *scenario_settings(const char *job, const esi_head *head) {
  esi_settings *settings;
  OK(esi_settings_new_for(job, &settings));
  CHECK(esi_settings_add_head(settings, "seed", head) == ESI_BAD_INPUT && strstr(esi_last_error(), "true_head"));
  OK(esi_settings_add_head(settings, "head", head));
  OK(esi_settings_set(settings, "set", "noise.snr=5"));
  OK(esi_settings_set(settings, "set", "source.0.position=[0.02,0,0.04]"));
  OK(esi_settings_set(settings, "seed", "3"));
  return settings;
}

int main(void) {
  esi_registry *registry;
  esi_settings *settings;
  esi_head *head, *simulated_head;
  esi_recording *recording;
  esi_simulation *simulation;
  esi_result *result;
  esi_array places;
  char *json;
  OK(esi_registry_new(NULL, &registry));

  CHECK(esi_settings_new_for("sphere", &settings) == ESI_BAD_INPUT && strstr(esi_last_error(), "sphere_head"));
  OK(esi_settings_new_for("sphere_head", &settings));
  CHECK(esi_settings_set(settings, "window", "0:1") == ESI_BAD_INPUT && strstr(esi_last_error(), "spacing"));
  OK(esi_settings_set(settings, "electrodes", "10-20"));
  OK(esi_settings_set(settings, "spacing", "0.02"));
  CHECK(esi_head_make("cube", settings, NULL, &head) == ESI_BAD_INPUT && strstr(esi_last_error(), "sphere"));
  OK(esi_head_make("sphere", settings, NULL, &head));
  OK(esi_head_save(head, "our-head.h5", NULL));
  esi_settings_free(settings);

  settings = scenario_settings("compare", head);
  OK(esi_settings_set(settings, "method", "dspm,lcmv"));
  OK(esi_settings_set(settings, "trials", "2"));
  OK(esi_settings_set(settings, "sweep", "samples=60,80"));
  OK(esi_settings_set_option(settings, "lambda2", "0.2"));
  OK(esi_compare(registry, "scenario.toml", settings, NULL, &json));
  print_and_free(json);
  esi_settings_free(settings);

  const esi_monitor stopping = {NULL, stop_at_line_3, NULL};
  CHECK(esi_batch(registry, "table.csv", NULL, &stopping, &json) == ESI_CANCELLED);
  OK(esi_batch(registry, "table.csv", NULL, NULL, &json));
  print_and_free(json);

  settings = scenario_settings("simulate", head);
  esi_head_free(head);
  OK(esi_settings_set(settings, "output", "our-simulation.h5"));
  OK(esi_simulate("scenario.toml", settings, NULL, &simulation));
  CHECK(esi_simulation_array(simulation, "truth/places", &places) == ESI_BAD_INPUT);
  OK(esi_simulation_array(simulation, "truth/positions", &places));
  const double *place = places.data;
  printf("[%.17g, %.17g, %.17g]\n", place[0], place[1], place[2]);
  OK(esi_simulation_head(simulation, &simulated_head));
  OK(esi_simulation_recording(simulation, &recording));
  esi_simulation_free(simulation);
  OK(esi_solve(registry, "dspm", simulated_head, recording, NULL, NULL, &result));
  OK(esi_result_save(result, "our-result.h5", NULL, NULL));

  esi_result_free(result);
  esi_recording_free(recording);
  esi_head_free(simulated_head);
  esi_settings_free(settings);
  esi_registry_free(registry);
  return 0;
}
