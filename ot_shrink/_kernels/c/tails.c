#include "tails.h"

#include "normal.h"

void OTS_NAME(mixture_tails)(const double *weight, const double *mean, const double *sd,
                             ptrdiff_t components, const double *restrict x, ptrdiff_t n,
                             double *restrict below, double *restrict above,
                             double *restrict density, double *restrict slope)
{
    for (ptrdiff_t k = 0; k < components; k++) {
        const double w = weight[k], centre = mean[k], per_sd = 1 / sd[k];
        const double peak = w * per_sd * NORMAL_PEAK;
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) {
            double u = (x[i] - centre) * per_sd, height = bell(u);
            double tail = w * height * tail_over_bell(u);
            below[i] += u < 0 ? tail : w - tail;
            above[i] += u < 0 ? w - tail : tail;
            density[i] += peak * height;
            slope[i] -= peak * height * u * per_sd;
        }
    }
}
