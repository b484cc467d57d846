/* A filter along rows and one down columns, streamed from the top of a tile.
 *
 *   source rows --descend--> lines --across--> lines --ascend--> target rows
 *
 * With a vertical step of 1, a line is a decoded row and ascend does the whole
 * vertical filter. With a larger step, a line is a coarse row, so the horizontal
 * work touches one row in `step`. Only the lines within reach are kept.
 * SHRINK's target and ENLARGE's source hold the coarse samples themselves. */

enum { FEED = 16 }; /* source rows decoded together */

/* Pixels turned on their side: pixel[i] points to one vector per channel. */
struct columns {
    vec *vectors;
    float **pixel;
};

struct stream {
    const struct codec *codec;
    const struct job *job;
    struct span x, window; /* the columns written, and those read */
    struct span lines;     /* the lines that the tile needs */
    float **line;          /* line[i] is number lines.first + i; NULL until it is begun */
    float **spare;         /* a stack of unused lines */
    i64 spares;
    i64 next_row;  /* the first source row that descend has not seen */
    i64 lookahead; /* the lines below a batch that its rows also feed */
    float **chunks;
    struct span coarse_x;
    struct columns fine, coarse;
};

KERNEL struct columns new_columns(struct arena *arena, i64 pixels, i64 channels)
{
    struct columns columns = {arena_take(arena, pixels * channels + LANES, sizeof(vec)),
                              arena_take(arena, pixels, sizeof(float *))};
    for (i64 i = 0; !arena->failed && i < pixels; i++)
        columns.pixel[i] = (float *)(columns.vectors + i * channels);
    return columns;
}

/* Returns `count` lines from `first` on, finding room for those not yet begun. */
KERNEL float **begin_lines(struct stream *s, i64 first, i64 count)
{
    float **lines = s->line + (first - s->lines.first);
    for (i64 i = 0; i < count; i++)
        if (!lines[i])
            lines[i] = s->spare[--s->spares];
    return lines;
}

/* Decodes the next FEED source rows, and adds them to each line from `first` on that they reach. */
KERNEL void feed(struct stream *s, i64 first)
{
    const struct job *job = s->job;
    const struct span rows = {s->next_row, s->next_row + FEED};
    const i64 end = min(first + LANES + s->lookahead, s->lines.end);
    const struct span used = inputs_of(job->y.down, (struct span){first, end});
    for (i64 x = s->window.first; x < s->window.end; x += job->chunk) {
        const struct span chunk = {x, min(x + job->chunk, s->window.end)};
        for (i64 row = max(rows.first, used.first); row < min(rows.end, used.end); row++)
            decode(s->codec, row, chunk, s->chunks[row - rows.first]);
        for (i64 j = first; j < end; j += GROUP) {
            const struct block *block = &job->y.down[j / GROUP];
            i64 from = max(rows.first, block->first);
            i64 to = min(rows.end, block->first + block->count);
            if (from < to)
                mix(begin_lines(s, j, GROUP), (x - s->window.first) * job->channels,
                    s->chunks + (from - rows.first), 0, length_of(chunk) * job->channels,
                    block->weights + (from - block->first) * GROUP, to - from, from > block->first);
        }
    }
    s->next_row = rows.end;
}

/* Filters up to LANES coarse or decoded rows along their length, through a coarse grid. */
KERNEL void across_coarse(const struct stream *s, float *const *lines)
{
    const struct axis *axis = &s->job->x;
    const i64 channels = s->job->channels;
    const struct span x = whole_groups(s->x);
    rows_to_columns((axis->down ? s->fine : s->coarse).vectors, lines,
                    length_of(s->window) * channels);
    for (i64 j = s->coarse_x.first; axis->down && j < s->coarse_x.end; j += GROUP) {
        const struct block *block = &axis->down[j / GROUP];
        mix(s->coarse.pixel + (j - s->coarse_x.first), 0,
            s->fine.pixel + (block->first - s->window.first), 0, channels * LANES, block->weights,
            block->count, false);
    }
    for (i64 i = x.first; i < x.end; i += GROUP) {
        const struct block *block = &axis->up[i / GROUP];
        mix(s->fine.pixel + (i - x.first), 0, s->coarse.pixel + (block->first - s->coarse_x.first),
            0, channels * LANES, block->weights, block->count, false);
    }
    columns_to_rows(lines, s->fine.vectors + (s->x.first - x.first) * channels,
                    length_of(s->x) * channels);
}

