#if defined(__GNUC__) && !defined(__clang__)
/* Left alone, GCC loads each operand of the complex multiply twice, and loads are the bottleneck. */
#pragma GCC optimize("schedule-insns", "sched-pressure", "no-loop-unroll-and-jam")
#endif

#include "stage.h"

#include <stdbool.h>
#include <string.h>

enum { CARRIED_TOGETHER = 4 }; /* tiles that take the same turn, so that memory is read in long strides */

static void transform_source(const Stage *s, const Ring *input, int64_t source, int64_t block)
{
    int64_t channel = s->sources[source];
    transform_forward(&s->transform, ring_at(input, channel, block - s->size), ring_at(input, channel, block),
                      s->newest + 2 * s->size * source);
}

/* `sum` may be `addend`. */
INLINE void multiply_add(double *sum, const double *addend, const double *restrict x,
                         const double *restrict h, int64_t bins)
{
    for (int64_t n = 0; n < 2 * bins; n += 2) {
        double re = addend[n] + x[n] * h[n] - x[n + 1] * h[n + 1];
        double im = addend[n + 1] + x[n] * h[n + 1] + x[n + 1] * h[n];
        sum[n] = re;
        sum[n + 1] = im;
    }
}

/* Completes a sink's spectrum, and returns the second half of its window. */
VECTORISED static const double *sink_samples(const Stage *s, int64_t index)
{
    const Sink *sink = s->sinks + index;
    int64_t width = 2 * s->size;
    const double *sum = s->ahead + width * index;
    for (const Run *run = s->first_runs + sink->first_begin; run < s->first_runs + sink->first_end; run++) {
        multiply_add(s->product, sum, s->newest + width * run->source,
                     s->first_spectra + width * run->stored_at, s->size);
        sum = s->product;
    }
    if (sum != s->product)
        for (int64_t n = 0; n < width; n++) s->product[n] = sum[n];
    return transform_back(&s->transform, s->product);
}

/* Adds frames `from` to `from + frames` of a sink's block to the output. */
VECTORISED static void finish_sink(const Stage *s, const Ring *output, int64_t index, int64_t block,
                                   int64_t from, int64_t frames)
{
    ring_add(output, s->sinks[index].channel, block + s->lag + from, sink_samples(s, index) + from, frames);
}

INLINE void accumulate(Tile *restrict sum, const Tile *restrict x, const Tile *restrict h, int64_t count)
{
    for (; count > 0; count--, x++, h++)
        LANES for (int n = 0; n < TILE; n++) {
            sum->re[n] = sum->re[n] + x->re[n] * h->re[n] - x->im[n] * h->im[n];
            sum->im[n] = sum->im[n] + x->re[n] * h->im[n] + x->im[n] * h->re[n];
        }
}

INLINE void to_tile(Tile *restrict tile, const double *restrict bins)
{
    LANES for (int n = 0; n < TILE; n++) {
        tile->re[n] = bins[2 * n];
        tile->im[n] = bins[2 * n + 1];
    }
}

INLINE void from_tile(double *restrict bins, const Tile *restrict tile)
{
    LANES for (int n = 0; n < TILE; n++) {
        bins[2 * n] = tile->re[n];
        bins[2 * n + 1] = tile->im[n];
    }
}

/* One tile of every source's history, and of every kernel. */
typedef struct {
    const Tile *history, *spectra;
    int64_t newest_slot;
} Column;

