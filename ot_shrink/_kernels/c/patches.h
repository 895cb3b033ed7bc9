/* A function of (y, sigma) as a polynomial on each of some rectangles. */
#ifndef OTS_PATCHES_H
#define OTS_PATCHES_H

#include "paths.h"

enum { PATCH_TERMS = 8 }; /* powers of each coordinate */

/* The first cells are those of a grid, with sigma's index running fastest. Cell c is a leaf if
 * children[c] is 0, and else has its quarters from that index on, in the same order. */
typedef struct {
    const double *y_edges, *sigma_edges; /* increasing, one more than the grid has cells */
    int columns, levels;
    const ptrdiff_t *children;
    /* (cells, PATCH_TERMS, PATCH_TERMS): of s^j t^k, where s and t run from -1 to 1 across a
     * cell, along y and along sigma. */
    const double *coefficients;
} Patches;

/* Find each row's leaf, and its polynomial's value. Outside the grid they are -1 and NaN. */
OTS_DECLARE(void, apply_patches, const Patches *patches, const double *y, const double *sigma,
            ptrdiff_t n, ptrdiff_t *leaf, double *out);
#define apply_patches(path, ...) OTS_PICK(path, apply_patches)(__VA_ARGS__)

#endif
