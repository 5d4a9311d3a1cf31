#include "transform.h"

#include "cpu.h"

INLINE void split(double *restrict low_re, double *restrict low_im, double *restrict high_re,
                  double *restrict high_im, int64_t count, double root_re, double root_im)
{
    for (int64_t n = 0; n < count; n++) {
        double re = high_re[n] * root_re - high_im[n] * root_im;
        double im = high_re[n] * root_im + high_im[n] * root_re;
        high_re[n] = low_re[n] - re;
        high_im[n] = low_im[n] - im;
        low_re[n] += re;
        low_im[n] += im;
    }
}

/* As `split`, from the caller's samples, which saves copying them. */
VECTORISED static void first_split(double *restrict to_re, double *restrict to_im, const double *restrict from_re,
                                   const double *restrict from_im, int64_t half, double root_re, double root_im)
{
    LANES for (int64_t n = 0; n < half; n++) {
        double re = from_re[half + n] * root_re - from_im[half + n] * root_im;
        double im = from_re[half + n] * root_im + from_im[half + n] * root_re;
        to_re[n] = from_re[n] + re, to_re[half + n] = from_re[n] - re;
        to_im[n] = from_im[n] + im, to_im[half + n] = from_im[n] - im;
    }
}

INLINE void merge(double *restrict low_re, double *restrict low_im, double *restrict high_re,
                  double *restrict high_im, int64_t count, double root_re, double root_im)
{
    for (int64_t n = 0; n < count; n++) {
        double re = low_re[n] - high_re[n];
        double im = low_im[n] - high_im[n];
        low_re[n] += high_re[n];
        low_im[n] += high_im[n];
        high_re[n] = re * root_re + im * root_im;
        high_im[n] = im * root_re - re * root_im;
    }
}

VECTORISED static void leaf_forward(const Transform *t, int64_t at, const double *restrict re,
                                    const double *restrict im, double *spectrum)
{
    const double *restrict twist_re = t->twist_re + at, *restrict twist_im = t->twist_im + at;
    double *restrict twisted = t->leaf_buffer;
    for (int64_t n = 0; n < t->leaf; n++) {
        twisted[2 * n] = re[n] * twist_re[n] - im[n] * twist_im[n];
        twisted[2 * n + 1] = re[n] * twist_im[n] + im[n] * twist_re[n];
    }
    t->forward.execute(t->forward.plan, twisted, spectrum + 2 * at);
}

VECTORISED static void leaf_back(const Transform *t, int64_t at, double *restrict re, double *restrict im,
                                 double *spectrum)
{
    t->backward.execute(t->backward.plan, spectrum + 2 * at, t->leaf_buffer);
    const double *twist_re = t->twist_re + at, *twist_im = t->twist_im + at, *twisted = t->leaf_buffer;
    for (int64_t n = 0; n < t->leaf; n++) {
        re[n] = twisted[2 * n] * twist_re[n] + twisted[2 * n + 1] * twist_im[n];
        im[n] = twisted[2 * n + 1] * twist_re[n] - twisted[2 * n] * twist_im[n];
    }
}

VECTORISED static void descend(const Transform *t, int64_t node, int64_t at, int64_t size, double *spectrum)
{
    double *re = t->re + at, *im = t->im + at;
    if (size == t->leaf) {
        leaf_forward(t, at, re, im, spectrum);
        return;
    }
    int64_t half = size / 2;
    split(re, im, re + half, im + half, half, t->roots[2 * node], t->roots[2 * node + 1]);
    descend(t, 2 * node, at, half, spectrum);
    descend(t, 2 * node + 1, at + half, half, spectrum);
}

VECTORISED static void ascend(const Transform *t, int64_t node, int64_t at, int64_t size, double *spectrum)
{
    double *re = t->re + at, *im = t->im + at;
    if (size == t->leaf) {
        leaf_back(t, at, re, im, spectrum);
        return;
    }
    int64_t half = size / 2;
    ascend(t, 2 * node, at, half, spectrum);
    ascend(t, 2 * node + 1, at + half, half, spectrum);
    merge(re, im, re + half, im + half, half, t->roots[2 * node], t->roots[2 * node + 1]);
}

void transform_forward(const Transform *t, const double *first, const double *second, double *spectrum)
{
    if (t->size == t->leaf) {
        leaf_forward(t, 0, first, second, spectrum);
        return;
    }
    int64_t half = t->size / 2;
    first_split(t->re, t->im, first, second, half, t->roots[2], t->roots[3]);
    descend(t, 2, 0, half, spectrum);
    descend(t, 3, half, half, spectrum);
}

const double *transform_back(const Transform *t, double *spectrum)
{
    ascend(t, 1, 0, t->size, spectrum);
    return t->im;
}
