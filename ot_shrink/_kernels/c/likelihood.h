/* The posterior mode of a Gaussian mixture that is observed through Gaussian noise.
 *
 * Every family of signal laws is one choice of the arrays below. For parameters theta,
 *
 *     log weight = offset[0] + design[0] theta   (then normalised)
 *     mean       = offset[1] + design[1] theta + chain sd
 *     log sd     = offset[2] + design[2] theta
 *
 * A component's noise variance is a point's, times offset[3]. The points come in groups, each
 * with its own offset and design, so that the law may depend on sigma. The prior on theta is
 * normal, with mean 0.
 *
 * Any other noise is a matrix of likelihoods. The mixture is then seen through Gaussian noise only
 * at some nodes, which all groups share. That gives each node a mass: its density times its step,
 * normalised. A point's likelihood is its column of the matrix, times those masses. */
#ifndef OTS_LIKELIHOOD_H
#define OTS_LIKELIHOOD_H

#include "paths.h"

typedef struct {
    const double *value, *variance, *count; /* (points,): y, sigma^2 and the number of rows */
    const ptrdiff_t *start;                 /* (groups + 1,): where each group's points begin */
    const double *offset;                   /* (groups, 4, components) */
    const double *design;                   /* (groups, 3, components, parameters) */
    const double *chain;                    /* (components, components), or NULL for zero */
    const double *precision;                /* (parameters, parameters), of the prior */
    const double *node;                     /* (3, nodes): value, variance and step; or NULL */
    const double *matrix;                   /* (nodes, points) */
    int groups, components, parameters, nodes;
} Problem;

typedef struct {
    double log_likelihood; /* without the constant -n log(2 pi) / 2 */
    double log_prior;      /* -theta' precision theta / 2 */
    double log_determinant; /* of the negative Hessian, damped if that is not positive */
    int steps;              /* evaluations of the likelihood, or -1 if memory ran out */
    int converged;
} Mode;

/* Damped Newton steps move `theta` until one would gain less than `tolerance` in log posterior.
 * Fills `mixture` (groups, 3, components) with the weights, means and sds. */
OTS_DECLARE(Mode, find_mode, const Problem *problem, double *theta, double tolerance,
            int max_steps, double *mixture);
#define find_mode(path, ...) OTS_PICK(path, find_mode)(__VA_ARGS__)

#endif
