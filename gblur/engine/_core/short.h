/* A short Gaussian, in floats or in 16-bit lanes.
 *
 *   source rows --decode, along--> a ring of lines --down, encode--> target rows
 *
 * Each row is filtered along its length as soon as it is decoded. The ring keeps the
 * 2 * radius + GROUP lines that the next GROUP rows of the target are summed from. */

enum { ROWS_AHEAD = 2 }; /* how far below the row at hand the source is prefetched */

struct short_blur {
    const struct codec *codec;
    enum lanes lanes;
    const struct short_kernel *along, *down;
    struct span x;
    struct ring ring;
    float **room; /* GROUP chunks with their margins, for samples on their way in or out */
};

/* Tells whether stored samples are the very floats that are summed. */
INLINE bool needs_no_coding(const struct pixel_format *format)
{
    return format->sample == F32 && !format->alpha;
}

/* Returns how many stored bytes the samples of one vector take up, rounded up. */
INLINE i64 stored_bytes(const struct short_blur *blur, const struct pixel_format *format)
{
    const i64 channels = blur->codec->plan->channels;
    return (samples_in_vector(blur->lanes) * format->pixel_bytes + channels - 1) / channels;
}

/* Returns some pixels of a source row as light. Plain floats are read where they lie. */
INLINE const void *light_of(const struct short_blur *blur, const char *row, struct span x)
{
    const struct plan *plan = blur->codec->plan;
    const char *raw = fetch(blur->codec, row, x, (char *)blur->room[0]);
    if (needs_no_coding(&plan->source))
        return raw;
    if (blur->lanes == FLOATS)
        decode_chunk(plan, &plan->source, raw, length_of(x), blur->room[1]);
    else
        decode_fixed_chunk(plan, raw, length_of(x), (int16_t *)blur->room[1]);
    return blur->room[1];
}

/* Filters source row y along its length, into its line of the ring. */
KERNEL void read_row(const struct short_blur *blur, i64 y)
{
    const struct plan *plan = blur->codec->plan;
    const i64 radius = blur->along->radius, pixel = plan->channels * lane_bytes(blur->lanes);
    const char *row = source_row(blur->codec, y), *later = source_row(blur->codec, y + ROWS_AHEAD);
    char *line = *from_line(blur->ring, y);
    if (!row) {
        memset(line, 0, length_of(blur->x) * pixel);
        return;
    }
    for (i64 x = blur->x.first; x < blur->x.end; x += plan->chunk, line += plan->chunk * pixel) {
        const struct span chunk = chunk_at(plan, x, blur->x);
        const struct span window = {chunk.first - radius, chunk.end + radius};
        const struct prefetch ahead = {(later ? later : row) + x * plan->source.pixel_bytes,
                                       stored_bytes(blur, &plan->source)};
        sum_along(blur->lanes, blur->along, line, light_of(blur, row, window), pixel,
                  length_of(chunk) * pixel, ahead);
    }
}

/* Writes a chunk of up to GROUP rows of the target. */
KERNEL void write_chunk(const struct short_blur *blur, struct span y, struct span x)
{
    const struct codec *codec = blur->codec;
    const struct plan *plan = codec->plan;
    const i64 pixel = plan->channels * lane_bytes(blur->lanes);
    /* Other sums pass through `encode`, for their curve, their alpha or a mask. */
    const bool are_final =
        blur->lanes == FIXED || (needs_no_coding(&plan->target) && !codec->tile->mask);
    const bool is_direct =
        are_final && is_written_in_place(codec, x, samples_in_vector(blur->lanes));
    char *out[GROUP];
    struct prefetch ahead[GROUP];
    for (i64 g = 0, row = y.first; g < GROUP; g++, row++) {
        const i64 later = min(row + GROUP, codec->tile->y.end - 1);
        out[g] = is_direct && row < y.end ? target_pixel(codec, row, x.first) : (char *)blur->room[g];
        ahead[g] = (struct prefetch){target_pixel(codec, later, x.first),
                                     stored_bytes(blur, &plan->target)};
    }
    const i64 start = (x.first - blur->x.first) * pixel;
    const struct span bytes = {start, start + length_of(x) * pixel};
    sum_down(blur->lanes, plan->target.curve, blur->down, out,
             from_line(blur->ring, y.first - blur->down->radius), bytes, ahead);
    for (i64 g = 0, row = y.first; row < y.end; g++, row++) {
        if (are_final)
            end_chunk(codec, row, x, out[g]);
        else
            encode(codec, row, x, blur->room[g]);
    }
}

KERNEL void blur_short(const struct codec *codec, struct arena *arena, enum lanes lanes,
                       struct span x, struct span y)
{
    const struct plan *plan = codec->plan;
    const struct short_kernel *along = &plan->x.short_kernel[lanes];
    const struct short_kernel *down = &plan->y.short_kernel[lanes];
    const i64 widest_window = min(plan->chunk, length_of(x)) + 2 * along->radius;
    const struct short_blur blur = {
        codec, lanes, along, down, x,
        .ring = new_ring(arena, 2 * down->radius + GROUP,
                         length_of(x) * plan->channels * lane_bytes(lanes)),
        .room = new_lines(arena, GROUP, widest_window * plan->channels),
    };
    if (arena->failed)
        return;

    for (i64 top = y.first, next = y.first - down->radius; top < y.end; top += GROUP) {
        const struct span rows = {top, min(top + GROUP, y.end)};
        for (; next < rows.end + down->radius; next++)
            read_row(&blur, next);
        for (i64 column = x.first; column < x.end; column += plan->chunk)
            write_chunk(&blur, rows, chunk_at(plan, column, x));
    }
}
