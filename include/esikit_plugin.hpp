// Write an esikit estimator in C++17. Header only, over esikit_plugin.h, which defines every term used here.
// Licence: MIT OR Apache-2.0.
//
// An estimator is a struct with a `describe` and a `fit`; ESIKIT_PLUGIN exports any number of them. No
// exception leaves the plugin: one thrown in `fit`, or in a parallel task, becomes an error with its message.

#ifndef ESIKIT_PLUGIN_HPP
#define ESIKIT_PLUGIN_HPP

#include "esikit_plugin.h"

#include <cstring>
#include <exception>
#include <initializer_list>
#include <limits>
#include <mutex>
#include <stdexcept>
#include <string>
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
}  // namespace detail

// A column-major matrix that owns its elements.
class Matrix {
  public:
    Matrix(int64_t rows, int64_t columns) : rows_(rows), columns_(columns), values_(static_cast<size_t>(rows * columns)) {}
    int64_t rows() const { return rows_; }
    int64_t columns() const { return columns_; }
    double *data() { return values_.data(); }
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

// What an estimator's static `describe()` returns.
struct Description {
    const char *name;
    const char *summary;
    std::vector<esi_option> options = {};
    uint32_t flags = 0;
    const char *citation = nullptr;
};

// One fit: its problem and the host's services. Each method may be called from parallel tasks, and throws
// if the host fails or the caller cancels. `host()` reaches all that is not wrapped here.
class Fit {
  public:
    Fit(const esi_estimator *estimator, const esi_host *host, const esi_problem *problem) : estimator_(estimator), host_(host), problem_(problem) {}

    const esi_host *host() const { return host_; }
    const esi_problem &problem() const { return *problem_; }
    const esi_source_space &head() const { return problem_->heads[0]; }

    const esi_value &option(const char *key) const {
        for (int64_t index = 0; index < estimator_->option_count; ++index) {
            if (std::strcmp(estimator_->options[index].key, key) == 0) return problem_->values[index];
        }
        throw std::logic_error(std::string("the option ") + key + " was not declared");
    }

    // One of the host's tables, as in table<esi_inputs>(ESI_INPUTS).
    template <class Table>
    const Table &table(const char *name) const {
        const void *found = host_->extension(host_, name);
        if (!found) throw std::runtime_error(std::string("this host lacks ") + name + ". Upgrade esikit");
        return *static_cast<const Table *>(found);
    }

    void warn(const std::string &message) const { host_->log(host_, ESI_LOG_WARNING, message.c_str()); }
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

    esi_matrix whitened_leadfield() const {
        esi_matrix out{};
        detail::check(table<esi_inputs>(ESI_INPUTS).whitened_leadfield(host_, &out));
        return out;
    }

    // An array of the solution, all of which must be written. Element is int64_t for integers and sources.
    template <class Element = double>
    Element *output(const char *name, std::initializer_list<int64_t> shape, const char *unit = nullptr, uint32_t kind = ESI_ARRAY_REAL) const {
        void *data = host_->output(host_, name, kind, shape.begin(), static_cast<int64_t>(shape.size()), unit);
        if (!data) throw detail::Status{ESI_FIT_FAILED};
        return static_cast<Element *>(data);
    }

  private:
    const esi_estimator *estimator_;
    const esi_host *host_;
    const esi_problem *problem_;
};

namespace detail {
template <class Estimator>
int32_t fit(const esi_estimator *estimator, const esi_host *host, const esi_problem *problem) noexcept {
    try {
        Estimator::fit(Fit(estimator, host, problem));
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

template <class Estimator>
esi_estimator declare() {
    // Never destroyed: the host may read it while the process exits.
    static const Description &own = *new Description(Estimator::describe());
    const auto count = static_cast<int64_t>(own.options.size());
    return {sizeof(esi_estimator), own.flags, own.name, own.summary, own.citation, own.options.data(), count, nullptr, fit<Estimator>};
}

template <class... Estimators>
const esi_plugin *table(const char *name, const char *vendor, const char *version) noexcept {
    try {
        static const esi_estimator estimators[] = {declare<Estimators>()...};
        static const esi_plugin plugin = {sizeof(esi_plugin), ESI_ABI_MAJOR, ESI_ABI_MINOR, name, vendor, version, estimators, sizeof...(Estimators), nullptr};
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
