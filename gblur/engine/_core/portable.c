/* Any processor: the compiler maps four lanes onto whatever it has. */
#define LANES 4
#define TARGET
#define TILE tile_portable
#include "vector.h"

INLINE vec multiply_add(vec a, vec b, vec c) { return a * b + c; }
INLINE vec lower(vec a, vec b) { return if_less(a, b, a, b); }
INLINE vec higher(vec a, vec b) { return if_less(b, a, a, b); }
INLINE bool has_any_bit(ivec v) { return v[0] | v[1] | v[2] | v[3]; }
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

typedef uint16_t usvec __attribute__((vector_size(sizeof(svec))));
typedef uint8_t narrow_svec __attribute__((vector_size(SHORT_LANES), aligned(1)));

/* A product is taken as two halves of 16 bits, since widening the lanes is three times as slow. */
INLINE usvec low_half_of_product(svec a, svec b) { return (usvec)a * (usvec)b; }

INLINE usvec high_half_of_product(svec a, svec b)
{
    int16_t x[SHORT_LANES], y[SHORT_LANES];
    store_shorts(x, a), store_shorts(y, b);
#pragma GCC unroll 1 /* left whole, the loop becomes one vector instruction */
    for (int i = 0; i < SHORT_LANES; i++)
        x[i] = (int16_t)(x[i] * y[i] >> 16);
    return (usvec)load_shorts(x);
}

INLINE svec mean(svec a, svec b) { return (svec)(((usvec)a + (usvec)b + 1) >> 1); }

INLINE svec times(svec a, svec b)
{
    const usvec rounded_low = ((low_half_of_product(a, b) >> 14) + 1) >> 1;
    return (svec)(2 * high_half_of_product(a, b) + rounded_low);
}

INLINE svec load_short_bytes(const void *from)
{
    return __builtin_convertvector(*(const narrow_svec *)from, svec);
}

INLINE narrow_svec saturated(svec v)
{
    return __builtin_convertvector((v & (v > 0)) | (v > 255), narrow_svec);
}

INLINE void store_short_bytes(void *first_to, void *second_to, svec first, svec second)
{
    *(narrow_svec *)first_to = saturated(first);
    *(narrow_svec *)second_to = saturated(second);
}

INLINE svec load_byte_pairs(const void *even, const void *odd)
{
    const svec a = load_short_bytes(even), b = load_short_bytes(odd);
    return (svec){a[0], b[0], a[1], b[1], a[2], b[2], a[3], b[3]};
}

INLINE ivec dot_pairs(svec a, svec b)
{
    const uvec low = (uvec)low_half_of_product(a, b), high = (uvec)high_half_of_product(a, b);
    return (ivec)((low & 0xFFFF) + (low >> 16) + (high << 16) + (high & 0xFFFF0000));
}

INLINE svec narrow(ivec a, ivec b)
{
    return (svec){a[0], a[1], a[2], a[3], b[0], b[1], b[2], b[3]};
}

#include "kernels.h"
