// libesikit for C++17, over esikit.h, whose comments give each call's thread rule. Licence: MIT OR Apache-2.0.
//
// Handles free themselves and can be moved. A failure throws esikit::Error with the library's message.

#ifndef ESIKIT_HPP
#define ESIKIT_HPP

#include "esikit.h"

#include <algorithm>
#include <complex>
#include <exception>
#include <functional>
#include <initializer_list>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

namespace esikit {

class Error : public std::runtime_error {
public:
  Error(esi_status status, const std::string &message) : std::runtime_error(message), status_(status) {}
  esi_status status() const noexcept { return status_; }

private:
  esi_status status_;
};

enum class Order : uint32_t {
  row_major = ESI_ROW_MAJOR,
  column_major = ESI_COLUMN_MAJOR,
  planar = ESI_PLANAR,
  interleaved = ESI_INTERLEAVED,
};

enum class Level : int32_t { warning = ESI_WARNING, note = ESI_NOTE, debug = ESI_DEBUG };

// Hears of one call, on the calling thread. What a callback throws cancels the call, and is thrown from it.
struct Monitor {
  std::function<void(Level level, std::string_view message)> log = {};
  // Return false to cancel.
  std::function<bool(std::string_view stage, double done)> progress = {};
};

namespace detail {

inline void check(esi_status status) {
  if (status != ESI_OK) throw Error(status, esi_last_error());
}

template <class T> constexpr uint32_t element() {
  if constexpr (std::is_same_v<T, float>) return ESI_F32;
  else if constexpr (std::is_same_v<T, double>) return ESI_F64;
  else if constexpr (std::is_same_v<T, std::complex<double>>) return ESI_COMPLEX;
  else {
    static_assert(std::is_same_v<T, int32_t> || std::is_same_v<T, int64_t>, "not a type of element");
    return sizeof(T) == 4 ? ESI_I32 : ESI_I64;
  }
}

template <class T> esi_buffer buffer(T *data, size_t capacity, Order order) {
  return {data, element<T>(), static_cast<uint32_t>(order), capacity};
}

// Runs `call` with a C monitor, through which no exception passes.
template <class Call> void monitored(const Monitor &monitor, Call call) {
  struct Relay {
    const Monitor &monitor;
    std::exception_ptr thrown;
  } relay{monitor, nullptr};
  const auto log = [](void *user, int32_t level, const char *message) {
    auto &self = *static_cast<Relay *>(user);
    try {
      if (self.monitor.log && !self.thrown) self.monitor.log(static_cast<Level>(level), message);
    } catch (...) {
      self.thrown = std::current_exception();
    }
  };
  const auto progress = [](void *user, const char *stage, double done) -> int32_t {
    auto &self = *static_cast<Relay *>(user);
    try {
      return self.thrown || (self.monitor.progress && !self.monitor.progress(stage, done));
    } catch (...) {
      self.thrown = std::current_exception();
      return 1;
    }
  };
  const esi_monitor plain{log, progress, &relay};
  const esi_status status = call(&plain);
  if (relay.thrown) std::rethrow_exception(relay.thrown);
  check(status);
}

template <class T, void (*free)(T *)> class Handle {
public:
  // For the C functions. It is null after a move.
  T *get() const noexcept { return owned_.get(); }

protected:
  // Calls `make` with `arguments` and room for the handle.
  template <class Make, class... Arguments> esi_status adopt(Make make, Arguments... arguments) {
    T *made = nullptr;
    const esi_status status = make(arguments..., &made);
    owned_.reset(made);
    return status;
  }

private:
  struct Free {
    void operator()(T *handle) const noexcept { free(handle); }
  };
  std::unique_ptr<T, Free> owned_;
};

template <class Say, class... Arguments> std::string text(Say say, Arguments... arguments) {
  char *said = nullptr;
  check(say(arguments..., &said));
  return std::unique_ptr<char, void (*)(char *)>(said, esi_text_free).get();
}

} // namespace detail

// JSON, whose values are found by pointers such as "/channels/0".
struct Description {
  std::string json;

