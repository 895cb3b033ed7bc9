/* Sums of a Gaussian kernel's derivatives over every pair of a sample and a point. */
#ifndef OTS_PAIRS_H
#define OTS_PAIRS_H

#include "orders.h"
#include "paths.h"

/* Add sum_i w_i (-1)^m He_m(u) exp(-u^2 / 2), where u = (y - x_i) / bandwidth, to row m of `sums`
 * for m = 0 ... max_order and each of `size` points y.
 *
 * Rows of `sums` are `stride` apart. `weights` is NULL for all ones. Inputs are finite, and of any
 * magnitude. A point's result does not depend on which other points share the call.
 */
OTS_DECLARE(void, pair_sums, const double *samples, const double *weights, ptrdiff_t count,
            const double *points, ptrdiff_t size, double bandwidth, int max_order, double *sums,
            ptrdiff_t stride);
#define pair_sums(path, ...) OTS_PICK(path, pair_sums)(__VA_ARGS__)

#endif
