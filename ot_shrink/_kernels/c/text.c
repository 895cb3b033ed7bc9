#include "text.h"

#include <math.h>
#include <string.h>

enum { ORDINARY, GAP, END };

/* Returns the place behind the cell that starts at `at`, or -1 if its quotes are irregular. */
static int32_t cell_stop(const uint8_t *text, int32_t at, const uint8_t *kinds, bool is_padded)
{
    while (is_padded && text[at] == ' ')
        at++;
    if (text[at] != '"') {
        while (kinds[text[at]] == ORDINARY)
            at++;
        return at;
    }
    /* A doubled quote closes one pair and opens the next. */
    for (; text[at] == '"'; at++)
        for (at++; text[at] != '"'; at++)
            if (kinds[text[at]] == END)
                return -1;
    return kinds[text[at]] == ORDINARY ? -1 : at;
}

ptrdiff_t OTS_NAME(split_lines)(const uint8_t *text, int32_t size, uint8_t delimiter,
                                bool is_padded, ptrdiff_t width, int32_t *starts, int32_t *stops,
                                int32_t *lines)
{
    const bool has_runs = delimiter == ' ';
    uint8_t kinds[256] = {['\r'] = END, ['\n'] = END};
    kinds[delimiter] = kinds[has_runs ? '\t' : delimiter] = GAP;

    ptrdiff_t rows = 0;
    int32_t line = 0;
    bool has_blank = false;
    for (int32_t at = 0; at < size; line++) {
        int32_t *start = starts + rows * (width + 1), *stop = stops + rows * (width + 1);
        ptrdiff_t cells = 0;
        for (;; at++) {
            while (has_runs && kinds[text[at]] == GAP)
                at++;
            if (kinds[text[at]] == END && width > 1 && (has_runs || !cells))
                break;
            if (cells == width)
                return -1;
            start[cells] = at;
            stop[cells++] = at = cell_stop(text, at, kinds, is_padded);
            if (at < 0)
                return -1;
            if (kinds[text[at]] == END)
                break;
        }
        if (!cells && !has_blank) {
            for (has_blank = true; cells < width; cells++)
                start[cells] = stop[cells] = at;
        }
        start[width] = at;
        at += text[at] == '\r' && at + 1 < size && text[at + 1] == '\n' ? 2 : 1;
        stop[width] = at;
        if (cells == width)
            lines[rows++] = line;
        else if (cells)
            return -1;
    }
    lines[rows] = line;
    return rows;
}

void OTS_NAME(copy_spans)(const uint8_t *text, const int32_t *starts, const int32_t *stops,
                          ptrdiff_t n, uint8_t *out, int64_t *places)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        memcpy(out + places[i], text + starts[i], stops[i] - starts[i]);
        places[i] += stops[i] - starts[i];
    }
}

/* The bits of a b above the lowest 64, for a and b under 2^63. */
static inline uint64_t high_product(uint64_t a, uint64_t b)
{
    const uint64_t a0 = (uint32_t)a, a1 = a >> 32, b0 = (uint32_t)b, b1 = b >> 32;
    return a1 * b1 + ((a1 * b0 + a0 * b1 + (a0 * b0 >> 32)) >> 32);
}

/* Prints x = m 2^e backward from `at`. In units of 10^-k, the reals that round to x span from 1 to
 * 10, so they hold at most one multiple of ten. If they do, it is the shortest decimal; if not,
 * the nearest integer is. All of this is exact, since m 5^k is under 2^105. */
static uint8_t *print_float(double x, const uint64_t *fives, uint8_t *at)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    const uint64_t m = (bits & ((1ull << 52) - 1)) | 1ull << 52;
    const int e = (int)(bits >> 52 & 0x7ff) - 1075;
    int k = (-e * 1233 >> 12) + 1; /* 1233 / 4096 is log10(2) */
    const int shift = 1 - e - k;

    /* In those units x is whole + part / one, and the reals reach fives[k] / one to each side. */
    const uint64_t one = 1ull << shift, low = 2 * m * fives[k], part = low % one;
    const uint64_t whole = high_product(2 * m, fives[k]) << (64 - shift) | low >> shift;
    uint64_t digits = (whole + (part + fives[k]) / one) / 10 * 10;
    if (digits <= whole - (fives[k] + (one - 1 - part)) / one)
        digits = whole + (part + one / 2 - 1 + whole % 2) / one;
    for (; k > 0 && digits % 10 == 0; k--)
        digits /= 10;
    if (k > 0) {
        for (; k > 0; k--, digits /= 10)
            *--at = '0' + digits % 10;
        *--at = '.';
    }
    do
        *--at = '0' + digits % 10;
    while (digits /= 10);
    if (x < 0)
        *--at = '-';
    return at;
}

void OTS_NAME(print_floats)(const double *x, ptrdiff_t n, uint8_t *text, int32_t *starts)
{
    uint64_t fives[23] = {1};
    for (int k = 1; k < 23; k++)
        fives[k] = 5 * fives[k - 1];
    for (ptrdiff_t i = 0; i < n; i++) {
        uint8_t *end = text + (i + 1) * OTS_PRINTED_BYTES;
        const bool is_served = fabs(x[i]) >= 1e-6 && fabs(x[i]) < 1e10;
        starts[i] = (int32_t)((is_served ? print_float(x[i], fives, end) : end) - text);
    }
}
