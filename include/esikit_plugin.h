// The esikit plugin ABI. Generated from sdk/abi by `make headers`. Licence: MIT OR Apache-2.0.
//
// A plugin is a shared library that exports one function, esi_plugin_entry.
//
// - A struct here never changes. A new ability is a new table, asked for by "name/revision" through
//   `extension`, in either direction. An unknown name gets null. Every host has the three named here.
// - A table starts with its own sizeof, which must equal the other side's.
// - Text is UTF-8 and ends with a NUL. Units are SI. Sources count from 0.
// - A pointer is not null unless its comment allows that, or it points to nothing (a count of 0).
// - Inputs are borrowed and must not be written. The host allocates the outputs, and copies the text,
//   shapes and values that it is passed.
// - No exception, panic or longjmp may cross a function pointer.
// - A plugin should start no threads: they would overrule the user's count, and not survive the caller's fork.

#ifndef ESIKIT_PLUGIN_H
#define ESIKIT_PLUGIN_H

#include <stdint.h>

#define ESI_LINALG "esikit.linalg/1"
#define ESI_INPUTS "esikit.inputs/1"
#define ESI_MEMO "esikit.memo/1"

#if defined(_WIN32)
#define ESI_PLUGIN_EXPORT __declspec(dllexport)
#else
#define ESI_PLUGIN_EXPORT __attribute__((visibility("default")))
#endif

struct esi_plugin;

// The one function that a plugin exports. Called on any thread, perhaps more than once; it must be quick.
#ifdef __cplusplus
extern "C"
#endif
ESI_PLUGIN_EXPORT const struct esi_plugin *esi_plugin_entry(void);

// A host loads the plugins of its own major version, and no others.
#define ESI_ABI_MAJOR 1

// Rises when a table is added. Neither side needs it to find a table.
#define ESI_ABI_MINOR 0

// The call did what was asked. A fit that did not converge is still `ESI_FIT_OK`.
#define ESI_FIT_OK 0

// The user can mend it: the options or the data do not suit the estimator.
#define ESI_FIT_BAD_INPUT 1

// Any other failure.
#define ESI_FIT_FAILED 2

// The caller asked to stop.
#define ESI_FIT_CANCELLED 3

// Use the transpose of `a`.
#define ESI_MULTIPLY_TRANSPOSE_A 1

// Use the transpose of `b`.
#define ESI_MULTIPLY_TRANSPOSE_B 2

// Add the product to `out` in place of overwriting it.
#define ESI_MULTIPLY_ADD 4

// The product is square, and only its lower triangle is wanted; the rest of `out` is left alone.
#define ESI_MULTIPLY_LOWER 8

// `a`, as it is used, holds zeros below its diagonal, so the host may skip them.
#define ESI_MULTIPLY_UPPER_A 16

// The samples of the window. With a contrast, those of both windows, joined.
#define ESI_SAMPLES_WINDOW 0

// The samples of the whole recording.
#define ESI_SAMPLES_ALL 1

// Why the fit is about to fail. Name the cause and the remedy.
#define ESI_LOG_ERROR 0

// Shown to the user, and kept in the result.
#define ESI_LOG_WARNING 1

// Something that was assumed or chosen. Shown to the user, and kept in the result.
#define ESI_LOG_INFO 2

// Shown only on request.
#define ESI_LOG_DEBUG 3

// Each element is a `double`.
#define ESI_ARRAY_REAL 0

// Each element is two `double`s: real, then imaginary.
#define ESI_ARRAY_COMPLEX 1

// Each element is an `int64_t`.
#define ESI_ARRAY_INTEGER 2

// Each element is an `int64_t` that counts the main head's sources from 0. MATLAB sees it from 1.
#define ESI_ARRAY_SOURCES 3

// A real number, in `esi_value.number`.
#define ESI_OPTION_NUMBER 0

// A whole number, in `esi_value.integer`.
#define ESI_OPTION_INTEGER 1

// Nothing but one of `words`.
#define ESI_OPTION_CHOICE 2

// Distinct sources of the main head, counted from 0, in `esi_value.sources`.
#define ESI_OPTION_SOURCES 3

