/* Partial Bell polynomials, and the two recursions that are made of them.
 *
 * Stacks are C-contiguous, with one row per order and `size` columns. The caller allocates.
 */
#ifndef OTS_BELL_H
#define OTS_BELL_H

#include <stdint.h>

#include "paths.h"

/* These limits size the kernels' stack arrays. */
enum { BELL_MAX_DEGREE = 24, BELL_MAX_TERMS = 16 };

/* The partitions of each n <= degree into k parts: rows first[i] to first[i + 1] - 1, where
 * i = n (n + 1) / 2 + k. Row r stands for coefficients[r] times the product of x_p over the
 * first k entries p of parts[r * degree ...]. */
typedef struct {
    int degree;
    const int32_t *first;
    const uint8_t *parts;
    const double *coefficients;
} bell_table;

/* out = B_{n,k}(x), for 1 <= k <= n <= degree; x has n - k + 1 rows. */
OTS_DECLARE(void, bell_polynomial, const bell_table *table, int n, int k, const double *x,
            ptrdiff_t size, double *out);
#define bell_polynomial(path, ...) OTS_PICK(path, bell_polynomial)(__VA_ARGS__)

/* The K = `count` terms h_k if `noisy`, else g_k, from 2K - 1 rows of scores; K <= degree. */
OTS_DECLARE(void, bell_terms, const bell_table *table, int noisy, int count, const double *scores,
            ptrdiff_t size, double *terms);
#define bell_terms(path, ...) OTS_PICK(path, bell_terms)(__VA_ARGS__)

#endif
