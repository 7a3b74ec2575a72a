// The esikit plugin ABI. Generated from sdk/abi by `make headers`. Licence: MIT OR Apache-2.0.
//
// A plugin is a shared library that exports one function, esi_plugin_entry.
//
// - A struct here never changes. A new ability is a new table, asked for by "name/revision" through
//   `extension`, in either direction. An unknown name gets null. Every host has ESI_LINALG, ESI_INPUTS and
//   ESI_MEMO. The rest came with ABI 1.1, so check for null, and then do without or refuse.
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
#define ESI_LEADFIELD "esikit.leadfield/1"
#define ESI_SOLUTION "esikit.solution/1"
#define ESI_LIFECYCLE "esikit.lifecycle/1"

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

// Rises when a table or a flag is added. Neither side needs it to find a table.
#define ESI_ABI_MINOR 2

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

// As `ESI_SAMPLES_WINDOW`, but only if those are an average whose single trials the problem is of: see
// `ESI_ESTIMATOR_SINGLE_TRIALS`. Otherwise, and in a host before ABI 1.2, the call fails, and the fit may go on.
#define ESI_SAMPLES_AVERAGE 2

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

// A file that the estimator reads: its absolute path, in `esi_value.text`. The host checks that it is there, lets no
// output replace it, and records its hash. A default that is no absolute path starts from the plugin's folder.
#define ESI_OPTION_FILE 5

// Text, such as a licence key, that the host puts in no result, message or command line: in `esi_value.text`. Unless
// it is given, it is the environment's ESIKIT_ESTIMATOR_KEY, with those two names in upper case and `_` for `-`.
#define ESI_OPTION_SECRET 6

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

// The estimator is opened, fitted and closed through the plugin's table "esikit.lifecycle/1".
#define ESI_ESTIMATOR_LIFECYCLE 16

// The estimator reads the main head's lead field through "esikit.leadfield/1". A host that has that table may then
// make no whole copy of it, and leave `heads[0].leadfield.data` null.
#define ESI_ESTIMATOR_LEADFIELD_BLOCKS 32

// The estimator is a beamformer, which an average does not suit. Where the host averages epochs, `covariance`, `mean`,
// `sample_count` and cross-spectra are those of the single trials, scaled to the average's noise. Where it is given only
// an average, it warns.
#define ESI_ESTIMATOR_SINGLE_TRIALS 64

// A window of one sample will do. It is then `mean`, and `covariance` is zero.
#define ESI_ESTIMATOR_ONE_SAMPLE 128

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
  // One of `ESI_OPTION_*`. A host refuses a plugin with a kind that it does not know, as ABI 1.0 does files and
  // secrets.
  uint32_t kind;
} esi_option;

// One of the tasks of `esi_host.parallel_for`.
typedef void (*esi_task)(void *state, int64_t index);

