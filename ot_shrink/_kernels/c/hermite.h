/* A Gaussian and its derivatives, on vectors: the core of the kernel sums and of the mixtures. */
#ifndef OTS_HERMITE_H
#define OTS_HERMITE_H

#include "vectors.h"

/* exp(-u^2 / 2) = 2^-(TO_BASE_2 u)^2, and in base 2 the range reduction is one subtraction. */
#define TO_BASE_2 0x1.b2da4e9808a53p-1 /* 1 / sqrt(2 log 2) */

#define VANISHING 1023.0 /* the t at which 2^-t is flushed to 0 */

/* Independent Gaussians in flight, to hide each one's latency. */
enum { GROUP = LANES == 8 ? 4 : 6 };

/* 2^-t = 2^k 2^-r. Taking t from SHIFTER rounds -t to k and leaves k in the low bits, from which
 * `whole_power` makes 2^k. What is left of t is r, whose power `small_powers` finds. */
#if LANES == 8

/* k is in sixteenths: two registers hold 2^(j/16), and one instruction looks them up. */
#define SHIFTER 0x1.8p48

static inline vec whole_power(vec shifted)
{
    const vec low = {0x1.0000000000000p0, 0x1.0b5586cf9890fp0, 0x1.172b83c7d517bp0,
                     0x1.2387a6e756238p0, 0x1.306fe0a31b715p0, 0x1.3dea64c123422p0,
                     0x1.4bfdad5362a27p0, 0x1.5ab07dd485429p0};
    const vec high = {0x1.6a09e667f3bcdp0, 0x1.7a11473eb0187p0, 0x1.8ace5422aa0dbp0,
                      0x1.9c49182a3f090p0, 0x1.ae89f995ad3adp0, 0x1.c199bdd85529cp0,
                      0x1.d5818dcfba487p0, 0x1.ea4afa2a490dap0};
    /* The last line adds j << 48 to entry j along with the exponent, so take that off first. */
    const vec_bits j = {0, 1, 2, 3, 4, 5, 6, 7};
    vec entry = _mm512_permutex2var_pd((vec)((vec_bits)low - (j << 48)), (__m512i)shifted,
                                       (vec)((vec_bits)high - ((j + 8) << 48)));
    return (vec)((vec_bits)entry + ((vec_bits)shifted << 48));
}

/* A polynomial, highest power first, that interpolates 2^-r at the Chebyshev nodes. */
INLINED void small_powers(int count, const vec *t, vec *out)
{
    const double c[] = {-0x1.5d897e525c216p-10, 0x1.3b2c9b8a6caeap-7,  -0x1.c6b08d6f2a289p-5,
                        0x1.ebfbdff555824p-3,   -0x1.62e42fefa39f3p-1, 0x1.0000000000014p0};
    vec r[GROUP];
    EACH(i, count) r[i] = t[i] - (SHIFTER - (SHIFTER - t[i]));
    EACH(i, count) out[i] = splat(c[0]);
    EACH(k, 5) EACH(i, count) out[i] = out[i] * r[i] + c[k + 1];
}

#else

/* k is an integer, and comes with the exponent's bias. */
#define SHIFTER (0x1.8p52 + 1023)

static inline vec whole_power(vec shifted) { return shift_bits(shifted, 52); }

/* Pade's approximant of degree 5 over 5. The divider would otherwise be idle, and a polynomial as
 * good needs twice the products. */
INLINED void small_powers(int count, const vec *t, vec *out)
{
    EACH(i, count) {
        vec r = t[i] - (SHIFTER - (SHIFTER - t[i])), s = r * r;
        vec even = (0x1.5a3f2eed8cacep5 * s + 0x1.3b4abed3155c1p13) * s + 0x1.7122681b22aacp17;
        vec odd = ((s + 0x1.b516657bb4dd9p9) * s + 0x1.ffba9bb91a454p15) * r;
        out[i] = (even - odd) / (even + odd);
    }
}

#endif

/* out = 2^-t on `count` <= GROUP vectors, for 0 <= t <= VANISHING. The relative error is under
 * 5e-15 up to t = 1022, and the result is exactly 0 at VANISHING. */
INLINED void half_powers(int count, const vec *t, vec *out)
{
    small_powers(count, t, out);
    EACH(i, count) out[i] *= whole_power(SHIFTER - t[i]);
}

/* Add to sums[0 ... max_order] the derivatives of `count` <= GROUP Gaussians, given each one's
 * value, the slope of its logarithm, and its precision 1 / sd^2 (NULL for all ones). This is
 * Hermite's recurrence:
 *
 *     D_{m+1} = slope D_m - m precision D_{m-1}.
 */
INLINED void add_derivatives(int count, const vec *value, const vec *slope,
                             const double *precision, int max_order, vec *sums)
{
    vec carry[GROUP], current[GROUP], total = sums[0];
    EACH(i, count) {
        carry[i] = splat(0);
        current[i] = value[i];
        total += current[i];
    }
    sums[0] = total;
    vec m = splat(0);
    for (int order = 1; order <= max_order; order++) {
        m += 1;
        total = sums[order];
        EACH(i, count) {
            vec next = slope[i] * current[i] - carry[i];
            carry[i] = (precision ? m * precision[i] : m) * current[i];
            current[i] = next;
            total += next;
        }
        sums[order] = total;
    }
}

#endif
