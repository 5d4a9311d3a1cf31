#include "pcm.h"

#include <math.h>

#include "cpu.h"

enum { PEAKS = 16 }; /* kept side by side, as a compiler may not reorder a single maximum */

typedef union {
    float value;
    int32_t bits;
} FloatBits;

VECTORISED int64_t round_to_steps(int32_t *restrict steps, const double *restrict samples, int64_t count,
                                  double full_scale)
{
    int64_t clipped = 0;
    for (int64_t n = 0; n < count; n++) {
        double step = rint(samples[n] * full_scale);
        double clamped = step > -full_scale ? step : -full_scale;
        clamped = clamped < full_scale - 1 ? clamped : full_scale - 1;
        clipped += clamped != step;
        steps[n] = (int32_t)(step == step ? clamped : 0);
    }
    return clipped;
}

INLINE double larger(double peak, double sample) { return fabs(sample) > peak ? fabs(sample) : peak; }

VECTORISED double peak_of(const double *samples, int64_t count)
{
    double peaks[PEAKS] = {0}, peak = 0;
    for (; count >= PEAKS; count -= PEAKS, samples += PEAKS)
        LANES for (int n = 0; n < PEAKS; n++) peaks[n] = larger(peaks[n], samples[n]);
    for (int n = 0; n < PEAKS; n++) peak = larger(larger(peak, peaks[n]), n < count ? samples[n] : 0);
    return peak;
}

VECTORISED float peak_of_floats(const float *samples, int64_t count)
{
    int32_t peak = 0; /* magnitudes are in the order of their bits */
    for (int64_t n = 0; n < count; n++) {
        int32_t bits = (FloatBits){samples[n] == samples[n] ? fabsf(samples[n]) : 0}.bits;
        peak = bits > peak ? bits : peak;
    }
    return (FloatBits){.bits = peak}.value;
}

INLINE void unpack_spaced(float *restrict samples, const uint8_t *restrict bytes, int64_t count, int64_t width)
{
    for (int64_t n = 0; n < count; n++, bytes += width)
        samples[n] = (float)(bytes[0] + 256 * bytes[1] + 65536 * (int8_t)bytes[2]) * 0x1p-23f;
}

VECTORISED void unpack_24(float *samples, const uint8_t *bytes, int64_t count, int64_t width)
{
    if (width == 3)
        unpack_spaced(samples, bytes, count, 3);
    else
        unpack_spaced(samples, bytes, count, width);
}

VECTORISED void unpack_16(float *restrict samples, const uint8_t *restrict bytes, int64_t count)
{
    for (int64_t n = 0; n < count; n++) samples[n] = (float)(bytes[2 * n] + 256 * (int8_t)bytes[2 * n + 1]) * 0x1p-15f;
}

VECTORISED void pack_24(uint8_t *restrict bytes, const int32_t *restrict steps, int64_t count)
{
    for (int64_t n = 0; n < count; n++)
        for (int byte = 0; byte < 3; byte++) bytes[3 * n + byte] = (uint8_t)(steps[n] >> 8 * byte);
}
