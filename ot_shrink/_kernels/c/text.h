/* Finding the cells of delimited text, copying them, and printing numbers. */
#ifndef OTS_TEXT_H
#define OTS_TEXT_H

#include <stdbool.h>
#include <stdint.h>

#include "paths.h"

/* Finds the bounds of each row's `width` cells and of its line end, and the line that it is on.
 *
 * The text must end with a line end. A space as the delimiter stands for any run of spaces and
 * tabs. Of the blank lines only the first makes a row, of empty cells, unless the width is 1.
 * The caller allocates size / width + 2 rows, of width + 1 for `starts` and `stops`. Returns the
 * number of rows, and leaves the number of lines behind the last of `lines`. Returns -1 if a line
 * has another width, or a quote that opens a cell does not close it on the same line. */
OTS_DECLARE(ptrdiff_t, split_lines, const uint8_t *text, int32_t size, uint8_t delimiter,
            bool is_padded, ptrdiff_t width, int32_t *starts, int32_t *stops, int32_t *lines);
#define split_lines(path, ...) OTS_PICK(path, split_lines)(__VA_ARGS__)

/* Copies each of n stretches of the text to its place in `out`, and moves the place past it. */
OTS_DECLARE(void, copy_spans, const uint8_t *text, const int32_t *starts, const int32_t *stops,
            ptrdiff_t n, uint8_t *out, int64_t *places);
#define copy_spans(path, ...) OTS_PICK(path, copy_spans)(__VA_ARGS__)

enum { OTS_PRINTED_BYTES = 32 };

/* Prints the shortest decimal that reads back as each x, at the end of its own OTS_PRINTED_BYTES
 * of `text`, and says where it starts. Unless 1e-6 <= |x| < 1e10 it prints nothing. */
OTS_DECLARE(void, print_floats, const double *x, ptrdiff_t n, uint8_t *text, int32_t *starts);
#define print_floats(path, ...) OTS_PICK(path, print_floats)(__VA_ARGS__)

#endif
