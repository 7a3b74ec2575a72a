// libesikit: EEG source imaging. Generated from host/capi by `make headers`. Licence: MIT OR Apache-2.0.
//
// - A call returns ESI_OK or another status, whose message is `esi_last_error()`. It writes its outputs only
//   on success, though a buffer may be partly filled when a call fails or is cancelled. The two statuses of a
//   push alone are warnings.
// - A null pointer gets a status, unless a comment allows it. `settings` and `monitor` may be null wherever
//   they are const: the defaults, and silence. Every `*_free` takes null.
// - Pointers that are passed in need live only for the call, unless a comment says otherwise. A handle keeps
//   what it needs of other handles, so free them in any order.
// - Text that comes back through a `char **` is the caller's, to free with `esi_text_free`.
// - "Any thread" means on several at once, with the same const handles. "Exclusive" means that no other call
//   may be using the first argument meanwhile; a handle is never tied to the thread that made it.
// - The JSON keys that a comment names are kept in every release. Others may be added.
// - A const handle may be shared between threads, though a registry or a stream changes within.
// - Text is UTF-8 and ends with a NUL. Units are SI unless one is given. Sources count from 0.
// - The library never prints, exits or handles a signal, and calls back only on the calling thread.

#ifndef ESIKIT_H
#define ESIKIT_H

#include <stddef.h>
#include <stdint.h>

// The types of elements: float, double, int32_t and int64_t.
#define ESI_F32 1

#define ESI_F64 2

#define ESI_I32 3

#define ESI_I64 4

// In results only: two doubles, the real and the imaginary part.
#define ESI_COMPLEX 5

// In results only: an int64_t that is a source of the head, so that MATLAB can count it from 1.
#define ESI_SOURCE 6

// The last axis is fastest, as in C.
#define ESI_ROW_MAJOR 0

// The first axis is fastest, as in MATLAB.
#define ESI_COLUMN_MAJOR 1

// For channels x samples: one channel after another.
#define ESI_PLANAR ESI_ROW_MAJOR

// For channels x samples: one sample after another.
#define ESI_INTERLEAVED ESI_COLUMN_MAJOR

#define ESI_MAX_RANK 8

// The levels of messages: something suspect, something assumed or chosen, and detail.
#define ESI_WARNING 1

#define ESI_NOTE 2

#define ESI_DEBUG 3

// Numbers, which the library copies.
#define ESI_TREE_NUMBERS 1

// Into the library only: numbers that it borrows, as `esi_parts_lend_array` does.
#define ESI_TREE_LENT 2

// Out of the library only: doubles that are 0 or 1.
#define ESI_TREE_LOGICAL 3

// One row of text for each name.
#define ESI_TREE_TEXT 4

#define ESI_TREE_CELL 5

// The names are its fields. The items are all those of the first element, then of the second, and so on.
#define ESI_TREE_STRUCT 6

// Its one name says what stands here. Going in, that is what the library cannot use, such as "a function". Coming
// out, it is a time course to get with `esi_result_read`, as elements of the array's type.
#define ESI_TREE_OTHER 7

// Values that nest deeper than this are not read.
#define ESI_TREE_NESTING 16

// A lead field with its channels and sources. It also keeps work between fits, so use one for many recordings.
typedef struct esi_head esi_head;

// What a head or a recording is made from, named and shaped as in the HDF5 format. `esi_parts_describe` lists
// every field. With C channels, S sources and T samples, the main ones are:
//
//     head       arrays   leadfield (C x S x 3, C x 3S or C x S), positions (S x 3; unit m, cm or mm)
//                names    channels
//     recording  arrays   data (C x T or epochs x C x T), noise_cov, data_cov (both C x C)
//                names    channels, bads, channel_types (any but "EEG" is left out)
//                numbers  sfreq (needed with data), tmin
//                text     unit (V, mV or uV; else the unit of data)
//
// Either also takes the text "name", which is what messages call it.
typedef struct esi_parts esi_parts;

// Channels, with any of samples and covariances.
typedef struct esi_recording esi_recording;

// The estimators that can be asked for by name.
typedef struct esi_registry esi_registry;

