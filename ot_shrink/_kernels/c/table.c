#include "table.h"

#include <math.h>

#include "vectors.h"

enum { BATCH = 512 };

static inline int bucket_of(const Guide *guide, double x)
{
    double t = (x - guide->start) * guide->scale, last = guide->buckets - 1;
    t = t > 0 ? t : 0;
    return (int)(t < last ? t : last);
}

/* The number of knots at or below x. Nearly every bucket holds one knot at most. */
static inline int rank_of(const Guide *guide, int bucket, double x)
{
    int low = guide->first[bucket], high = guide->first[bucket + 1];
    while (SELDOM(high - low > 1)) {
        int middle = (low + high) / 2;
        if (guide->knots[middle] <= x)
            low = middle;
        else
            high = middle;
    }
    return low + ((low < high) & (guide->knots[low] <= x));
}

static inline double evaluate(const Segment *segment, double y)
{
    double x = segment->value + segment->slope * (y - segment->anchor);
    x = segment->low > x ? segment->low : x;
    return segment->high < x ? segment->high : x;
}

/* Here and below, short loops in turn keep the lookups of many rows in flight at once. */
static void apply_one_level(const Table *table, const double *y, double *restrict out, int n)
{
    const Guide guide = table->by_y;
    const Segment *segments = table->segments;
    int column[BATCH];
    for (int i = 0; i < n; i++)
        column[i] = bucket_of(&guide, y[i]);
    for (int i = 0; i < n; i++) {
        fetch_ahead(y + i, BATCH);
        column[i] = rank_of(&guide, column[i], y[i]);
    }
    for (int i = 0; i < n; i++)
        out[i] = evaluate(segments + column[i], y[i]);
}

static void apply_levels(const Table *table, const double *y, const double *sigma,
                         double *restrict out, int n)
{
    const Guide by_y = table->by_y, by_sigma = table->by_sigma;
    const Segment *segments = table->segments;
    const int levels = table->levels;
    int column[BATCH], level[BATCH];
    double sigma_below[BATCH], sigma_above[BATCH], below[BATCH], above[BATCH];
    for (int i = 0; i < n; i++) {
        column[i] = bucket_of(&by_y, y[i]);
        level[i] = bucket_of(&by_sigma, (int32_t)(bits_of(sigma[i]) >> 32));
    }
    for (int i = 0; i < n; i++) {
        fetch_ahead(y + i, BATCH), fetch_ahead(sigma + i, BATCH), fetch_ahead(out + i, BATCH);
        column[i] = rank_of(&by_y, column[i], y[i]);
        level[i] = rank_of(&by_sigma, level[i], sigma[i]);
    }
    for (int i = 0; i < n; i++) {
        level[i] = level[i] < 1 ? 1 : level[i] > levels - 1 ? levels - 1 : level[i];
        column[i] = column[i] * levels + level[i];
    }
    for (int i = 0; i < n; i++) {
        sigma_below[i] = by_sigma.knots[level[i] - 1];
        sigma_above[i] = by_sigma.knots[level[i]];
        below[i] = evaluate(segments + column[i] - 1, y[i]);
        above[i] = evaluate(segments + column[i], y[i]);
    }
    for (int i = 0; i < n; i++) {
        double share = (sigma[i] - sigma_below[i]) / (sigma_above[i] - sigma_below[i]);
        share = share < 1 ? share : 1;
        double a = below[i], b = above[i], x = (1 - share) * a + share * b;
        double low = a < b ? a : b, high = a > b ? a : b; /* rounding must not leave these */
        x = low > x ? low : x;
        out[i] = high < x ? high : x;
    }
}

/* Settle the rows that are exact or missing, and tell whether any is invalid. */
static int finish(const double *y, const double *sigma, double *restrict out, int n)
{
    double faults = 0;
#pragma omp simd reduction(+ : faults)
    for (int i = 0; i < n; i++)
        faults += fabs(y[i]) == INFINITY ? 1.0 : 0.0;
    if (sigma) {
#pragma omp simd reduction(+ : faults)
        for (int i = 0; i < n; i++) {
            double x = sigma[i] == 0 ? y[i] : out[i];
            out[i] = fabs(sigma[i]) < INFINITY ? x : NAN;
            faults += (sigma[i] < 0) & (sigma[i] > -INFINITY) ? 1.0 : 0.0;
        }
    }
    return faults > 0;
}

int OTS_NAME(apply_table)(const Table *table, const double *y, const double *sigma, double *out,
                          ptrdiff_t n)
{
    int invalid = 0;
    for (ptrdiff_t i = 0; i < n; i += BATCH) {
        int size = n - i < BATCH ? (int)(n - i) : BATCH;
        if (table->levels > 1)
            apply_levels(table, y + i, sigma + i, out + i, size);
        else
            apply_one_level(table, y + i, out + i, size);
        invalid |= finish(y + i, sigma ? sigma + i : NULL, out + i, size);
    }
    return invalid;
}
