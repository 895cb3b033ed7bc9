#include "mixture.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "compiler.h"
#include "exp.h"

/* GCC would pair the turns of the short loops over columns, and spill their sums: twice as slow. */
#if GNU_C && !defined(__clang__)
#pragma GCC optimize("no-loop-unroll-and-jam")
#endif

/* One number for each row of a block. Every inner loop runs over these, whatever d is. */
typedef double Lanes[MIXTURE_LANES];
#define ROWS _Pragma("omp simd") for (int l = 0; l < MIXTURE_LANES; l++)

static inline size_t triangle(size_t i) { return i * (i + 1) / 2; }
static inline size_t at(int i, int j) { return i >= j ? triangle(i) + j : triangle(j) + i; }

/* A block of rows, and what each component makes of them. Matrices are lower triangles. */
typedef struct {
    const Problem *p;
    int d, size, rows; /* the size of a triangle; the rows that are not padding */
    Lanes *y, *noise, *u, *r;
    Lanes *factors, *inverses, *heights; /* of C + t S, for each component */
    Lanes *spare;
    Lanes least, total; /* the density is total * exp(-least / 2) */
} Block;

static Block block_in(const Problem *p)
{
    Block b = {.p = p, .d = p->d, .size = triangle(p->d)};
    const size_t past_line = (uintptr_t)p->work % 64 / sizeof(double);
    b.y = (Lanes *)(p->work + 8 - past_line);
    b.noise = b.y + b.d;
    b.u = b.noise + b.size;
    b.r = b.u + p->k * b.d;
    b.factors = b.r + p->k;
    b.inverses = b.factors + p->k * b.size;
    b.heights = b.inverses + p->k * b.size;
    b.spare = b.heights + p->k;
    return b;
}

static inline Lanes *inverse_of(const Block *b, int k) { return b->inverses + k * b->size; }

/* Write C + t S as L D L'. The factor holds L below its diagonal, and 1 / D on it. */
INLINED void factorise(int d, Lanes *restrict s, const double *c, double t, Lanes *restrict f,
                       double *restrict height)
{
    Lanes scaled[MIXTURE_COLUMNS], product;
    ROWS product[l] = 1;
    for (int i = 0; i < d; i++) {
        Lanes *row = f + triangle(i);
        for (int j = 0; j <= i; j++) {
            const double entry = c[i * d + j], *noise = s[triangle(i) + j];
            Lanes sum, *above = f + triangle(j);
            ROWS sum[l] = entry + t * noise[l];
            for (int m = 0; m < j; m++)
                ROWS sum[l] -= scaled[m][l] * above[m][l];
            if (j < i) {
                ROWS scaled[j][l] = sum[l];
                ROWS row[j][l] = sum[l] * above[j][l];
            } else {
                ROWS row[i][l] = 1 / (sum[l] > 1e-16 ? sum[l] : 1e-16);
                ROWS product[l] *= row[i][l];
            }
        }
    }
    ROWS height[l] = sqrt(product[l]);
}

/* From the last row up, A = D^-1 L^-1 + (I - L') A needs only entries that are already known. */
static void invert(int d, Lanes *restrict f, Lanes *restrict a)
{
    for (int j = d - 1; j >= 0; j--)
        for (int i = d - 1; i >= j; i--) {
            const double own = i == j;
            Lanes sum;
            ROWS sum[l] = own * f[triangle(j) + j][l];
            for (int m = j + 1; m <= i; m++)
                ROWS sum[l] -= f[triangle(m) + j][l] * a[triangle(i) + m][l];
            for (int m = i + 1; m < d; m++)
                ROWS sum[l] -= f[triangle(m) + j][l] * a[triangle(m) + i][l];
            ROWS a[triangle(i) + j][l] = sum[l];
        }
}

