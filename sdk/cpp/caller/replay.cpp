// An acquisition loop: replays a recording in real time through an adaptive beamformer, and prints the
// strongest source as it goes.
//
//     c++ -std=c++17 replay.cpp $(pkg-config --cflags --libs esikit) -Wl,-rpath,PREFIX/lib -o replay
//     ./replay HEAD RECORDING

#include <esikit.hpp>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <thread>

int main(int argc, char **argv) try {
  if (argc != 3) {
    std::fputs("usage: replay HEAD RECORDING\n", stderr);
    return 2;
  }
  const esikit::Recording recording(argv[2]);
  const esikit::Description amplifier = recording.describe();
  const auto channels = amplifier.list("/channels");
  const auto length = static_cast<size_t>(amplifier.number("/sample_count"));
  const double sfreq = amplifier.number("/sfreq");

  // Like a live session, the stream starts with nothing but the amplifier's layout.
  esikit::Parts layout;
  layout.names("channels", channels).names("bads", amplifier.list("/bads"));
  layout.number("sfreq", sfreq).text("unit", amplifier.text("/unit"));
  esikit::Settings settings;
  settings.set("band", "1:40").set("memory", "10").set("refit", "0.5").set("output", "power").set("precision", "f32");
  esikit::Stream stream(esikit::Registry(), "lcmv", esikit::Head(argv[1]), esikit::Recording(layout), settings);

  const size_t block_length = 32;
  std::vector<float> block(channels.size() * block_length), power(stream.output_count(block_length));
  const auto start = std::chrono::steady_clock::now();
  for (size_t first = 0; first < length; first += block_length) {
    const size_t count = std::min(block_length, length - first);
    const std::chrono::duration<double> now(static_cast<double>(first + count) / sfreq);
    recording.samples(0, first, count, block.data(), block.size(), esikit::Order::interleaved);
    std::this_thread::sleep_until(start + now);

    // This much would be the amplifier's callback.
    const esikit::View<float> samples(block.data(), {channels.size(), count}, esikit::Order::interleaved);
    const esikit::Pushed pushed = stream.push(samples, power.data(), power.size(), esikit::Order::interleaved);

    if (pushed != esikit::Pushed::clean) std::fprintf(stderr, "warning: %s\n", esi_last_error());
    std::printf("%.3f s: source %td\n", now.count(), std::max_element(power.begin(), power.end()) - power.begin());
  }
} catch (const esikit::Error &error) {
  std::fprintf(stderr, "error: %s\n", error.what());
  return 1;
}