// An estimate, and the fit behind it.
typedef struct esi_result esi_result;

// Settings, an estimator's options, and the optional inputs. Each call uses those that concern it.
typedef struct esi_settings esi_settings;

// One trial of a scenario: a head, a recording, and the truth.
typedef struct esi_simulation esi_simulation;

// Turns blocks of samples into sources as they come. It takes the "stream" settings, and of the others "band"
// (here a causal filter), "bads", "precision" (of its arithmetic) and "threads" (of a refit; by default 1).
typedef struct esi_stream esi_stream;

// One of those below. A function that is added later may have more, but no function here ever will.
typedef int32_t esi_status;

// Hears of one call, on the calling thread. Either function may be null, and neither may throw or longjmp.
// Their text lives until they return. They must not call the library with the handles of that call.
typedef struct esi_monitor {
  void (*log)(void *user, int32_t level, const char *message);
  // `done` is the share of `stage` that is done, from 0 to 1. Return 0 to go on, and anything else to cancel.
  int32_t (*progress)(void *user, const char *stage, double done);
  void *user;
} esi_monitor;

// An array with no gaps between its elements.
typedef struct esi_array {
  // Aligned for its type. May be null if there are no elements.
  const void *data;
  uint32_t element;
  uint32_t order;
  // The number of axes, whose lengths open `shape`.
  size_t rank;
  size_t shape[ESI_MAX_RANK];
  // Null or empty for the default, or for none.
  const char *unit;
} esi_array;

// The caller's room for an array, of which the start is filled.
typedef struct esi_buffer {
  // Aligned for its type, and apart from the call's inputs.
  void *data;
  // ESI_F32 or ESI_F64.
  uint32_t element;
  uint32_t order;
  // In elements.
  size_t capacity;
} esi_buffer;

// A MATLAB value. Members that its kind does not use are zero.
typedef struct esi_tree {
  uint32_t kind;
  // In column-major order. For cells and structures, only the shape.
  struct esi_array array;
  const char *const *names;
  size_t name_count;
  const struct esi_tree *items;
  size_t item_count;
} esi_tree;

#define ESI_OK 0

// The caller or the user can mend it, by other arguments or other input.
#define ESI_BAD_INPUT 1

// Any other failure.
#define ESI_FAILED 2

// The progress callback asked to stop.
#define ESI_CANCELLED 3

// From a push, which did write its output: samples that held NaN or infinity were skipped.
#define ESI_NOT_FINITE 4

// From a push, which did write its output: a refit in the background failed, and the last kernel stays.
// If the push skipped samples too, a later one says this.
#define ESI_REFIT_FAILED 5

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The message of this thread's last status other than ESI_OK; never null. Any thread. It lives until this
// thread's next such status.
const char *esi_last_error(void);

// The same message as data: {"code", "subjects", "cause", "remedy", "settings"}. The code, such as "bad-setting",
// is stable, and "settings" lists those that the remedy names. Any thread.
esi_status esi_last_error_describe(char **out);

// For bindings: from now on, this process's messages write settings as `language` does. It is "c" (the default),
// "python" or "matlab". Any thread.
esi_status esi_set_language(const char *language);

// The library's version, such as "0.1.0". Any thread. It lives for good.
const char *esi_version(void);

// Frees text that came from this library through a `char **`. Exclusive.
void esi_text_free(char *text);

// The value at a JSON Pointer, such as "/channels/0" or "" for the whole: a string as it is, and anything
// else as JSON. Every `*_describe` gives JSON. Any thread.
esi_status esi_json_text(const char *json, const char *pointer, char **out);

// The number at a JSON Pointer: 1 or 0 for true or false, and the length of a list. Any thread.
esi_status esi_json_number(const char *json, const char *pointer, double *out);

// The names that `esi_settings_set` takes: {"solve": [{"name", "form", "help", "kind", "repeats", "yields"}],
// "read": [...], "stream": [...]}, and the same under each job of `esi_settings_new_for`. The kinds are switch,
// number, interval, list, path, head, pair and text. A switch has an empty form, and takes "true" or "false". Set
// one that repeats once for each value. A binding that takes settings and options by name lets an option win over
// a setting that yields. Any thread.
esi_status esi_settings_describe(char **out);

