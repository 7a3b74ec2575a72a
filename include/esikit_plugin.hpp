// Write an esikit estimator in C++17. Header only, over esikit_plugin.h, which defines every term used here.
// Licence: MIT OR Apache-2.0.
//
// An estimator is a struct with a `describe` and a `fit`; ESIKIT_PLUGIN exports any number of them. No
// exception leaves the plugin: one thrown in `fit`, or in a parallel task, becomes an error with its message.
//
//   static Description describe();
//   static void fit(const Fit &);
//
// One that loads a model or checks a licence has a third function, which is called once for all fits with the same
// files and secrets. What it returns is destroyed when the estimator is closed. Fits share it, on several threads.
//
//   static Model open(const Opening &);
//   static void fit(const Fit &, const Model &);

#ifndef ESIKIT_PLUGIN_HPP
#define ESIKIT_PLUGIN_HPP

#include "esikit_plugin.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <exception>
#include <initializer_list>
#include <limits>
#include <mutex>
#include <optional>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

namespace esikit::plugin {

// Throw this for what the user can mend. Name the cause and the remedy.
struct BadInput : std::runtime_error {
    using std::runtime_error::runtime_error;
};

namespace detail {
// A status of the host's, which has the cause already. Not a std::exception, so a plugin does not swallow it.
struct Status {
    int32_t value;
};

inline void check(int32_t status) {
    if (status != ESI_FIT_OK) throw Status{status};
}

// Runs `work`, and returns its status. The cause of a failure is logged.
template <class Work>
int32_t guarded(const esi_host *host, const Work &work) noexcept {
    try {
        work();
        return ESI_FIT_OK;
    } catch (const Status &status) {
        return status.value;
    } catch (const BadInput &error) {
        host->log(host, ESI_LOG_ERROR, error.what());
        return ESI_FIT_BAD_INPUT;
    } catch (const std::exception &error) {
        host->log(host, ESI_LOG_ERROR, error.what());
    } catch (...) {
        host->log(host, ESI_LOG_ERROR, "it threw an exception that is no std::exception");
    }
    return ESI_FIT_FAILED;
}

inline const esi_value &option(const esi_estimator *estimator, const esi_value *values, const char *key) {
    for (int64_t index = 0; index < estimator->option_count; ++index) {
        if (std::strcmp(estimator->options[index].key, key) == 0) return values[index];
    }
    throw std::logic_error(std::string("the option ") + key + " was not declared");
}
}  // namespace detail

// A column-major matrix that owns its elements.
class Matrix {
  public:
    Matrix(int64_t rows, int64_t columns) : rows_(rows), columns_(columns), values_(static_cast<size_t>(rows * columns)) {}
    explicit Matrix(const esi_matrix &lent) : Matrix(lent.rows, lent.columns) {
        for (int64_t column = 0; column < columns_; ++column) std::copy_n(lent.data + column * lent.stride, rows_, data() + column * rows_);
    }
    int64_t rows() const { return rows_; }
    int64_t columns() const { return columns_; }
    double *data() { return values_.data(); }
    const double *data() const { return values_.data(); }
    double &operator()(int64_t row, int64_t column) { return values_[static_cast<size_t>(row + column * rows_)]; }
    double operator()(int64_t row, int64_t column) const { return values_[static_cast<size_t>(row + column * rows_)]; }
    operator esi_matrix() const { return {values_.data(), rows_, columns_, rows_}; }