// Any text, in `esi_value.text`.
#define ESI_OPTION_TEXT 4

// The problem's `whitener` is to have orthonormal rows: it references and reduces to full rank, and no more.
#define ESI_ESTIMATOR_UNWHITENED 1

// The estimator uses further heads. Without this flag the host refuses a run that gives some.
#define ESI_ESTIMATOR_FURTHER_HEADS 2

// The estimator returns rows for only some sources, or none. Without this flag the host counts on a row
// for every source when it checks, before the fit, that the outputs asked for will fit.
#define ESI_ESTIMATOR_SUBSET 4

// The solution depends on the head and the noise alone. The host then asks nothing of the window, and
// `covariance` and `mean` may be zero.
#define ESI_ESTIMATOR_IGNORES_DATA 8

// One option. The host parses and checks what users type, and writes the help in every language.
typedef struct esi_option {
  // Lower-case letters, digits and `_`, starting with a letter. These are taken, and the list never grows:
  // average bads band baseline contrast covariance epoch event frame head isolate json method noise options
  // orientation output plugin precision rank recording report save seed threads uncertainty window.
  const char *key;
  // One sentence.
  const char *help;
  // Null if it has none.
  const char *unit;
  // As a user would type it, such as "0.05", "1/9" or one of `words`. Null makes the option required.
  const char *default_value;
  // Comma-separated words that the option takes besides values of its kind, such as "auto" or
  // "off,kaiser". Null if there are none.
  const char *words;
  // The range of a number or an integer, ends included. Either end may be infinite; left out, both are 0.
  double minimum;
  double maximum;
  // One of `ESI_OPTION_*`. A host refuses a plugin with a kind that it does not know.
  uint32_t kind;
} esi_option;

// One of the tasks of `esi_host.parallel_for`.
typedef void (*esi_task)(void *state, int64_t index);

// The value of an option. If `text` is not null it is the value; else the member for the option's kind is.
typedef struct esi_value {
  // One of the option's `words`, spelled as declared, or the text of an `ESI_OPTION_TEXT`.
  const char *text;
  double number;
  int64_t integer;
  const int64_t *sources;
  int64_t source_count;
} esi_value;

// The host's services. Each may be called from `fit` and from the tasks of `parallel_for`, at once.
typedef struct esi_host {
  uint32_t size;
  // The host's own.
  const void *context;
  // The host's table called `name`, or null for a name it does not know.
  const void *(*extension)(const struct esi_host *host, const char *name);
  // Logs `message` at one of the `ESI_LOG_*` levels.
  void (*log)(const struct esi_host *host, uint32_t level, const char *message);
  // Says what share of the work, from 0 to 1, is done. Returns `ESI_FIT_CANCELLED` once the caller wants
  // to stop, which `fit` should then return. It is cheap: call it at least every second. An isolated fit that
  // calls no service for 30 s is taken to hang.
  int32_t (*progress)(const struct esi_host *host, double done);
  // Runs `task(state, i)` for each i below `count`, in any order and on any threads, and returns when all
  // have ended. To get one result on any number of threads, let each task write a place of its own. Called
  // within a task, it stays on that task's thread.
  void (*parallel_for)(const struct esi_host *host, int64_t count, esi_task task, void *state);
  // Allocates one array of the solution, of an `ESI_ARRAY_*` kind, with its last axis fastest. The plugin
  // must write every element, with finite values. `unit` may be null. Returns null, with the cause
  // logged, for a name that is unknown or was used before, or an array that is too large; then return
  // `ESI_FIT_FAILED`.
  //
  // With S sources, K of them kept, c = 1 or 3 components, n channels and D dipoles:
  //
  //   "sources"            K          sources   each row's source, distinct, in any order; default all
  //   "kernel"             K, c, n    real      times data in volts gives the output, so fold W in
  //   "timecourses"        E, K, c, T real      over ESI_SAMPLES_ALL, where no one kernel gives them
  //   "orientations"       K, 3       real      unit vectors, where c = 1 and the estimator chose them
  //   "map"                S          real      larger is more active; default the output's mean square
  //   "dipoles/sources"    D          sources
  //   "dipoles/positions"  D, 3       real      in metres; default those of "dipoles/sources"
  //   "extra/NAME"         any        any       NAME is letters, digits and `_`; at most 8 axes
  //
  // A solution needs a kernel, time courses or a map.
  void *(*output)(const struct esi_host *host,
                  const char *name,
                  uint32_t kind,
                  const int64_t *shape,
                  int64_t axis_count,
                  const char *unit);
  // Records a finite number in the result. An iterative estimator gives "converged" (0 or 1),
  // "iterations" and "residual".
  void (*diagnostic)(const struct esi_host *host, const char *name, double value);
  // Records what the estimator chose for an option that was left to it, as by the word "auto".
  void (*chose)(const struct esi_host *host, const char *key, const struct esi_value *value);
} esi_host;