  std::string text(const std::string &pointer) const { return detail::text(esi_json_text, json.c_str(), pointer.c_str()); }
  // 1 or 0 for true or false, and the length of a list.
  double number(const std::string &pointer) const {
    double value = 0;
    detail::check(esi_json_number(json.c_str(), pointer.c_str(), &value));
    return value;
  }
  std::vector<std::string> list(const std::string &pointer) const {
    const Description whole{text(pointer)};
    std::vector<std::string> items(static_cast<size_t>(whole.number("")));
    for (size_t at = 0; at < items.size(); ++at) items[at] = whole.text("/" + std::to_string(at));
    return items;
  }
};

// Elements that belong to someone else.
template <class T> class View {
public:
  View(const T *data, std::initializer_list<size_t> shape, Order order = Order::row_major, const char *unit = nullptr)
      : array_{data, detail::element<T>(), static_cast<uint32_t>(order), shape.size(), {}, unit} {
    if (shape.size() > ESI_MAX_RANK) throw Error(ESI_BAD_INPUT, "the array has too many axes");
    std::copy(shape.begin(), shape.end(), array_.shape);
  }
  explicit View(const esi_array &array) : array_(array) {
    if ((array.element == ESI_SOURCE ? ESI_I64 : array.element) != detail::element<T>())
      throw Error(ESI_BAD_INPUT, "the array has another type. View it as double, int64_t or complex<double>");
    if (!array.data && size() > 0) throw Error(ESI_BAD_INPUT, "these time courses are made on demand. Use read()");
  }

  const T *data() const noexcept { return static_cast<const T *>(array_.data); }
  size_t size() const noexcept {
    size_t count = 1;
    for (size_t axis = 0; axis < array_.rank; ++axis) count *= array_.shape[axis];
    return count;
  }
  std::vector<size_t> shape() const { return {array_.shape, array_.shape + array_.rank}; }
  std::string_view unit() const noexcept { return array_.unit ? array_.unit : ""; }
  const T *begin() const noexcept { return data(); }
  const T *end() const noexcept { return data() + size(); }
  const T &operator[](size_t at) const noexcept { return data()[at]; }
  const esi_array *get() const noexcept { return &array_; }

private:
  esi_array array_;
};

// What a head or a recording is made from. See esi_parts for the names.
class Parts : public detail::Handle<esi_parts, esi_parts_free> {
public:
  Parts() { detail::check(adopt(esi_parts_new)); }
  static Description describe() { return {detail::text(esi_parts_describe)}; }

  template <class T> Parts &copy(const char *name, const View<T> &array) { return then(esi_parts_set_array(get(), name, array.get())); }
  // The elements must outlive these parts and all that is made from them, results and streams included.
  template <class T> Parts &lend(const char *name, const View<T> &array) { return then(esi_parts_lend_array(get(), name, array.get())); }
  Parts &names(const char *name, const std::vector<std::string> &names) {
    std::vector<const char *> plain;
    for (const auto &item : names) plain.push_back(item.c_str());
    return then(esi_parts_set_names(get(), name, plain.data(), plain.size()));
  }
  Parts &number(const char *name, double value) { return then(esi_parts_set_number(get(), name, value)); }
  Parts &text(const char *name, const std::string &value) { return then(esi_parts_set_text(get(), name, value.c_str())); }

private:
  Parts &then(esi_status status) { return detail::check(status), *this; }
};

class Head;
class Recording;

class Settings : public detail::Handle<esi_settings, esi_settings_free> {
public:
  Settings() { detail::check(adopt(esi_settings_new)); }
  // Those of another job than solving, such as "sphere_head", "simulate", "compare" or "batch".
  static Settings for_job(const std::string &job) {
    Settings settings;
    detail::check(settings.adopt(esi_settings_new_for, job.c_str()));
    return settings;
  }
  static Description describe() { return {detail::text(esi_settings_describe)}; }

  Settings &set(const std::string &name, const std::string &value) { return then(esi_settings_set(get(), name.c_str(), value.c_str())); }
  Settings &option(const std::string &key, const std::string &value) {
    return then(esi_settings_set_option(get(), key.c_str(), value.c_str()));
  }
  Settings &noise(const Recording &noise);
  Settings &uncertainty(const Head &head);
  // A further run, and a run of a second condition.
  Settings &run(const Recording &run);
  Settings &versus(const Recording &run);
  // A head in place of the file that a setting such as "true_head" names.
  Settings &head(const std::string &name, const Head &head);
  Settings &electrodes(const Recording &recording);

private:
  Settings &then(esi_status status) { return detail::check(status), *this; }
};

class Head : public detail::Handle<esi_head, esi_head_free> {
public:
  explicit Head(const Parts &parts) { detail::check(adopt(esi_head_new, parts.get())); }
  explicit Head(const std::string &path, const Settings &settings = {}) {
    detail::check(adopt(esi_head_read, path.c_str(), settings.get()));
  }
  Description describe() const { return {detail::text(esi_head_describe, get())}; }

