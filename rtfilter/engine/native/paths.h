/* The engine is compiled once for each instruction set, from the source in loops/. Each copy is a path. */
#pragma once

#include "switcher.h"

typedef struct {
    const char *name;
    int64_t lanes; /* doubles per vector. The tables that a path runs on are laid out for it. */
    Process *process;
    /* Transforms a partition followed by as many zeros. `bins` is scratch, and as large as `tiles`. */
    void (*transform_taps)(const Transform *t, const double *taps, const double *zeros, double *bins, double *tiles);
} Path;

enum { MOST_PATHS = 3 };

/* Lists those that this processor can run, the fastest last, and returns how many there are. */
int usable_paths(const Path *paths[MOST_PATHS]);

#if defined(__x86_64__) && defined(__GNUC__)
#define HAS_X86_PATHS
#endif

extern const Path baseline_path, avx2_path, avx512_path;