/* Adds partitions `first` to `last` of a sink's routes, for the block that is `ahead` of the newest. */
INLINE void sum_partitions(Tile *restrict sum, const Stage *s, const Sink *sink, Column column, int64_t ahead,
                           int64_t first, int64_t last)
{
    for (const Run *run = s->later_runs + sink->later_begin; run < s->later_runs + sink->later_end; run++) {
        int64_t skipped = run->partition < first ? first - run->partition : 0;
        int64_t count = smaller(run->count, last + 1 - run->partition) - skipped;
        if (count <= 0) continue;
        const Tile *x = column.history + run->source * s->depth, *h = column.spectra + run->stored_at + skipped;
        int64_t slot = column.newest_slot + run->partition + skipped - ahead;
        if (slot >= s->depth) slot -= s->depth;
        int64_t before_wrap = smaller(count, s->depth - slot);
        accumulate(sum, x + slot, h, before_wrap);
        accumulate(sum, x, h + before_wrap, count - before_wrap);
    }
}

/* Files the newest spectra in the history, and sums the later partitions for the next block. */
VECTORISED static void sum_ahead(const Stage *s, int64_t block, int64_t first_tile, int64_t end_tile)
{
    int64_t depth = s->depth, width = 2 * s->size, number = block / s->size + 1;
    int64_t newest_slot = depth - 1 - number % depth;
    for (int64_t tile = first_tile; tile < end_tile; tile++) {
        Tile *history = s->history + tile * s->source_count * depth;
        Column column = {history, s->later_spectra + tile * s->later_count, newest_slot};
        for (int64_t source = 0; source < s->source_count; source++)
            to_tile(history + source * depth + newest_slot, s->newest + width * source + 2 * TILE * tile);

        bool was_carried = s->carried && (number + tile / CARRIED_TOGETHER) % 2;
        for (int64_t sink = 0; sink < s->sink_count; sink++) {
            Tile sum = {{0}, {0}};
            if (was_carried) sum = s->carried[tile * s->sink_count + sink];
            sum_partitions(&sum, s, s->sinks + sink, column, 1, 1, was_carried ? 1 : depth);
            from_tile(s->ahead + width * sink + 2 * TILE * tile, &sum);
            if (s->carried && !was_carried) {
                Tile after_next = {{0}, {0}};
                sum_partitions(&after_next, s, s->sinks + sink, column, 2, 2, depth);
                s->carried[tile * s->sink_count + sink] = after_next;
            }
        }
    }
}

void stage_render(const Stage *s, const Ring *input, const Ring *output, int64_t time, int64_t frames)
{
    int64_t block = time & -s->size;
    for (int64_t source = 0; source < s->source_count; source++) transform_source(s, input, source, block);
    for (int64_t sink = 0; sink < s->sink_count; sink++)
        finish_sink(s, output, sink, block, time - block, frames);
}

void stage_slide(const Stage *s, const Ring *input, int64_t time, int64_t frames, double *out, int64_t stride)
{
    for (int64_t at = 0, size = s->size, piece; at < frames; at += piece) {
        piece = smaller(frames - at, s->hop);
        for (int64_t source = 0; source < s->source_count; source++) {
            const double *end = ring_at(input, s->sources[source], time) + at + piece;
            transform_forward(&s->transform, end - 2 * size, end - size, s->newest + 2 * size * source);
        }
        int64_t late = smaller(piece, size), early = piece - late;
        for (int64_t sink = 0; sink < s->sink_count; sink++) {
            double *to = out + s->sinks[sink].channel * stride + at;
            memcpy(to + early, sink_samples(s, sink) + size - late, late * sizeof(double));
            memcpy(to, s->transform.re + size - early, early * sizeof(double));
        }
    }
}

void stage_tick(const Stage *s, const Ring *input, const Ring *output, int64_t time, int64_t quantum)
{
    int64_t block = (time & -s->size) - s->size;
    int64_t tick = (time & (s->size - 1)) / quantum;
    int64_t step = s->steps_due[tick], end = s->steps_due[tick + 1];
    int64_t transforms = s->source_count + s->sink_count;

    for (; step < smaller(end, s->source_count); step++) transform_source(s, input, step, block);
    for (; step < smaller(end, transforms); step++)
        finish_sink(s, output, step - s->source_count, block, 0, s->size);
    if (step < end) sum_ahead(s, block, step - transforms, end - transforms);
}
