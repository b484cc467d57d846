/* Vector types for one instruction set, in the vector extension of GCC and Clang.
 *
 * A backend defines LANES, TARGET and TILE, includes this file, defines the
 * primitives declared below, and includes kernels.h. */
#include "core.h"

#define KERNEL static TARGET
#define INLINE static inline __attribute__((always_inline)) TARGET
#define VECTOR_OF(type) __attribute__((vector_size(LANES * sizeof(type)), aligned(sizeof(type))))
#ifdef __clang__
#define SHUFFLE(v, ...) __builtin_shufflevector(v, v, __VA_ARGS__)
#else
#define SHUFFLE(v, ...) __builtin_shuffle(v, (__typeof__(v)){__VA_ARGS__})
#endif

enum { SHORT_LANES = 2 * LANES };

typedef float vec VECTOR_OF(float);
typedef int32_t ivec VECTOR_OF(int32_t);
typedef uint32_t uvec VECTOR_OF(uint32_t);
typedef uint16_t words VECTOR_OF(uint16_t);
typedef int16_t svec __attribute__((vector_size(sizeof(vec)), aligned(2))); /* twice the lanes */
typedef char quad __attribute__((vector_size(16), aligned(1))); /* four padded pixels */
typedef double dvec VECTOR_OF(float); /* half as many lanes */

INLINE vec load(const float *from) { return *(const vec *)from; }
INLINE void store(float *to, vec v) { *(vec *)to = v; }
INLINE vec splat(float value) { return value - (vec){0}; }
INLINE vec to_float(ivec v) { return __builtin_convertvector(v, vec); }

INLINE vec multiply_add(vec a, vec b, vec c);
/* a < b ? then : otherwise, in each lane. */
INLINE vec if_less(vec a, vec b, vec then, vec otherwise);
/* Both give `b` where either is NaN. */
INLINE vec lower(vec a, vec b);
INLINE vec higher(vec a, vec b);
INLINE bool has_any_bit(ivec v);
INLINE vec root(vec v);
/* The root of the root, to 11 bits or better. */
INLINE vec rough_fourth_root(vec v);
INLINE vec gather(const float *table, ivec index);
/* Copies every fourth lane over the three before it. */
INLINE vec spread_fourth(vec v);
INLINE dvec load_doubles(const float *from);
INLINE void store_doubles(float *to, dvec v);
INLINE ivec load_bytes(const void *from);
/* Rounds four vectors to nearest and saturates them to 0..255. */
INLINE void store_bytes(void *to, const vec v[4]);
INLINE void transpose(vec v[LANES]);

/* a * b / 32768, and (a + b) / 2 for lanes that are not negative. Both round to nearest. */
INLINE svec times(svec a, svec b);
INLINE svec mean(svec a, svec b);
INLINE svec load_short_bytes(const void *from);
/* Saturates two vectors to 0..255, and stores each in a place of its own. */
INLINE void store_short_bytes(void *first_to, void *second_to, svec first, svec second);
/* LANES bytes from each of two places, taking turns. */
INLINE svec load_byte_pairs(const void *even, const void *odd);
/* a * b, with each even lane and the odd one after it added up. */
INLINE ivec dot_pairs(svec a, svec b);
INLINE svec narrow(ivec first, ivec second);

INLINE svec splat_short(int16_t value) { return value - (svec){0}; }
INLINE svec load_shorts(const int16_t *from) { return *(const svec *)from; }
INLINE void store_shorts(int16_t *to, svec v) { *(svec *)to = v; }
INLINE ivec truncate_lanes(vec v) { return __builtin_convertvector(v, ivec); }

/* The first or the second half of a vector, as doubles. */
INLINE dvec load_half(const vec *from, int half)
{
    return load_doubles((const float *)from + half * LANES / 2);
}

INLINE void store_half(vec *to, int half, dvec v)
{
    store_doubles((float *)to + half * LANES / 2, v);
}
