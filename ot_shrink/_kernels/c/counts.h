/* Counts over their trials or exposures, checked and rooted in one pass. */
#ifndef OTS_COUNTS_H
#define OTS_COUNTS_H

#include "paths.h"

/* Fill `root` with sqrt(count / base), and `size` with 1 / sqrt(base). A base of 0 or infinity makes
 * both NaN. Returns 1 if any row needs a closer look: if it is negative, or a count is not finite
 * and whole, or, where the bases are `trials`, one is not whole or is below its count. */
OTS_DECLARE(int, root_rates, const double *count, const double *base, ptrdiff_t rows, int trials,
            double *root, double *size);
#define root_rates(path, ...) OTS_PICK(path, root_rates)(__VA_ARGS__)

#endif
