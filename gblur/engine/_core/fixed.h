/* A short Gaussian on opaque 8-bit samples, in 16-bit lanes: twice as many as floats have.
 *
 *   decoded rows --down--> lines --along--> coarse rows --up--> target rows
 *
 * As in separable.h, a vertical step above 1 keeps only every step-th row in between. With a
 * step of 1, the coarse rows are the target's.
 *
 * A sum starts at its faintest tap, and moves towards each next one by that tap's share of the
 * weight so far. So a flat area stays exactly flat, and what is rounded early is scaled down. */

enum {
    CHAINS = 8, /* independent sums, to hide their latency */
    STRIDE = CHAINS * SHORT_LANES,
};

/* The last lines of a sequence. Its pointers go round twice, so that no run of them wraps. */
struct ring {
    int16_t **line;
    i64 count;
};

KERNEL struct ring new_ring(struct arena *arena, i64 count, i64 shorts)
{
    int16_t **lines = new_short_lines(arena, count, shorts);
    struct ring ring = {arena_take(arena, 2 * count, sizeof *lines), count};
    for (i64 i = 0; !arena->failed && i < 2 * count; i++)
        ring.line[i] = lines[i % count];
    return ring;
}

INLINE int16_t **from_line(struct ring ring, i64 first)
{
    return ring.line + modulo(first, ring.count);
}

/* Hides where a pointer came from. GCC would spend a register on each chain's offset from it. */
INLINE const svec *stride_of(const int16_t *first)
{
    __asm__("" : "+r"(first));
    return (const svec *)first;
}

/* Sums STRIDE samples from `at` on. The first `pairs` links of the chain each join two taps. */
INLINE void sum_chain(int16_t *out, int16_t *const *taps, i64 at, const struct chain *chain)
{
    const struct link *link = chain->links;
    svec sums[CHAINS];
    const svec *one = stride_of(taps[link->tap] + at), *other = stride_of(taps[link->twin] + at);
    for (int c = 0; c < CHAINS; c++)
        sums[c] = mean(one[c], other[c]);
    for (link++; link < chain->links + chain->pairs; link++) {
        one = stride_of(taps[link->tap] + at), other = stride_of(taps[link->twin] + at);
        const svec share = load_shorts(link->minus_share);
        for (int c = 0; c < CHAINS; c++)
            sums[c] += times(sums[c] - mean(one[c], other[c]), share);
    }
    for (; link < chain->links + chain->count; link++) {
        one = stride_of(taps[link->tap] + at);
        const svec share = load_shorts(link->minus_share);
        for (int c = 0; c < CHAINS; c++)
            sums[c] += times(sums[c] - one[c], share);
    }
    for (int c = 0; c < CHAINS; c++)
        store_shorts(out + c * SHORT_LANES, sums[c]);
}

/* One line to be summed. */
struct sum {
    int16_t *out;
    int16_t *const *taps;
    const struct chain *chain;
};

/* The sums take turns along their lines, so that the taps that they share are read from cache. */
KERNEL void run_sums(const struct sum *sums, i64 count, i64 samples)
{
    for (i64 at = 0; at < samples; at += STRIDE)
        for (i64 i = 0; i < count; i++)
            sum_chain(sums[i].out + at, sums[i].taps, at, sums[i].chain);
}

/* Samples are sRGB, or else they have no curve and are only shifted. */
enum { STORED_SHIFT = 7 };

INLINE double fixed_white(enum curve curve)
{
    return curve == SRGB ? FIXED_WHITE : 255 << STORED_SHIFT;
}

INLINE svec to_fixed(enum curve curve, svec level)
{
    return curve == SRGB ? fixed_light_of(level) : level << STORED_SHIFT;
}

INLINE svec from_fixed(enum curve curve, svec light)
{
    return curve == SRGB ? fixed_light_to_level(light)
                         : times(light, splat_short(1 << (15 - STORED_SHIFT)));
}

KERNEL void decode_fixed(const struct codec *codec, i64 y, struct span x, int16_t *light)
{
    const struct plan *plan = codec->plan;
    const enum curve curve = plan->source.curve;
    const char *row = source_row(codec, y);
    for (i64 at = x.first; row && at < x.end;
         at += plan->chunk, light += plan->chunk * plan->channels) {
        const struct span chunk = chunk_at(plan, at, x);
        prefetch_source(codec, y + 1, chunk);
        const char *raw = fetch(plan, row, chunk, codec->raw);
        const i64 samples = length_of(chunk) * plan->channels;
#pragma GCC unroll 4
        for (i64 i = 0; i < samples; i += SHORT_LANES)
            store_shorts(light + i, to_fixed(curve, load_short_bytes(raw + i)));
    }
}

