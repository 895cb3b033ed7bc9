/* The standard normal law's density and tail, in a form that compilers vectorise. */
#ifndef OTS_NORMAL_H
#define OTS_NORMAL_H

#include <math.h>

#include "compiler.h"
#include "exp.h"

static const double NORMAL_PEAK = 0.3989422804014327;

/* Phi(-u) / exp(-u^2 / 2) as a ratio of two polynomials, fitted for u from 0 to 40. */
static const double MILLS[2][7] = {
    {0.5, 0.5310720548222007, 0.27202054436702894, 0.08057342883115386, 0.0137815284896151,
     0.0011198814057735362},
    {1, 1.8600286462744007, 1.5281296370866317, 0.7163627061367476, 0.2047762280347963,
     0.03454513708158057, 0.0028071266786991963},
};

/* exp(-u^2 / 2), but 0 past 34.6: products of anything smaller are slow subnormals. */
static inline double bell(double u)
{
    const double value = inline_exp(-0.5 * u * u);
    return u * u < 1200 ? value : 0;
}

/* Phi(-|u|) / bell(u), with a relative error under 1e-9. */
static inline double tail_over_bell(double u)
{
    const double t = fabs(u) < 40 ? fabs(u) : 40;
    double above = MILLS[0][5], below = MILLS[1][6] * t + MILLS[1][5];
    EACH(j, 5) above = above * t + MILLS[0][4 - j], below = below * t + MILLS[1][4 - j];
    return above / below;
}

#endif
