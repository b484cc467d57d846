/* Two halves of a Gaussian on opaque 8-bit samples, in 16-bit lanes: twice as many as floats have.
 *
 *   decoded rows --down--> lines --along--> coarse rows --up--> target rows
 *
 * As in separable.h, only every step-th row is kept in between. The sums down and up are chains of
 * blends, like those of short_sums.h, but their taps need not come in pairs. */

enum {
    CHAINS = 8, /* independent sums, to hide their latency */
    STRIDE = CHAINS * sizeof(svec),
};

/* Hides where a pointer came from. GCC would spend a register on each chain's offset from it. */
INLINE const svec *stride_of(const char *first)
{
    __asm__("" : "+r"(first));
    return (const svec *)first;
}

/* Sums STRIDE bytes from `at` on. The first `pairs` links of the chain each join two taps. */
INLINE void sum_chain(char *out, char *const *taps, i64 at, const struct chain *chain)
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
        ((svec *)out)[c] = sums[c];
}

/* One line to be summed. */
struct sum {
    char *out;
    char *const *taps;
    const struct chain *chain;
};

/* The sums take turns along their lines, so that the taps that they share are read from cache. */
KERNEL void run_sums(const struct sum *sums, i64 count, i64 samples)
{
    for (i64 at = 0; at < samples * lane_bytes(FIXED); at += STRIDE)
        for (i64 i = 0; i < count; i++)
            sum_chain(sums[i].out + at, sums[i].taps, at, sums[i].chain);
}

struct fixed {
    const struct codec *codec;
    struct span x, window; /* the columns written, and those read */
    struct ring decoded, coarse;
    i64 next_row;          /* the first that is not decoded yet */
    char **lines;          /* GROUP of them, for the steps in between */
};

/* Makes up to GROUP coarse rows. Number j stands at the source's row j * step. */
KERNEL void make_coarse(struct fixed *f, struct span wanted)
{
    const struct plan *plan = f->codec->plan;
    const i64 step = plan->y.step, radius = plan->y.radius, count = length_of(wanted);
    for (; f->next_row <= (wanted.end - 1) * step + radius; f->next_row++)
        decode_fixed(f->codec, f->next_row, f->window,
                     (int16_t *)*from_line(f->decoded, f->next_row));

    struct sum down[GROUP];
    for (i64 i = 0; i < count; i++)
        down[i] = (struct sum){
            f->lines[i], from_line(f->decoded, (wanted.first + i) * step - radius), plan->y.chain};
    run_sums(down, count, length_of(f->window) * plan->channels);
    const i64 pixel = plan->channels * lane_bytes(FIXED);
    for (i64 i = 0; i < count; i++)
        sum_along(FIXED, &plan->x.short_kernel[FIXED], *from_line(f->coarse, wanted.first + i),
                  f->lines[i], pixel, length_of(f->x) * pixel, (struct prefetch){f->lines[i], 0});
}

/* The coarse rows that some rows of the target are made from. */
INLINE struct span coarse_for(const struct axis *axis, struct span y)
{
    return (struct span){-floor_divide(axis->radius - y.first, axis->step),
                         floor_divide(y.end - 1 + axis->radius, axis->step) + 1};
}

/* Writes up to GROUP rows of the target. */
KERNEL void write_rows(const struct fixed *f, struct span y)
{
    const struct plan *plan = f->codec->plan;
    struct sum up[GROUP];
    for (i64 i = 0, row = y.first; row < y.end; i++, row++) {
        const i64 first = coarse_for(&plan->y, (struct span){row, row + 1}).first;
        up[i] = (struct sum){f->lines[i], from_line(f->coarse, first),
                             &plan->y.up_chains[row % plan->y.step]};
    }
    run_sums(up, length_of(y), length_of(f->x) * plan->channels);
    for (i64 row = y.first; row < y.end; row++)
        encode_fixed(f->codec, row, f->x, (const int16_t *)f->lines[row - y.first]);
}

KERNEL void blur_fixed(const struct codec *codec, struct arena *arena, struct span x, struct span y)
{
    const struct plan *plan = codec->plan;
    const struct span window = {x.first - plan->x.radius, x.end + plan->x.radius};
    const struct span all = coarse_for(&plan->y, y);
    const i64 step = plan->y.step;
    const i64 bytes = length_of(window) * plan->channels * lane_bytes(FIXED);
    struct fixed f = {
        codec, x, window,
        .decoded = new_ring(arena, plan->y.count + (GROUP - 1) * step, bytes),
        .coarse = new_ring(arena, plan->y.count / step + 2 * GROUP, bytes),
        .next_row = all.first * step - plan->y.radius,
        .lines = new_byte_lines(arena, GROUP, bytes),
    };
    if (arena->failed)
        return;

    for (i64 top = y.first, made = all.first; top < y.end; top += GROUP) {
        const struct span rows = {top, min(top + GROUP, y.end)};
        for (; made < coarse_for(&plan->y, rows).end; made += GROUP)
            make_coarse(&f, (struct span){made, min(made + GROUP, all.end)});
        write_rows(&f, rows);
    }
}
