// What jobs.c does, through esikit.hpp.

#include <cstdio>
#include <esikit.hpp>

static esikit::Settings scenario_settings(const char *job, const esikit::Head &head) {
  auto settings = esikit::Settings::for_job(job);
  settings.head("head", head).set("set", "noise.snr=5").set("set", "source.0.position=[0.02,0,0.04]").set("seed", "3");
  return settings;
}

int main() {
  esikit::Registry registry;
  auto settings = esikit::Settings::for_job("sphere_head");
  const auto head = esikit::Head::make("sphere", settings.set("electrodes", "10-20").set("spacing", "0.02"));
  head.save("our-head.h5");

  settings = scenario_settings("compare", head);
  settings.set("method", "dspm,lcmv").set("trials", "2").set("sweep", "samples=60,80").option("lambda2", "0.2");
  std::puts(registry.compare("scenario.toml", settings).json.c_str());

  try {
    registry.batch("table.csv", {}, {{}, [](std::string_view stage, double) { return stage.substr(0, 7) != "line 3:"; }});
    return 1;
  } catch (const esikit::Error &error) {
    if (error.status() != ESI_CANCELLED) throw;
  }
  std::puts(registry.batch("table.csv").json.c_str());

  settings = scenario_settings("simulate", head);
  const esikit::Simulation simulation("scenario.toml", settings.set("output", "our-simulation.h5"));
  const auto place = simulation.view("truth/positions");
  std::printf("[%.17g, %.17g, %.17g]\n", place[0], place[1], place[2]);
  registry.solve("dspm", simulation.head(), simulation.recording()).save("our-result.h5");
}