KERNEL void encode_fixed(const struct codec *codec, i64 y, struct span x, const int16_t *light)
{
    const struct plan *plan = codec->plan;
    const enum curve curve = plan->target.curve;
    for (i64 at = x.first; at < x.end; at += plan->chunk, light += plan->chunk * plan->channels) {
        const struct span chunk = chunk_at(plan, at, x);
        const i64 samples = length_of(chunk) * plan->channels;
        char *raw = begin_chunk(codec, y, chunk);
        for (i64 i = 0; i < samples; i += BATCH)
            store_short_bytes(raw + i, from_fixed(curve, load_shorts(light + i)),
                              from_fixed(curve, load_shorts(light + i + SHORT_LANES)));
        end_chunk(codec, y, chunk, raw);
    }
}

struct fixed {
    const struct codec *codec;
    struct span x, window; /* the columns written, and those read */
    struct ring decoded, coarse;
    i64 next_row;          /* the first that is not decoded yet */
    int16_t **lines;       /* GROUP of them, for the steps in between */
    int16_t **shifted;     /* for each of those, a pointer for each tap along it */
};

/* Makes up to GROUP coarse rows. Number j stands at the source's row j * step. */
KERNEL void make_coarse(struct fixed *f, struct span wanted)
{
    const struct plan *plan = f->codec->plan;
    const i64 step = plan->y.step, radius = plan->y.radius, count = length_of(wanted);
    for (; f->next_row <= (wanted.end - 1) * step + radius; f->next_row++)
        decode_fixed(f->codec, f->next_row, f->window, *from_line(f->decoded, f->next_row));

    struct sum down[GROUP];
    for (i64 i = 0; i < count; i++)
        down[i] = (struct sum){
            f->lines[i], from_line(f->decoded, (wanted.first + i) * step - radius), plan->y.chain};
    run_sums(down, count, length_of(f->window) * plan->channels);
    for (i64 i = 0; i < count; i++) {
        const struct sum along = {*from_line(f->coarse, wanted.first + i),
                                  f->shifted + i * plan->x.count, plan->x.chain};
        run_sums(&along, 1, length_of(f->x) * plan->channels);
    }
}

/* The coarse rows that some rows of the target are made from. */
INLINE struct span coarse_for(const struct axis *axis, struct span y)
{
    const i64 reach = axis->step > 1 ? axis->radius : 0;
    return (struct span){-floor_divide(reach - y.first, axis->step),
                         floor_divide(y.end - 1 + reach, axis->step) + 1};
}

/* Writes up to GROUP rows of the target. */
KERNEL void write_rows(const struct fixed *f, struct span y)
{
    const struct plan *plan = f->codec->plan;
    struct sum up[GROUP];
    int16_t *const *light = from_line(f->coarse, y.first);
    if (plan->y.step > 1) {
        for (i64 i = 0, row = y.first; row < y.end; i++, row++)
            up[i] = (struct sum){
                f->lines[i],
                from_line(f->coarse, coarse_for(&plan->y, (struct span){row, row + 1}).first),
                &plan->y.up_chains[row % plan->y.step]};
        run_sums(up, length_of(y), length_of(f->x) * plan->channels);
        light = f->lines;
    }
    for (i64 row = y.first; row < y.end; row++)
        encode_fixed(f->codec, row, f->x, light[row - y.first]);
}

KERNEL void blur_fixed(const struct codec *codec, struct arena *arena, struct span x, struct span y)
{
    const struct plan *plan = codec->plan;
    const struct span window = {x.first - plan->x.radius, x.end + plan->x.radius};
    const struct span all = coarse_for(&plan->y, y);
    const i64 step = plan->y.step, wide = length_of(window) * plan->channels;
    struct fixed f = {
        codec, x, window,
        .decoded = new_ring(arena, plan->y.count + (GROUP - 1) * step, wide),
        .coarse = new_ring(arena, step > 1 ? plan->y.count / step + 2 * GROUP : GROUP, wide),
        .next_row = all.first * step - plan->y.radius,
        .lines = new_short_lines(arena, GROUP, wide),
        .shifted = arena_take(arena, GROUP * plan->x.count, sizeof(int16_t *)),
    };
    if (arena->failed)
        return;
    for (i64 i = 0; i < GROUP * plan->x.count; i++)
        f.shifted[i] = f.lines[i / plan->x.count] + i % plan->x.count * plan->channels;

    for (i64 top = y.first, made = all.first; top < y.end; top += GROUP) {
        const struct span rows = {top, min(top + GROUP, y.end)};
        for (; made < coarse_for(&plan->y, rows).end; made += GROUP)
            make_coarse(&f, (struct span){made, min(made + GROUP, all.end)});
        write_rows(&f, rows);
    }
}
