#include "mixture.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "exp.h"
#include "vectors.h"

/* One number for each row of a block. Every inner loop runs over these, whatever d is. */
enum { VECTORS = 8, BLOCK = VECTORS * LANES };
typedef double Lanes[BLOCK];
#define ROWS _Pragma("omp simd") for (int l = 0; l < BLOCK; l++)

/* A sum over columns, for each row of a block. As whole vectors, it stays in registers. */
typedef struct {
    vec part[VECTORS];
} Sum;

INLINED Sum sum_of(const double *a, double times, double plus)
{
    Sum sum;
    EACH(v, VECTORS) sum.part[v] = load(a + v * LANES) * times + plus;
    return sum;
}

INLINED void subtract(Sum *sum, const double *a, const double *b)
{
    EACH(v, VECTORS) sum->part[v] -= load(a + v * LANES) * load(b + v * LANES);
}

/* The same, where all of a's entries are equal if it `is_even`, which spares half of the loads. */
INLINED void subtract_if(int is_even, Sum *sum, const double *a, const double *b)
{
    if (is_even)
        EACH(v, VECTORS) sum->part[v] -= a[0] * load(b + v * LANES);
    else
        subtract(sum, a, b);
}

INLINED void keep(Sum sum, double *out) { EACH(v, VECTORS) store(out + v * LANES, sum.part[v]); }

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
    Lanes scaled[MIXTURE_COLUMNS];
    ROWS height[l] = 1;
    for (int i = 0; i < d; i++) {
        Lanes *row = f + triangle(i);
        for (int j = 0; j <= i; j++) {
            Lanes *above = f + triangle(j);
            Sum sum = sum_of(s[triangle(i) + j], t, c[i * d + j]);
            for (int m = 0; m < j; m++)
                subtract(&sum, scaled[m], above[m]);
            keep(sum, scaled[j]);
            if (j < i)
                EACH(v, VECTORS) store(row[j] + v * LANES, sum.part[v] * load(above[j] + v * LANES));
        }
        ROWS {
            row[i][l] = 1 / (scaled[i][l] > 1e-16 ? scaled[i][l] : 1e-16);
            height[l] *= row[i][l];
        }
    }
    ROWS height[l] = sqrt(height[l]);
}

/* From the last row up, A = D^-1 L^-1 + (I - L') A needs only entries that are already known. */
static void invert(int d, Lanes *restrict f, Lanes *restrict a)
{
    for (int j = d - 1; j >= 0; j--)
        for (int i = d - 1; i >= j; i--) {
            Sum sum = sum_of(f[triangle(j) + j], i == j, 0);
            for (int m = j + 1; m < d; m++)
                subtract(&sum, f[triangle(m) + j], a[at(i, m)]);
            keep(sum, a[triangle(i) + j]);
        }
}

/* Fill u, and the squared distance (y - m)' u. */
INLINED void solve(int d, int common, Lanes *restrict f, Lanes *restrict y, const double *mean,
                   Lanes *restrict u, double *restrict distance)
{
    ROWS distance[l] = 0;
    for (int i = 0; i < d; i++) {
        Sum sum = sum_of(y[i], 1, -mean[i]);
        for (int m = 0; m < i; m++)
            subtract_if(common, &sum, f[triangle(i) + m], u[m]);
        keep(sum, u[i]);
    }
    for (int i = d - 1; i >= 0; i--) {
        Sum sum;
        EACH(v, VECTORS) {
            const vec z = load(u[i] + v * LANES);
            sum.part[v] = z * load(f[triangle(i) + i] + v * LANES);
            store(distance + v * LANES, load(distance + v * LANES) + z * sum.part[v]);
        }
        for (int m = i + 1; m < d; m++)
            subtract_if(common, &sum, f[triangle(m) + i], u[m]);
        keep(sum, u[i]);
    }
}

static inline void gather(const double *first, ptrdiff_t stride, int rows, double *restrict lanes)
{
    for (int l = 0; l < rows; l++)
        lanes[l] = first[l * stride];
    for (int l = rows; l < BLOCK; l++)
        lanes[l] = first[0];
}

/* Read the block from row `start`, and tell whether its noise is new. Blocks must come in order
 * from row 0, where common noise is read for them all. */
static int read_block(Block *b, const double *y, ptrdiff_t start)
{
    const Problem *p = b->p;
    const int d = b->d, is_new = !p->common || start == 0;
    b->rows = p->rows - start < BLOCK ? (int)(p->rows - start) : BLOCK;
    for (int i = 0; i < d; i++)
        gather(y + start * d + i, d, b->rows, b->y[i]);
    for (int i = 0; is_new && i < d; i++)
        for (int j = 0; j <= i; j++)
            gather(p->noise + (start * d + i) * d + j, p->common ? 0 : d * d, b->rows,
                   b->noise[triangle(i) + j]);
    return is_new;
}

/* Read a block, and find each u and r. */
INLINED void weigh_in(int d, Block *b, const double *y, ptrdiff_t start, double t, int with_inverses)
{
    const Problem *p = b->p;
    const int is_new = read_block(b, y, start);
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
        if (p->common)
            solve(d, 1, f, b->y, p->means + k * d, b->u + k * d, distance);
        else
            solve(d, 0, f, b->y, p->means + k * d, b->u + k * d, distance);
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
        Sum sum = {0};
        for (int k = 0; k < b->p->k; k++)
            subtract(&sum, b->r[k], b->u[k * b->d + i]);
        keep(sum, g[i]);
    }
    times(b->d, b->noise, g, pull);
}

