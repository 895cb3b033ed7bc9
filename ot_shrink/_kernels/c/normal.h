/* The standard normal law's density and tail, in a form that compilers vectorise. */
#ifndef OTS_NORMAL_H
#define OTS_NORMAL_H

#include <math.h>

#include "compiler.h"
#include "exp.h"

static const double NORMAL_PEAK = 0.3989422804014327;

/* Phi(-u) = exp(-u^2 / 2) t P(2t - 1) for u >= 0, with t = 4 / (4 + u). These are P's
 * coefficients, highest first, from interpolation at the Chebyshev points. */
static const double MILLS[] = {
    -2.4134897103067486e-08, 7.947139541405097e-07, 2.6793660860372868e-08,
    -7.87855404951188e-06, -3.7588610114861855e-07, 5.7121935395798576e-05,
    3.329787897564293e-05, -0.00040744710739986083, -0.0008699154433436792,
    0.0018849942668203092, 0.015099143033286015, 0.04663046933869753,
    0.0967843502038192, 0.15197416036370545, 0.18882128260393793,
};

enum { TERMS = sizeof MILLS / sizeof *MILLS };

/* exp(-u^2 / 2), but 0 past 34.6: products of anything smaller are slow subnormals. */
static inline double bell(double u)
{
    const double value = inline_exp(-0.5 * u * u);
    return u * u < 1200 ? value : 0;
}

/* Phi(-|u|) / bell(u), with a relative error under 1e-9. */
static inline double tail_over_bell(double u)
{
    double t = 4 / (4 + fabs(u)), s = 2 * t - 1, p = MILLS[0];
    EACH(j, TERMS - 1) p = p * s + MILLS[j + 1];
    return t * p;
}

#endif