  private:
    int64_t rows_, columns_;
    std::vector<double> values_;
};

// Eigenvalues, largest first, and eigenvectors.
struct Eigenpairs {
    std::vector<double> values;
    Matrix vectors;
};

// u diag(values) v', largest first.
struct Svd {
    Matrix u;
    std::vector<double> values;
    Matrix v;
};

// A lead field at any points, and how far each lies inside the inner skull.
struct PointLeadfield {
    Matrix columns;
    std::vector<double> depths;
};

using Point = std::array<double, 3>;

// Options. A null default makes one required. The text must live as long as the process, as literals do.
constexpr double unbounded = std::numeric_limits<double>::infinity();

constexpr esi_option number(const char *key, const char *default_value, double minimum, double maximum, const char *help) {
    return {key, help, nullptr, default_value, nullptr, minimum, maximum, ESI_OPTION_NUMBER};
}

constexpr esi_option integer(const char *key, const char *default_value, double minimum, double maximum, const char *help) {
    return {key, help, nullptr, default_value, nullptr, minimum, maximum, ESI_OPTION_INTEGER};
}

constexpr esi_option choice(const char *key, const char *default_value, const char *words, const char *help) {
    return {key, help, nullptr, default_value, words, 0, 0, ESI_OPTION_CHOICE};
}

constexpr esi_option sources_option(const char *key, const char *default_value, const char *help) {
    return {key, help, nullptr, default_value, nullptr, 0, 0, ESI_OPTION_SOURCES};
}

constexpr esi_option text_option(const char *key, const char *default_value, const char *help) {
    return {key, help, nullptr, default_value, nullptr, 0, 0, ESI_OPTION_TEXT};
}

// Its value's text is an absolute path. A default starts from the plugin's folder.
constexpr esi_option file_option(const char *key, const char *default_value, const char *help) {
    return {key, help, nullptr, default_value, nullptr, 0, 0, ESI_OPTION_FILE};
}

constexpr esi_option secret_option(const char *key, const char *help) { return {key, help, nullptr, nullptr, nullptr, 0, 0, ESI_OPTION_SECRET}; }

// `option`, which then also takes these comma-separated words.
constexpr esi_option with_words(esi_option option, const char *words) {
    option.words = words;
    return option;
}

// What an estimator's static `describe()` returns.
struct Description {
    const char *name;
    const char *summary;
    std::vector<esi_option> options = {};
    uint32_t flags = 0;
    const char *citation = nullptr;
};

// The services that every call of a plugin has. Each method may be called from parallel tasks, and throws if the
// host fails or the caller cancels. `host()` gives the C table.
class Host {
  public:
    explicit Host(const esi_host *host) : host_(host) {}

    const esi_host *host() const { return host_; }

    // One of the host's tables, as in table<esi_inputs>(ESI_INPUTS).
    template <class Table>
    const Table &table(const char *name) const {
        const void *found = host_->extension(host_, name);
        if (!found) throw std::runtime_error(std::string("this host lacks ") + name + ". Upgrade esikit");
        return *static_cast<const Table *>(found);
    }

    void warn(const std::string &message) const { host_->log(host_, ESI_LOG_WARNING, message.c_str()); }
    void note(const std::string &message) const { host_->log(host_, ESI_LOG_INFO, message.c_str()); }
    void debug(const std::string &message) const { host_->log(host_, ESI_LOG_DEBUG, message.c_str()); }
    void progress(double done) const { detail::check(host_->progress(host_, done)); }

    // Calls task(index) for each index below `count`, on any threads, and rethrows the first exception.
    template <class Task>
    void parallel_for(int64_t count, const Task &task) const {
        struct State {
            const Task &task;
            std::mutex mutex;
            std::exception_ptr thrown;
        } state{task, {}, {}};
        const auto run = [](void *pointer, int64_t index) noexcept {
            State &shared = *static_cast<State *>(pointer);
            try {
                shared.task(index);
            } catch (...) {
                const std::lock_guard<std::mutex> lock(shared.mutex);
                if (!shared.thrown) shared.thrown = std::current_exception();
            }
        };
        host_->parallel_for(host_, count, run, &state);
        if (state.thrown) std::rethrow_exception(state.thrown);
    }

    // Writes a b, as modified by the ESI_MULTIPLY_* flags, to the contiguous `out`.
    void multiply(double *out, const esi_matrix &a, const esi_matrix &b, uint32_t flags = 0) const {
        const int64_t rows = flags & ESI_MULTIPLY_TRANSPOSE_A ? a.columns : a.rows;
        detail::check(table<esi_linalg>(ESI_LINALG).multiply(host_, flags, 1.0, &a, &b, out, rows));
    }

