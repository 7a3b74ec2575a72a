// wrapper HEAD RECORDING ESTIMATOR RESULT: solves as sdk/c/caller does, then goes through the rest of esikit.hpp.

#include <cmath>
#include <cstdio>
#include <esikit.hpp>

#define CHECK(condition) ((condition) ? void() : throw std::logic_error(#condition))

template <class Work> std::string refusal(Work work) {
  try {
    work();
  } catch (const esikit::Error &error) {
    return error.status() == ESI_BAD_INPUT ? error.what() : "";
  }
  return "";
}

int main(int, char **argv) {
  using namespace esikit;
  static_assert(!std::is_copy_constructible_v<Result> && std::is_nothrow_move_constructible_v<Stream>);
  const Registry registry;
  const Head head(argv[1]);
  const Recording recording(argv[2]);
  Result result = registry.solve(argv[3], head, recording, Settings().set("window", "0:"));
  result.save(argv[4]);
  CHECK(result.describe().text("/estimator") == argv[3] && result.describe().number("/converged") == 1);
  CHECK(result.view("map").data() == result.view("map").data() && result.view("positions").unit() == "m");
  CHECK(result.view<int64_t>("sources")[7] == 7 && !refusal([&] { result.view<float>("map"); }).empty());
  CHECK(!refusal([&] { result.view("timecourses"); }).empty());
  CHECK(Result(argv[4]).read("timecourses") == result.apply(recording).read("timecourses"));
  CHECK(result.html().find("<html") != std::string::npos);

  const size_t channels = recording.describe().list("/channels").size(), length = result.shape("timecourses")[1];
  const std::vector<double> offline = result.read("timecourses", Order::interleaved);
  std::vector<double> block(channels * length), live(offline.size());
  recording.samples(0, 0, length, block.data(), block.size(), Order::planar);
  Stream stream(result, &recording);
  const View<double> samples(block.data(), {channels, length}, Order::planar);
  CHECK(stream.push(samples, live.data(), live.size(), Order::interleaved) == Pushed::clean);
  for (size_t at = 0; at < live.size(); ++at) CHECK(std::abs(live[at] / offline[at] - 1) < 1e-9);
  block[0] = NAN;
  CHECK(stream.push(samples, live.data(), live.size(), Order::interleaved) == Pushed::not_finite);
  CHECK(refusal([&] { stream.push(samples, live.data(), 3, Order::planar); }).find("room") != std::string::npos);

  CHECK(refusal([&] { registry.fit("mne", head, recording, Settings().option("lamda2", "1")); }).find("lambda2") != std::string::npos);
  Monitor monitor;
  monitor.progress = [](std::string_view, double) -> bool { throw Error(ESI_BAD_INPUT, "my own"); };
  CHECK(refusal([&] { registry.solve("mne", head, recording, {}, monitor); }) == "my own");
  const Result moved = std::move(result);
  CHECK(refusal([&] { result.describe(); }).find("null") != std::string::npos);
}
