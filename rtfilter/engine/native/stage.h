/* Uniformly partitioned overlap-save for one stretch of every kernel.
 *
 * A block of output is the sum over partitions p of (input block p back) x (partition p).
 * Only partition 0 has to wait for the newest block. The rest is summed ahead of time, a few
 * tiles of bins at once, so that the work can be spread evenly.
 *
 * A large stage is bound by memory. There a tile is summed for two blocks while it is in the
 * cache, and on its next turn needs only partition 1. */
#pragma once

#include "ring.h"
#include "transform.h"

/* Bins per tile: the sum of one tile stays in registers while the partitions stream past. */
enum { TILE = 16 };

typedef struct {
    double re[TILE], im[TILE];
} Tile;

/* Consecutive non-zero partitions of one route. */
typedef struct {
    int64_t source;
    int64_t partition; /* the first one's place in the kernel */
    int64_t stored_at; /* and its place in `first_spectra` or `later_spectra` */
    int64_t count;
} Run;

/* An output that this stage feeds, with its ranges of `first_runs` and `later_runs`. */
typedef struct {
    int64_t channel, first_begin, first_end, later_begin, later_end;
} Sink;

typedef struct {
    Transform transform;
    int64_t size; /* frames per block, taps per partition */
    int64_t lag;  /* the tap at which partition 0 starts */
    int64_t hop;  /* if it slides: the most frames that one transform yields. Otherwise 0. */
    int64_t source_count, sink_count, depth, later_count;
    const int64_t *sources; /* the inputs that this stage reads */
    const Sink *sinks;
    const Run *first_runs, *later_runs;
    const double *first_spectra; /* [stored][size] complex */
    const Tile *later_spectra;   /* [tile][later_count] */
    const int64_t *steps_due;    /* [tick]: how many of a block's steps come before that tick */
    double *newest;              /* [source][size] complex */
    Tile *history;               /* [tile][source][depth], each a ring that runs from new to old */
    double *ahead;               /* [sink][size] complex: the sum over later partitions */
    Tile *carried;               /* [tile][sink], or NULL: the sum for the block after next */
    double *product;             /* [size] complex, scratch */
} Stage;

/* For a lag of 0: adds `frames` of output from `time` on, all within one block. */
void stage_render(const Stage *s, const Ring *input, const Ring *output, int64_t time, int64_t frames);

/* For a stage that slides, as one with a single partition and no lag can. It keeps no spectra, so its window need not
 * lie on blocks, and all of it that the kernel does not wrap into is output. It reads two blocks back from `time`.
 * Being the only stage, it needs no ring: it sets the channels of `out` that it feeds. */
void stage_slide(const Stage *s, const Ring *input, int64_t time, int64_t frames, double *out, int64_t stride);

/* Does the steps that are due at `time`, a multiple of `quantum`. The steps after each block are:
 * one transform per source, one transform back per sink, one sum per tile. */
void stage_tick(const Stage *s, const Ring *input, const Ring *output, int64_t time, int64_t quantum);