    Matrix product(const esi_matrix &a, const esi_matrix &b, uint32_t flags = 0) const {
        Matrix out(flags & ESI_MULTIPLY_TRANSPOSE_A ? a.columns : a.rows, flags & ESI_MULTIPLY_TRANSPOSE_B ? b.rows : b.columns);
        multiply(out.data(), a, b, flags);
        return out;
    }

    Eigenpairs symmetric_eigen(const esi_matrix &a) const {
        Eigenpairs out{std::vector<double>(static_cast<size_t>(a.rows)), Matrix(a.rows, a.rows)};
        detail::check(table<esi_linalg>(ESI_LINALG).symmetric_eigen(host_, &a, out.values.data(), out.vectors.data()));
        return out;
    }

    Svd svd(const esi_matrix &a) const {
        const int64_t count = std::min(a.rows, a.columns);
        Svd out{Matrix(a.rows, count), std::vector<double>(static_cast<size_t>(count)), Matrix(a.columns, count)};
        detail::check(table<esi_linalg>(ESI_LINALG).svd(host_, &a, out.u.data(), out.values.data(), out.v.data()));
        return out;
    }

    // The lower factor. Empty if `a` is not positive definite.
    std::optional<Matrix> cholesky(const esi_matrix &a) const {
        Matrix lower(a.rows, a.rows);
        if (table<esi_linalg>(ESI_LINALG).cholesky(host_, &a, lower.data()) != ESI_FIT_OK) return std::nullopt;
        return lower;
    }

  protected:
    const esi_host *host_;
};

// What an estimator's `open` gets.
class Opening : public Host {
  public:
    Opening(const esi_estimator *estimator, const esi_host *host, const esi_value *values) : Host(host), estimator_(estimator), values_(values) {}

    // The path of a file option, or the text of a secret.
    std::string text(const char *key) const {
        const char *found = detail::option(estimator_, values_, key).text;
        if (!found) throw std::logic_error(std::string("the option ") + key + " is neither a file nor a secret");
        return found;
    }

  private:
    const esi_estimator *estimator_;
    const esi_value *values_;
};

// One fit: its problem, and the services that only a fit has.
class Fit : public Host {
  public:
    Fit(const esi_estimator *estimator, const esi_host *host, const esi_problem *problem) : Host(host), estimator_(estimator), problem_(problem) {}

    const esi_problem &problem() const { return *problem_; }
    const esi_source_space &head() const { return problem_->heads[0]; }
    const esi_value &option(const char *key) const { return detail::option(estimator_, problem_->values, key); }

    esi_matrix whitened_leadfield() const { return input(&esi_inputs::whitened_leadfield); }
    esi_matrix full_leadfield() const { return input(&esi_inputs::full_leadfield); }

    esi_samples samples(uint32_t span = ESI_SAMPLES_WINDOW) const {
        esi_samples out{};
        detail::check(table<esi_inputs>(ESI_INPUTS).samples(host_, span, &out));
        return out;
    }

    esi_cross_spectrum cross_spectrum(double low, double high) const {
        esi_cross_spectrum out{};
        detail::check(table<esi_inputs>(ESI_INPUTS).cross_spectrum(host_, low, high, &out));
        return out;
    }

    // The lead field of `count` sources from `first` on: the head's own columns if it has them, and else in `buffer`.
    esi_matrix leadfield_block(int64_t first, int64_t count, std::vector<double> &buffer) const {
        const esi_matrix &whole = head().leadfield;
        const int64_t columns = count * head().components;
        if (whole.data) return {whole.data + first * head().components * whole.stride, whole.rows, columns, whole.stride};
        buffer.resize(static_cast<size_t>(whole.rows * columns));
        detail::check(table<esi_leadfield>(ESI_LEADFIELD).sources(host_, first, count, buffer.data()));
        return {buffer.data(), whole.rows, columns, whole.rows};
    }

    // Whether `leadfield_at` serves: only for a head that esikit computed.
    bool has_head_model() const {
        const auto *found = static_cast<const esi_leadfield *>(host_->extension(host_, ESI_LEADFIELD));
        return found && found->points(host_, nullptr, 0, nullptr, nullptr) == ESI_FIT_OK;
    }

