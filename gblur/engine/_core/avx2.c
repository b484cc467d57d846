/* x86-64 with AVX2 and FMA. */
#ifdef __x86_64__
#include <immintrin.h>

#define LANES 8
#define TARGET __attribute__((target("avx2,fma")))
#define TILE tile_avx2
#include "vector.h"

INLINE vec multiply_add(vec a, vec b, vec c) { return _mm256_fmadd_ps(a, b, c); }
INLINE vec lower(vec a, vec b) { return _mm256_min_ps(a, b); }
INLINE vec higher(vec a, vec b) { return _mm256_max_ps(a, b); }
INLINE bool has_any_bit(ivec v) { return !_mm256_testz_si256((__m256i)v, (__m256i)v); }
INLINE vec root(vec v) { return _mm256_sqrt_ps(v); }
INLINE vec rough_fourth_root(vec v) { return _mm256_rsqrt_ps(_mm256_rsqrt_ps(v)); }
INLINE vec spread_fourth(vec v) { return _mm256_permute_ps(v, 0xFF); }

INLINE vec if_less(vec a, vec b, vec then, vec otherwise)
{
    return _mm256_blendv_ps(otherwise, then, _mm256_cmp_ps(a, b, _CMP_LT_OQ));
}

INLINE vec gather(const float *table, ivec index)
{
    return _mm256_i32gather_ps(table, (__m256i)index, sizeof *table);
}

INLINE dvec load_doubles(const float *from) { return _mm256_cvtps_pd(_mm_loadu_ps(from)); }
INLINE void store_doubles(float *to, dvec v) { _mm_storeu_ps(to, _mm256_cvtpd_ps(v)); }

INLINE ivec load_bytes(const void *from)
{
    return (ivec)_mm256_cvtepu8_epi32(_mm_loadu_si64(from));
}

INLINE void store_bytes(void *to, const vec v[4])
{
    __m256i low = _mm256_packs_epi32(_mm256_cvtps_epi32(v[0]), _mm256_cvtps_epi32(v[1]));
    __m256i high = _mm256_packs_epi32(_mm256_cvtps_epi32(v[2]), _mm256_cvtps_epi32(v[3]));
    /* Packing works within 128-bit halves; this puts them back in order. */
    ivec order = {0, 4, 1, 5, 2, 6, 3, 7};
    _mm256_storeu_si256(
        to, _mm256_permutevar8x32_epi32(_mm256_packus_epi16(low, high), (__m256i)order));
}

/* Transposes the four 4x4 quarters, then swaps the two off the diagonal. */
INLINE void transpose(vec v[LANES])
{
    vec quarters[LANES];
    for (int i = 0; i < LANES; i += 4) {
        vec a = _mm256_unpacklo_ps(v[i], v[i + 2]), b = _mm256_unpackhi_ps(v[i], v[i + 2]);
        vec c = _mm256_unpacklo_ps(v[i + 1], v[i + 3]), d = _mm256_unpackhi_ps(v[i + 1], v[i + 3]);
        quarters[i] = _mm256_unpacklo_ps(a, c);
        quarters[i + 1] = _mm256_unpackhi_ps(a, c);
        quarters[i + 2] = _mm256_unpacklo_ps(b, d);
        quarters[i + 3] = _mm256_unpackhi_ps(b, d);
    }
    for (int i = 0; i < 4; i++) {
        v[i] = _mm256_permute2f128_ps(quarters[i], quarters[i + 4], 0x20);
        v[i + 4] = _mm256_permute2f128_ps(quarters[i], quarters[i + 4], 0x31);
    }
}

INLINE svec times(svec a, svec b) { return (svec)_mm256_mulhrs_epi16((__m256i)a, (__m256i)b); }
INLINE svec mean(svec a, svec b) { return (svec)_mm256_avg_epu16((__m256i)a, (__m256i)b); }

INLINE svec load_short_bytes(const void *from)
{
    return (svec)_mm256_cvtepu8_epi16(_mm_loadu_si128(from));
}

INLINE void store_short_bytes(void *first_to, void *second_to, svec first, svec second)
{
    __m256i packed = _mm256_packus_epi16((__m256i)first, (__m256i)second);
    _mm256_storeu2_m128i(second_to, first_to, _mm256_permute4x64_epi64(packed, 0xD8));
}

INLINE svec load_byte_pairs(const void *even, const void *odd)
{
    return (svec)_mm256_cvtepu8_epi16(
        _mm_unpacklo_epi8(_mm_loadu_si128(even), _mm_loadu_si128(odd)));
}

INLINE ivec dot_pairs(svec a, svec b) { return (ivec)_mm256_madd_epi16((__m256i)a, (__m256i)b); }

INLINE svec narrow(ivec first, ivec second)
{
    __m256i packed = _mm256_packs_epi32((__m256i)first, (__m256i)second);
    return (svec)_mm256_permute4x64_epi64(packed, 0xD8);
}

#include "kernels.h"
#endif
