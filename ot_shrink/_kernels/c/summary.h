/* The two passes that reduce rows to a summary. In both, `sigma` may be NULL for one positive
 * noise level, and `weight` for unit weights. A row is usable if y is not NaN, sigma is finite
 * and its weight is positive. */
#ifndef OTS_SUMMARY_H
#define OTS_SUMMARY_H

#include <stdint.h>

#include "paths.h"

typedef struct {
    double low, high;             /* of y, over usable rows */
    double sigma_low, sigma_high; /* of sigma, over usable rows; the low one ignores zeros */
    double weight;                /* of usable rows */
    int invalid;                  /* an infinite y, a negative sigma or a bad weight was seen */
} Extent;

OTS_DECLARE(Extent, measure_extent, const double *y, const double *sigma, const double *weight,
            ptrdiff_t n);
#define measure_extent(path, ...) OTS_PICK(path, measure_extent)(__VA_ARGS__)

enum {
    CLASS_BITS = 3,  /* 2^3 noise classes for each doubling of sigma; class 0 is sigma = 0 */
    CLASSES = 2048,  /* room for sigma / unit up to 2^255 */
    CELL_BATCH = 256 /* rows placed between checks of the number of cells */
};

/* The rows of one noise class with floor((y - origin) / width) == index. With u the offset
 * from the cell's centre in widths, it sums w, w u, w u^2, w u^3 and w (sigma / unit)^2. */
typedef struct {
    double moments[4];
    double variance;
    double index;
    double noise_class;
    double level; /* width = base_width * 2^level */
} Cell;

/* A hash table of at most `limit` cells. A class's level is its octave of sigma / unit, or
 * `floor` if that is higher, and `floor` rises until the cells fit. The caller allocates
 * limit + CELL_BATCH + 1 cells, of which the first is all NaN and stands for "none", and
 * mask + 1 zeroed slots, a power of two above twice the limit. */
typedef struct {
    double origin, unit, base_width;
    int floor;
    ptrdiff_t count, limit;
    Cell *cells;
    int32_t *slots;
    uint32_t mask;
} CellTable;

OTS_DECLARE(void, add_rows, CellTable *table, const double *y, const double *sigma,
            const double *weight, ptrdiff_t n);
#define add_rows(path, ...) OTS_PICK(path, add_rows)(__VA_ARGS__)

/* Merge in the cells of a table on the same grid, whose floor was `floor`. */
OTS_DECLARE(void, add_cells, CellTable *table, const Cell *cells, ptrdiff_t n, int floor);
#define add_cells(path, ...) OTS_PICK(path, add_cells)(__VA_ARGS__)

#endif
