/* The sums of a short kernel, along a line and down a ring of lines.
 *
 * They are written once for both kinds of lanes: a `vec` holds either, and lengths are in bytes.
 * Each kind and each common radius gets a loop of its own, so the weights stay in registers.
 *
 * Both kinds keep a flat area exactly flat, and never leave the range of their taps:
 *
 * - Floats sum the taps' differences from the middle one, which is added last. The other weights
 *   fall short of 1 by the middle one's, and that is far more than rounding can add.
 * - A 16-bit sum starts at the faintest pair of taps, and moves towards each next pair by that
 *   pair's share of the weight so far. What is rounded early is thereby scaled down. */

INLINE i64 lane_bytes(enum lanes lanes) { return lanes == FIXED ? sizeof(int16_t) : sizeof(float); }
INLINE i64 samples_in_vector(enum lanes lanes) { return lanes == FIXED ? SHORT_LANES : LANES; }

/* Calls function(radius, ...), with a constant for the radii that most blurs have. */
#define FOR_RADIUS(radius, ...)                                                                   \
    switch (radius) {                                                                             \
        RADIUS(1, __VA_ARGS__) RADIUS(2, __VA_ARGS__) RADIUS(3, __VA_ARGS__)                      \
        RADIUS(4, __VA_ARGS__) RADIUS(5, __VA_ARGS__) RADIUS(6, __VA_ARGS__)                      \
        RADIUS(7, __VA_ARGS__) RADIUS(8, __VA_ARGS__) RADIUS(9, __VA_ARGS__)                      \
        RADIUS(10, __VA_ARGS__) RADIUS(11, __VA_ARGS__) RADIUS(12, __VA_ARGS__)                   \
        RADIUS(13, __VA_ARGS__) RADIUS(14, __VA_ARGS__) RADIUS(15, __VA_ARGS__)                   \
    default:                                                                                      \
        WITH_RADIUS(radius, __VA_ARGS__);                                                         \
    }
#define RADIUS(constant, ...) case constant: WITH_RADIUS(constant, __VA_ARGS__); break;
#define WITH_RADIUS(radius, function, ...) function(radius, __VA_ARGS__)

/* Memory that will be needed soon. A tile's rows are too short for the processor to see the next
 * one coming, so each step of a loop asks for a little of it. */
struct prefetch {
    const char *first;
    i64 bytes_per_vector;
};

/* GROUP neighbouring sums: of vectors side by side in one line, or of one vector in GROUP rows. */
enum direction { ALONG, DOWN };

/* Returns tap t of sum g. Going down, the sums share most of their taps. */
INLINE vec tap(enum direction direction, char *const *taps, i64 at, int g, i64 t)
{
    const char *place = direction == DOWN ? taps[t + g] + at : taps[t] + at + g * sizeof(vec);
    return (vec)load_shorts((const int16_t *)place);
}

INLINE void spread_weights(i64 radius, enum lanes lanes, const struct short_kernel *kernel,
                           vec *weights)
{
#pragma GCC unroll 16
    for (i64 t = 0; t <= radius; t++)
        weights[t] = lanes == FIXED ? (vec)splat_short(kernel->minus_shares[t])
                                    : splat(kernel->weights[t]);
}

/* Moves a 16-bit sum towards a value, by a share that is given as its negative. */
INLINE vec blend(vec sum, vec value, vec minus_share)
{
    return (vec)((svec)sum + times((svec)sum - (svec)value, (svec)minus_share));
}

INLINE vec add_pair(enum lanes lanes, vec sum, vec one, vec other, vec middle, vec weight)
{
    if (lanes == FLOATS)
        return multiply_add(multiply_add(middle, splat(-2), one + other), weight, sum);
    return blend(sum, (vec)mean((svec)one, (svec)other), weight);
}

