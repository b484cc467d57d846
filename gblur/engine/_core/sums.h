/* Weighted sums of lines and along a line, and the turn between rows and columns. */

/* A long sum is taken in runs of this many terms, or float rounding would add
 * up to a 16-bit level. */
enum { RUN = 32 };

enum { FEED = 16 }; /* source rows that separable.h decodes together */

/* Returns `count` lines of `floats` each, with slack. */
KERNEL float **new_lines(struct arena *arena, i64 count, i64 floats)
{
    /* An odd number of cache lines apart, or they would all compete for the same cache sets. */
    i64 pitch = round_up(floats + SLACK, 2 * MAX_LANES) + MAX_LANES;
    float **lines = arena_take(arena, count, sizeof *lines);
    float *memory = arena_take(arena, count, pitch * sizeof(float));
    for (i64 i = 0; memory && i < count; i++)
        lines[i] = memory + i * pitch;
    return lines;
}

/* Returns `count` lines of `shorts` each, with slack. */
INLINE int16_t **new_short_lines(struct arena *arena, i64 count, i64 shorts)
{
    return (int16_t **)new_lines(arena, count, shorts / 2 + 1);
}

INLINE char **new_byte_lines(struct arena *arena, i64 count, i64 bytes)
{
    return (char **)new_lines(arena, count, bytes / sizeof(float) + 1);
}

/* The last lines of a sequence. Its pointers go round twice, so that no run of them wraps. */
struct ring {
    char **line;
    i64 count;
};

KERNEL struct ring new_ring(struct arena *arena, i64 count, i64 bytes)
{
    char **lines = new_byte_lines(arena, count, bytes);
    struct ring ring = {arena_take(arena, 2 * count, sizeof *lines), count};
    for (i64 i = 0; !arena->failed && i < 2 * count; i++)
        ring.line[i] = lines[i % count];
    return ring;
}

INLINE char **from_line(struct ring ring, i64 first)
{
    return ring.line + modulo(first, ring.count);
}

/* GROUP x 3 sums, three inputs and a weight are the 16 registers that AVX2 has. */
INLINE void mix_vectors(int vectors, float *const *out, i64 out_at, float *const *in, i64 in_at,
                        const float *weights, i64 count, bool add)
{
    vec sums[GROUP][3];
    for (int g = 0; g < GROUP; g++)
        for (int v = 0; v < vectors; v++)
            sums[g][v] = weights[g] * load(in[0] + in_at + v * LANES);
    for (i64 t = 1; t < count; t++)
        for (int g = 0; g < GROUP; g++)
            for (int v = 0; v < vectors; v++)
                sums[g][v] = multiply_add(splat(weights[t * GROUP + g]),
                                          load(in[t] + in_at + v * LANES), sums[g][v]);
    for (int g = 0; g < GROUP; g++) {
        float *to = out[g] + out_at;
        for (int v = 0; v < vectors; v++)
            store(to + v * LANES, add ? sums[g][v] + load(to + v * LANES) : sums[g][v]);
    }
}

/* Stretches of stored rows that will be needed next. Asking for them a little at a time, between
 * sums, keeps memory busy while the arithmetic runs. */
struct upcoming {
    const char *row[FEED];
    i64 rows, bytes; /* those that are left, and the length of each */
    i64 asked;       /* how much of the last of them has been asked for */
};

INLINE void prefetch_more(struct upcoming *upcoming)
{
    enum { BYTES = GROUP * 3 * sizeof(vec) }; /* as much as one step of `mix` writes */
    if (!upcoming->rows)
        return;
    for (i64 at = 0; at < BYTES; at += CACHE_LINE)
        __builtin_prefetch(upcoming->row[upcoming->rows - 1] + upcoming->asked + at, 0, 2);
    upcoming->asked += BYTES;
    if (upcoming->asked >= upcoming->bytes)
        upcoming->rows--, upcoming->asked = 0;
}

/* Sets GROUP lines to weighted sums of `count` lines, or with `add` adds those sums. */
KERNEL void mix(float *const *out, i64 out_at, float *const *in, i64 in_at, i64 floats,
                const float *weights, i64 count, bool add, struct upcoming *upcoming)
{
    for (; count > 0; count -= RUN, in += RUN, weights += RUN * GROUP, add = true) {
        i64 terms = min(count, RUN), left = (floats + LANES - 1) / LANES, i = 0;
        for (; left >= 3 && left != 4; left -= 3, i += 3 * LANES) {
            prefetch_more(upcoming);
            mix_vectors(3, out, out_at + i, in, in_at + i, weights, terms, add);
        }
        for (; left >= 2; left -= 2, i += 2 * LANES)
            mix_vectors(2, out, out_at + i, in, in_at + i, weights, terms, add);
        if (left)
            mix_vectors(1, out, out_at + i, in, in_at + i, weights, terms, add);
    }
}

/* out[i] = the sum of taps[t] * in[i + t * stride], or with `add` out[i] grows by it.
 * `out` may be `in`. */
KERNEL void convolve(float *out, const float *in, i64 floats, const float *taps, i64 count,
                     i64 stride, bool add)
{
    enum { WIDE = SLACK / LANES }; /* enough independent sums to hide their latency */
    for (i64 i = 0; i < floats; i += WIDE * LANES) {
        vec totals[WIDE];
        for (int v = 0; v < WIDE; v++)
            totals[v] = add ? load(out + i + v * LANES) : splat(0);
        for (i64 first = 0; first < count; first += RUN) {
            vec sums[WIDE] = {0};
            for (i64 t = first; t < min(first + RUN, count); t++)
                for (int v = 0; v < WIDE; v++)
                    sums[v] = multiply_add(splat(taps[t]), load(in + i + t * stride + v * LANES),
                                           sums[v]);
            for (int v = 0; v < WIDE; v++)
                totals[v] += sums[v];
        }
        for (int v = 0; v < WIDE; v++)
            store(out + i + v * LANES, totals[v]);
    }
}

/* RENORMALIZE for a convolved line: makes up for the taps that fell outside. */
KERNEL void rescale(const struct plan *plan, float *line, struct span x, float row_scale)
{
    for (i64 at = x.first; at < x.end; at++, line += plan->channels) {
        float scale = (plan->x.scale ? plan->x.scale[at] : 1) * row_scale;
        for (i64 c = 0; scale != 1 && c < plan->channels; c++)
            line[c] *= scale;
    }
}

/* Copies a square of LANES vectors, transposed. */
INLINE void turn(vec *to, const vec *from)
{
    vec square[LANES];
    for (int i = 0; i < LANES; i++)
        square[i] = from[i];
    transpose(square);
    for (int i = 0; i < LANES; i++)
        to[i] = square[i];
}

/* Turns LANES rows on their side, so that a vector holds one sample of each.
 * Filtering along the rows is then the same arithmetic as filtering down them. */
KERNEL void rows_to_columns(vec *columns, float *const *rows, i64 floats)
{
    for (i64 i = 0; i < floats; i += LANES) {
        vec square[LANES];
        for (int r = 0; r < LANES; r++)
            square[r] = load(rows[r] + i);
        turn(columns + i, square);
    }
}

KERNEL void columns_to_rows(float *const *rows, const vec *columns, i64 floats)
{
    for (i64 i = 0; i < floats; i += LANES) {
        vec square[LANES];
        turn(square, columns + i);
        for (int r = 0; r < LANES; r++)
            store(rows[r] + i, square[r]);
    }
}
