/* Reaching the stored pixels of a tile's source and target.
 *
 * Work goes in whole batches of vectors, so any line of light needs SLACK to
 * spare at its end. The images themselves are never overrun. */

enum {
    BATCH = 4 * LANES, /* samples that fill one vector of bytes */
    SLACK = 8 * LANES,
    CACHE_LINE = 64, /* bytes */
};

/* A tile of a plan, and one thread's room for a chunk of it. */
struct codec {
    const struct plan *plan;
    const struct tile *tile;
    char *raw;   /* stored samples on their way */
    char *flags; /* one for each pixel */
    float *backdrop;
    struct watch *source_watch, *target_watch; /* or NULL */
};

INLINE void *new_chunk(const struct plan *plan, struct arena *arena)
{
    return arena_take(arena, plan->chunk * plan->channels, sizeof(float));
}

KERNEL struct codec new_codec(const struct plan *plan, const struct tile *tile, struct arena *arena)
{
    return (struct codec){
        plan, tile,
        .raw = new_chunk(plan, arena),
        .flags = arena_take(arena, plan->chunk, 1),
        .backdrop = new_chunk(plan, arena),
        .source_watch = tile->source_extremes ? new_watch(arena, plan->channels) : NULL,
        .target_watch = tile->target_extremes ? new_watch(arena, plan->channels) : NULL,
    };
}

/* The chunk of `x` that starts at `first`. */
INLINE struct span chunk_at(const struct plan *plan, i64 first, struct span x)
{
    return (struct span){first, min(first + plan->chunk, x.end)};
}

/* Pillow pads RGB to four bytes. Taking those out saves a quarter of all later work. */
INLINE const char *unpad(char *to, const char *from, i64 pixels)
{
#pragma GCC unroll 4
    for (i64 i = 0; i < pixels; i += 4) {
        quad four = *(const quad *)(from + 4 * i);
        *(quad *)(to + 3 * i) = SHUFFLE(four, 0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, 0, 0, 0, 0);
    }
    return to;
}

INLINE void pad(char *to, const char *from, i64 pixels)
{
    i64 i = 0;
#pragma GCC unroll 4
    for (; i + 4 <= pixels; i += 4) {
        quad four = *(const quad *)(from + 3 * i);
        *(quad *)(to + 4 * i) = SHUFFLE(four, 0, 1, 2, 2, 3, 4, 5, 5, 6, 7, 8, 8, 9, 10, 11, 11);
    }
    for (; i < pixels; i++)
        memcpy(to + 4 * i, from + 3 * i, 3);
}

/* Returns the source row that stands at y, or NULL for none. Rows go in groups, so one
 * may be asked for that is not at hand; it feeds only outputs that the tile leaves out. */
INLINE const char *source_row(const struct codec *codec, i64 y)
{
    const struct span held = codec->tile->held;
    y = edge_index(y, codec->plan->y.source, codec->plan->y.edge);
    return y >= held.first && y < held.end ? codec->tile->source[y - held.first] : NULL;
}

/* A tile's rows are too short for the processor to see the next one coming. */
INLINE void prefetch_source(const struct codec *codec, i64 y, struct span x)
{
    const char *row = source_row(codec, y);
    const i64 size = codec->plan->source.pixel_bytes;
    const i64 end = min(x.end, codec->plan->x.source) * size;
    for (i64 at = max(x.first, 0) * size; row && at < end; at += CACHE_LINE)
        __builtin_prefetch(row + at, 0, 2);
}

/* Copies the pixels that the edge mode puts at some columns outside a row. */
INLINE void copy_outside_as(i64 size, const struct axis *axis, const char *row, struct span x,
                            char *to)
{
    for (i64 at = x.first; at < x.end; at++, to += size) {
        const i64 column = edge_index(at, axis->source, axis->edge);
        if (column < 0)
            memset(to, 0, size);
        else
            memcpy(to, row + column * size, size);
    }
}

