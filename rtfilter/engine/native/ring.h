/* Recent or coming samples of every channel, addressed by the engine's clock. */
#pragma once

#include "cpu.h"

typedef struct {
    double *samples;
    int64_t length; /* a power of two */
    int64_t stride; /* from one channel to the next */
} Ring;

INLINE double *ring_at(const Ring *ring, int64_t channel, int64_t time)
{
    return ring->samples + channel * ring->stride + (time & (ring->length - 1));
}

INLINE void add_into(double *restrict sum, const double *restrict samples, int64_t count)
{
    for (int64_t n = 0; n < count; n++) sum[n] += samples[n];
}

INLINE void ring_add(const Ring *ring, int64_t channel, int64_t time, const double *samples, int64_t count)
{
    int64_t before_wrap = smaller(count, ring->length - (time & (ring->length - 1)));
    add_into(ring_at(ring, channel, time), samples, before_wrap);
    add_into(ring_at(ring, channel, 0), samples + before_wrap, count - before_wrap);
}
