/* Application of a tabulated map: linear between knots of y and between levels of sigma, and a
 * constant shift beyond the end knots. The result does not fall as y rises, and its bits are
 * the same on every path, since meson.build forbids it fused multiply-adds. NaN y or non-finite
 * sigma gives NaN; sigma = 0 gives y. */
#ifndef OTS_TABLE_H
#define OTS_TABLE_H

#include <stdint.h>

#include "paths.h"

enum { MAX_BUCKETS = 1 << 13 }; /* few enough that those in use stay in the fastest caches */

/* A knot with its neighbours, and the number of knots before it. Past the last, knots are NaN. */
typedef struct {
    double before, knot, after, rank;
} Place;

/* Finds a value among increasing knots. Its key falls in the bucket b nearest to
 * (key - start) * scale, from 0 to `last`, whose knots run from first[b] to before first[b + 1].
 * The key of y is itself. That of sigma is its bits, which grow like its logarithm. */
typedef struct {
    double start, scale, last;
    Place *places;
    const Place *first[MAX_BUCKETS + 1];
} Guide;

/* On a segment, the map is value + slope * (y - anchor), kept between low and high. */
typedef struct {
    double anchor, value, slope, low, high;
} Segment;

typedef struct {
    int levels;
    Segment *segments;    /* (knots + 1, levels) */
    Guide by_y, by_sigma; /* the second leaves out the first level */
} Table;

/* The bytes that a table takes, with the arrays that follow it. */
static inline size_t table_size(size_t knots, size_t levels)
{
    return sizeof(Table) + (knots + 1) * levels * sizeof(Segment) +
           (knots + 1 + levels) * sizeof(Place);
}

/* Lay out in that many bytes the map with these `values`, of shape (levels, knots). */
OTS_DECLARE(void, lay_table, Table *table, const double *y, int knots, const double *sigmas,
            int levels, const double *values);
#define lay_table(path, ...) OTS_PICK(path, lay_table)(__VA_ARGS__)

/* With `sigma` NULL, the table must have one level. Returns whether an infinite y or a negative
 * sigma was seen. */
OTS_DECLARE(int, apply_table, const Table *table, const double *y, const double *sigma,
            double *out, ptrdiff_t n);
#define apply_table(path, ...) OTS_PICK(path, apply_table)(__VA_ARGS__)

#endif
