#include "bell.h"

#include "vectors.h"

/* Points go through the table a block at a time: enough vectors to hide a product's latency and
 * the cost of reading the table, and few enough to stay in registers. */
enum { VECTORS = 4, BLOCK = VECTORS * LANES };

typedef struct {
    vec v[VECTORS];
} block;

static inline int triangle(int n, int k) { return n * (n + 1) / 2 + k; }

static inline void load_block(block *b, const double *row, ptrdiff_t left)
{
    EACH(i, VECTORS)
        b->v[i] = left > i * LANES ? load_some(row + i * LANES, left - i * LANES) : splat(0);
}

static inline void store_block(double *row, const block *b, ptrdiff_t left)
{
    EACH(i, VECTORS)
        if (left > i * LANES)
            store_some(row + i * LANES, b->v[i], left - i * LANES);
}

/* out = B_{n,k}(x[1], x[2], ...) */
static inline void sum_partitions(const bell_table *table, int n, int k, const block *x, block *out)
{
    const int32_t *rows = table->first + triangle(n, k);
    vec sum[VECTORS], product[VECTORS];
    EACH(i, VECTORS) sum[i] = splat(0);
    for (int row = rows[0]; row < rows[1]; row++) {
        const uint8_t *parts = table->parts + row * table->degree;
        EACH(i, VECTORS) product[i] = splat(table->coefficients[row]);
        for (int j = 0; j < k; j++)
            EACH(i, VECTORS) product[i] *= x[parts[j]].v[i];
        EACH(i, VECTORS) sum[i] += product[i];
    }
    EACH(i, VECTORS) out->v[i] = sum[i];
}

void OTS_NAME(bell_polynomial)(const bell_table *table, int n, int k, const double *x,
                               ptrdiff_t size, double *out)
{
    block arguments[BELL_MAX_DEGREE + 1], value;
    for (ptrdiff_t at = 0; at < size; at += BLOCK) {
        for (int i = 1; i <= n - k + 1; i++)
            load_block(&arguments[i], x + (i - 1) * size + at, size - at);
        sum_partitions(table, n, k, arguments, &value);
        store_block(out + at, &value, size - at);
    }
}

/* Both recursions solve for the term t_k = B_{k,1}, which has l = 0 and j = 1 in
 *
 *     sum_l (-1)^l C(k, l) sum_j s_{2l+j-1} B_{k-l,j}(t_1, t_2, ...) = sign s_{2k-1}.
 *
 * For h_k, l runs below k and the sign is (-1)^(k+1). For g_k, l is 0 and the sign is 1.
 */
static inline void solve_term(int noisy, int k, const block *s, const block *bell, block *term)
{
    vec rest[VECTORS];
    double sign = noisy && k % 2 == 0 ? -1 : 1, binomial = 1;
    EACH(i, VECTORS) rest[i] = sign * s[2 * k - 1].v[i];
    for (int l = 0; l < (noisy ? k : 1); l++) {
        for (int j = l == 0 ? 2 : 1; j <= k - l; j++)
            EACH(i, VECTORS)
                rest[i] -= binomial * s[2 * l + j - 1].v[i] * bell[triangle(k - l, j)].v[i];
        binomial = -binomial * (k - l) / (l + 1);
    }
    EACH(i, VECTORS) term->v[i] = rest[i];
}

void OTS_NAME(bell_terms)(const bell_table *table, int noisy, int count, const double *scores,
                          ptrdiff_t size, double *terms)
{
    block s[2 * BELL_MAX_TERMS], t[BELL_MAX_TERMS + 1];
    block bell[(BELL_MAX_TERMS + 1) * (BELL_MAX_TERMS + 2) / 2];
    for (ptrdiff_t at = 0; at < size; at += BLOCK) {
        for (int m = 1; m < 2 * count; m++)
            load_block(&s[m], scores + (m - 1) * size + at, size - at);
        for (int k = 1; k <= count; k++) {
            for (int j = 2; j <= k; j++)
                sum_partitions(table, k, j, t, &bell[triangle(k, j)]);
            solve_term(noisy, k, s, bell, &t[k]);
            EACH(i, VECTORS) bell[triangle(k, 1)].v[i] = t[k].v[i];
            store_block(terms + (k - 1) * size + at, &t[k], size - at);
        }
    }
}
