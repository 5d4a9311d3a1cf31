/* The loops of filter design that numpy cannot do in one pass. */
#pragma once

#include <stdint.h>

/* Runs `samples` through b / a in place. Both have `order` + 1 terms, a[0] is 1, and `state` is `order` + 1 zeros. */
void recurse(double *samples, int64_t count, const double *b, const double *a, double *state, int64_t order);

/* For each node, the product of its distances to all the others: as an exponent and a mantissa, as it would underflow. */
void distance_products(double *products_of, const double *nodes, int64_t count);

/* The polynomial through `values` at `nodes`, by the barycentric formula. NaN at a node itself. */
void interpolate(double *results, const double *points, int64_t point_count, const double *nodes,
                 const double *weights, const double *values, int64_t count);
