/* A fast Gauss transform: the sums of pairs.h, from Taylor expansions on the cells of a grid.
 *
 * The cells' width is a power of 2 and their centres are its multiples, so a value's cell and its
 * offset there are exact whatever its size. Only occupied cells are stored, in a hash table.
 */
#ifndef OTS_TRANSFORM_H
#define OTS_TRANSFORM_H

#include <stdint.h>

#include "orders.h"
#include "paths.h"

enum {
    TERMS = 16, /* of each expansion; enough for 1e-10 at order 32, on cells of half a bandwidth */
    REACH = 12, /* bandwidths, past which every order is below 1e-15 of its peak */
    LOCAL_TERMS = MAX_DERIVATIVE + 8 + TERMS, /* with room for a last, partial vector of orders */
};

/* Cells 0 to count - 1 are in use, in the order of their first value. */
typedef struct {
    double width;
    ptrdiff_t count, capacity;
    int hash_bits;   /* 2^hash_bits is more than capacity, and at most 2^32 */
    int32_t *index;  /* 2^hash_bits slots: a cell's number plus 1, or 0 if empty */
    double *centres; /* capacity of them */
    double *moments; /* capacity x TERMS: the sums of w (offset / width)^k, or 0 if unused */
} grid;

/* Add values until the grid is full, and return how many. `weights` may be NULL. NaN and infinity
 * become the centres of cells of their own, which are no finite point's neighbours. */
OTS_DECLARE(ptrdiff_t, grid_add, grid *cells, const double *values, const double *weights,
            ptrdiff_t count);
#define grid_add(path, ...) OTS_PICK(path, grid_add)(__VA_ARGS__)

/* Add every cell of `other`, which has the same width. There must be room. */
OTS_DECLARE(void, grid_merge, grid *cells, const grid *other);
#define grid_merge(path, ...) OTS_PICK(path, grid_merge)(__VA_ARGS__)

/* Add the kernel sums of `sources` at `points` to `sums`, as pair_sums does.
 *
 * `targets` has the same width and holds the points. The bandwidth is from 2 to 4 widths.
 * `scratch` has room for targets->count x LOCAL_TERMS numbers.
 */
OTS_DECLARE(void, grid_sums, const grid *sources, const grid *targets, const double *points,
            ptrdiff_t size, double bandwidth, int max_order, double *scratch, double *sums,
            ptrdiff_t stride);
#define grid_sums(path, ...) OTS_PICK(path, grid_sums)(__VA_ARGS__)

#endif