    PointLeadfield leadfield_at(const std::vector<Point> &points) const {
        const auto count = static_cast<int64_t>(points.size());
        PointLeadfield out{Matrix(head().leadfield.rows, 3 * count), std::vector<double>(points.size())};
        const double *positions = points.empty() ? nullptr : points.front().data();
        detail::check(table<esi_leadfield>(ESI_LEADFIELD).points(host_, positions, count, out.columns.data(), out.depths.data()));
        return out;
    }

    // The numbers that an earlier fit with the same heads and options kept under `name`; else `count` new ones,
    // written by fill(double *) and kept for later fits. They must not depend on the whitener, data or seed.
    template <class Fill>
    const double *remembered(const char *name, int64_t count, const Fill &fill) const {
        const auto &memo = table<esi_memo>(ESI_MEMO);
        int64_t kept_count = 0;
        const double *kept = memo.recall(host_, name, &kept_count);
        if (kept && kept_count == count) return kept;
        double *room = memo.keep(host_, name, count);
        if (!room) throw detail::Status{ESI_FIT_FAILED};
        fill(room);
        return room;
    }

    // An array of the solution, all of which must be written. Element is int64_t for integers and sources.
    template <class Element = double>
    Element *output(const char *name, std::initializer_list<int64_t> shape, const char *unit = nullptr, uint32_t kind = ESI_ARRAY_REAL) const {
        // A host without that table would call these names unknown, where this asks for an upgrade.
        for (const char *later : {"factors/", "window_", "dipoles/moments", "dipoles/goodness", "dipoles/confidence"}) {
            if (std::strncmp(name, later, std::strlen(later)) == 0) table<esi_solution>(ESI_SOLUTION);
        }
        void *data = host_->output(host_, name, kind, shape.begin(), static_cast<int64_t>(shape.size()), unit);
        if (!data) throw detail::Status{ESI_FIT_FAILED};
        return static_cast<Element *>(data);
    }

    // Dipoles anywhere in the head, in metres. They are an answer alone, and none is the answer that nothing is active.
    void dipoles(const std::vector<Point> &positions) const {
        table<esi_solution>(ESI_SOLUTION);
        double *out = output("dipoles/positions", {static_cast<int64_t>(positions.size()), 3}, "m");
        for (const Point &position : positions) out = std::copy(position.begin(), position.end(), out);
    }

    void nothing_is_active() const {
        table<esi_solution>(ESI_SOLUTION);
        output<int64_t>("sources", {0}, nullptr, ESI_ARRAY_SOURCES);
    }

    // Answers with apply(const Host &, const esi_matrix &block, double *out), as esi_applier describes it. It outlives
    // the fit, so it must hold copies of what it needs. It may refer to what `open` returned.
    template <class Apply>
    void applier(int64_t components, const char *unit, int64_t before, int64_t after, Apply apply) const {
        const auto &solution = table<esi_solution>(ESI_SOLUTION);
        const auto run = [](void *state, const esi_host *host, const esi_matrix *block, double *out, int64_t) noexcept {
            return detail::guarded(host, [&] { (*static_cast<const Apply *>(state))(Host(host), *block, out); });
        };
        const auto release = [](void *state) noexcept { delete static_cast<Apply *>(state); };
        const esi_applier raw = {sizeof(esi_applier), static_cast<uint32_t>(components), before, after, unit, new Apply(std::move(apply)), run, release};
        detail::check(solution.applier(host_, &raw));
    }

    void diagnostic(const char *name, double value) const { host_->diagnostic(host_, name, value); }

    // Not converging is an outcome, which the host reports, and no error.
    void convergence(bool converged, int64_t iterations, double residual) const {
        diagnostic("converged", converged);
        diagnostic("iterations", static_cast<double>(iterations));
        diagnostic("residual", residual);
    }

    // Records what was chosen for an option that was left to the estimator.
    void chose(const char *key, const esi_value &value) const { host_->chose(host_, key, &value); }

