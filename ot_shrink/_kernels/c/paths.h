/* Run-time choice between the builds of a kernel for each instruction set.
 *
 * A header declares a kernel, and the macro through which Cython calls it:
 *
 *     OTS_DECLARE(void, scale, double *x, ptrdiff_t n);
 *     #define scale(path, ...) OTS_PICK(path, scale)(__VA_ARGS__)
 *
 * Its source defines `void OTS_NAME(scale)(double *x, ptrdiff_t n)`, and is compiled once for
 * each path with OTS_PATH set to the path's name.
 */
#ifndef OTS_PATHS_H
#define OTS_PATHS_H

#include <stddef.h>

#define OTS_JOIN_(name, path) name##_##path
#define OTS_JOIN(name, path) OTS_JOIN_(name, path)
#define OTS_NAME(name) OTS_JOIN(name, OTS_PATH)

#define OTS_DECLARE(result, name, ...)   \
    result name##_baseline(__VA_ARGS__); \
    result name##_avx2(__VA_ARGS__);     \
    result name##_avx512(__VA_ARGS__)

enum { OTS_BASELINE, OTS_AVX2, OTS_AVX512 };

#ifdef OTS_AVX_PATHS /* meson.build defines it where it builds them */

#define OTS_PICK(path, name) \
    ((path) == OTS_AVX512 ? name##_avx512 : (path) == OTS_AVX2 ? name##_avx2 : name##_baseline)

static inline int ots_best_path(void)
{
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return OTS_BASELINE;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl"))
        return OTS_AVX512;
    return OTS_AVX2;
}

#else

#define OTS_PICK(path, name) ((void)(path), name##_baseline)

static inline int ots_best_path(void) { return OTS_BASELINE; }

#endif
#endif
