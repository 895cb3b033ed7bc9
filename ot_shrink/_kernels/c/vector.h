/* Short vectors of doubles, as wide as the instruction set being compiled for. */
#ifndef OTS_VECTOR_H
#define OTS_VECTOR_H

#include <stdint.h>
#include <string.h>

/* For a function whose constant arguments should each give a loop of their own. */
#define SPECIALISED static inline __attribute__((always_inline))

#if defined(__AVX__)
enum { WIDTH = 4 };
#else
enum { WIDTH = 2 };
#endif

typedef double Vector __attribute__((vector_size(8 * WIDTH)));
typedef int64_t Mask __attribute__((vector_size(8 * WIDTH)));

static inline Vector load(const double *x)
{
    Vector v;
    memcpy(&v, x, sizeof v);
    return v;
}

static inline void store(double *x, Vector v) { memcpy(x, &v, sizeof v); }

static inline Vector splat(double x) { return x - (Vector){0}; }

static inline Vector choose(Mask take, Vector a, Vector b)
{
    return (Vector)((take & (Mask)a) | (~take & (Mask)b));
}

static inline uint64_t bits_of(double x)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

#endif
