/* The widest vector of doubles that the build's instruction set has, as a GNU C vector type.
 *
 * Arithmetic on it is written as on scalars, so one source serves every width.
 */
#ifndef OTS_VECTORS_H
#define OTS_VECTORS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__)
#include <immintrin.h>
#endif

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t vec_bits __attribute__((vector_size(8 * LANES)));

/* An unrolled loop, which lets the small arrays that it indexes live in registers. */
#define EACH(i, count) _Pragma("GCC unroll 16") for (int i = 0; i < (count); i++)

/* For a function whose constant arguments must reach its loops. */
#define INLINED static inline __attribute__((always_inline))

static inline vec splat(double x) { return x - (vec){0}; }

static inline vec load(const double *source)
{
    vec v;
    memcpy(&v, source, sizeof v);
    return v;
}

static inline void store(double *target, vec v) { memcpy(target, &v, sizeof v); }

static inline uint64_t bits_of(double x)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

/* Ask for the entry `ahead` places on, which may lie past the array's end. A loop over one batch
 * calls this for the next, since the processor's own prefetcher rests between batches. */
static inline void fetch_ahead(const double *entry, size_t ahead)
{
    __builtin_prefetch((const void *)((uintptr_t)entry + ahead * sizeof(double)));
}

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
            target[i] = v[i];
}

/* a < b ? a : b in each lane, so b where a is NaN. */
static inline vec smaller(vec a, vec b)
{
#if LANES == 8
    return _mm512_min_pd(a, b);
#elif LANES == 4
    return _mm256_min_pd(a, b);
#elif defined(__x86_64__)
    return _mm_min_pd(a, b);
#else
    vec_bits less = (vec_bits)(a < b);
    return (vec)((less & (vec_bits)a) | (~less & (vec_bits)b));
#endif
}

#endif
