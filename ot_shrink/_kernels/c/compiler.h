/* Hints that GCC and Clang take. Any other compiler, or -DOTS_ISO, gets plain ISO C11. */
#ifndef OTS_COMPILER_H
#define OTS_COMPILER_H

#include <stddef.h>
#include <stdint.h>

#if defined(__GNUC__) && !defined(OTS_ISO)

#define GNU_C 1
#define UNROLLED _Pragma("GCC unroll 16")
#define UNROLLED_4 _Pragma("GCC unroll 4")
#define INLINED static inline __attribute__((always_inline)) /* so that constants reach loops */
#define SELDOM(condition) __builtin_expect(condition, 0)
#define PREFETCH(address) __builtin_prefetch(address)

#else

#define GNU_C 0
#define UNROLLED
#define UNROLLED_4
#define INLINED static inline
#define SELDOM(condition) (condition)
#define PREFETCH(address) ((void)(address))

#endif

/* An unrolled loop, which lets the small arrays that it indexes live in registers. */
#define EACH(i, count) UNROLLED for (int i = 0; i < (count); i++)

/* A loop over a batch that does `first` before each line of the cache, whose first row is `line`.
 * The count is a multiple of a line's 8 doubles. */
#define BY_LINES(i, count, first)                                \
    for (int line = 0; line < (count) && (first, 1); line += 8) \
        UNROLLED for (int i = line; i < line + 8; i++)

/* Ask for the entry some batches on, which may lie past the array's end. The processor's own
 * prefetcher rests while a batch is worked on. */
static inline void fetch_ahead(const double *entry)
{
    PREFETCH((const void *)((uintptr_t)entry + 256 * sizeof(double)));
}

#endif