  private:
    esi_matrix input(decltype(&esi_inputs::full_leadfield) function) const {
        esi_matrix out{};
        detail::check((table<esi_inputs>(ESI_INPUTS).*function)(host_, &out));
        return out;
    }

    const esi_estimator *estimator_;
    const esi_problem *problem_;
};

namespace detail {
// What an estimator's `open` returned, with the `fit` that takes it.
struct Opened {
    virtual ~Opened() = default;
    virtual void fit(const Fit &fit) const = 0;
};

template <class Estimator>
using State = decltype(Estimator::open(std::declval<const Opening &>()));

template <class Estimator, class = void>
constexpr bool opens = false;
template <class Estimator>
constexpr bool opens<Estimator, std::void_t<State<Estimator>>> = true;

template <class Estimator>
struct OpenedAs final : Opened {
    explicit OpenedAs(const Opening &opening) : state(Estimator::open(opening)) {}
    void fit(const Fit &fit) const override { Estimator::fit(fit, state); }
    const State<Estimator> state;
};

// What `esi_estimator.context` points to, for an estimator that opens.
using Opener = Opened *(*)(const Opening &);

inline int32_t open(const esi_estimator *estimator, const esi_host *host, const esi_value *values, void **state) noexcept {
    return guarded(host, [&] { *state = (*static_cast<const Opener *>(estimator->context))(Opening(estimator, host, values)); });
}

inline int32_t fit_opened(const esi_estimator *estimator, const esi_host *host, const esi_problem *problem, void *state) noexcept {
    return guarded(host, [&] { static_cast<const Opened *>(state)->fit(Fit(estimator, host, problem)); });
}

inline void close(const esi_estimator *, void *state) noexcept { delete static_cast<Opened *>(state); }

inline const void *extension(const char *name) noexcept {
    static const esi_lifecycle lifecycle = {sizeof(esi_lifecycle), open, fit_opened, close};
    return std::strcmp(name, ESI_LIFECYCLE) == 0 ? &lifecycle : nullptr;
}

// A host that knows no life cycle comes here for every estimator, so one that opens is opened for this fit alone.
template <class Estimator>
int32_t fit(const esi_estimator *estimator, const esi_host *host, const esi_problem *problem) noexcept {
    return guarded(host, [&] {
        if constexpr (opens<Estimator>) {
            OpenedAs<Estimator>(Opening(estimator, host, problem->values)).fit(Fit(estimator, host, problem));
        } else {
            Estimator::fit(Fit(estimator, host, problem));
        }
    });
}

template <class Estimator>
esi_estimator declare() {
    // Never destroyed: the host may read it while the process exits.
    static const Description &own = *new Description(Estimator::describe());
    const auto count = static_cast<int64_t>(own.options.size());
    esi_estimator declared = {sizeof(esi_estimator), own.flags, own.name, own.summary, own.citation, own.options.data(), count, nullptr, fit<Estimator>};
    if constexpr (opens<Estimator>) {
        static const Opener opener = [](const Opening &opening) -> Opened * { return new OpenedAs<Estimator>(opening); };
        declared.flags |= ESI_ESTIMATOR_LIFECYCLE;
        declared.context = &opener;
    }
    return declared;
}

template <class... Estimators>
const esi_plugin *table(const char *name, const char *vendor, const char *version) noexcept {
    try {
        static const esi_estimator estimators[] = {declare<Estimators>()...};
        static const esi_plugin plugin = {sizeof(esi_plugin), ESI_ABI_MAJOR, ESI_ABI_MINOR, name, vendor, version, estimators, sizeof...(Estimators), extension};
        return &plugin;
    } catch (...) {
        return nullptr;
    }
}
}  // namespace detail

}  // namespace esikit::plugin

// Defines the plugin's entry point. Follow the version with the estimators' types.
#define ESIKIT_PLUGIN(name, vendor, version, ...)                                  \
    extern "C" const esi_plugin *esi_plugin_entry(void) {                          \
        return esikit::plugin::detail::table<__VA_ARGS__>(name, vendor, version); \
    }

#endif
