/* The C core: decode rows to linear light, filter them, encode them.
 *
 * module.c checks the arguments, weights.c prepares weights and tables once per
 * plan, and kernels.h blurs one tile of a plan. A plan holds no pixels and is
 * read-only by then, so it serves any number of strips, frames and threads. */
#ifndef GBLUR_CORE_H
#define GBLUR_CORE_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef int64_t i64;

enum {
    MAX_LANES = 16, /* floats in the widest vector */
    GROUP = 4,      /* outputs summed together, so that each input is loaded once for all */
    MAX_SHORT_LANES = 2 * MAX_LANES,
    MAX_PASSES = 10,
    SPLINE_STEPS = GROUP, /* the length of SHRINK's kernel */
    FILL_TAPS = 4,        /* of the cubic in fill.h */
    MAX_SHORT_RADIUS = 32,
    CELL_WIDTH = 64, /* of the grid in cutout.h, in pixels */
    CELL_HEIGHT = 32,
};

enum edge { CLAMP, REFLECT, WRAP, RENORMALIZE, TRANSPARENT };
enum method { SEPARABLE, SQUARE, RUNNING, SHRINK, ENLARGE };
enum sample { U8, U16, F32 };
enum curve { LINEAR, SRGB, TABLE };
enum lanes { FLOATS, FIXED }; /* what light is summed in: floats, or 16-bit integers */

/* How packed rows of interleaved samples stand for light. */
struct pixel_format {
    i64 pixel_bytes;
    enum sample sample;
    enum curve curve;
    bool alpha;  /* the last channel weights the others */
    bool padded; /* three bytes a pixel, and a fourth that means nothing */
    /* One table of `entries` per curve; later channels share the last. A source's
     * are indexed by level, a target's by (bits of light - bits of lowest) >> shift. */
    const float *table;
    int32_t curves, entries, shift;
    float lowest;
};

/* GROUP neighbouring outputs as weighted sums of the inputs first .. first + count - 1. */
struct block {
    i64 first, count;
    const float *weights; /* [count][GROUP], the edge mode folded in */
};

/* A weighted mean as fixed.h takes it: a tap at a time, or a tap and its mirror image. */
struct link {
    /* Alike in all lanes. It is negative because -1 fits 16 bits, and 1 does not. */
    int16_t minus_share[MAX_SHORT_LANES];
    int32_t tap, twin;
} __attribute__((aligned(sizeof(int16_t[MAX_SHORT_LANES]))));

struct chain {
    struct link *links;
    i64 count, pairs;
};

/* Half of a symmetric kernel as short_sums.h takes it, from its faintest tap to the middle one. */
struct short_kernel {
    i64 radius;
    float weights[MAX_SHORT_RADIUS + 1];        /* for FLOATS */
    int16_t minus_shares[MAX_SHORT_RADIUS + 1]; /* for FIXED; as in `struct link` */
};

/* The filter along one axis. With step > 1 it runs twice: `down` to every step-th
 * sample, and `up` from those. SHRINK only goes down, and ENLARGE only up.
 * With step 1, `up` is the whole filter. */
struct axis {
    i64 source, target; /* the lengths of the two images */
    i64 length, step;   /* the length of the larger one */
    i64 pitch;          /* `up` computes one output in this many; see fill.h */
    enum edge edge;
    i64 margin;       /* how far before its first pixel the coarse samples begin */
    const double *values; /* 2 * radius + 1 weights; for RUNNING, `count` box widths */
    i64 count, radius;
    i64 opaque_radius;                   /* for cutout.h: opaque pixels need a shorter kernel */
    struct short_kernel short_kernel[2]; /* for each kind of lanes */
    float *taps;  /* the weights again, as floats */
    float *scale; /* per position, what makes the taps that fall inside sum to 1 */
    struct block *down, *up;
    struct chain *chain, *up_chains; /* for fixed.h: the kernel, and the way up for each phase */
    int16_t *cubic;  /* for fill.h: [pitch][FILL_TAPS] */
};

/* Allocations that are freed together. After a failure, `failed` stays set. */
struct arena {
    void *last;
    bool failed;
};

