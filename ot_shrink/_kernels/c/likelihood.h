/* The posterior mode of a Gaussian mixture that is observed through noise.
 *
 * Every family of signal laws is one `Family`. For parameters theta, and rows of noise score t,
 *
 *     (log weight, mean, log sd) = offset + (design + t slopes) theta
 *
 * for each component, after which `to_mixture` normalises the weights and adds any chain. The prior
 * on theta is normal, with mean 0. */
#ifndef OTS_LIKELIHOOD_H
#define OTS_LIKELIHOOD_H

#include "paths.h"

/* The first `chained` components lie end to end: each one's step is `spacing` times its sd, and its
 * mean gains the steps below it, half of its own, and minus the product of `anchor` with them all.
 * If there is a null, it is the last component, and its log weight is its log odds. */
typedef struct {
    const double *offset;          /* (3, components) */
    const double *design, *slopes; /* (3, components, parameters); slopes may be NULL */
    const double *anchor;          /* (chained,) */
    double spacing;
    int components, parameters, chained, has_null;
} Family;

/* The noise is a mixture of centred normal laws, whose variances are multiples of a point's own.
 *
 * Any other noise is a matrix of likelihoods. The mixture is then seen through Gaussian noise only
 * at some nodes, which all groups share. That gives each node a mass: its density times its step,
 * normalised. A point's likelihood is its column of the matrix, times those masses. */
typedef struct {
    const double *point;    /* (3, points): y, sigma^2 and the number of rows */
    const ptrdiff_t *start; /* (groups + 1,): where each group's points begin */
    const double *group;    /* (2, groups): the noise score, and where any null lies */
    const double *normal;   /* (2, normals): their shares, and their multiples of sigma */
    const double *node;     /* (3, nodes): value, variance and step */
    const double *matrix;   /* (nodes, points), or NULL */
    int groups, normals, nodes;
} Data;

typedef struct {
    double height; /* the log posterior, without constants such as -n log(2 pi) / 2 */
    double volume; /* what Laplace's approximation adds to that, for the log evidence */
    int steps;     /* evaluations of the likelihood */
    int converged;
} Mode;

/* Turn the (3, components) linear terms into weights, means and sds, in place. */
OTS_DECLARE(void, to_mixture, const Family *family, double *terms);
#define to_mixture(path, ...) OTS_PICK(path, to_mixture)(__VA_ARGS__)

/* Set out from `theta`. Returns NULL if memory ran out, and else one block for `free`. The offset,
 * the anchor and the normals must outlast it, and `climb` must take the same path. */
typedef struct Ascent Ascent;
OTS_DECLARE(Ascent *, begin_ascent, const Family *family, const Data *data, const double *theta);
#define begin_ascent(path, ...) OTS_PICK(path, begin_ascent)(__VA_ARGS__)

/* Take damped Newton steps under a prior of this (parameters, parameters) `precision`, until one
 * would gain less than `tolerance`. The next call goes on from there, at no cost for its first
 * step. Fills `theta`. */
OTS_DECLARE(Mode, climb, Ascent *ascent, const double *precision, double tolerance, int max_steps,
            double *theta);
#define climb(path, ...) OTS_PICK(path, climb)(__VA_ARGS__)

#endif
