/* The widest vector of doubles that the build has: a GNU C vector type, or in ISO C one double.
 *
 * Arithmetic on it is written as on scalars, so one source serves every width. A comparison gives
 * a `vec_mask`, which may be joined to others by & and |.
 */
#ifndef OTS_VECTORS_H
#define OTS_VECTORS_H

#include <math.h>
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

static inline vec magnitude(vec v) { return (vec)((vec_bits)v & (UINT64_MAX >> 1)); }

/* The power of 2 at or below a positive, normal v. */
static inline vec power_below(vec v) { return (vec)((vec_bits)v & bits_of(INFINITY)); }

/* The first `count` <= 52 bits, read as a whole number. */
static inline vec leading_bits(vec v, int count)
{
    return (vec)((vec_bits)v >> (64 - count) | bits_of(0x1p52)) - 0x1p52;
}

#else

typedef double vec;
typedef int vec_mask;

#define LANE(v, i) (v)

static inline vec choose(vec_mask take, vec a, vec b) { return take ? a : b; }

static inline vec shift_bits(vec v, int places) { return from_bits(bits_of(v) << places); }

static inline vec magnitude(vec v) { return fabs(v); }

static inline vec power_below(vec v) { return from_bits(bits_of(v) & bits_of(INFINITY)); }

static inline vec leading_bits(vec v, int count) { return (double)(bits_of(v) >> (64 - count)); }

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

/* Return entries `first` to n - 1 of a column as a whole batch that NaNs fill up, or NULL if the
 * column is NULL. */
static inline const double *padded(double *batch, int size, const double *column, ptrdiff_t first,
                                   ptrdiff_t n)
{
    for (int i = 0; column && i < size; i++)
        batch[i] = first + i < n ? column[first + i] : NAN;
    return column ? batch : NULL;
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

/* a > b ? a : b in each lane, so b where a is NaN. */
static inline vec larger(vec a, vec b)
{
#if LANES == 8
    return _mm512_max_pd(a, b);
#elif LANES == 4
    return _mm256_max_pd(a, b);
#elif LANES == 2 && defined(__x86_64__)
    return _mm_max_pd(a, b);
#else
    return choose(a > b, a, b);
#endif
}

static inline int any_lane(vec_mask mask)
{
#if LANES == 8
    return _mm512_movepi64_mask((__m512i)mask) != 0;
#elif LANES == 4
    return _mm256_movemask_pd((vec)mask) != 0;
#else
    return (LANE(mask, 0) | LANE(mask, LANES - 1)) != 0;
#endif
}

/* Each lane has a record of doubles. Load the four from the `first` on into the same entries of
 * `fields`. This is several times faster than gather instructions are on many processors. */
INLINED void load_records(const void *const *record, int first, vec *fields)
{
    const double *at[LANES];
    EACH(i, LANES) at[i] = (const double *)record[i] + first;
    fields += first;
#if LANES == 8
    vec two[4], even[2], odd[2]; /* two[i] has a record in each half */
    EACH(i, 4) two[i] = _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_loadu_pd(at[i + (i & 2)])),
                                           _mm256_loadu_pd(at[i + (i & 2) + 2]), 1);
    EACH(i, 2) {
        even[i] = _mm512_shuffle_f64x2(two[i], two[i + 2], 0x88);
        odd[i] = _mm512_shuffle_f64x2(two[i], two[i + 2], 0xdd);
    }
    fields[0] = _mm512_unpacklo_pd(even[0], even[1]);
    fields[1] = _mm512_unpackhi_pd(even[0], even[1]);
    fields[2] = _mm512_unpacklo_pd(odd[0], odd[1]);
    fields[3] = _mm512_unpackhi_pd(odd[0], odd[1]);
#elif LANES == 4
    EACH(k, 2) {
        const vec even = _mm256_loadu2_m128d(at[2] + 2 * k, at[0] + 2 * k);
        const vec odd = _mm256_loadu2_m128d(at[3] + 2 * k, at[1] + 2 * k);
        fields[2 * k] = _mm256_unpacklo_pd(even, odd);
        fields[2 * k + 1] = _mm256_unpackhi_pd(even, odd);
    }
#elif LANES == 2
    EACH(k, 4) fields[k] = (vec){at[0][k], at[1][k]};
#else
    EACH(k, 4) fields[k] = at[0][k];
#endif
}

#endif
