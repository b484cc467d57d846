/* 64-bit Arm, which always has NEON. */
#ifdef __aarch64__
#include <arm_neon.h>

#define LANES 4
#define TARGET
#define TILE tile_neon
#include "vector.h"

INLINE vec multiply_add(vec a, vec b, vec c) { return vfmaq_f32(c, a, b); }
INLINE vec lower(vec a, vec b) { return if_less(a, b, a, b); }
INLINE vec higher(vec a, vec b) { return if_less(b, a, a, b); }
INLINE bool has_any_bit(ivec v) { return vmaxvq_u32((uint32x4_t)v); }
INLINE vec root(vec v) { return vsqrtq_f32(v); }
INLINE vec rough_fourth_root(vec v) { return root(root(v)); }
INLINE vec spread_fourth(vec v) { return vdupq_laneq_f32(v, 3); }

INLINE vec if_less(vec a, vec b, vec then, vec otherwise)
{
    return vbslq_f32(vcltq_f32(a, b), then, otherwise);
}

INLINE vec gather(const float *table, ivec index)
{
    return (vec){table[index[0]], table[index[1]], table[index[2]], table[index[3]]};
}

INLINE dvec load_doubles(const float *from) { return vcvt_f64_f32(vld1_f32(from)); }
INLINE void store_doubles(float *to, dvec v) { vst1_f32(to, vcvt_f32_f64(v)); }

INLINE ivec load_bytes(const void *from)
{
    uint32_t four;
    memcpy(&four, from, sizeof four);
    return (ivec)vmovl_u16(vget_low_u16(vmovl_u8(vcreate_u8(four))));
}

INLINE void store_bytes(void *to, const vec v[4])
{
    uint16x8_t low = vqmovun_high_s32(vqmovun_s32(vcvtnq_s32_f32(v[0])), vcvtnq_s32_f32(v[1]));
    uint16x8_t high = vqmovun_high_s32(vqmovun_s32(vcvtnq_s32_f32(v[2])), vcvtnq_s32_f32(v[3]));
    vst1q_u8(to, vqmovn_high_u16(vqmovn_u16(low), high));
}

INLINE void transpose(vec v[LANES])
{
    float32x4x2_t even = vzipq_f32(v[0], v[2]), odd = vzipq_f32(v[1], v[3]);
    for (int i = 0; i < 2; i++) {
        v[2 * i] = vzip1q_f32(even.val[i], odd.val[i]);
        v[2 * i + 1] = vzip2q_f32(even.val[i], odd.val[i]);
    }
}

INLINE svec times(svec a, svec b) { return vqrdmulhq_s16(a, b); }
INLINE svec mean(svec a, svec b) { return vrhaddq_s16(a, b); }
INLINE svec load_short_bytes(const void *from) { return (svec)vmovl_u8(vld1_u8(from)); }
INLINE svec narrow(ivec first, ivec second) { return vmovn_high_s32(vmovn_s32(first), second); }

INLINE svec load_byte_pairs(const void *even, const void *odd)
{
    return (svec)vmovl_u8(vzip1_u8(vld1_u8(even), vld1_u8(odd)));
}

INLINE ivec dot_pairs(svec a, svec b)
{
    return vpaddq_s32(vmull_s16(vget_low_s16(a), vget_low_s16(b)), vmull_high_s16(a, b));
}

INLINE void store_short_bytes(void *first_to, void *second_to, svec first, svec second)
{
    vst1_u8(first_to, vqmovun_s16(first));
    vst1_u8(second_to, vqmovun_s16(second));
}

#include "kernels.h"
#endif