/* With a constant size, copying a pixel takes no call. That shows in the time of a thumbnail. */
KERNEL void copy_outside(const struct plan *plan, const char *row, struct span x, char *to)
{
    switch (plan->source.pixel_bytes) {
    case 1:
        copy_outside_as(1, &plan->x, row, x, to);
        break;
    case 3:
        copy_outside_as(3, &plan->x, row, x, to);
        break;
    case 4:
        copy_outside_as(4, &plan->x, row, x, to);
        break;
    case 12:
        copy_outside_as(12, &plan->x, row, x, to);
        break;
    default:
        copy_outside_as(plan->source.pixel_bytes, &plan->x, row, x, to);
    }
}

/* Returns a chunk of a source row, packed, and safe to read in whole vectors. It stays in place
 * if it can; else it is copied to `room`, with the edge mode supplying what lies outside. */
KERNEL const char *fetch(const struct codec *codec, const char *row, struct span x, char *room)
{
    const struct plan *plan = codec->plan;
    const i64 width = plan->x.source, size = plan->source.pixel_bytes;
    const struct span before = {x.first, min(max(x.first, 0), x.end)};
    const struct span after = {max(min(x.end, width), x.first), x.end};
    const struct span inside = {before.end, after.first};
    if (codec->source_watch && length_of(inside) > 0)
        watch_pixels(codec->source_watch, (const float *)(row + inside.first * size),
                     length_of(inside), plan->channels);
    const char *chunk = room;
    if (x.first >= 0 && x.end + SLACK <= width) {
        chunk = row + x.first * size;
    } else {
        copy_outside(plan, row, before, room);
        if (length_of(inside) > 0)
            memcpy(room + length_of(before) * size, row + inside.first * size,
                   length_of(inside) * size);
        copy_outside(plan, row, after, room + (after.first - x.first) * size);
    }
    return plan->source.padded ? unpad(room, chunk, length_of(x)) : chunk;
}

INLINE char *target_pixel(const struct codec *codec, i64 y, i64 x)
{
    const struct plan *plan = codec->plan;
    const i64 pixel = (y - codec->tile->y.first) * plan->x.target + x;
    return codec->tile->target + pixel * plan->target.pixel_bytes;
}

/* The tile's mask, from one pixel on. */
INLINE const float *mask_at(const struct tile *tile, i64 y, i64 x)
{
    return tile->mask + (y - tile->y.first) * length_of(tile->x) + (x - tile->x.first);
}

/* Tells whether a chunk of a target row can be written where it lies, `unit` samples at a time. */
INLINE bool is_written_in_place(const struct codec *codec, struct span x, i64 unit)
{
    const struct plan *plan = codec->plan;
    return !plan->target.padded && !codec->tile->mask && length_of(x) * plan->channels % unit == 0;
}

/* Returns where to write a chunk of a target row, in whole batches. */
INLINE char *begin_chunk(const struct codec *codec, i64 y, struct span x)
{
    return is_written_in_place(codec, x, BATCH) ? target_pixel(codec, y, x.first) : codec->raw;
}

/* Returns the first of some pixels, from `first` on, whose flag is `wanted`; or `end`. */
INLINE i64 find_flag(const char *flags, i64 first, i64 end, bool wanted)
{
    const char *found = memchr(flags + first, wanted, end - first);
    return found ? found - flags : end;
}

/* Moves the chunk into place if it is not there. Where the mask is 0, the old bytes stay. */
KERNEL void end_chunk(const struct codec *codec, i64 y, struct span x, const char *written)
{
    const i64 size = codec->plan->target.pixel_bytes, pixels = length_of(x);
    char *place = target_pixel(codec, y, x.first);
    const float *restrict mask = codec->tile->mask ? mask_at(codec->tile, y, x.first) : NULL;
    char *restrict is_blurred = codec->flags;
    for (i64 p = 0; mask && p < pixels; p++)
        is_blurred[p] = mask[p] > 0;
    for (i64 first = 0, end = pixels; first < pixels; first = end) {
        if (mask) {
            first = find_flag(is_blurred, first, pixels, true);
            end = find_flag(is_blurred, first, pixels, false);
        }
        if (codec->plan->target.padded)
            pad(place + first * size, written + first * 3, end - first);
        else if (written != place)
            memcpy(place + first * size, written + first * size, (end - first) * size);
    }
}
