/* x86-64 with AVX-512 F and BW. */
#ifdef __x86_64__
#include <immintrin.h>

#define LANES 16
#define TARGET __attribute__((target("avx512f,avx512bw,fma")))
#define TILE tile_avx512
#include "vector.h"

INLINE vec multiply_add(vec a, vec b, vec c) { return _mm512_fmadd_ps(a, b, c); }
INLINE vec lower(vec a, vec b) { return _mm512_min_ps(a, b); }
INLINE vec higher(vec a, vec b) { return _mm512_max_ps(a, b); }
INLINE bool has_any_bit(ivec v) { return _mm512_test_epi32_mask((__m512i)v, (__m512i)v); }
INLINE vec root(vec v) { return _mm512_sqrt_ps(v); }
INLINE vec rough_fourth_root(vec v) { return _mm512_rsqrt14_ps(_mm512_rsqrt14_ps(v)); }
INLINE vec spread_fourth(vec v) { return _mm512_permute_ps(v, 0xFF); }

INLINE vec if_less(vec a, vec b, vec then, vec otherwise)
{
    return _mm512_mask_blend_ps(_mm512_cmp_ps_mask(a, b, _CMP_LT_OQ), otherwise, then);
}

INLINE vec gather(const float *table, ivec index)
{
    return _mm512_i32gather_ps((__m512i)index, table, sizeof *table);
}

INLINE dvec load_doubles(const float *from) { return _mm512_cvtps_pd(_mm256_loadu_ps(from)); }
INLINE void store_doubles(float *to, dvec v) { _mm256_storeu_ps(to, _mm512_cvtpd_ps(v)); }

INLINE ivec load_bytes(const void *from)
{
    return (ivec)_mm512_cvtepu8_epi32(_mm_loadu_si128(from));
}

INLINE void store_bytes(void *to, const vec v[4])
{
    __m512i low = _mm512_packs_epi32(_mm512_cvtps_epi32(v[0]), _mm512_cvtps_epi32(v[1]));
    __m512i high = _mm512_packs_epi32(_mm512_cvtps_epi32(v[2]), _mm512_cvtps_epi32(v[3]));
    /* Packing works within 128-bit quarters; this puts them back in order. */
    ivec order = {0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15};
    _mm512_storeu_si512(
        to, _mm512_permutexvar_epi32((__m512i)order, _mm512_packus_epi16(low, high)));
}

/* Four perfect shuffles of 16 rows make a transposition. */
INLINE void transpose(vec v[LANES])
{
    ivec low = {0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23}, high = low + 8;
#pragma GCC unroll 4
    for (int round = 0; round < 4; round++) {
        vec zipped[LANES];
        for (int i = 0; i < 8; i++) {
            zipped[2 * i] = _mm512_permutex2var_ps(v[i], (__m512i)low, v[i + 8]);
            zipped[2 * i + 1] = _mm512_permutex2var_ps(v[i], (__m512i)high, v[i + 8]);
        }
        for (int i = 0; i < LANES; i++)
            v[i] = zipped[i];
    }
}

INLINE svec times(svec a, svec b) { return (svec)_mm512_mulhrs_epi16((__m512i)a, (__m512i)b); }
INLINE svec mean(svec a, svec b) { return (svec)_mm512_avg_epu16((__m512i)a, (__m512i)b); }

INLINE svec load_short_bytes(const void *from)
{
    return (svec)_mm512_cvtepu8_epi16(_mm256_loadu_si256(from));
}

/* Packing two vectors works within 128-bit quarters; this undoes the interleaving. */
INLINE __m512i in_order(__m512i packed)
{
    const __m512i order = {0, 2, 4, 6, 1, 3, 5, 7};
    return _mm512_permutexvar_epi64(order, packed);
}

INLINE void store_short_bytes(void *first_to, void *second_to, svec first, svec second)
{
    __m512i packed = in_order(_mm512_packus_epi16((__m512i)first, (__m512i)second));
    _mm256_storeu_si256(first_to, _mm512_castsi512_si256(packed));
    _mm256_storeu_si256(second_to, _mm512_extracti64x4_epi64(packed, 1));
}

INLINE svec load_byte_pairs(const void *even, const void *odd)
{
    return (svec)(load_bytes(even) | load_bytes(odd) << 16);
}

INLINE ivec dot_pairs(svec a, svec b) { return (ivec)_mm512_madd_epi16((__m512i)a, (__m512i)b); }

INLINE svec narrow(ivec first, ivec second)
{
    __m512i packed = _mm512_packs_epi32((__m512i)first, (__m512i)second);
    return (svec)in_order(packed);
}

#include "kernels.h"
#endif
