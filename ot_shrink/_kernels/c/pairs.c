#include "pairs.h"

#include "hermite.h"

/* Up to this order, sums of plain powers of u are cheaper than Hermite's recurrence, and turning
 * them into Hermite sums costs under two digits. That loss grows with the order. */
enum { LOW_ORDER = 5 };

/* Samples in one partial sum. They stay in the first cache, and rounding errors stay small. */
enum { TILE = 256 * GROUP };

/* Samples that take each step together. Short loops in turn keep the arithmetic units fuller than
 * one long loop does. */
enum { RUN = 8 * GROUP };

/* What the loops need of one tile of samples and one vector of points. Coordinates are halved,
 * so that no difference of finite numbers overflows. */
typedef struct {
    const double *half_x, *weights;
    vec half_y;
    double inverse; /* turns a difference of halves into u */
} tile;

/* t, for which the kernel is 2^-t, given differences of halves. */
static inline vec exponent(const tile *in, vec d)
{
    vec v = d * (TO_BASE_2 * in->inverse);
    return smaller(v * v, splat(VANISHING));
}

/* Add the kernel times 1, d, t, dt, t^2 and dt^2, for `count` samples from the i-th on. */
INLINED void add_powers(int count, int weighted, const tile *in, ptrdiff_t i, vec *powers)
{
    const int step = count < GROUP ? 1 : GROUP;
    vec t[RUN], e[RUN];
    UNROLLED_4 for (int j = 0; j < count; j++)
        t[j] = exponent(in, in->half_x[i + j] - in->half_y);
    for (int j = 0; j < count; j += step)
        small_powers(step, t + j, e + j);
    UNROLLED_4 for (int j = 0; j < count; j++) {
        const vec d = in->half_x[i + j] - in->half_y;
        vec term = e[j] * whole_power(SHIFTER - t[j]);
        if (weighted)
            term *= in->weights[i + j];
        EACH(m, (LOW_ORDER + 1) / 2) {
            powers[2 * m] += term;
            powers[2 * m + 1] += term * d;
            term *= t[j];
        }
    }
}

INLINED void low_orders(int weighted, const tile *in, ptrdiff_t count, vec *sums)
{
    vec p[LOW_ORDER + 1] = {0};
    ptrdiff_t i = 0;
    for (; i + RUN <= count; i += RUN)
        add_powers(RUN, weighted, in, i, p);
    for (; i + GROUP <= count; i += GROUP)
        add_powers(GROUP, weighted, in, i, p);
    for (; i < count; i++)
        add_powers(1, weighted, in, i, p);

    const double square = 1 / (TO_BASE_2 * TO_BASE_2); /* u^2 = square t */
    vec u1 = p[1] * in->inverse, u2 = p[2] * square, u3 = p[3] * in->inverse * square;
    vec u4 = p[4] * (square * square), u5 = p[5] * in->inverse * (square * square);
    sums[0] = p[0];
    sums[1] = u1;
    sums[2] = u2 - p[0];
    sums[3] = u3 - 3 * u1;
    sums[4] = u4 - 6 * u2 + 3 * p[0];
    sums[5] = u5 - 10 * u3 + 15 * u1;
}

INLINED void add_samples(int count, const tile *in, ptrdiff_t i, int max_order, vec *sums)
{
    vec u[GROUP], t[GROUP], e[GROUP];
    EACH(j, count) {
        vec d = in->half_x[i + j] - in->half_y;
        t[j] = exponent(in, d);
        u[j] = choose(t[j] < VANISHING, d * in->inverse, splat(0)); /* never inf */
    }
    half_powers(count, t, e);
    if (in->weights)
        EACH(j, count) e[j] *= in->weights[i + j];
    add_derivatives(count, e, u, NULL, max_order, sums);
}

static void any_orders(const tile *in, ptrdiff_t count, int max_order, vec *restrict sums)
{
    for (int m = 0; m <= max_order; m++)
        sums[m] = splat(0);
    ptrdiff_t i = 0;
    for (; i + GROUP <= count; i += GROUP)
        add_samples(GROUP, in, i, max_order, sums);
    for (; i < count; i++)
        add_samples(1, in, i, max_order, sums);
}

void OTS_NAME(pair_sums)(const double *samples, const double *weights, ptrdiff_t count,
                         const double *points, ptrdiff_t size, double bandwidth, int max_order,
                         double *sums, ptrdiff_t stride)
{
    double half_x[TILE];
    for (ptrdiff_t first = 0; first < count; first += TILE) {
        ptrdiff_t taken = count - first < TILE ? count - first : TILE;
        for (ptrdiff_t i = 0; i < taken; i++)
            half_x[i] = samples[first + i] / 2;

        for (ptrdiff_t at = 0; at < size; at += LANES) {
            const tile in = {half_x, weights ? weights + first : NULL,
                             load_some(points + at, size - at) / 2, 2 / bandwidth};
            vec partial[MAX_DERIVATIVE + 1];
            if (max_order > LOW_ORDER)
                any_orders(&in, taken, max_order, partial);
            else if (weights)
                low_orders(1, &in, taken, partial);
            else
                low_orders(0, &in, taken, partial);
            for (int m = 0; m <= max_order; m++) {
                double *row = sums + m * stride + at;
                store_some(row, load_some(row, size - at) + partial[m], size - at);
            }
        }
    }
}