// The value of an option. If `text` is not null it is the value; else the member for the option's kind is.
typedef struct esi_value {
  // One of the option's `words`, spelled as declared, or the value of a text, a file or a secret.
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
  // A solution needs a kernel, time courses or a map. `esi_solution` has further names, and other answers.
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

// "esikit.leadfield/1": columns of the main head's lead field, as in `esi_source_space`, on the problem's n channels.
// Each function writes them to the contiguous `out`, and returns an `ESI_FIT_*` status.
typedef struct esi_leadfield {
  uint32_t size;
  // n x (`count` * components), of the sources from `first` on. About 64 sources stay in the processor's cache.
  int32_t (*sources)(const struct esi_host *host, int64_t first, int64_t count, double *out);
  // n x (`count` * 3), of any points: x, y, z of each in `positions`, in metres and the sources' frame. `depths`
  // gets how far each lies inside the inner skull, in metres; where that is not above 0, the columns are zero.
  // Only a head that esikit computed has a model. For any other this returns `ESI_FIT_BAD_INPUT`, even with a
  // `count` of 0, and the fit may go on.
  int32_t (*points)(const struct esi_host *host,
                    const double *positions,
                    int64_t count,
                    double *out,
                    double *depths);
} esi_leadfield;

// Turns any block of samples into time courses, long after its fit has returned: for a map, a file, another recording
// or a stream. It must own all that it uses, since the problem is gone by then. Its estimator's state is still open.
typedef struct esi_applier {
  uint32_t size;
  // Of each source's output: 1 or 3.
  uint32_t components;
  // The output at a sample depends on nothing but that sample, and this many before and after it: at most 65,536
  // each. Beyond an epoch's ends, its first and its last sample are repeated. A stream lags by `after`.
  int64_t before;
  int64_t after;
  // Of the output; may be null.
  const char *unit;
  // The plugin's own.
  void *state;
  // `block` is contiguous: n x (`before` + T + `after`), in volts and the average reference, and not whitened. Writes
  // finite values to all `out_count` of `out`: K, c, T, with time fastest. Of `host`, only `log`, `progress`,
  // `parallel_for` and "esikit.linalg/1" serve. Returns as `fit` does. Called with blocks in any order, and on
  // several threads at once.
  int32_t (*apply)(void *state,
                   const struct esi_host *host,
                   const struct esi_matrix *block,
                   double *out,
                   int64_t out_count);
  // Called once, on any thread, after the last `apply`, even if the fit failed. May be null.
  void (*release)(void *state);
} esi_applier;

// "esikit.solution/1". A host that has this table also takes these names in `esi_host.output`. All are real, and E and
// T are those of `ESI_SAMPLES_WINDOW`:
//
//   "factors/sensors"     n, n        F, and
//   "factors/sources"     K, c, c0    M: in place of a kernel, whose rows for a source are M L' F, where L is that
//                                     source's c0 columns of the lead field. M has the output's unit. The host
//                                     forms the kernel only if it is wanted
//   "window_timecourses"  E, K, c, T  in place of "timecourses"; the result's times are then the window's
//   "dipoles/moments"     E, D, 3, T  in A m. E and T may both be 1, for the root mean square over the window
//   "dipoles/goodness"    E, T        the share of the whitened power that all the dipoles explain, from 0 to 1; E and T
//                                     may both be 1
//   "dipoles/confidence"  D           the volume that holds each with a confidence of 95%, in m^3
//
// A solution has at most one of a kernel, its factors, time courses and an applier. In such a host these are answers too:
//
// - "dipoles/positions" alone, anywhere in the head. The host adds the source nearest to each, and unless there is another
//   map to be had, makes one with each dipole's mean square moment at that source; without moments, with 1.
// - "sources" or "dipoles/positions" of length 0, alone: nothing is active. The map is then zero, and has no peak.
typedef struct esi_solution {
  uint32_t size;
  // Hands over an applier, for the K sources that are kept. The host copies the struct. Returns an `ESI_FIT_*`
  // status. If its `size` is right the host will release it, whatever that status.
  int32_t (*applier)(const struct esi_host *host, const struct esi_applier *applier);
} esi_solution;

// "esikit.lifecycle/1", which the plugin offers, for its estimators that have `ESI_ESTIMATOR_LIFECYCLE`. The host opens
// an estimator before its first fit, and again only for other secrets, other files, or a file that has changed. Several
// states may be open at once. A host without this table calls `esi_estimator.fit`, which can open, fit and close.
typedef struct esi_lifecycle {
  uint32_t size;
  // Loads a model or checks a licence, and writes to `state` what later calls get. `values` has one for each option,
  // but all are zero except files and secrets. Of `host`, only `log`, `progress`, `parallel_for` and
  // "esikit.linalg/1" serve. Both live until it returns. Returns as `fit` does; after a failure, nothing is closed.
  int32_t (*open)(const struct esi_estimator *estimator,
                  const struct esi_host *host,
                  const struct esi_value *values,
                  void **state);
  // Called in place of `esi_estimator.fit`, and like it on several threads at once, with one `state`. Its result must
  // not depend on earlier fits.
  int32_t (*fit)(const struct esi_estimator *estimator,
                 const struct esi_host *host,
                 const struct esi_problem *problem,
                 void *state);
  // Called once, on any thread, after the last fit with `state` has returned and the last applier that one made has
  // been released. A process may end without it.
  void (*close)(const struct esi_estimator *estimator, void *state);
} esi_lifecycle;

#endif  /* ESIKIT_PLUGIN_H */
