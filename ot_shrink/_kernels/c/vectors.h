/* The widest vector of doubles that the build has: a GNU C vector type, or in ISO C one double.
 *
 * Arithmetic on it is written as on scalars, so one source serves every width. A comparison gives
 * a `vec_mask`, which may be joined to others by & and |.
 */
#ifndef OTS_VECTORS_H
#define OTS_VECTORS_H

#include <string.h>

#include "compiler.h"

#if !GNU_C
#define LOG_LANES 0
#elif defined(__AVX512F__)
#define LOG_LANES 3
#elif defined(__AVX2__)
#define LOG_LANES 2
#else
#define LOG_LANES 1
#endif

#define LANES (1 << LOG_LANES)

static inline uint64_t bits_of(double x)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

static inline double from_bits(uint64_t bits)
{
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

#if GNU_C

#if defined(__x86_64__)
#include <immintrin.h>
#endif

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t vec_bits __attribute__((vector_size(8 * LANES)));
typedef int64_t vec_mask __attribute__((vector_size(8 * LANES)));

#define LANE(v, i) (v)[i]

static inline vec choose(vec_mask take, vec a, vec b)
{
    return (vec)((take & (vec_mask)a) | (~take & (vec_mask)b));
}

static inline vec shift_bits(vec v, int places) { return (vec)((vec_bits)v << places); }

#else

typedef double vec;
typedef int vec_mask;

#define LANE(v, i) (v)

static inline vec choose(vec_mask take, vec a, vec b) { return take ? a : b; }

static inline vec shift_bits(vec v, int places) { return from_bits(bits_of(v) << places); }

#endif

static inline vec splat(double x) { return x - (vec){0}; }

static inline vec load(const double *source)
{
    vec v;
    memcpy(&v, source, sizeof v);
    return v;
}

static inline void store(double *target, vec v) { memcpy(target, &v, sizeof v); }

/* Load from an array that has only `left` more entries; lanes past its end are 0. */
static inline vec load_some(const double *source, ptrdiff_t left)
{
    if (left >= LANES)
        return load(source);
    double lanes[LANES] = {0};
    for (ptrdiff_t i = 0; i < left; i++)
        lanes[i] = source[i];
    return load(lanes);
}

static inline void store_some(double *target, vec v, ptrdiff_t left)
{
    if (left >= LANES)
        store(target, v);
    else
        for (ptrdiff_t i = 0; i < left; i++)
            target[i] = LANE(v, i);
}

/* a < b ? a : b in each lane, so b where a is NaN. */
static inline vec smaller(vec a, vec b)
{
#if LANES == 8
    return _mm512_min_pd(a, b);
#elif LANES == 4
    return _mm256_min_pd(a, b);
#elif LANES == 2 && defined(__x86_64__)
    return _mm_min_pd(a, b);
#else
    return choose(a < b, a, b);
#endif
}

#endif
