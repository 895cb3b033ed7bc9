#include "counts.h"

#include <math.h>

#include "compiler.h"

/* Adding this rounds any smaller number to a whole one, and larger ones get the closer look. */
static const double WHOLE = 0x1p52;

static inline int is_odd(double count)
{
    const double error = (count + WHOLE) - WHOLE - count;
    return (count < 0) | (count >= WHOLE) | (fabs(error) > 0);
}

int OTS_NAME(count_rates)(const double *count, const double *base, ptrdiff_t rows, int trials,
                          double *restrict rate, double *restrict size)
{
    double faults = 0;
#pragma omp simd reduction(+ : faults)
    for (ptrdiff_t i = 0; i < rows; i++) {
        const int impossible = is_odd(base[i]) | (count[i] > base[i]);
        faults += is_odd(count[i]) | (base[i] < 0) | (trials & impossible) ? 1.0 : 0.0;
        size[i] = sqrt(base[i]) / base[i];
        rate[i] = size[i] > 0 ? count[i] / base[i] : NAN;
    }
    return faults > 0;
}

/* arcsin r = r + r^3 P(r^2) for r^2 up to 1/2. These are P's coefficients, highest first, from
 * interpolation at the Chebyshev points. */
static const double ARCSINE[20] = {
    1.0656658840535, -4.201910132386749, 7.8829450923016555, -9.158597380805825, 7.358619925497615,
    -4.297586832199172, 1.8963187485717359, -0.6297138419141283, 0.17101146220020227,
    -0.025581324215004246, 0.013442391811587493, 0.00917160999006769, 0.011603298700993395,
    0.01396156950707128, 0.017352910485470593, 0.02237215476552006, 0.03038194452250247,
    0.04464285714211393, 0.0750000000000028, 0.16666666666666666,
};

void OTS_NAME(rate_angles)(const double *rate, ptrdiff_t rows, double *restrict angle)
{
    for (ptrdiff_t i = 0; i < rows; i++) {
        const double nearer = rate[i] > 0.5 ? 1 - rate[i] : rate[i], z = nearer < 0 ? 0 : nearer;
        double odd = ARCSINE[0], even = ARCSINE[1];
        EACH(j, 9) {
            odd = odd * (z * z) + ARCSINE[2 * j + 2];
            even = even * (z * z) + ARCSINE[2 * j + 3];
        }
        const double chord = 2 * sqrt(z), arc = chord + chord * z * (odd * z + even);
        angle[i] = rate[i] > 0.5 ? 0x1.921fb54442d18p1 - arc : arc;
    }
}