// The defaults. Any thread.
esi_status esi_settings_new(struct esi_settings **out);

// The defaults of a job: "sphere_head", "template_head", "bem_head", "simulate", "compare", "batch" or "resolution".
// They take that job's names, and for "simulate", "compare" and "resolution" those of "read". The job checks their
// values. Any thread.
esi_status esi_settings_new_for(const char *job,
                                struct esi_settings **out);

// Exclusive.
void esi_settings_free(struct esi_settings *settings);

// Sets a setting as the command line takes it, such as "window" to "0.05:0.15". Setting "event" again replaces
// it, so list several at once: "T1,T2". Exclusive.
esi_status esi_settings_set(struct esi_settings *settings,
                            const char *name,
                            const char *value);

// Sets an option of the estimator, such as "lambda2" to "1/9". The fit checks it. Exclusive.
esi_status esi_settings_set_option(struct esi_settings *settings, const char *key, const char *value);

// The number of the first source in options and in "pick": 0 (the default) or 1. What comes back always
// counts from 0. Exclusive.
esi_status esi_settings_set_first_source(struct esi_settings *settings, size_t first_source);

// A recording or a covariance of the noise. Exclusive.
esi_status esi_settings_set_noise(struct esi_settings *settings, const struct esi_recording *noise);

// Adds a run of the same subject, which a fit pools with its recording. Exclusive.
esi_status esi_settings_add_run(struct esi_settings *settings, const struct esi_recording *run);

// Adds a run of a second condition, in place of a file that "versus_recording" names. Exclusive.
esi_status esi_settings_add_versus(struct esi_settings *settings, const struct esi_recording *run);

// Adds a further head, for robust estimators. Exclusive.
esi_status esi_settings_add_uncertainty(struct esi_settings *settings, const struct esi_head *head);

// Gives a head in memory, in place of a file, to a setting of the kind "head", such as "true_head". Exclusive.
esi_status esi_settings_add_head(struct esi_settings *settings,
                                 const char *name,
                                 const struct esi_head *head);

// For making a head: a recording in memory, in place of the file that "electrodes" names. Exclusive.
esi_status esi_settings_set_electrodes(struct esi_settings *settings, const struct esi_recording *recording);

// Finds the plugins in ESIKIT_PLUGIN_PATH, the user's data folder and the install. Any thread.
esi_status esi_registry_new(const struct esi_monitor *monitor, struct esi_registry **out);

// Exclusive. Plugins are never unloaded.
void esi_registry_free(struct esi_registry *registry);

// Adds the estimators of a plugin's shared library. Any thread.
esi_status esi_registry_load(const struct esi_registry *registry,
                             const char *path,
                             const struct esi_monitor *monitor);

// A list of the estimators, each with its "name", "summary" and "options", as `esikit methods --json` gives
// them. Any thread.
esi_status esi_registry_describe(const struct esi_registry *registry, char **out);

// The schema: {"head": [...], "recording": [...], "result": [...]}. A field of a head or a recording has "name",
// "kind" (reals or indices for an array, names, number, text), "axes", "unit", "limit" (of its first axis),
// "required", "counts" (whether MATLAB counts it from 1) and "original" (whether release 1's bindings took it). An
// array of a result has "name", "kind" (reals or sources) and all the "axes" that it can have. Any thread.
esi_status esi_parts_describe(char **out);

// With nothing in it. Any thread.
esi_status esi_parts_new(struct esi_parts **out);

// Exclusive.
void esi_parts_free(struct esi_parts *parts);

// Copies an array of floats or integers. Indices may be of either kind. Exclusive.
esi_status esi_parts_set_array(struct esi_parts *parts, const char *name, const struct esi_array *array);

// The same without copying floats. `array->data` must live, unchanged, until `parts` and every handle made
// from it in turn (heads, recordings, settings, results, streams) are freed. Exclusive.
esi_status esi_parts_lend_array(struct esi_parts *parts, const char *name, const struct esi_array *array);

