/* Elementary functions of vectors, each with a relative error of about 1e-15. */
#ifndef OTS_ELEMENTARY_H
#define OTS_ELEMENTARY_H

#include <math.h>

#include "exp.h"
#include "vectors.h"

static inline double lane_sum(vec v)
{
#if LANES == 8
    return _mm512_reduce_add_pd(v);
#else
    double sum = LANE(v, 0);
    EACH (i, LANES - 1)
        sum += LANE(v, i + 1);
    return sum;
#endif
}

static inline vec vector_exp(vec x)
{
    double lanes[LANES];
    store(lanes, x);
#pragma omp simd
    for (int i = 0; i < LANES; i++)
        lanes[i] = inline_exp(lanes[i]);
    return load(lanes);
}

/* For positive, finite x that is not subnormal. The error is absolute near 1. */
static inline vec vector_log(vec x)
{
#if GNU_C
    const uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
    const vec_bits bits = (vec_bits)x + (one - root_half);
    const vec exponent = (vec)(bits >> 52 | bits_of(0x1p52)) - (0x1p52 + 1023);
    const vec m = (vec)((bits << 12 >> 12) + root_half), s = (m - 1) / (m + 1);
    vec p = splat(0);
    EACH (j, 10)
        p = p * (s * s) + 2.0 / (19 - 2 * j);
    return exponent * 0x1.62e42fefa39efp-1 + s * p;
#else
    return log(x);
#endif
}

/* 1 / sqrt(v), for positive, finite v. */
static inline vec inverse_root(vec v)
{
#if LANES == 8 /* division is slow at this width, so refine a guess of 14 bits */
    const vec y = _mm512_rsqrt14_pd(v), e = 1 - v * y * y;
    return y + y * e * (0.5 + e * (0.375 + e * 0.3125));
#else
    EACH (i, LANES)
        LANE(v, i) = 1 / sqrt(LANE(v, i));
    return v;
#endif
}

#endif
