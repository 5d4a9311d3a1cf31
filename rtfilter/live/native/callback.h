/* The function that PortAudio calls.
 *
 * The audio thread's contract: it does not allocate, free, lock, log, do I/O or take the GIL.
 * It takes changes through atomics, hands finished engines back for another thread to free (see
 * switcher.h), and reports through counters and rings of which it is the only writer. Its one
 * system call is the request for real-time priority, on the first callback. */
#pragma once

#include "switcher.h"

enum { SPAN = 1024 }; /* the most frames that are worked on, or written to a tap, at once */

/* Interleaved frames, addressed by the count of frames since the stream began. */
typedef struct {
    float *samples;
    int64_t length; /* a power of two */
} Tap;

/* A gain that moves to `target` along a raised cosine. A move ends before the next begins. */
typedef struct {
    _Atomic double target, reached;
    atomic_llong length;
    double to;
    int64_t position, span; /* at rest when these are equal */
} Ramp;

typedef struct {
    Process *process;
    Switcher *switcher;
    int64_t inputs, outputs;
    double *wet; /* [SPAN][outputs] */
    double nanoseconds_per_frame;
    Ramp level; /* the user's gain and mute */
    Ramp fade;  /* in and out, which must not wait for `level` */
    Tap heard, played;
    Tap signal; /* if it has samples, one channel that is filtered in place of the input, and then erased */

    atomic_llong frames, callbacks, xruns, clipped, busy_nanoseconds, largest_block;
    _Atomic double highest_load;
    _Atomic double input_age; /* seconds for which the latest input had waited */
    atomic_bool under_way;    /* false until the first callback after a start */
    bool wants_realtime;
    atomic_bool realtime;
} Live;

/* PaStreamCallbackTimeInfo */
typedef struct {
    double input_captured, now, output_due;
} Times;

/* A PaStreamCallback, for interleaved float32. `output` may be NULL. */
int live_callback(const void *input, void *output, unsigned long frames, const Times *times,
                  unsigned long status, void *live);