// Copies a list of `count` names. Exclusive.
esi_status esi_parts_set_names(struct esi_parts *parts,
                               const char *name,
                               const char *const *names,
                               size_t count);

// Exclusive.
esi_status esi_parts_set_number(struct esi_parts *parts, const char *name, double value);

// Exclusive.
esi_status esi_parts_set_text(struct esi_parts *parts, const char *name, const char *value);

// Any thread.
esi_status esi_head_new(const struct esi_parts *parts, struct esi_head **out);

// From a file in any format that esikit reads, with the "read" settings. Any thread.
esi_status esi_head_read(const char *path, const struct esi_settings *settings, struct esi_head **out);

// Exclusive.
void esi_head_free(struct esi_head *head);

// {"name", "channels", "source_count", "components", "frame", "region_names", "space", "source_space"}.
// Any thread.
esi_status esi_head_describe(const struct esi_head *head, char **out);

// Any thread.
esi_status esi_recording_new(const struct esi_parts *parts, struct esi_recording **out);

// From a file in any format that esikit reads, with the "read" settings. Samples may be read only when they
// are needed, so leave the file unchanged until the recording and its results are freed. Any thread.
esi_status esi_recording_read(const char *path,
                              const struct esi_settings *settings,
                              struct esi_recording **out);

// Exclusive.
void esi_recording_free(struct esi_recording *recording);

// {"name", "channels", "bads", "unit", "sfreq", "tmin", "nave", "sample_count", "epoch_count"}. The last is
// null without an axis of epochs. Any thread.
esi_status esi_recording_describe(const struct esi_recording *recording, char **out);

// Copies channels x `count` samples of one epoch, from sample `first` on, in the recording's unit. Any thread.
esi_status esi_recording_samples(const struct esi_recording *recording,
                                 size_t epoch,
                                 size_t first,
                                 size_t count,
                                 const struct esi_buffer *out);

// Does what `esikit solve` does: prepares the data, fits the estimator of that name, and makes the map. Not
// converging is no failure: see "converged" in the description. Any thread.
esi_status esi_solve(const struct esi_registry *registry,
                     const char *estimator,
                     const struct esi_head *head,
                     const struct esi_recording *recording,
                     const struct esi_settings *settings,
                     const struct esi_monitor *monitor,
                     struct esi_result **out);

// The same without the host's map, the sensor summaries and the inputs' hashes: quicker, where only the
// kernel is wanted. Any thread.
esi_status esi_fit(const struct esi_registry *registry,
                   const char *estimator,
                   const struct esi_head *head,
                   const struct esi_recording *recording,
                   const struct esi_settings *settings,
                   const struct esi_monitor *monitor,
                   struct esi_result **out);

// A new result from the kernel of `result` and another recording. No setting of the fit, such as "band" or
// "baseline", is carried over. Any thread.
esi_status esi_result_apply(const struct esi_result *result,
                            const struct esi_recording *recording,
                            const struct esi_settings *settings,
                            const struct esi_monitor *monitor,
                            struct esi_result **out);

// Does what `esikit resolution` does, with the settings for "resolution": a new result, with the arrays "peak_error"
// and "spread" of the kernel of `result`, and their summary under "resolution" in its description. It writes a file
// only if "output" is set. Any thread.
esi_status esi_result_resolution(const struct esi_result *result,
                                 const struct esi_settings *settings,
                                 const struct esi_monitor *monitor,
                                 struct esi_result **out);

// From a result file. Any thread.
esi_status esi_result_load(const char *path, struct esi_result **out);

// Writes the format that the name asks for, with the settings "save" and "precision". The file appears whole
// or not at all, and never replaces an input. Any thread.
esi_status esi_result_save(const struct esi_result *result,
                           const char *path,
                           const struct esi_settings *settings,
                           const struct esi_monitor *monitor);

// Writes a page (.html) or a picture (.png) of the result, whole or not at all. Any thread.
esi_status esi_result_report(const struct esi_result *result,
                             const char *path,
                             const struct esi_monitor *monitor);

