/* Small symmetric matrices. At a few dozen unknowns, a call to LAPACK costs more than this.
 *
 * Only the upper triangle counts. Rows are aligned as vectors are, and `stride` doubles apart: a
 * multiple of LANES and of TILE. Column n, past an n by n matrix, holds a right-hand side. */
#ifndef OTS_SQUARE_H
#define OTS_SQUARE_H

#include "elementary.h"

enum { TILE = 4 };

static inline int stride_for(int n)
{
    const int unit = LANES > TILE ? LANES : TILE;
    return (n / unit + 1) * unit;
}

/* Fill `gram` (stride, stride) with the sums of products of the first n + 1 `column`s, which come
 * as (blocks, stride) vectors. */
static void set_gram(const vec *column, int blocks, int n, int stride, double *gram)
{
    for (int a = 0; a < n; a += 2)
        for (int b = a / TILE * TILE; b <= n; b += TILE) {
            vec sum[2][TILE] = {0};
            for (const vec *row = column; row < column + blocks * stride; row += stride)
                EACH (i, 2)
                    EACH (j, TILE)
                        sum[i][j] += row[a + i] * row[b + j];
            EACH (i, 2)
                EACH (j, TILE)
                    gram[(a + i) * stride + b + j] = lane_sum(sum[i][j]);
        }
}

/* Gaussian elimination, in place. Returns 0 if the matrix is not positive definite. */
static int eliminate(double *matrix, int n, int stride)
{
    for (int j = 0; j < n; j++) {
        const double *row = matrix + j * stride;
        if (!(row[j] > 0 && row[j] < INFINITY))
            return 0;
        const double per_pivot = 1 / row[j];
        for (int i = j + 1; i < n; i++) {
            double *lower = matrix + i * stride;
            const double ratio = row[i] * per_pivot;
            for (int k = i / LANES * LANES; k <= n; k += LANES)
                store(lower + k, load(lower + k) - ratio * load(row + k));
        }
    }
    return 1;
}

/* After `eliminate`, fill `x` with the solution. Returns its product with the right-hand side. */
static double substitute(const double *matrix, int n, int stride, double *x)
{
    double product = 0;
    for (int i = 0; i < n; i++)
        x[i] = matrix[i * stride + n];
    for (int j = n - 1; j >= 0; j--) {
        const double *row = matrix + j * stride, per_pivot = 1 / row[j];
        product += row[n] * row[n] * per_pivot;
        x[j] *= per_pivot;
        for (int i = 0; i < j; i++)
            x[i] -= matrix[i * stride + j] * x[j];
    }
    return product;
}

/* After `eliminate`, return the log of the determinant. */
static double log_pivots(const double *matrix, int n, int stride)
{
    double sum = 0;
    for (int j = 0; j < n; j++)
        sum += log(matrix[j * stride + j]);
    return sum;
}

#endif