/* Fill u, and the squared distance (y - m)' u. */
INLINED void solve(int d, Lanes *restrict f, Lanes *restrict y, const double *mean,
                   Lanes *restrict u, double *restrict distance)
{
    Lanes total = {0};
    for (int i = 0; i < d; i++) {
        Lanes sum, *row = f + triangle(i);
        const double centre = mean[i];
        ROWS sum[l] = y[i][l] - centre;
        for (int m = 0; m < i; m++)
            ROWS sum[l] -= row[m][l] * u[m][l];
        ROWS u[i][l] = sum[l];
        ROWS total[l] += sum[l] * sum[l] * row[i][l];
    }
    ROWS distance[l] = total[l];
    for (int i = d - 1; i >= 0; i--) {
        Lanes sum;
        ROWS sum[l] = u[i][l] * f[triangle(i) + i][l];
        for (int m = i + 1; m < d; m++)
            ROWS sum[l] -= f[triangle(m) + i][l] * u[m][l];
        ROWS u[i][l] = sum[l];
    }
}

static inline void gather(const double *first, ptrdiff_t stride, int rows, double *restrict lanes)
{
    for (int l = 0; l < MIXTURE_LANES; l++)
        lanes[l] = first[l < rows ? l * stride : 0];
}

/* Read the block from row `start`, and find each u and r. Blocks must come in order from row 0,
 * where common noise is factorised for them all. */
INLINED void weigh_in(int d, Block *b, const double *y, ptrdiff_t start, double t, int with_inverses)
{
    const Problem *p = b->p;
    b->rows = p->rows - start < MIXTURE_LANES ? (int)(p->rows - start) : MIXTURE_LANES;
    for (int i = 0; i < d; i++)
        gather(y + start * d + i, d, b->rows, b->y[i]);
    const int is_new = !p->common || start == 0;
    for (int i = 0; is_new && i < d; i++)
        for (int j = 0; j <= i; j++)
            gather(p->noise + (start * d + i) * d + j, p->common ? 0 : d * d, b->rows,
                   b->noise[triangle(i) + j]);

    Lanes least, total = {0};
    ROWS least[l] = INFINITY;
    for (int k = 0; k < p->k; k++) {
        Lanes *f = b->factors + k * b->size;
        double *distance = b->r[k];
        if (is_new) {
            factorise(d, b->noise, p->covariances + k * d * d, t, f, b->heights[k]);
            if (with_inverses)
                invert(d, f, inverse_of(b, k));
        }
        solve(d, f, b->y, p->means + k * d, b->u + k * d, distance);
        ROWS least[l] = distance[l] < least[l] ? distance[l] : least[l];
    }
    for (int k = 0; k < p->k; k++) {
        const double weight = p->weights[k], *height = b->heights[k];
        double *r = b->r[k];
        ROWS {
            /* The cap keeps products of r from being subnormal, which is very slow. */
            const double power = (least[l] - r[l]) / 2;
            r[l] = weight * height[l] * inline_exp(power > -300 ? power : -300);
            total[l] += r[l];
        }
    }
    memcpy(b->least, least, sizeof least);
    memcpy(b->total, total, sizeof total);
    ROWS total[l] = 1 / total[l];
    for (int k = 0; k < p->k; k++) {
        double *r = b->r[k];
        ROWS r[l] *= total[l];
    }
}

static void weigh(Block *b, const double *y, ptrdiff_t start, double t, int with_inverses)
{
    if (b->d == 2) /* the commonest case, whose loops over columns then vanish */
        weigh_in(2, b, y, start, t, with_inverses);
    else
        weigh_in(b->d, b, y, start, t, with_inverses);
}

static inline void dot(int d, Lanes *a, Lanes *b, double *restrict out)
{
    ROWS out[l] = 0;
    for (int i = 0; i < d; i++)
        ROWS out[l] += a[i][l] * b[i][l];
}

