/* A Gaussian mixture in several dimensions, seen through each row's Gaussian noise.
 *
 * Component k has weight w, mean m and covariance C. For a row y with noise S, at time t,
 *
 *     A = (C + t S)^-1,    u = A (y - m),    r proportional to w N(y; m, C + t S).
 *
 * Arrays are in C order. Matrices are symmetric and whole, each C + t S is positive definite, and
 * its pivots lie between 1e-16 and 1e18. A row's result does not depend on the other rows. The
 * caller allocates everything; `work` has `mixture_work` doubles.
 */
#ifndef OTS_MIXTURE_H
#define OTS_MIXTURE_H

#include "paths.h"

enum { MIXTURE_COLUMNS = 16, MIXTURE_LANES = 64 }; /* the most columns, and rows in a block */

typedef struct {
    const double *weights, *means, *covariances; /* (k), (k, d), and (k, d, d) */
    const double *noise;                         /* (rows, d, d), or one if `common` */
    int k, d, common;
    ptrdiff_t rows;
    double *work;
} Problem;

static inline ptrdiff_t mixture_work(int k, int d)
{
    return (ptrdiff_t)MIXTURE_LANES * ((k + 1) * (2 * d * d + 5 * d + 4) + 1);
}

/* Fill `logs` with each row's log density, but for the constant in 2 pi. */
OTS_DECLARE(void, mixture_logs, const Problem *problem, const double *y, double *logs);
#define mixture_logs(path, ...) OTS_PICK(path, mixture_logs)(__VA_ARGS__)

/* Fill `sums`, (k, 1 + 2 d + d (d + 1)), with the sums over the rows of count * r times: 1, u, the
 * squares of A's diagonal, and the lower triangles, row by row, of u u' and of A. */
OTS_DECLARE(void, mixture_sums, const Problem *problem, const double *y, const double *counts,
            double *sums);
#define mixture_sums(path, ...) OTS_PICK(path, mixture_sums)(__VA_ARGS__)

/* Carry `y` in place along dy/dt = -S grad log q_t / 2, by the midpoint rule in sqrt(t), through the
 * `steps` + 1 decreasing `roots` of t. `speeds` is as large as `y`. In the plane, a
 * row must stay within a squared distance (y - m)' u of 900 from some component. */
OTS_DECLARE(void, mixture_flow, const Problem *problem, double *y, const double *roots, int steps,
            double *speeds);
#define mixture_flow(path, ...) OTS_PICK(path, mixture_flow)(__VA_ARGS__)

/* Fill `terms`, (rows, 2, d), with T1 - y and T2 - T1, the flow's first two Taylor terms. */
OTS_DECLARE(void, mixture_series, const Problem *problem, const double *y, double *terms);
#define mixture_series(path, ...) OTS_PICK(path, mixture_series)(__VA_ARGS__)

/* Fill `block`, (rows, d, 3, k), with each cell's posterior: its weights, means and sds. */
OTS_DECLARE(void, mixture_posteriors, const Problem *problem, const double *y, double *block);
#define mixture_posteriors(path, ...) OTS_PICK(path, mixture_posteriors)(__VA_ARGS__)

#endif