struct plan {
    enum method method;
    i64 channels;
    i64 chunk; /* pixels decoded or encoded at a time; a multiple of 4 * MAX_LANES */
    struct axis x, y;
    struct pixel_format source, target;
    struct pixel_format backdrop; /* the target's again, for reading what it holds already */
    bool dither, on_white;
    bool fixed_point; /* SEPARABLE or SHRINK decodes opaque 8-bit samples to 16-bit lanes */
    bool is_short;    /* SEPARABLE runs the loop of short.h */
    bool is_cutout;   /* and cutout.h chooses its lanes */
    float *square; /* SQUARE: [y.count][x.count] weights */
    /* The channel and the pixel of each sample in a run of MAX_LANES pixels. */
    float *lane_channel;
    int32_t *lane_pixel;
    struct arena arena;
};

struct span {
    i64 first, end;
};

/* One rectangle of a plan's target, and the pixels that it is made from. */
struct tile {
    struct span x, y;
    struct span held;    /* the source rows that are at hand */
    const char **source; /* one pointer for each of them */
    char *target;        /* the start of row y.first */
    const float *mask; /* for each pixel of the tile, how much blur to mix in; or NULL */
    /* Where to report the range of the floats that are read, and of those written; or NULL.
     * Each is [2][channels]: see watch.h. Sums that cannot leave the range are not watched. */
    float *source_extremes, *target_extremes;
};

/* One running sum along a line of n values. Index n holds a zero. */
struct box {
    i64 starters;          /* the first sum takes value starter[i], times[i] times */
    int32_t *starter;
    double *times;
    int32_t *enter, *leave; /* what is added and dropped after each position */
    double *scale;
};

/* Blurs one tile; false when memory runs out. */
typedef bool tile_function(const struct plan *plan, const struct tile *tile);
tile_function tile_portable, tile_avx2, tile_avx512, tile_neon;
/* Works on one picture, and each channel's lowest and highest value; false when memory runs out. */
typedef bool range_function(float *samples, i64 pixels, i64 channels, float *lows, float *highs);
bool has_avx2(void);
bool has_avx512(void);

void *arena_take(struct arena *arena, i64 count, size_t size);
void arena_free(struct arena *arena);
bool blur_varying(tile_function *blur_tile, const struct plan *const *plans, i64 count,
                  const struct tile *tile);
enum outcome { BLURRED, NEEDS_CARE, OUT_OF_MEMORY };
enum outcome blur_whole(tile_function *blur_tile, const struct plan *const *plans, i64 stages,
                        const char *source, char *target, i64 pictures);
range_function find_extremes, clip_to_extremes;
i64 count_opaque_rows(const uint8_t *samples, i64 rows, i64 width, i64 channels);
bool prepare_plan(struct plan *plan);
bool plan_boxes(struct arena *arena, const struct axis *axis, i64 n, struct box *boxes);
struct span box_window(const struct axis *axis, struct span wanted);
struct span inputs_of(const struct block *blocks, struct span outputs);

static inline i64 min(i64 a, i64 b) { return a < b ? a : b; }
static inline i64 max(i64 a, i64 b) { return a > b ? a : b; }
static inline i64 length_of(struct span s) { return s.end - s.first; }
static inline i64 round_up(i64 a, i64 unit) { return (a + unit - 1) / unit * unit; }
static inline i64 modulo(i64 a, i64 n) { return (a % n + n) % n; }
static inline i64 floor_divide(i64 a, i64 n) { return (a - modulo(a, n)) / n; }
static inline i64 sample_bytes(enum sample sample)
{
    return sample == U8 ? 1 : sample == U16 ? 2 : 4;
}

static inline i64 source_bytes(const struct plan *plan)
{
    return plan->x.source * plan->y.source * plan->source.pixel_bytes;
}

static inline i64 target_bytes(const struct plan *plan)
{
    return plan->x.target * plan->y.target * plan->target.pixel_bytes;
}

/* The most inputs that a block of `up` has. */
static inline i64 most_in_block(const struct axis *axis)
{
    return (axis->count + GROUP * axis->pitch) / axis->step + 1;
}

static inline struct span whole_groups(struct span s)
{
    return (struct span){s.first / GROUP * GROUP, round_up(s.end, GROUP)};
}

/* The pixel that stands at position i of a line of n, or -1 for none. */
static inline i64 edge_index(i64 i, i64 n, enum edge edge)
{
    if (i >= 0 && i < n)
        return i;
    switch (edge) {
    case CLAMP:
        return i < 0 ? 0 : n - 1;
    case REFLECT:
        i = modulo(i, max(1, 2 * n - 2));
        return i < n ? i : 2 * n - 2 - i;
    case WRAP:
        return modulo(i, n);
    default:
        return -1;
    }
}

#endif
