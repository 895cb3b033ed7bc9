#include "bell.h"

#include "vectors.h"

/* Points go through the table a block at a time: enough vectors to hide a product's latency and
 * the cost of reading the table, and few enough to stay in registers. */
enum { VECTORS = LANES == 8 ? 4 : 8, BLOCK = VECTORS * LANES };

/* How many points ahead a row is prefetched. */
enum { AHEAD = 64 };

typedef struct {
    vec v[VECTORS];
} block;

/* Where entry (n, k) of a lower triangle is kept, and the size of the largest. */
enum { TRIANGLE = (BELL_MAX_TERMS + 1) * (BELL_MAX_TERMS + 2) / 2 };
static inline int triangle(int n, int k) { return n * (n + 1) / 2 + k; }

INLINED void load_block(block *b, const double *row, ptrdiff_t left)
{
    if (left >= BLOCK) {
        /* Many rows are read in step, which is more than some processors' prefetchers follow. */
        if (left >= AHEAD + BLOCK)
            EACH(line, BLOCK / 8) PREFETCH(row + AHEAD + 8 * line);
        EACH(i, VECTORS) b->v[i] = load(row + i * LANES);
    } else {
        memset(b, 0, sizeof *b);
        memcpy(b, row, left * sizeof *row);
    }
}

INLINED void store_block(double *row, const block *b, ptrdiff_t left)
{
    if (left >= BLOCK)
        EACH(i, VECTORS) store(row + i * LANES, b->v[i]);
    else
        memcpy(row, b, left * sizeof *row);
}

/* out = B_{n,k}(x[1], x[2], ...) */
INLINED void sum_partitions(const bell_table *table, int n, int k, const block *x, block *out)
{
    const int32_t *rows = table->first + triangle(n, k);
    vec product[VECTORS];
    for (int row = rows[0]; row < rows[1]; row++) {
        const uint8_t *parts = table->parts + row * table->degree;
        EACH(i, VECTORS) product[i] = table->coefficients[row] * x[parts[0]].v[i];
        for (int j = 1; j < k; j++)
            EACH(i, VECTORS) product[i] *= x[parts[j]].v[i];
        if (row > rows[0])
            EACH(i, VECTORS) product[i] += out->v[i];
        EACH(i, VECTORS) out->v[i] = product[i];
    }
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
INLINED void solve_term(int noisy, int k, const double *binomials, const block *s,
                        const block *bell, block *term)
{
    vec rest[VECTORS];
    double sign = noisy && k % 2 == 0 ? -1 : 1;
    EACH(i, VECTORS) rest[i] = sign * s[2 * k - 1].v[i];
    for (int l = 0; l < (noisy ? k : 1); l++)
        for (int j = l == 0 ? 2 : 1; j <= k - l; j++)
            EACH(i, VECTORS)
                rest[i] -= binomials[l] * s[2 * l + j - 1].v[i] * bell[triangle(k - l, j)].v[i];
    EACH(i, VECTORS) term->v[i] = rest[i];
}

INLINED void terms_of(const bell_table *table, int noisy, int count, const double *scores,
                      ptrdiff_t size, double *terms)
{
    block s[2 * BELL_MAX_TERMS], t[BELL_MAX_TERMS + 1];
    block bell[TRIANGLE];
    double binomials[TRIANGLE]; /* (-1)^l C(k, l) */
    for (int k = 1; k <= count; k++) {
        double *row = binomials + triangle(k, 0);
        row[0] = 1;
        for (int l = 1; l < k; l++)
            row[l] = -row[l - 1] * (k - l + 1) / l;
    }

    for (ptrdiff_t at = 0; at < size; at += BLOCK) {
        for (int m = 1; m < 2 * count; m++)
            load_block(&s[m], scores + (m - 1) * size + at, size - at);
        UNROLLED_4 for (int k = 1; k <= count; k++) {
            UNROLLED_4 for (int j = 2; j <= k; j++)
                sum_partitions(table, k, j, t, &bell[triangle(k, j)]);
            solve_term(noisy, k, binomials + triangle(k, 0), s, bell, &t[k]);
            EACH(i, VECTORS) bell[triangle(k, 1)].v[i] = t[k].v[i];
            store_block(terms + (k - 1) * size + at, &t[k], size - at);
        }
    }
}

/* The usual orders get loops of their own. These are so short that counting them costs a fifth. */
void OTS_NAME(bell_terms)(const bell_table *table, int noisy, int count, const double *scores,
                          ptrdiff_t size, double *terms)
{
    if (noisy && count == 2)
        terms_of(table, 1, 2, scores, size, terms);
    else if (noisy && count == 3)
        terms_of(table, 1, 3, scores, size, terms);
    else if (noisy && count == 4)
        terms_of(table, 1, 4, scores, size, terms);
    else
        terms_of(table, noisy, count, scores, size, terms);
}
