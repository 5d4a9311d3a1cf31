#include "loops.h"

#include <math.h>

#include "cpu.h"

enum { WIDE = 8, FACTORS = 16 }; /* products side by side, and the factors that each can take without underflow */

VECTORISED void recurse(double *samples, int64_t count, const double *b, const double *a, double *state, int64_t order)
{
    FloatMode callers_mode = float_mode();
    set_float_mode(callers_mode | FLUSH_SUBNORMALS);
    if (order == 2) { /* with its state in registers */
        double b0 = b[0], b1 = b[1], b2 = b[2], a1 = a[1], a2 = a[2], near = 0, far = 0;
        for (int64_t n = 0; n < count; n++) {
            double x = samples[n], y = samples[n] = b0 * x + near;
            near = b1 * x + far - a1 * y;
            far = b2 * x - a2 * y;
        }
    } else {
        for (int64_t n = 0; n < count; n++) {
            double x = samples[n], y = samples[n] = b[0] * x + state[0];
            for (int64_t k = 1; k <= order; k++) state[k - 1] = b[k] * x + state[k] - a[k] * y;
        }
    }
    set_float_mode(callers_mode);
}

INLINE double distance(double a, double b) { return a == b ? 1 : fabs(a - b); }

VECTORISED void distance_products(double *products_of, const double *nodes, int64_t count)
{
    for (int64_t own = 0; own < count; own++) {
        double node = nodes[own], mantissa = 1;
        int64_t exponent = 0;
        for (int64_t at = 0; at < count; at += WIDE * FACTORS) {
            double products[WIDE] = {1, 1, 1, 1, 1, 1, 1, 1};
            int64_t other = at, end = smaller(count, at + WIDE * FACTORS);
            for (; other + WIDE <= end; other += WIDE)
                LANES for (int n = 0; n < WIDE; n++) products[n] *= distance(node, nodes[other + n]);
            for (int n = 0, more; n < WIDE; n++, exponent += more)
                mantissa = frexp(mantissa * products[n] * (other + n < end ? distance(node, nodes[other + n]) : 1), &more);
        }
        products_of[2 * own] = (double)exponent;
        products_of[2 * own + 1] = mantissa;
    }
}

VECTORISED void interpolate(double *results, const double *points, int64_t point_count, const double *nodes,
                            const double *weights, const double *values, int64_t count)
{
    for (int64_t at = 0; at < point_count; at += WIDE) {
        double point[WIDE], above[WIDE] = {0}, below[WIDE] = {0};
        for (int n = 0; n < WIDE; n++) point[n] = points[smaller(at + n, point_count - 1)];
        for (int64_t node = 0; node < count; node++)
            LANES for (int n = 0; n < WIDE; n++) {
                double share = weights[node] / (point[n] - nodes[node]);
                above[n] += share * values[node];
                below[n] += share;
            }
        for (int n = 0; n < smaller(WIDE, point_count - at); n++) results[at + n] = above[n] / below[n];
    }
}