static inline void times(int d, Lanes *matrix, Lanes *vector, Lanes *restrict out)
{
    for (int i = 0; i < d; i++) {
        Lanes sum = {0};
        for (int j = 0; j < d; j++) {
            const double *entry = matrix[at(i, j)];
            ROWS sum[l] += entry[l] * vector[j][l];
        }
        ROWS out[i][l] = sum[l];
    }
}

/* The score, g = -sum of r u, and its pull, S g. */
static void score(const Block *b, Lanes *restrict g, Lanes *restrict pull)
{
    for (int i = 0; i < b->d; i++) {
        Lanes sum = {0};
        for (int k = 0; k < b->p->k; k++) {
            const double *r = b->r[k], *u = b->u[k * b->d + i];
            ROWS sum[l] -= r[l] * u[l];
        }
        ROWS g[i][l] = sum[l];
    }
    times(b->d, b->noise, g, pull);
}

void OTS_NAME(mixture_logs)(const Problem *p, const double *y, double *logs)
{
    Block b = block_in(p);
    for (ptrdiff_t start = 0; start < p->rows; start += MIXTURE_LANES) {
        weigh(&b, y, start, 1, 0);
        for (int l = 0; l < b.rows; l++)
            logs[start + l] = log(b.total[l]) - b.least[l] / 2;
    }
}

static inline void add_products(double *restrict sum, const double *a, const double *b)
{
    ROWS sum[l] += a[l] * b[l];
}

void OTS_NAME(mixture_sums)(const Problem *p, const double *y, const double *counts, double *sums)
{
    Block b = block_in(p);
    const int d = b.d, each = 1 + 2 * d + 2 * b.size;
    memset(b.spare, 0, sizeof(Lanes) * (size_t)(p->k * each));
    for (ptrdiff_t start = 0; start < p->rows; start += MIXTURE_LANES) {
        weigh(&b, y, start, 1, 1);
        Lanes count = {0}, r, ru;
        memcpy(count, counts + start, sizeof(double) * (size_t)b.rows);
        for (int k = 0; k < p->k; k++) {
            Lanes *sum = b.spare + k * each, *u = b.u + k * d;
            Lanes *outer = sum + 1 + 2 * d;
            ROWS r[l] = count[l] * b.r[k][l];
            ROWS sum[0][l] += r[l];
            for (int i = 0; i < d; i++) {
                ROWS ru[l] = r[l] * u[i][l];
                ROWS sum[1 + i][l] += ru[l];
                for (int j = 0; j <= i; j++)
                    add_products(outer[triangle(i) + j], ru, u[j]);
            }
            /* With common noise A is the same for all rows, so it waits for the sum of r. */
            if (p->common && start + MIXTURE_LANES < p->rows)
                continue;
            if (p->common)
                memcpy(r, sum[0], sizeof r);
            Lanes *a = inverse_of(&b, k);
            for (int i = 0; i < b.size; i++)
                add_products(outer[b.size + i], r, a[i]);
            for (int i = 0; i < d; i++) {
                const double *diagonal = a[triangle(i) + i];
                ROWS sum[1 + d + i][l] += r[l] * diagonal[l] * diagonal[l];
            }
        }
    }
    for (int i = 0; i < p->k * each; i++) {
        sums[i] = 0;
        for (int l = 0; l < MIXTURE_LANES; l++)
            sums[i] += b.spare[i][l];
    }
}

/* Fill `out` with `base` plus `step` times the pull at `y`. `out` may be `base`. */
static void advance(const Problem *p, const double *y, double t, const double *base, double step,
                    double *out)
{
    Block b = block_in(p);
    Lanes g[MIXTURE_COLUMNS], pull[MIXTURE_COLUMNS];
    for (ptrdiff_t start = 0; start < p->rows; start += MIXTURE_LANES) {
        weigh(&b, y, start, t, 0);
        score(&b, g, pull);
        for (int i = 0; i < b.d; i++)
            ROWS pull[i][l] *= step;
        for (int l = 0; l < b.rows; l++)
            for (int i = 0; i < b.d; i++)
                out[(start + l) * b.d + i] = base[(start + l) * b.d + i] + pull[i][l];
    }
}