/* Takes GROUP sums, at the byte `at` of their taps. */
INLINE void sum_group(i64 radius, enum lanes lanes, enum direction direction, const vec *weights,
                      char *const *taps, i64 at, vec sums[GROUP])
{
    vec middle[GROUP];
    for (int g = 0; g < GROUP; g++) {
        const vec first = tap(direction, taps, at, g, 0);
        const vec last = tap(direction, taps, at, g, 2 * radius);
        middle[g] = tap(direction, taps, at, g, radius);
        sums[g] = lanes == FIXED ? (vec)mean((svec)first, (svec)last)
                                 : add_pair(lanes, splat(0), first, last, middle[g], weights[0]);
    }
#pragma GCC unroll 16
    for (i64 t = 1; t < radius; t++)
        for (int g = 0; g < GROUP; g++)
            sums[g] = add_pair(lanes, sums[g], tap(direction, taps, at, g, t),
                               tap(direction, taps, at, g, 2 * radius - t), middle[g], weights[t]);
    for (int g = 0; g < GROUP; g++)
        sums[g] = radius == 0 ? middle[g]
            : lanes == FLOATS ? sums[g] + middle[g]
                              : blend(sums[g], middle[g], weights[radius]);
}

INLINE void sum_along_as(i64 radius, enum lanes lanes, const struct short_kernel *kernel, char *out,
                         char *const *taps, i64 bytes, struct prefetch ahead)
{
    vec weights[MAX_SHORT_RADIUS + 1], sums[GROUP];
    spread_weights(radius, lanes, kernel, weights);
    for (i64 at = 0; at < bytes; at += sizeof sums) {
        sum_group(radius, lanes, ALONG, weights, taps, at, sums);
        for (int g = 0; g < GROUP; g++, ahead.first += ahead.bytes_per_vector) {
            __builtin_prefetch(ahead.first);
            store_shorts((int16_t *)(out + at) + g * SHORT_LANES, (svec)sums[g]);
        }
    }
}

/* Filters a line, whose first pixel lies one radius before that of `out`. */
KERNEL void sum_along(enum lanes lanes, const struct short_kernel *kernel, char *out,
                      const void *line, i64 pixel_bytes, i64 bytes, struct prefetch ahead)
{
    char *taps[2 * MAX_SHORT_RADIUS + 1];
    for (i64 t = 0; t <= 2 * kernel->radius; t++)
        taps[t] = (char *)line + t * pixel_bytes;
    if (lanes == FIXED)
        FOR_RADIUS(kernel->radius, sum_along_as, FIXED, kernel, out, taps, bytes, ahead)
    else
        FOR_RADIUS(kernel->radius, sum_along_as, FLOATS, kernel, out, taps, bytes, ahead)
}

INLINE void sum_down_as(i64 radius, enum lanes lanes, enum curve curve,
                        const struct short_kernel *kernel, char *const *out, char *const *lines,
                        struct span bytes, const struct prefetch *ahead)
{
    vec weights[MAX_SHORT_RADIUS + 1], sums[GROUP];
    spread_weights(radius, lanes, kernel, weights);
    for (i64 at = bytes.first, i = 0; at < bytes.end; at += sizeof(vec), i++) {
        for (int g = 0; g < GROUP; g++)
            __builtin_prefetch(ahead[g].first + i * ahead->bytes_per_vector, 1);
        sum_group(radius, lanes, DOWN, weights, lines, at, sums);
        for (int g = 0; lanes == FLOATS && g < GROUP; g++)
            store((float *)out[g] + i * LANES, sums[g]);
        for (int g = 0; lanes == FIXED && g < GROUP; g += 2)
            store_short_bytes(out[g] + i * SHORT_LANES, out[g + 1] + i * SHORT_LANES,
                              from_fixed(curve, (svec)sums[g]),
                              from_fixed(curve, (svec)sums[g + 1]));
    }
}

/* Sums a stretch of some lines into GROUP rows. 16-bit sums are encoded by `curve` on the way. */
KERNEL void sum_down(enum lanes lanes, enum curve curve, const struct short_kernel *kernel,
                     char *const *out, char *const *lines, struct span bytes,
                     const struct prefetch *ahead)
{
    if (lanes == FLOATS)
        FOR_RADIUS(kernel->radius, sum_down_as, FLOATS, LINEAR, kernel, out, lines, bytes, ahead)
    else if (curve == SRGB)
        FOR_RADIUS(kernel->radius, sum_down_as, FIXED, SRGB, kernel, out, lines, bytes, ahead)
    else
        FOR_RADIUS(kernel->radius, sum_down_as, FIXED, LINEAR, kernel, out, lines, bytes, ahead)
}