// A column-major matrix: element (i, j) is `data[i + j * stride]`.
typedef struct esi_matrix {
  const double *data;
  int64_t rows;
  int64_t columns;
  int64_t stride;
} esi_matrix;

// The sources of a head, and what each of them puts on the channels.
typedef struct esi_source_space {
  // channels x (sources * components) in V/(A m), cleaned like the data and in the average reference,
  // but not whitened. A source's components are adjacent columns.
  struct esi_matrix leadfield;
  int64_t source_count;
  // 3 (x, y, z) for free orientation, 1 for fixed.
  int64_t components;
  // x, y, z of each source, in metres.
  const double *positions;
  // x, y, z of each source's unit normal, or null.
  const double *normals;
  // Three sources for each triangle of the mesh, or null.
  const int64_t *triangles;
  int64_t triangle_count;
} esi_source_space;

// One problem, on n channels of rank r. Its matrices are contiguous: `stride` equals `rows`.
typedef struct esi_problem {
  uint32_t size;
  // 1 if the noise was measured; 0 if it is only assumed to be white, at an unknown level.
  uint32_t noise_known;
  // The main head, then any further heads. Those have the same channels, frame and components, and
  // sources of their own.
  const struct esi_source_space *heads;
  int64_t head_count;
  // The n channels' names.
  const char *const *channels;
  // W, r x n. It references, reduces to full rank and whitens data in volts.
  struct esi_matrix whitener;
  // The covariance of W times the noise, r x r: the identity, unless `ESI_ESTIMATOR_UNWHITENED` is set.
  struct esi_matrix noise_covariance;
  // The covariance of W times the window's data, r x r: mean removed, over `sample_count` - 1.
  struct esi_matrix covariance;
  // The r means that were removed.
  const double *mean;
  // The samples behind `covariance`, or 0 if that is not known.
  int64_t sample_count;
  // In Hz, or 0 if that is not known.
  double sampling_rate;
  // The only source of randomness that a fit may use.
  uint64_t seed;
  // The value of each option, in the order declared.
  const struct esi_value *values;
} esi_problem;

// One estimator.
typedef struct esi_estimator {
  uint32_t size;
  // `ESI_ESTIMATOR_*`, or-ed together. A host ignores those that it does not know.
  uint32_t flags;
  // What users type: lower-case letters, digits, `-` and `_`, starting with a letter.
  const char *name;
  // One sentence.
  const char *summary;
  // The work to cite; may be null.
  const char *citation;
  const struct esi_option *options;
  int64_t option_count;
  // The plugin's own; the host never reads through it.
  const void *context;
  // Solves `problem` and hands the solution to `host->output`. Returns an `ESI_FIT_*` status, having
  // logged the cause of a failure at `ESI_LOG_ERROR`. Called on any thread, and on several at once for
  // different problems. `host`, `problem` and all that they lend live until it returns.
  int32_t (*fit)(const struct esi_estimator *estimator,
                 const struct esi_host *host,
                 const struct esi_problem *problem);
} esi_estimator;