  // The template under the channels of `recording`, or the head in a file of that `name`.
  static Head for_recording(const Recording &recording, const std::string &name = "template", const Settings &settings = {},
                            const Monitor &monitor = {});
  // `kind` is that of `esikit head KIND`: "template", "bem" or "sphere".
  static Head make(const std::string &kind, const Settings &settings = {}, const Monitor &monitor = {}) {
    Head made;
    detail::monitored(monitor, [&](auto plain) { return made.adopt(esi_head_make, kind.c_str(), settings.get(), plain); });
    return made;
  }
  void save(const std::string &path, const Monitor &monitor = {}) const {
    detail::monitored(monitor, [&](auto plain) { return esi_head_save(get(), path.c_str(), plain); });
  }

private:
  friend class Simulation;
  Head() = default;
};

class Recording : public detail::Handle<esi_recording, esi_recording_free> {
public:
  explicit Recording(const Parts &parts) { detail::check(adopt(esi_recording_new, parts.get())); }
  explicit Recording(const std::string &path, const Settings &settings = {}) {
    detail::check(adopt(esi_recording_read, path.c_str(), settings.get()));
  }
  Description describe() const { return {detail::text(esi_recording_describe, get())}; }

  template <class T> void samples(size_t epoch, size_t first, size_t count, T *out, size_t capacity, Order order) const {
    const esi_buffer room = detail::buffer(out, capacity, order);
    detail::check(esi_recording_samples(get(), epoch, first, count, &room));
  }

private:
  friend class Simulation;
  Recording() = default;
};

inline Head Head::for_recording(const Recording &recording, const std::string &name, const Settings &settings, const Monitor &monitor) {
  Head made;
  detail::monitored(monitor,
                    [&](auto plain) { return made.adopt(esi_head_for_recording, name.c_str(), recording.get(), settings.get(), plain); });
  return made;
}

inline Settings &Settings::noise(const Recording &noise) { return then(esi_settings_set_noise(get(), noise.get())); }
inline Settings &Settings::uncertainty(const Head &head) { return then(esi_settings_add_uncertainty(get(), head.get())); }
inline Settings &Settings::run(const Recording &run) { return then(esi_settings_add_run(get(), run.get())); }
inline Settings &Settings::versus(const Recording &run) { return then(esi_settings_add_versus(get(), run.get())); }
inline Settings &Settings::head(const std::string &name, const Head &head) {
  return then(esi_settings_add_head(get(), name.c_str(), head.get()));
}
inline Settings &Settings::electrodes(const Recording &recording) { return then(esi_settings_set_electrodes(get(), recording.get())); }

class Result : public detail::Handle<esi_result, esi_result_free> {
public:
  explicit Result(const std::string &path) { detail::check(adopt(esi_result_load, path.c_str())); }
  Description describe() const { return {detail::text(esi_result_describe, get())}; }

  // It lives as long as this result.
  template <class T = double> View<T> view(const std::string &name) const & { return View<T>(array(name)); }
  template <class T = double> View<T> view(const std::string &name) const && = delete;

  std::vector<size_t> shape(const std::string &name) const {
    const esi_array found = array(name);
    return {found.shape, found.shape + found.rank};
  }
  // A copy of a real array, time courses included.
  template <class T>
  void read(const std::string &name, T *out, size_t capacity, Order order = Order::row_major, const Monitor &monitor = {}) const {
    const esi_buffer room = detail::buffer(out, capacity, order);
    detail::monitored(monitor, [&](auto plain) { return esi_result_read(get(), name.c_str(), plain, &room); });
  }
  template <class T = double> std::vector<T> read(const std::string &name, Order order = Order::row_major) const {
    size_t count = 1;
    for (size_t length : shape(name)) count *= length;
    std::vector<T> values(count);
    read(name, values.data(), count, order);
    return values;
  }

  Result apply(const Recording &recording, const Settings &settings = {}, const Monitor &monitor = {}) const {
    return Result(monitor, esi_result_apply, get(), recording.get(), settings.get());
  }
  // `settings` are those for the job "resolution".
  Result resolution(const Settings &settings = {}, const Monitor &monitor = {}) const {
    return Result(monitor, esi_result_resolution, get(), settings.get());
  }
  void save(const std::string &path, const Settings &settings = {}, const Monitor &monitor = {}) const {
    detail::monitored(monitor, [&](auto plain) { return esi_result_save(get(), path.c_str(), settings.get(), plain); });
  }
  void report(const std::string &path, const Monitor &monitor = {}) const {
    detail::monitored(monitor, [&](auto plain) { return esi_result_report(get(), path.c_str(), plain); });
  }
  std::string html() const { return detail::text(esi_result_html, get(), nullptr); }

private:
  friend class Registry;
  template <class Make, class... Arguments> Result(const Monitor &monitor, Make make, Arguments... arguments) {
    detail::monitored(monitor, [&](auto plain) { return adopt(make, arguments..., plain); });
  }
  esi_array array(const std::string &name) const {
    esi_array found{};
    detail::check(esi_result_array(get(), name.c_str(), &found));
    return found;
  }
};

class Registry : public detail::Handle<esi_registry, esi_registry_free> {
public:
  explicit Registry(const Monitor &monitor = {}) {
    detail::monitored(monitor, [&](auto plain) { return adopt(esi_registry_new, plain); });
  }
  Description describe() const { return {detail::text(esi_registry_describe, get())}; }

