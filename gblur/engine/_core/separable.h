/* A filter along rows and one down columns, streamed from the top of a tile.
 *
 *   source rows --descend--> lines --across--> lines --ascend--> target rows
 *
 * With a vertical step of 1, a line is a decoded row and ascend does the whole
 * vertical filter. With a larger step, a line is a coarse row, so the horizontal
 * work touches one row in `step`. Only the lines within reach are kept.
 * ENLARGE's source holds the coarse samples themselves. */

struct stream {
    const struct codec *codec;
    const struct plan *plan;
    struct across across;
    struct span lines;     /* the lines that the tile needs */
    float **line;          /* line[i] is number lines.first + i; NULL until it is begun */
    float **spare;         /* a stack of unused lines */
    i64 spares;
    i64 next_row;  /* the first source row that descend has not seen */
    i64 lookahead; /* the lines below a batch that its rows also feed */
    float **chunks;
    int16_t **keys; /* with a pitch above 1 */
};

/* Returns `count` lines from `first` on, finding room for those not yet begun. */
KERNEL float **begin_lines(struct stream *s, i64 first, i64 count)
{
    float **lines = s->line + (first - s->lines.first);
    for (i64 i = 0; i < count; i++)
        if (!lines[i])
            lines[i] = s->spare[--s->spares];
    return lines;
}

/* Returns what `feed` decodes after a chunk: the next one, or the first of the next rows. */
KERNEL struct upcoming source_after(const struct stream *s, struct span chunk)
{
    const struct span window = s->across.window;
    const bool is_last = chunk.end == window.end;
    const struct span next = chunk_at(s->plan, is_last ? window.first : chunk.end, window);
    const i64 top = is_last ? s->next_row + FEED : s->next_row, size = s->plan->source.pixel_bytes;
    struct upcoming upcoming = {.bytes = length_of(next) * size};
    for (i64 y = top + FEED - 1; y >= top; y--) {
        const char *row = source_row(s->codec, y);
        if (row)
            upcoming.row[upcoming.rows++] = row + max(next.first, 0) * size;
    }
    return upcoming;
}

/* Decodes the next FEED source rows, and adds them to each line from `first` on that they reach. */
KERNEL void feed(struct stream *s, i64 first)
{
    const struct plan *plan = s->plan;
    const struct span rows = {s->next_row, s->next_row + FEED};
    const i64 end = min(first + LANES + s->lookahead, s->lines.end);
    const struct span used = inputs_of(plan->y.down, (struct span){first, end});
    const struct span window = s->across.window;
    for (i64 x = window.first; x < window.end; x += plan->chunk) {
        const struct span chunk = chunk_at(plan, x, window);
        for (i64 row = max(rows.first, used.first); row < min(rows.end, used.end); row++)
            decode(s->codec, row, chunk, s->chunks[row - rows.first]);
        struct upcoming upcoming = source_after(s, chunk);
        for (i64 j = first; j < end; j += GROUP) {
            const struct block *block = &plan->y.down[j / GROUP];
            i64 from = max(rows.first, block->first);
            i64 to = min(rows.end, block->first + block->count);
            if (from < to)
                mix(begin_lines(s, j, GROUP), (x - window.first) * plan->channels,
                    s->chunks + (from - rows.first), 0, length_of(chunk) * plan->channels,
                    block->weights + (from - block->first) * GROUP, to - from, from > block->first,
                    &upcoming);
        }
    }
    s->next_row = rows.end;
}

/* Completes the LANES lines from `first` on, horizontal filter included. */
KERNEL void descend(struct stream *s, i64 first)
{
    const struct plan *plan = s->plan;
    const struct span batch = {first, min(first + LANES, s->lines.end)};
    float **lines = begin_lines(s, first, LANES);
    if (plan->y.down)
        for (i64 end = inputs_of(plan->y.down, batch).end; s->next_row < end;)
            feed(s, first);
    for (i64 i = 0; !plan->y.down && i < length_of(batch); i++)
        decode(s->codec, first + i, s->across.window, lines[i]);
    filter_across(&s->across, lines, length_of(batch));
}

