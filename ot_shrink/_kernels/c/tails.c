#include "tails.h"

#include <math.h>

#include "exp.h"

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

void OTS_NAME(mixture_tails)(const double *weight, const double *mean, const double *sd,
                             ptrdiff_t components, const double *restrict x, ptrdiff_t n,
                             double *restrict below, double *restrict above,
                             double *restrict density, double *restrict slope)
{
    for (ptrdiff_t k = 0; k < components; k++) {
        const double w = weight[k], centre = mean[k], per_sd = 1 / sd[k];
        const double peak = w * per_sd * 0.3989422804014327;
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) {
            double u = (x[i] - centre) * per_sd, bell = inline_exp(-0.5 * u * u);
            double t = 4 / (4 + fabs(u)), s = 2 * t - 1, p = MILLS[0];
#pragma GCC unroll 16
            for (int j = 1; j < TERMS; j++)
                p = p * s + MILLS[j];
            bell = u * u < 1200 ? bell : 0; /* products of anything smaller are slow subnormals */
            double tail = w * bell * t * p;
            below[i] += u < 0 ? tail : w - tail;
            above[i] += u < 0 ? w - tail : tail;
            density[i] += peak * bell;
            slope[i] -= peak * bell * u * per_sd;
        }
    }
}