// That page as text. It needs no other file. Any thread.
esi_status esi_result_html(const struct esi_result *result, const struct esi_monitor *monitor, char **out);

// Exclusive.
void esi_result_free(struct esi_result *result);

// How the result was made ("estimator", "options", "rank", "converged", "warnings" and the rest of its file's
// record), with "channels", "region_names", "frame", "space", "source_space" (a hash that two results share when
// their sources correspond one to one), "peak" (the map's strongest source), "arrays" (the names that
// `esi_result_array` takes) and "axes" (by array, the names of its axes). Any thread.
esi_status esi_result_describe(const struct esi_result *result,
                               char **out);

// A row-major view of an array, named as in the result file: "map", "kernel", "sources", "positions", "times",
// "dipoles/sources", "extra/NAME" and so on. Its data and unit live as long as the result. The data are null
// for time courses that are made on demand ("timecourses", "vectors", "regions/timecourses"): get those with
// `esi_result_read`. Any thread.
esi_status esi_result_array(const struct esi_result *result,
                            const char *name,
                            struct esi_array *out);

// Writes the whole of a real array, time courses included, in the buffer's type and order. Any thread.
esi_status esi_result_read(const struct esi_result *result,
                           const char *name,
                           const struct esi_monitor *monitor,
                           const struct esi_buffer *out);

// Fits a first kernel as `esi_fit` does. It is fitted again when a channel goes bad and, with the setting
// "memory", as the signal changes. `recording` gives the blocks' channels, unit and sampling rate, and needs
// no samples. Any thread.
esi_status esi_stream_new(const struct esi_registry *registry,
                          const char *estimator,
                          const struct esi_head *head,
                          const struct esi_recording *recording,
                          const struct esi_settings *settings,
                          const struct esi_monitor *monitor,
                          struct esi_stream **out);

// With the kernel of `result`, for good. `recording` gives the blocks' channels, unit and sampling rate; if it
// is null, they are the result's own, in volts. Any thread.
esi_status esi_stream_from_result(const struct esi_result *result,
                                  const struct esi_recording *recording,
                                  const struct esi_settings *settings,
                                  const struct esi_monitor *monitor,
                                  struct esi_stream **out);

// Exclusive. It cancels a refit in the background, and waits for it to stop.
void esi_stream_free(struct esi_stream *stream);

// The elements that a push of `sample_count` samples writes. Any thread.
esi_status esi_stream_output_count(const struct esi_stream *stream, size_t sample_count, size_t *out);

// Takes a block of channels x samples, of any length, in f32 or f64 and
// in the stream's unit (the block's must be null or
// empty). Writes rows x samples, where a vector's x, y and z are three rows in turn; or for power, one value a
// row. A sample with NaN or infinity on a channel in use gives NaN, and ESI_NOT_FINITE.
//
// One thread at a time may push, while any thread calls the stream's other functions. Unless it refuses its
// arguments, it allocates nothing and never waits for a refit. That holds for a kernel, and not for an
// estimator that makes its own time courses block by block.
esi_status esi_stream_push(const struct esi_stream *stream,
                           const struct esi_array *block,
                           const struct esi_buffer *out);

// Marks a channel as bad, or with 0 as good again, from the next block on. Any thread; it never waits for a
// refit.
esi_status esi_stream_set_bad(const struct esi_stream *stream, const char *channel, int32_t bad);

// Fits now, on the calling thread, from what was pushed so far; the next block gets the new kernel. If it
// fails, the last kernel stays. Any thread; refits take turns.
esi_status esi_stream_refit(const struct esi_stream *stream, const struct esi_monitor *monitor);

// What goes in and comes out ("channels", "output", "shape" of one sample's output, "per_sample", "unit",
// "precision", "sources", "region_names") and how it has gone ("bads", "samples", "skipped_samples", "refits",
// "failed_refits", "refit_error" of the last one, "kernel": the refit that the last block used, and the last
// fit's "fit_channels" and record, "fit"). Any thread; it allocates, but never holds up a push.
esi_status esi_stream_describe(const struct esi_stream *stream,
                               char **out);

