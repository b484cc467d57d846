/* Any processor: the compiler maps four lanes onto whatever it has. */
#define LANES 4
#define TARGET
#define TILE tile_portable
#include "vector.h"

#include <math.h>

INLINE vec multiply_add(vec a, vec b, vec c) { return a * b + c; }
INLINE vec spread_fourth(vec v) { return splat(v[3]); }

INLINE vec root(vec v)
{
    for (int i = 0; i < LANES; i++)
        v[i] = sqrtf(v[i]);
    return v;
}

INLINE vec rough_fourth_root(vec v) { return root(root(v)); }

INLINE vec if_less(vec a, vec b, vec then, vec otherwise)
{
    ivec less = a < b;
    return (vec)((less & (ivec)then) | (~less & (ivec)otherwise));
}

INLINE vec gather(const float *table, ivec index)
{
    return (vec){table[index[0]], table[index[1]], table[index[2]], table[index[3]]};
}

INLINE dvec load_doubles(const float *from) { return (dvec){from[0], from[1]}; }
INLINE void store_doubles(float *to, dvec v) { to[0] = (float)v[0], to[1] = (float)v[1]; }

INLINE ivec load_bytes(const void *from)
{
    const uint8_t *bytes = from;
    return (ivec){bytes[0], bytes[1], bytes[2], bytes[3]};
}

INLINE void store_bytes(void *to, const vec v[4])
{
    int32_t levels[4 * LANES];
    for (int i = 0; i < 4; i++) {
        vec level = if_less(v[i], splat(255), v[i], splat(255));
        level = if_less(level, splat(0), splat(0), level);
        *(ivec *)(levels + i * LANES) = __builtin_convertvector(level + 0.5f, ivec);
    }
    for (int i = 0; i < 4 * LANES; i++)
        ((uint8_t *)to)[i] = (uint8_t)levels[i];
}

INLINE void transpose(vec v[LANES])
{
    vec a = v[0], b = v[1], c = v[2], d = v[3];
    for (int i = 0; i < LANES; i++)
        v[i] = (vec){a[i], b[i], c[i], d[i]};
}

typedef int32_t wide_svec __attribute__((vector_size(2 * sizeof(svec))));
typedef uint8_t narrow_svec __attribute__((vector_size(SHORT_LANES), aligned(1)));

INLINE svec times(svec a, svec b)
{
    wide_svec product =
        __builtin_convertvector(a, wide_svec) * __builtin_convertvector(b, wide_svec);
    return __builtin_convertvector((product + (1 << 14)) >> 15, svec);
}

INLINE svec mean(svec a, svec b) { return (a | b) - ((a ^ b) >> 1); }

INLINE svec load_short_bytes(const void *from)
{
    return __builtin_convertvector(*(const narrow_svec *)from, svec);
}

INLINE void store_short_bytes(void *to, svec first, svec second)
{
    for (int i = 0; i < 2; i++) {
        svec v = i ? second : first;
        ((narrow_svec *)to)[i] = __builtin_convertvector((v & (v > 0)) | (v > 255), narrow_svec);
    }
}

INLINE svec load_byte_pairs(const void *even, const void *odd)
{
    const uint8_t *a = even, *b = odd;
    return (svec){a[0], b[0], a[1], b[1], a[2], b[2], a[3], b[3]};
}

INLINE ivec dot_pairs(svec a, svec b)
{
    wide_svec p = __builtin_convertvector(a, wide_svec) * __builtin_convertvector(b, wide_svec);
    return (ivec){p[0], p[2], p[4], p[6]} + (ivec){p[1], p[3], p[5], p[7]};
}

INLINE svec narrow(ivec a, ivec b)
{
    return (svec){a[0], a[1], a[2], a[3], b[0], b[1], b[2], b[3]};
}

#include "kernels.h"
