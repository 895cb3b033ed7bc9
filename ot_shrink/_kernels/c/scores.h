/* The log density and the scores of a mixture of Gaussians. */
#ifndef OTS_SCORES_H
#define OTS_SCORES_H

#include "orders.h"
#include "paths.h"

/* Component j has a mean, an inverse sd, and the level log2(weight / sd), which may be -inf. */
typedef struct {
    ptrdiff_t count;
    const double *levels, *means, *inverse_sds;
} gaussians;

/* Fill `out`, of shape (max_order + 1, size): row 0 with log q, and row m with q^(m) / q.
 *
 * Components are weighed against the largest at each point, so nothing underflows in the tails.
 * Past 1e154 sds from every mean, log q is -inf and the scores are NaN.
 */
OTS_DECLARE(void, gaussian_scores, const gaussians *mixture, const double *points, ptrdiff_t size,
            int max_order, double *out);
#define gaussian_scores(path, ...) OTS_PICK(path, gaussian_scores)(__VA_ARGS__)

#endif
