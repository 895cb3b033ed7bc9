/* Hints that GCC and Clang take. Any other compiler, or -DOTS_ISO, gets plain ISO C11. */
#ifndef OTS_COMPILER_H
#define OTS_COMPILER_H

#include <stddef.h>
#include <stdint.h>

#if defined(__GNUC__) && !defined(OTS_ISO)

#define GNU_C 1
#define UNROLLED _Pragma("GCC unroll 16")
#define INLINED static inline __attribute__((always_inline)) /* so that constants reach loops */
#define SELDOM(condition) __builtin_expect(condition, 0)
#define PREFETCH(address) __builtin_prefetch(address)

#else

#define GNU_C 0
#define UNROLLED
#define INLINED static inline
#define SELDOM(condition) (condition)
#define PREFETCH(address) ((void)(address))

#endif

/* An unrolled loop, which lets the small arrays that it indexes live in registers. */
#define EACH(i, count) UNROLLED for (int i = 0; i < (count); i++)

/* Ask for the entry `ahead` places on, which may lie past the array's end. A loop over one batch
 * calls this for the next, since the processor's own prefetcher rests between batches. */
static inline void fetch_ahead(const double *entry, size_t ahead)
{
    PREFETCH((const void *)((uintptr_t)entry + ahead * sizeof(double)));
}

#endif