void OTS_NAME(mixture_flow)(const Problem *p, double *y, const double *roots, int steps,
                            double *middle)
{
    for (int step = 0; step < steps; step++) {
        const double s = roots[step], width = s - roots[step + 1], half = s - width / 2;
        advance(p, y, s * s, y, s * width / 2, middle);
        advance(p, middle, half * half, y, half * width, y);
    }
}

/* T2 - T1 = -S grad F / 8, where F = g'S g / 2 + tr S H, and H is the Hessian of log q. With
 * v = S g and f = u'S u - tr S A + u'v, grad F is the r-weighted mean of
 * A (2 S u + v) - (u + g) f. */
void OTS_NAME(mixture_series)(const Problem *p, const double *y, double *terms)
{
    Block b = block_in(p);
    const int d = b.d;
    Lanes g[MIXTURE_COLUMNS], v[MIXTURE_COLUMNS], su[MIXTURE_COLUMNS], bent[MIXTURE_COLUMNS];
    for (ptrdiff_t start = 0; start < p->rows; start += MIXTURE_LANES) {
        weigh(&b, y, start, 1, 1);
        score(&b, g, v);
        Lanes slope[MIXTURE_COLUMNS] = {{0}}, f;
        for (int k = 0; k < p->k; k++) {
            Lanes *u = b.u + k * d, *a = inverse_of(&b, k);
            times(d, b.noise, u, su);
            ROWS f[l] = 0;
            for (int i = 0; i < d; i++) {
                ROWS f[l] += u[i][l] * (su[i][l] + v[i][l]);
                ROWS su[i][l] = 2 * su[i][l] + v[i][l];
                for (int j = 0; j < d; j++)
                    ROWS f[l] -= b.noise[at(i, j)][l] * a[at(i, j)][l];
            }
            times(d, a, su, bent);
            for (int i = 0; i < d; i++)
                ROWS slope[i][l] += b.r[k][l] * (bent[i][l] - (u[i][l] + g[i][l]) * f[l]);
        }
        times(d, b.noise, slope, bent);
        for (int l = 0; l < b.rows; l++)
            for (int i = 0; i < d; i++) {
                terms[(start + l) * 2 * d + i] = v[i][l] / 2;
                terms[(start + l) * 2 * d + d + i] = -bent[i][l] / 8;
            }
    }
}

/* The mean is m + C u and the covariance is C A S: forms that do not cancel, however large S is. */
void OTS_NAME(mixture_posteriors)(const Problem *p, const double *y, double *block)
{
    Block b = block_in(p);
    const int d = b.d;
    Lanes c[MIXTURE_COLUMNS], ac[MIXTURE_COLUMNS], mean, sd;
    for (ptrdiff_t start = 0; start < p->rows; start += MIXTURE_LANES) {
        weigh(&b, y, start, 1, 1);
        for (int k = 0; k < p->k; k++)
            for (int i = 0; i < d; i++) {
                const double *row = p->covariances + (k * d + i) * d;
                for (int j = 0; j < d; j++)
                    ROWS c[j][l] = row[j];
                dot(d, c, b.u + k * d, mean);
                times(d, inverse_of(&b, k), c, ac);
                ROWS sd[l] = 0;
                for (int j = 0; j < d; j++)
                    add_products(sd, ac[j], b.noise[at(i, j)]);
                ROWS sd[l] = sqrt(sd[l] > 0 ? sd[l] : 0);
                for (int l = 0; l < b.rows; l++) {
                    double *cell = block + ((start + l) * d + i) * 3 * p->k + k;
                    cell[0] = b.r[k][l];
                    cell[p->k] = p->means[k * d + i] + mean[l];
                    cell[2 * p->k] = sd[l];
                }
            }
    }
}
