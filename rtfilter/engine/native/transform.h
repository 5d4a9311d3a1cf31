/* 2N real samples to N complex bins and back, such that a product of spectra is a convolution.
 *
 * Overlap-save throws away the half of a block that wraps around, so it does not matter that
 * here it wraps with its sign flipped. That makes a block a polynomial modulo x^2N + 1, which is
 * the complex polynomial (first half + i second half) modulo x^N - i: no real-FFT unpacking,
 * and no special bins at 0 Hz and half the rate.
 *
 * A polynomial modulo x^2m - r^2 splits into two, modulo x^m - r and x^m + r. Splitting goes on
 * until a piece (a leaf) fits the first-level cache; twisted, a leaf is a plain FFT for FFTW.
 * Bins come out in no useful order, which a convolution does not mind. Unscaled: there and back
 * multiplies by N. */
#pragma once

#include <stdint.h>

typedef struct {
    void (*execute)(void *plan, void *in, void *out);
    void *plan;
} Fft;

typedef struct {
    int64_t size, leaf;
    Fft forward, backward;               /* complex, of `leaf` points */
    const double *roots;                 /* complex r of each split; node n's children are 2n, 2n + 1 */
    const double *twist_re, *twist_im;   /* [size] */
    double *re, *im, *leaf_buffer;       /* scratch: [size], [size], [leaf] complex */
} Transform;

void transform_forward(const Transform *t, const double *first, const double *second, double *spectrum);

/* Destroys `spectrum`. Returns the block's second half, and leaves its first in `re`, until the next call. */
const double *transform_back(const Transform *t, double *spectrum);
