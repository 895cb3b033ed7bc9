/* Each row's posterior under a Gaussian mixture, which is a Gaussian mixture too.
 *
 * A block of posteriors is an array (rows, 3, components) of weights, means and positive sds. The
 * caller allocates every array. Tails have a relative error under 1e-9. */
#ifndef OTS_POSTERIOR_H
#define OTS_POSTERIOR_H

#include "paths.h"

enum { PADDING = 8 }; /* the lanes of the widest vector */

typedef struct {
    const double *laws;         /* (sizes, 3, components): the prior at some sizes of noise */
    const double *shares, *sds; /* (normals,): the noise's shape, a mixture of centred normals */
    int sizes, components, normals;
} Model;

/* Fill `block`, which has normals * components columns, one normal after another. Row i has the
 * value y[i], noise of size[i] > 0, and the prior at the fractional index position[i]. `work`
 * has room for those columns. */
OTS_DECLARE(void, update, const Model *model, const double *y, const double *size,
            const double *position, ptrdiff_t rows, double *work, double *block);
#define update(path, ...) OTS_PICK(path, update)(__VA_ARGS__)

/* Fill `out` (rows, 2) with each row's mass below x[i], and its mass above. */
OTS_DECLARE(void, row_tails, const double *block, ptrdiff_t rows, int components, const double *x,
            double *out);
#define row_tails(path, ...) OTS_PICK(path, row_tails)(__VA_ARGS__)

/* Find the x that has mass[i] of a row below it, or -mass[i] above it if that is negative. Neither
 * may be 0, nor reach the row's total. `work` has room for 3 (components + PADDING). */
OTS_DECLARE(void, row_quantiles, const double *block, ptrdiff_t rows, int components,
            const double *mass, double *work, double *x);
#define row_quantiles(path, ...) OTS_PICK(path, row_quantiles)(__VA_ARGS__)

/* Fill `out` (rows, 2) with the mean and the variance of X held between `low` and `high`. */
OTS_DECLARE(void, row_moments, const double *block, ptrdiff_t rows, int components, double low,
            double high, double *out);
#define row_moments(path, ...) OTS_PICK(path, row_moments)(__VA_ARGS__)

#endif
