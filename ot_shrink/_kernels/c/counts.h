/* Counts over their trials or exposures, checked and put on the working scale. */
#ifndef OTS_COUNTS_H
#define OTS_COUNTS_H

#include "paths.h"

/* Fill `rate` with count / base, and `size` with 1 / sqrt(base). A base of 0 or infinity makes
 * both NaN. Returns 1 if any row needs a closer look: if it is negative, or a count is not finite
 * and whole, or, where the bases are `trials`, one is not whole or is below its count. */
OTS_DECLARE(int, count_rates, const double *count, const double *base, ptrdiff_t rows, int trials,
            double *rate, double *size);
#define count_rates(path, ...) OTS_PICK(path, count_rates)(__VA_ARGS__)

/* Fill `angle` with 2 arcsin sqrt(rate), for rates held between 0 and 1. The relative error is
 * under 1e-15, the ends are exact, and the bits are the same on every path. */
OTS_DECLARE(void, rate_angles, const double *rate, ptrdiff_t rows, double *angle);
#define rate_angles(path, ...) OTS_PICK(path, rate_angles)(__VA_ARGS__)

#endif
