// Usage: resolution RESULT HEAD. Prints the worst spread of the cross-talk functions, and each one's peak error.

#include <cstdio>
#include <esikit.hpp>

int main(int, char **argv) {
  auto settings = esikit::Settings::for_job("resolution");
  settings.head("head", esikit::Head(argv[2])).set("function", "ctf");
  const auto resolved = esikit::Result(argv[1]).resolution(settings);
  std::printf("%.17g\n", resolved.describe().number("/resolution/spread/worst"));
  for (double error : resolved.view("peak_error")) std::printf("%.17g\n", error);
}