void OTS_NAME(mixture_logs)(const Problem *p, const double *y, double *logs)
{
    Block b = block_in(p);
    for (ptrdiff_t start = 0; start < p->rows; start += BLOCK) {
        weigh(&b, y, start, 1, 0);
        for (int l = 0; l < b.rows; l++)
            logs[start + l] = log(b.total[l]) - b.least[l] / 2;
    }
}

static inline void add_products(double *restrict sum, const double *a, const double *b)
{
    EACH(v, VECTORS) {
        const int l = v * LANES;
        store(sum + l, load(sum + l) + load(a + l) * load(b + l));
    }
}

void OTS_NAME(mixture_sums)(const Problem *p, const double *y, const double *counts, double *sums)
{
    Block b = block_in(p);
    const int d = b.d, each = 1 + 2 * d + 2 * b.size;
    memset(b.spare, 0, sizeof(Lanes) * (size_t)(p->k * each));
    for (ptrdiff_t start = 0; start < p->rows; start += BLOCK) {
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
            if (p->common && start + BLOCK < p->rows)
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
        for (int l = 0; l < BLOCK; l++)
            sums[i] += b.spare[i][l];
    }
}

/* Fill `pull` for a block in the plane, where all of a component's work fits in registers. */
static void pull_in_plane(const Block *b, double t, Lanes *restrict pull)
{
    const Problem *p = b->p;
    const double *s00 = b->noise[0], *s10 = b->noise[1], *s11 = b->noise[2];
    const double *y0 = b->y[0], *y1 = b->y[1];
    Lanes total = {0}, g0 = {0}, g1 = {0};
    for (int k = 0; k < p->k; k++) {
        const double w = p->weights[k], m0 = p->means[2 * k], m1 = p->means[2 * k + 1];
        const double *c = p->covariances + 4 * k, c00 = c[0], c10 = c[2], c11 = c[3];
        Lanes power, height, u0, u1;
        ROWS {
            const double v00 = c00 + t * s00[l], v10 = c10 + t * s10[l], v11 = c11 + t * s11[l];
            const double x0 = y0[l] - m0, x1 = y1[l] - m1;
            height[l] = 1 / (fabs(v00 * v11 - v10 * v10) + 1e-32);
            u0[l] = (v11 * x0 - v10 * x1) * height[l];
            u1[l] = (v00 * x1 - v10 * x0) * height[l];
            const double distance = fabs(x0 * u0[l] + x1 * u1[l]);
            power[l] = distance < 1000 ? -distance / 2 : -500;
        }
        ROWS {
            const double r = w * sqrt(height[l]) * inline_exp(power[l]);
            total[l] += r;
            g0[l] -= r * u0[l];
            g1[l] -= r * u1[l];
        }
    }
    ROWS {
        pull[0][l] = (s00[l] * g0[l] + s10[l] * g1[l]) / total[l];
        pull[1][l] = (s10[l] * g0[l] + s11[l] * g1[l]) / total[l];
    }
}

/* Fill `speeds` with each row's speed at s = sqrt(t), where it is `ahead` of y at the last ones. */
static void find_speeds(const Problem *p, const double *y, double s, double ahead, double *speeds)
{
    Block b = block_in(p);
    Lanes g[MIXTURE_COLUMNS], pull[MIXTURE_COLUMNS];
    for (ptrdiff_t start = 0; start < p->rows; start += BLOCK) {
        double *own = speeds + start * b.d;
        const ptrdiff_t cells = (p->rows - start < BLOCK ? p->rows - start : BLOCK) * b.d;
        for (ptrdiff_t i = 0; i < cells; i++)
            own[i] = y[start * b.d + i] + ahead * own[i];
        if (b.d == 2) {
            read_block(&b, speeds, start);
            pull_in_plane(&b, s * s, pull);
        } else {
            weigh(&b, speeds, start, s * s, 0);
            score(&b, g, pull);
        }
        for (int i = 0; i < b.d; i++)
            for (int l = 0; l < b.rows; l++)
                own[l * b.d + i] = s * pull[i][l];
    }
}

/* The way to each midpoint is guessed from the last one's speed, which keeps the order at 2. */
void OTS_NAME(mixture_flow)(const Problem *p, double *y, const double *roots, int steps,
                            double *speeds)
{
    memset(speeds, 0, sizeof(double) * (size_t)(p->rows * p->d));
    find_speeds(p, y, roots[0], 0, speeds);
    for (int step = 0; step < steps; step++) {
        const double width = roots[step] - roots[step + 1];
        find_speeds(p, y, roots[step] - width / 2, width / 2, speeds);
        for (ptrdiff_t i = 0; i < p->rows * p->d; i++)
            y[i] += width * speeds[i];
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
    for (ptrdiff_t start = 0; start < p->rows; start += BLOCK) {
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
    for (ptrdiff_t start = 0; start < p->rows; start += BLOCK) {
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