// Does what `esikit head KIND` does, for the `kind` "template", "bem" or "sphere". Its settings are those for "KIND_head".
// It writes a file only if "output" is set. Any thread.
esi_status esi_head_make(const char *kind,
                         const struct esi_settings *settings,
                         const struct esi_monitor *monitor,
                         struct esi_head **out);

// The head that `esikit solve --head NAME` would use for `recording`: a file's, or for "template" the template
// under the recording's channels, with the settings "electrodes", "frame" and "bads". For a file, `recording` may
// be null. Any thread.
esi_status esi_head_for_recording(const char *name,
                                  const struct esi_recording *recording,
                                  const struct esi_settings *settings,
                                  const struct esi_monitor *monitor,
                                  struct esi_head **out);

// Writes any head in esikit's format, whole or not at all, and never in place of a file that it came from. Any
// thread.
esi_status esi_head_save(const struct esi_head *head,
                         const char *path,
                         const struct esi_monitor *monitor);

// Does what `esikit simulate` does, with the settings for "simulate". `scenario` is a TOML file or the
// name of a built-in one. It writes a file only if "output" is set. Any thread.
esi_status esi_simulate(const char *scenario,
                        const struct esi_settings *settings,
                        const struct esi_monitor *monitor,
                        struct esi_simulation **out);

// A new handle of the head that its estimators are to use. Any thread.
esi_status esi_simulation_head(const struct esi_simulation *simulation, struct esi_head **out);

// A new handle of its recording. Any thread.
esi_status esi_simulation_recording(const struct esi_simulation *simulation, struct esi_recording **out);

// {"arrays"}: the names that `esi_simulation_array` takes. Any thread.
esi_status esi_simulation_describe(const struct esi_simulation *simulation, char **out);

// Lends an array by its name in the file: one of the truth, such as "truth/positions", or "noise_cov". It is in
// row-major order, and lives as long as the simulation. Any thread.
esi_status esi_simulation_array(const struct esi_simulation *simulation,
                                const char *name,
                                struct esi_array *out);

// Exclusive.
void esi_simulation_free(struct esi_simulation *simulation);

// Does what `esikit compare` does, with the settings for "compare". It gives that command's JSON, with
// the texts "table" and "csv" added. Any thread.
esi_status esi_compare(const struct esi_registry *registry,
                       const char *scenario,
                       const struct esi_settings *settings,
                       const struct esi_monitor *monitor,
                       char **out);

// Does what `esikit batch` does, with the settings for "batch". It gives that command's JSON: the counts "done",
// "current", "failed" and "waiting", and the "rows". A row that fails is logged as a warning, has an "error" and
// an "error_code", and does not fail the call. Any thread.
esi_status esi_batch(const struct esi_registry *registry,
                     const char *table,
                     const struct esi_settings *settings,
                     const struct esi_monitor *monitor,
                     char **out);

// From a structure of FieldTrip or Brainstorm, or a cell array of those that belong together, with the "read"
// settings. Any thread.
esi_status esi_head_from_tree(const struct esi_tree *value,
                              const struct esi_settings *settings,
                              struct esi_head **out);

// The same for a structure of FieldTrip, EEGLAB or Brainstorm. `name` is what messages call it. Any thread.
esi_status esi_recording_from_tree(const struct esi_tree *value,
                                   const char *name,
                                   const struct esi_settings *settings,
                                   struct esi_recording **out);

// From what `esi_result_to_tree` gave in the format "esikit". It borrows nothing. Any thread.
esi_status esi_result_from_tree(const struct esi_tree *value, struct esi_result **out);

// A result as a structure that counts from 1, with the settings "save" and "precision". `format` is "esikit" (the
// fields of a result file), "fieldtrip", "brainstorm" or "brainstorm-kernel". `registry` tells which options are
// sources. Any thread.
esi_status esi_result_to_tree(const struct esi_result *result,
                              const struct esi_registry *registry,
                              const char *format,
                              const struct esi_settings *settings,
                              const struct esi_monitor *monitor,
                              struct esi_tree **out);

// Frees what `esi_result_to_tree` gave. Exclusive.
void esi_tree_free(struct esi_tree *value);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* ESIKIT_H */
