/* Application of a tabulated map: linear between knots of y and between levels of sigma, and a
 * constant shift beyond the end knots. The result does not fall as y rises, and its bits are
 * the same on every path, since meson.build forbids it fused multiply-adds. NaN y or non-finite
 * sigma gives NaN; sigma = 0 gives y. */
#ifndef OTS_TABLE_H
#define OTS_TABLE_H

#include <stdint.h>

#include "paths.h"

/* Finds a value among increasing knots, after which one more double may be read. Bucket
 * b = (x - start) * scale, clamped to 0...buckets - 1, holds knots first[b] to first[b + 1] - 1. */
typedef struct {
    const double *knots;
    const int32_t *first;
    double start, scale;
    int buckets;
} Guide;

/* On a segment, the map is value + slope * (y - anchor), kept between low and high. */
typedef struct {
    double anchor, value, slope, low, high;
} Segment;

typedef struct {
    Guide by_y, by_sigma;    /* the buckets of sigma divide its bits, which grow like its log */
    const Segment *segments; /* (knots + 1, levels) */
    int levels;
} Table;

/* With `sigma` NULL, the table must have one level. Returns whether an infinite y or a negative
 * sigma was seen. */
OTS_DECLARE(int, apply_table, const Table *table, const double *y, const double *sigma,
            double *out, ptrdiff_t n);
#define apply_table(path, ...) OTS_PICK(path, apply_table)(__VA_ARGS__)

#endif