  void load(const std::string &path, const Monitor &monitor = {}) {
    detail::monitored(monitor, [&](auto plain) { return esi_registry_load(get(), path.c_str(), plain); });
  }
  Result solve(const std::string &estimator, const Head &head, const Recording &recording, const Settings &settings = {},
               const Monitor &monitor = {}) const {
    return Result(monitor, esi_solve, get(), estimator.c_str(), head.get(), recording.get(), settings.get());
  }
  Result fit(const std::string &estimator, const Head &head, const Recording &recording, const Settings &settings = {},
             const Monitor &monitor = {}) const {
    return Result(monitor, esi_fit, get(), estimator.c_str(), head.get(), recording.get(), settings.get());
  }
  Description compare(const std::string &scenario, const Settings &settings = {}, const Monitor &monitor = {}) const {
    return summary(esi_compare, scenario, settings, monitor);
  }
  // A row that fails does not throw: see "/failed".
  Description batch(const std::string &table, const Settings &settings = {}, const Monitor &monitor = {}) const {
    return summary(esi_batch, table, settings, monitor);
  }

private:
  template <class Job> Description summary(Job job, const std::string &file, const Settings &settings, const Monitor &monitor) const {
    std::unique_ptr<char, void (*)(char *)> json(nullptr, esi_text_free);
    detail::monitored(monitor, [&](auto plain) {
      char *said = nullptr;
      const esi_status status = job(get(), file.c_str(), settings.get(), plain, &said);
      json.reset(said);
      return status;
    });
    return {json.get()};
  }
};

// How a push went. It wrote its output in each case.
enum class Pushed : esi_status { clean = ESI_OK, not_finite = ESI_NOT_FINITE, refit_failed = ESI_REFIT_FAILED };

class Stream : public detail::Handle<esi_stream, esi_stream_free> {
public:
  Stream(const Registry &registry, const std::string &estimator, const Head &head, const Recording &recording,
         const Settings &settings = {}, const Monitor &monitor = {}) {
    detail::monitored(monitor, [&](auto plain) {
      return adopt(esi_stream_new, registry.get(), estimator.c_str(), head.get(), recording.get(), settings.get(), plain);
    });
  }
  // Without `recording`, blocks hold the result's own channels, in volts.
  explicit Stream(const Result &result, const Recording *recording = nullptr, const Settings &settings = {},
                  const Monitor &monitor = {}) {
    detail::monitored(monitor, [&](auto plain) {
      return adopt(esi_stream_from_result, result.get(), recording ? recording->get() : nullptr, settings.get(), plain);
    });
  }
  Description describe() const { return {detail::text(esi_stream_describe, get())}; }

  size_t output_count(size_t sample_count) const {
    size_t count = 0;
    detail::check(esi_stream_output_count(get(), sample_count, &count));
    return count;
  }
  // `block` is channels x samples. With a kernel, it allocates only to throw.
  template <class In, class Out> Pushed push(const View<In> &block, Out *out, size_t capacity, Order order) {
    const esi_buffer room = detail::buffer(out, capacity, order);
    const esi_status status = esi_stream_push(get(), block.get(), &room);
    if (status != ESI_NOT_FINITE && status != ESI_REFIT_FAILED) detail::check(status);
    return static_cast<Pushed>(status);
  }
  void set_bad(const std::string &channel, bool bad = true) { detail::check(esi_stream_set_bad(get(), channel.c_str(), bad)); }
  void refit(const Monitor &monitor = {}) {
    detail::monitored(monitor, [&](auto plain) { return esi_stream_refit(get(), plain); });
  }
};

class Simulation : public detail::Handle<esi_simulation, esi_simulation_free> {
public:
  explicit Simulation(const std::string &scenario, const Settings &settings = {}, const Monitor &monitor = {}) {
    detail::monitored(monitor, [&](auto plain) { return adopt(esi_simulate, scenario.c_str(), settings.get(), plain); });
  }
  Description describe() const { return {detail::text(esi_simulation_describe, get())}; }

  Head head() const {
    Head head;
    detail::check(head.adopt(esi_simulation_head, get()));
    return head;
  }
  Recording recording() const {
    Recording recording;
    detail::check(recording.adopt(esi_simulation_recording, get()));
    return recording;
  }
  // An array such as "truth/positions". It lives as long as this simulation.
  template <class T = double> View<T> view(const std::string &name) const & {
    esi_array found{};
    detail::check(esi_simulation_array(get(), name.c_str(), &found));
    return View<T>(found);
  }
  template <class T = double> View<T> view(const std::string &name) const && = delete;
};

} // namespace esikit

#endif
