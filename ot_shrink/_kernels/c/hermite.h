/* A Gaussian and its derivatives, on vectors: the core of the kernel sums and of the mixtures. */
#ifndef OTS_HERMITE_H
#define OTS_HERMITE_H

#include "vectors.h"

/* exp(-u^2 / 2) = 2^-(TO_BASE_2 u)^2, and in base 2 the range reduction is one subtraction. */
#define TO_BASE_2 0x1.b2da4e9808a53p-1 /* 1 / sqrt(2 log 2) */

#define VANISHING 1023.0

/* Independent Gaussians in flight: as many as the registers hold, to hide their latency. */
enum { GROUP = 4 };

/* 2^-t for 0 <= t <= VANISHING, with relative error under 5e-15 up to t = 1022, and exactly 0 at
 * VANISHING. The polynomials interpolate 2^r at Chebyshev nodes. */
static inline vec half_power(vec t)
{
#if LANES == 8
    /* Two registers hold 2^(j/16), so the polynomial need only cover |r| <= 1/32. */
    const vec low = {0x1.0000000000000p0, 0x1.0b5586cf9890fp0, 0x1.172b83c7d517bp0,
                     0x1.2387a6e756238p0, 0x1.306fe0a31b715p0, 0x1.3dea64c123422p0,
                     0x1.4bfdad5362a27p0, 0x1.5ab07dd485429p0};
    const vec high = {0x1.6a09e667f3bcdp0, 0x1.7a11473eb0187p0, 0x1.8ace5422aa0dbp0,
                      0x1.9c49182a3f090p0, 0x1.ae89f995ad3adp0, 0x1.c199bdd85529cp0,
                      0x1.d5818dcfba487p0, 0x1.ea4afa2a490dap0};
    const double shifter = 0x1.8p48; /* leaves -t, rounded to sixteenths, in the low bits */
    vec k = shifter - t, r = (shifter - k) - t;
    /* The shift below adds j << 48 to entry j as well, so that is taken off the table. */
    const vec_bits j = {0, 1, 2, 3, 4, 5, 6, 7};
    vec entry = _mm512_permutex2var_pd((vec)((vec_bits)low - (j << 48)), (__m512i)k,
                                       (vec)((vec_bits)high - ((j + 8) << 48)));
    vec scale = (vec)((vec_bits)entry + ((vec_bits)k << 48));

    vec p = 0x1.5d897e525c216p-10 * r + 0x1.3b2c9b8a6caeap-7;
    p = p * r + 0x1.c6b08d6f2a289p-5;
    p = p * r + 0x1.ebfbdff555824p-3;
    p = p * r + 0x1.62e42fefa39f3p-1;
    return (p * r + 0x1.0000000000014p0) * scale;
#else
    const double shifter = 0x1.8p52 + 1023; /* leaves the biased exponent in the low bits */
    vec k = shifter - t, r = (shifter - k) - t;
    vec scale = (vec)((vec_bits)k << 52);

    /* Even and odd powers apart, which halves the chain of dependent operations. */
    vec r2 = r * r;
    vec even = 0x1.e6063f7217bc6p-28 * r2 + 0x1.62bfd47773353p-20;
    vec odd = 0x1.b675bca4eeebbp-24 * r2 + 0x1.ffcb54062e698p-17;
    even = even * r2 + 0x1.430913096fd9fp-13;
    odd = odd * r2 + 0x1.5d87fe9d7a584p-10;
    even = even * r2 + 0x1.3b2ab6fba1ddap-7;
    odd = odd * r2 + 0x1.c6b08d703ce49p-5;
    even = even * r2 + 0x1.ebfbdff82c598p-3;
    odd = odd * r2 + 0x1.62e42fefa3a19p-1;
    return (odd * r + (even * r2 + 1.0)) * scale;
#endif
}

/* Add to sums[0 ... max_order] the derivatives of `count` <= GROUP Gaussians, given each one's
 * value, the slope of its logarithm, and its precision 1 / sd^2. This is Hermite's recurrence:
 *
 *     D_{m+1} = slope D_m - m precision D_{m-1}.
 */
static inline void add_derivatives(int count, const vec *value, const vec *slope,
                                   const double *precision, int max_order, vec *sums)
{
    vec last[GROUP], current[GROUP], total = splat(0);
    UNROLLED for (int i = 0; i < count; i++) {
        last[i] = splat(0);
        current[i] = value[i];
        total = i ? total + current[i] : current[i];
    }
    sums[0] += total;
    for (int m = 0; m < max_order; m++) {
        UNROLLED for (int i = 0; i < count; i++) {
            vec next = slope[i] * current[i] - (m * precision[i]) * last[i];
            last[i] = current[i];
            current[i] = next;
            total = i ? total + next : next;
        }
        sums[m + 1] += total;
    }
}

#endif