KERNEL void across_plain(const struct stream *s, float *line)
{
    const struct job *job = s->job;
    convolve(line, line, length_of(s->x) * job->channels, job->x.taps, job->x.count, job->channels,
             false);
    if (job->x.scale)
        rescale(job, line, s->x, 1);
}

/* Completes the LANES lines from `first` on, horizontal filter included. */
KERNEL void descend(struct stream *s, i64 first)
{
    const struct job *job = s->job;
    const struct span batch = {first, min(first + LANES, s->lines.end)};
    float **lines = begin_lines(s, first, LANES);
    if (job->y.down)
        for (i64 end = inputs_of(job->y.down, batch).end; s->next_row < end;)
            feed(s, first);
    for (i64 i = 0; i < length_of(batch); i++) {
        if (!job->y.down)
            decode(s->codec, first + i, s->window, lines[i]);
        if (job->x.step == 1)
            across_plain(s, lines[i]);
    }
    if (job->x.step > 1)
        across_coarse(s, lines);
}

/* Writes those of the GROUP target rows from `first` on that lie in y. */
KERNEL void ascend(const struct stream *s, i64 first, struct span y)
{
    const struct job *job = s->job;
    const struct block *block = &job->y.up[first / GROUP];
    for (i64 x = s->x.first; x < s->x.end; x += job->chunk) {
        const struct span chunk = {x, min(x + job->chunk, s->x.end)};
        mix(s->chunks, 0, s->line + (block->first - s->lines.first),
            (x - s->x.first) * job->channels, length_of(chunk) * job->channels, block->weights,
            block->count, false);
        for (i64 row = max(first, y.first); row < min(first + GROUP, y.end); row++)
            encode(s->codec, row, chunk, s->chunks[row - first]);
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
    const struct job *job = codec->job;
    struct stream s = {.codec = codec, .job = job, .x = x};
    s.window = (struct span){x.first - job->x.radius, x.end + job->x.radius};
    if (job->x.step > 1) {
        s.coarse_x = whole_groups(inputs_of(job->x.up, x));
        s.window = job->x.down ? inputs_of(job->x.down, s.coarse_x) : s.coarse_x;
        s.coarse = new_columns(arena, length_of(s.coarse_x), job->channels);
        s.fine = new_columns(arena, max(length_of(s.window), length_of(whole_groups(x))),
                             job->channels);
    }
    s.lines = inputs_of(job->y.up, y);
    if (job->y.down) {
        s.lines = whole_groups(s.lines);
        /* Rows are fed from a multiple of FEED, so that every tile sums them alike. */
        s.next_row = inputs_of(job->y.down, s.lines).first;
        s.next_row -= modulo(s.next_row, FEED);
        s.lookahead = lookahead(job->y.down, s.lines);
    }
    i64 reach = job->y.count / job->y.step + GROUP + 1; /* the most lines that a block has */
    s.spares = min(reach + s.lookahead, length_of(s.lines)) + LANES;
    s.spare = new_lines(arena, s.spares, max(length_of(s.window), length_of(x)) * job->channels);
    s.line = arena_take(arena, length_of(s.lines) + LANES, sizeof *s.line);
    s.chunks = new_lines(arena, FEED, job->chunk * job->channels);
    return s;
}

KERNEL void blur_separable(const struct codec *codec, struct arena *arena, struct span x,
                           struct span y)
{
    struct stream s = new_stream(codec, arena, x, y);
    if (arena->failed)
        return;
    struct span kept = {s.lines.first, s.lines.first};
    for (i64 row = whole_groups(y).first; row < y.end; row += GROUP) {
        const struct block *block = &s.job->y.up[row / GROUP];
        for (; kept.first < min(block->first, kept.end); kept.first++)
            s.spare[s.spares++] = s.line[kept.first - s.lines.first];
        for (; kept.end < block->first + block->count; kept.end += LANES)
            descend(&s, kept.end);
        ascend(&s, row, y);
    }
}
