#include "patches.h"

#include "vectors.h"

enum { BATCH = 128 };

/* Find the interval of each x among `count` of them, and its place there from -1 to 1. */
static void locate(const double *edges, int count, const double *x, int n, int *index,
                   double *place)
{
    memset(index, 0, n * sizeof *index);
    for (int left = count; left > 1; left -= left / 2)
        for (int i = 0; i < n; i++)
            index[i] += (edges[index[i] + left / 2] <= x[i]) * (left / 2);
    for (int i = 0; i < n; i++)
        place[i] = (x[i] - edges[index[i]]) / (edges[index[i] + 1] - edges[index[i]]) * 2 - 1;
}

static inline double polynomial(const double *c, double s, double t)
{
    double sums[PATCH_TERMS];
    EACH(v, PATCH_TERMS / LANES) {
        vec sum = load(c + (PATCH_TERMS - 1) * PATCH_TERMS + v * LANES);
        EACH(j, PATCH_TERMS - 1)
            sum = sum * s + load(c + (PATCH_TERMS - 2 - j) * PATCH_TERMS + v * LANES);
        store(sums + v * LANES, sum);
    }
    double value = sums[PATCH_TERMS - 1];
    EACH(k, PATCH_TERMS - 1) value = value * t + sums[PATCH_TERMS - 2 - k];
    return value;
}

/* All rows go down the tree in step, so that no branch waits on a row's place. */
static void apply_batch(const Patches *patches, const double *y, const double *sigma, int n,
                        ptrdiff_t *leaf, double *out)
{
    int column[BATCH], level[BATCH], moving[BATCH], count = 0;
    double s[BATCH], t[BATCH];
    locate(patches->y_edges, patches->columns, y, n, column, s);
    locate(patches->sigma_edges, patches->levels, sigma, n, level, t);
    for (int i = 0; i < n; i++) {
        const int inside = fabs(s[i]) <= 1 && fabs(t[i]) <= 1;
        leaf[i] = inside ? column[i] * patches->levels + level[i] : -1;
        moving[count] = i, count += inside && patches->children[leaf[i]];
    }
    for (int before = count; before; before = count) {
        count = 0;
        for (int k = 0; k < before; k++) {
            const int i = moving[k];
            leaf[i] = patches->children[leaf[i]] + 2 * !signbit(s[i]) + !signbit(t[i]);
            s[i] = 2 * s[i] - copysign(1, s[i]), t[i] = 2 * t[i] - copysign(1, t[i]);
            moving[count] = i, count += patches->children[leaf[i]] != 0;
        }
    }
    const ptrdiff_t size = PATCH_TERMS * PATCH_TERMS;
    for (int i = 0; i < n; i++)
        out[i] = leaf[i] < 0 ? NAN : polynomial(patches->coefficients + leaf[i] * size, s[i], t[i]);
}

void OTS_NAME(apply_patches)(const Patches *patches, const double *y, const double *sigma,
                             ptrdiff_t n, ptrdiff_t *leaf, double *out)
{
    for (ptrdiff_t i = 0; i < n; i += BATCH)
        apply_batch(patches, y + i, sigma + i, n - i < BATCH ? (int)(n - i) : BATCH, leaf + i,
                    out + i);
}
