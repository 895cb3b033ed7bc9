/* Small dense linear algebra. At a few dozen unknowns, a call to LAPACK costs more than this. */
#ifndef OTS_CHOLESKY_H
#define OTS_CHOLESKY_H

#include <math.h>

static inline double dot(const double *a, const double *b, int n)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < n; i++)
        sum += a[i] * b[i];
    return sum;
}

/* y += a x */
static inline void add_scaled(double *restrict y, double a, const double *restrict x, int n)
{
    for (int i = 0; i < n; i++)
        y[i] += a * x[i];
}

/* Overwrite the lower triangle of a with L, where a = L L'. Returns 0 if a is not positive. */
static inline int cholesky(double *a, int n)
{
    for (int j = 0; j < n; j++) {
        double *row = a + j * n, pivot = row[j] - dot(row, row, j);
        if (!(pivot > 0 && pivot < INFINITY))
            return 0;
        row[j] = sqrt(pivot);
        const double scale = 1 / row[j];
        for (int i = j + 1; i < n; i++)
            a[i * n + j] = (a[i * n + j] - dot(a + i * n, row, j)) * scale;
    }
    return 1;
}

/* Overwrite x with the solution of L L' z = x. */
static inline void cholesky_solve(const double *l, double *x, int n)
{
    for (int i = 0; i < n; i++)
        x[i] = (x[i] - dot(l + i * n, x, i)) / l[i * n + i];
    for (int i = n - 1; i >= 0; i--) {
        x[i] /= l[i * n + i];
        add_scaled(x, -x[i], l + i * n, i);
    }
}

#endif