// What `esi_plugin_entry` returns. It and all that it points to live, unchanged, as long as the process.
typedef struct esi_plugin {
  uint32_t size;
  // `ESI_ABI_MAJOR` and `ESI_ABI_MINOR` as the plugin was compiled. Every major version keeps them here.
  uint32_t abi_major;
  uint32_t abi_minor;
  const char *name;
  const char *vendor;
  const char *version;
  const struct esi_estimator *estimators;
  int64_t estimator_count;
  // The plugin's table called `name`, or null for a name it does not know. May itself be null. Any thread.
  const void *(*extension)(const char *name);
} esi_plugin;

// "esikit.linalg/1": dense linear algebra. Outputs are column-major, contiguous unless a stride is given,
// and overlap no input. Each function returns an `ESI_FIT_*` status, and gives one result on any number
// of threads. Inside a task of `parallel_for` it stays on that task's thread.
typedef struct esi_linalg {
  uint32_t size;
  // `out` = `scale` a b, as modified by the `ESI_MULTIPLY_*` flags.
  int32_t (*multiply)(const struct esi_host *host,
                      uint32_t flags,
                      double scale,
                      const struct esi_matrix *a,
                      const struct esi_matrix *b,
                      double *out,
                      int64_t out_stride);
  // The m eigenvalues, largest first, and m x m eigenvectors of a symmetric matrix, from its lower triangle.
  int32_t (*symmetric_eigen)(const struct esi_host *host,
                             const struct esi_matrix *a,
                             double *values,
                             double *vectors);
  // a = u diag(`values`) v', largest first. With k = min(rows, columns), u is rows x k and v columns x k.
  int32_t (*svd)(const struct esi_host *host, const struct esi_matrix *a, double *u, double *values, double *v);
  // a = `lower` `lower`', from a's lower triangle. Fails if a is not positive definite, and the fit may go on.
  int32_t (*cholesky)(const struct esi_host *host, const struct esi_matrix *a, double *lower);
} esi_linalg;

// Samples of E epochs, T each.
typedef struct esi_samples {
  // W times the data, r x (E * T), one epoch after another. The baseline is subtracted; the mean is not.
  struct esi_matrix data;
  int64_t epoch_count;
  // The time of each epoch's first sample, in seconds. With a contrast, that is of its own window.
  double start_time;
} esi_samples;

// The cross-spectrum of W times the window's data, r x r, summed over a band. Its trace is the power in
// that band, so that over all frequencies it comes to the covariance.
typedef struct esi_cross_spectrum {
  struct esi_matrix real;
  struct esi_matrix imaginary;
  // How many independent Fourier coefficients it is worth.
  int64_t sample_count;
} esi_cross_spectrum;

// "esikit.inputs/1": inputs that cost something to make. The matrices are contiguous, and live until `fit`
// returns. Each function returns an `ESI_FIT_*` status; on a failure the host has logged the cause, and
// `fit` should return that status.
typedef struct esi_inputs {
  uint32_t size;
  // W times the main head's lead field.
  int32_t (*whitened_leadfield)(const struct esi_host *host, struct esi_matrix *out);
  // The main head's lead field with all the components that the head has, even if the problem is fixed.
  int32_t (*full_leadfield)(const struct esi_host *host, struct esi_matrix *out);
  // `span` is one of `ESI_SAMPLES_*`. Fails where there is only a covariance, as in a stream.
  int32_t (*samples)(const struct esi_host *host, uint32_t span, struct esi_samples *out);
  // From `low` to `high` Hz, ends included.
  int32_t (*cross_spectrum)(const struct esi_host *host,
                            double low,
                            double high,
                            struct esi_cross_spectrum *out);
} esi_inputs;

// "esikit.memo/1": keeps numbers between fits that have the same estimator, option values and `heads`.
// What is kept must depend on nothing else: not the whitener, the data or the seed. The host may forget it.
typedef struct esi_memo {
  uint32_t size;
  // What an earlier fit kept under `name`, with its length in `count`; or null.
  const double *(*recall)(const struct esi_host *host, const char *name, int64_t *count);
  // Room for `count` numbers, which are kept under `name` if this fit succeeds. Null, with the cause
  // logged, if that is too much or this fit has used the name.
  double *(*keep)(const struct esi_host *host, const char *name, int64_t count);
} esi_memo;

#endif  /* ESIKIT_PLUGIN_H */
