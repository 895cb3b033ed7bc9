/* Sums over the components of a Gaussian mixture, and over the rows that such a prior gives. */
#ifndef OTS_TAILS_H
#define OTS_TAILS_H

#include "paths.h"

/* Fill `out` (4, n) with the mass below each x, the mass above, the density and its slope. Each sd
 * must be positive. The relative error is under 1e-9, and a term under about 1e-260 counts as 0.
 * It is fastest if x is in order, since a component is skipped wherever others outweigh it.
 * `room` is for 2 doubles to a component. */
OTS_DECLARE(void, mixture_tails, const double *weight, const double *mean, const double *sd,
            ptrdiff_t components, const double *x, ptrdiff_t n, double *out, double *room);
#define mixture_tails(path, ...) OTS_PICK(path, mixture_tails)(__VA_ARGS__)

/* To `total`, add the posterior masses on some cells of `count` rows at each `value`. A cell has a
 * prior `mass`, a `centre` and the `blur` that its width adds to the noise's variance. The noise's
 * `normal` laws are (2, normals): their shares and sds. The centres must be in order, since
 * cells far from a row are skipped. `room` is (1 + 2 normals, cells). */
OTS_DECLARE(void, add_posteriors, const double *value, const double *count, ptrdiff_t n,
            const double *normal, int normals, const double *mass, const double *centre,
            const double *blur, ptrdiff_t cells, double *total, double *room);
#define add_posteriors(path, ...) OTS_PICK(path, add_posteriors)(__VA_ARGS__)

#endif