/* Writes those of the GROUP rows from `first` on that lie in y. With a pitch, they are key rows. */
KERNEL void ascend(const struct stream *s, i64 first, struct span y)
{
    const struct plan *plan = s->plan;
    const struct block *block = &plan->y.up[first / GROUP];
    const struct span x = s->across.x, rows = {max(first, y.first), min(first + GROUP, y.end)};
    for (i64 column = x.first; column < x.end; column += plan->chunk) {
        const struct span chunk = chunk_at(plan, column, x);
        const i64 at = (column - x.first) * plan->channels,
                  samples = length_of(chunk) * plan->channels;
        struct upcoming upcoming = {.bytes = length_of(chunk) * plan->target.pixel_bytes};
        for (i64 row = rows.end - 1; !s->keys && row >= rows.first; row--)
            upcoming.row[upcoming.rows++] = target_pixel(s->codec, row, column);
        mix(s->chunks, 0, s->line + (block->first - s->lines.first), at, samples, block->weights,
            block->count, false, &upcoming);
        for (i64 row = rows.first; row < rows.end; row++) {
            if (s->keys) {
                encode_key(s->keys[row % KEYS_HELD] + at, s->chunks[row - first], samples,
                           plan->target.curve);
                fill_rows(s->codec, s->keys, row, chunk);
            } else {
                encode(s->codec, row, chunk, s->chunks[row - first]);
            }
        }
    }
}

/* Finds how many lines below a batch are fed by the rows that complete it. Near a
 * border that can be far, since the edge mode folds the margin back. */
KERNEL i64 lookahead(const struct block *down, struct span lines)
{
    i64 farthest = 0;
    for (i64 end = lines.first + LANES; end < lines.end; end += LANES) {
        const i64 fed = inputs_of(down, (struct span){lines.first, end}).end + FEED;
        for (i64 j = end; j < lines.end; j += GROUP)
            if (down[j / GROUP].first < fed)
                farthest = max(farthest, j + GROUP - end);
    }
    return farthest;
}

KERNEL struct stream new_stream(const struct codec *codec, struct arena *arena, struct span x,
                                struct span y)
{
    const struct plan *plan = codec->plan;
    struct stream s = {.codec = codec, .plan = plan, .across = new_across(plan, arena, x)};
    s.lines = inputs_of(plan->y.up, y);
    if (plan->y.down) {
        s.lines = whole_groups(s.lines);
        /* Rows are fed from a multiple of FEED, so that every tile sums them alike. */
        s.next_row = inputs_of(plan->y.down, s.lines).first;
        s.next_row -= modulo(s.next_row, FEED);
        s.lookahead = lookahead(plan->y.down, s.lines);
    }
    const i64 reach = most_in_block(&plan->y) + GROUP; /* a block may start within a group */
    s.spares = min(reach + s.lookahead, length_of(s.lines)) + LANES;
    s.spare = new_lines(arena, s.spares, line_length(&s.across));
    s.line = arena_take(arena, length_of(s.lines) + LANES, sizeof *s.line);
    s.chunks = new_lines(arena, plan->y.down ? FEED : GROUP, plan->chunk * plan->channels);
    if (plan->y.pitch > 1)
        s.keys = new_short_lines(arena, KEYS_HELD, length_of(x) * plan->channels);
    return s;
}

KERNEL void blur_separable(const struct codec *codec, struct arena *arena, struct span x,
                           struct span y)
{
    if (codec->plan->y.pitch > 1)
        y = keys_for(&codec->plan->y, y);
    struct stream s = new_stream(codec, arena, x, y);
    if (arena->failed)
        return;
    struct span kept = {s.lines.first, s.lines.first};
    for (i64 row = whole_groups(y).first; row < y.end; row += GROUP) {
        const struct block *block = &s.plan->y.up[row / GROUP];
        for (; kept.first < min(block->first, kept.end); kept.first++)
            s.spare[s.spares++] = s.line[kept.first - s.lines.first];
        for (; kept.end < block->first + block->count; kept.end += LANES)
            descend(&s, kept.end);
        ascend(&s, row, y);
    }
}
