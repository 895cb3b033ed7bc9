#include "counts.h"

#include <math.h>

/* Adding this rounds any smaller number to a whole one, and larger ones get the closer look. */
static const double WHOLE = 0x1p52;

static inline int is_odd(double count)
{
    const double error = (count + WHOLE) - WHOLE - count;
    return (count < 0) | (count >= WHOLE) | (fabs(error) > 0);
}

int OTS_NAME(root_rates)(const double *count, const double *base, ptrdiff_t rows, int trials,
                         double *restrict root, double *restrict size)
{
    double faults = 0;
#pragma omp simd reduction(+ : faults)
    for (ptrdiff_t i = 0; i < rows; i++) {
        const int impossible = is_odd(base[i]) | (count[i] > base[i]);
        faults += is_odd(count[i]) | (base[i] < 0) | (trials & impossible) ? 1.0 : 0.0;
        size[i] = sqrt(base[i]) / base[i];
        root[i] = size[i] > 0 ? sqrt(count[i] / base[i]) : NAN;
    }
    return faults > 0;
}
