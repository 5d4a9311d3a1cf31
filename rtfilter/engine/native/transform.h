/* 2N real samples to N complex bins and back, such that a product of spectra is a convolution.
 *
 * Overlap-save throws away the half of a block that wraps around, so it does not matter that
 * here it wraps with its sign flipped. That makes a block a polynomial modulo x^2N + 1, which is
 * the complex polynomial (first half + i second half) modulo x^N - i: no real-FFT unpacking,
 * and no special bins at 0 Hz and half the rate.
 *
 * A polynomial modulo x^4m - r^4 splits into four, modulo x^m - r, - ir, + r and + ir. Splitting
 * goes on down to leaves that FFTW transforms in straight-line code; twisted, a leaf is a plain FFT.
 * The work is done a piece at a time, which fits the first-level cache.
 * Bins come out in no useful order, which a convolution does not mind. Unscaled: there and back
 * multiplies by N. */
#pragma once

#include <stdint.h>

enum { PARTS = 4 }; /* a quarter of the bins each. A large transform in one go would be a spike. */

typedef struct {
    void (*execute)(void *plan, void *in, void *out);
    void *plan;
} Fft;

typedef struct {
    int64_t size, piece, leaf; /* in points. Each is the next times a power of four. */
    Fft forward, backward;     /* all the leaves of one piece */
    const double *roots;       /* r, r^2 and r^3 of each split. Node n's children are 4n to 4n + 3, from 1. */
    const double *twist;       /* [size] in tiles */
    double *work;              /* [size] in tiles, scratch */
    double *points, *bins;     /* [piece] complex, scratch: the two sides of FFTW */
    double *samples;           /* [2 size]: what a transform back yields */
} Transform;
