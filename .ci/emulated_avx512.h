/* Included first, this lets the AVX-512 source run on a processor with AVX2 alone. The intrinsics
 * come from SIMDe, but for three that its release 0.7 lacks, which follow Intel's definitions. */
#define __builtin_cpu_supports(feature) 1

#ifdef __AVX512F__
#pragma GCC target("no-avx512f")
#define SIMDE_X86_AVX512F_NO_NATIVE
#include <immintrin.h>
#include <simde/x86/avx512.h>
#define __AVX512F__ 1

#define _mm512_castpd256_pd512 simde_mm512_castpd256_pd512
#define _mm512_insertf64x4 simde_mm512_insertf64x4
#define _mm512_max_pd simde_mm512_max_pd
#define _mm512_min_pd simde_mm512_min_pd
#define _mm512_movepi64_mask simde_mm512_movepi64_mask
#define _mm512_permutex2var_pd simde_mm512_permutex2var_pd
#define _mm512_roundscale_pd simde_mm512_roundscale_pd
#define _mm512_unpackhi_pd simde_mm512_unpackhi_pd
#define _mm512_unpacklo_pd simde_mm512_unpacklo_pd

#define _mm512_reduce_add_pd(v) (v[0] + v[1] + v[2] + v[3] + v[4] + v[5] + v[6] + v[7])
#define _mm512_rsqrt14_pd(v) ((1 - 0x1p-14) / simde_mm512_sqrt_pd(v)) /* at its worst */
#define PAIR(v, picks) v[2 * ((picks) & 3)], v[2 * ((picks) & 3) + 1]
#define _mm512_shuffle_f64x2(a, b, picks) \
    (__m512d){PAIR(a, picks), PAIR(a, picks >> 2), PAIR(b, picks >> 4), PAIR(b, picks >> 6)}
#endif
