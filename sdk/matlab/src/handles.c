#include "handles.h"

#include "esikit.h"

#include <stdlib.h>
#include <time.h>

typedef struct {
    handle_kind kind;
    void *pointer;
    /* 0 unless it is kept. */
    uint64_t number;
} entry;

static entry *table;
static size_t used, capacity;

bool handles_reserve(size_t count) {
    if (used + count <= capacity) return true;
    entry *larger = realloc(table, 2 * (used + count) * sizeof *table);
    if (!larger) return false;
    table = larger;
    capacity = 2 * (used + count);
    return true;
}

void handles_hold(handle_kind kind, void *pointer) {
    if (pointer && used < capacity) table[used++] = (entry){kind, pointer, 0};
}

uint64_t handles_keep(void *pointer) {
    /* From the clock, so that a handle saved in an earlier session is stale. */
    static uint64_t last;
    if (last == 0) last = (uint64_t)time(NULL) << 28;
    for (size_t at = 0; at < used; at++) {
        if (table[at].pointer == pointer) return table[at].number = ++last;
    }
    return 0;
}

void *handles_find(handle_kind kind, uint64_t number) {
    for (size_t at = 0; number != 0 && at < used; at++) {
        if (table[at].number == number && table[at].kind == kind) return table[at].pointer;
    }
    return NULL;
}

void handles_release(uint64_t number) {
    for (size_t at = 0; at < used; at++) {
        if (table[at].number == number) table[at].number = 0;
    }
}

static void free_entry(entry held) {
    switch (held.kind) {
    case HEAD: esi_head_free(held.pointer); break;
    case RECORDING: esi_recording_free(held.pointer); break;
    case RESULT: esi_result_free(held.pointer); break;
    case STREAM: esi_stream_free(held.pointer); break;
    case SIMULATION: esi_simulation_free(held.pointer); break;
    case SETTINGS: esi_settings_free(held.pointer); break;
    case PARTS: esi_parts_free(held.pointer); break;
    case VALUE: esi_tree_free(held.pointer); break;
    case TEXT: esi_text_free(held.pointer); break;
    }
}

void handles_sweep(bool all) {
    size_t kept = 0;
    for (size_t at = 0; at < used; at++) {
        if (all || table[at].number == 0) {
            free_entry(table[at]);
        } else {
            table[kept++] = table[at];
        }
    }
    used = kept;
}

size_t handles_kept(void) {
    size_t kept = 0;
    for (size_t at = 0; at < used; at++) kept += table[at].number != 0;
    return kept;
}
