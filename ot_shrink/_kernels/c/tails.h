/* Both tail masses of a Gaussian mixture, its density and that density's slope, in one sweep. */
#ifndef OTS_TAILS_H
#define OTS_TAILS_H

#include "paths.h"

/* Adds to the four arrays of n, which the caller zeroes. Each sd must be positive. The tails have
 * a relative error under 1e-9, and a component ends at 34.6 of its sds. */
OTS_DECLARE(void, mixture_tails, const double *weight, const double *mean, const double *sd,
            ptrdiff_t components, const double *x, ptrdiff_t n, double *below, double *above,
            double *density, double *slope);
#define mixture_tails(path, ...) OTS_PICK(path, mixture_tails)(__VA_ARGS__)

#endif
