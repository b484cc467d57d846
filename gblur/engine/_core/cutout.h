/* A short Gaussian on 8-bit pictures with alpha, most of which are largely opaque or clear.
 *
 * Weighting by alpha takes floats. But where all pixels within reach are opaque, alpha can be
 * blurred as one more channel in 16-bit lanes, and where all are clear there is nothing to sum.
 * The choice is made for each cell of a grid on the picture, so it does not depend on the tiles. */

enum cell {
    SEE_THROUGH = 0,
    ALL_OPAQUE = 1,
    ALL_CLEAR = 2,
    UNSEEN = ALL_OPAQUE | ALL_CLEAR, /* each pixel that is seen rules out one of these, or both */
    DONE = 4,
};

/* The cells that a tile touches, row by row. */
struct grid {
    struct span columns, rows;
    uint8_t *cells;
};

INLINE struct span cells_for(struct span pixels, i64 size)
{
    return (struct span){pixels.first / size, (pixels.end - 1) / size + 1};
}

/* The pixels of some cells, as far as they lie within `limits`. */
INLINE struct span pixels_of(struct span cells, i64 size, struct span limits)
{
    return (struct span){max(cells.first * size, limits.first), min(cells.end * size, limits.end)};
}

/* The pixels that can affect a cell. They may lie outside the picture. */
INLINE struct span reach_of(const struct axis *axis, i64 cell, i64 size)
{
    return (struct span){cell * size - axis->radius,
                         min((cell + 1) * size, axis->length) + axis->radius};
}

INLINE uint8_t *cell_at(const struct grid *grid, i64 column, i64 row)
{
    return grid->cells + (row - grid->rows.first) * length_of(grid->columns)
        + (column - grid->columns.first);
}

/* Tells what the alpha of some pixels is like. They have two or four bytes.
 * As many bytes are prefetched from `later`. */
INLINE enum cell kind_of_pixels(const char *pixels, i64 bytes, i64 channels, const char *later)
{
    enum cell kind = UNSEEN;
    if (bytes < (i64)sizeof(svec)) {
        for (i64 at = channels - 1; at < bytes; at += channels)
            kind &= pixels[at] == 0 ? ALL_CLEAR : (uint8_t)pixels[at] == 255 ? ALL_OPAQUE : 0;
        return kind;
    }
    ivec in_all = (ivec)load_shorts((const int16_t *)(pixels + bytes - sizeof(svec)));
    ivec in_any = in_all;
    for (i64 at = 0; at + (i64)sizeof(svec) < bytes; at += sizeof(svec)) {
        const ivec v = (ivec)load_shorts((const int16_t *)(pixels + at));
        __builtin_prefetch(later + at);
        in_all &= v, in_any |= v;
    }
    const int32_t alpha_bits = (int32_t)(channels == 4 ? 0xFF000000 : 0xFF00FF00);
    return (has_any_bit(~in_all & alpha_bits) ? 0 : ALL_OPAQUE)
        | (has_any_bit(in_any & alpha_bits) ? 0 : ALL_CLEAR);
}

/* Finds the kind of each cell in one row of the grid, reading the source in its own order. */
KERNEL void survey_row(const struct codec *codec, const struct grid *grid, i64 grid_row)
{
    const struct plan *plan = codec->plan;
    const struct span y = reach_of(&plan->y, grid_row, CELL_HEIGHT);
    memset(cell_at(grid, grid->columns.first, grid_row), UNSEEN, length_of(grid->columns));
    for (i64 at = y.first; at < y.end; at++) {
        const char *row = source_row(codec, at), *later = source_row(codec, at + 1);
        for (i64 column = grid->columns.first; column < grid->columns.end; column++) {
            uint8_t *cell = cell_at(grid, column, grid_row);
            if (!row || *cell == SEE_THROUGH) {
                *cell = SEE_THROUGH;
                continue;
            }
            struct span x = reach_of(&plan->x, column, CELL_WIDTH);
            if (plan->x.edge != WRAP) /* the other modes repeat pixels that are within reach */
                x = (struct span){max(x.first, 0), min(x.end, plan->x.length)};
            const bool is_inside = x.first >= 0 && x.end <= plan->x.length;
            const char *pixels =
                is_inside ? row + x.first * plan->channels : fetch(codec, row, x, codec->raw);
            *cell &= kind_of_pixels(pixels, length_of(x) * plan->channels, plan->channels,
                                    (later ? later : row) + max(x.first, 0) * plan->channels);
        }
    }
}

INLINE bool are_all(const struct grid *grid, struct span columns, i64 row, enum cell kind)
{
    for (i64 column = columns.first; column < columns.end; column++)
        if (*cell_at(grid, column, row) != kind)
            return false;
    return true;
}

KERNEL void write_clear(const struct codec *codec, struct span x, struct span y)
{
    for (i64 row = y.first; row < y.end; row++)
        for (i64 at = x.first; at < x.end; at += codec->plan->chunk) {
            const struct span chunk = chunk_at(codec->plan, at, x);
            char *raw = begin_chunk(codec, row, chunk);
            memset(raw, 0, length_of(chunk) * codec->plan->channels);
            end_chunk(codec, row, chunk, raw);
        }
}

/* Blurs a rectangle of like cells, which grows from one cell to the right and then down. */
KERNEL bool blur_cells_from(const struct codec *codec, const struct grid *grid, i64 column, i64 row)
{
    const enum cell kind = *cell_at(grid, column, row);
    struct span columns = {column, column}, rows = {row, row};
    while (columns.end < grid->columns.end && *cell_at(grid, columns.end, row) == kind)
        columns.end++;
    for (; rows.end < grid->rows.end && are_all(grid, columns, rows.end, kind); rows.end++)
        memset(cell_at(grid, column, rows.end), DONE, length_of(columns));

    const struct span x = pixels_of(columns, CELL_WIDTH, codec->tile->x);
    const struct span y = pixels_of(rows, CELL_HEIGHT, codec->tile->y);
    struct arena arena = {0};
    if (kind == ALL_CLEAR)
        write_clear(codec, x, y);
    else
        blur_short(codec, &arena, kind == ALL_OPAQUE ? FIXED : FLOATS, x, y);
    arena_free(&arena);
    return !arena.failed;
}

KERNEL void blur_cutout(const struct codec *codec, struct arena *arena, struct span x,
                        struct span y)
{
    struct grid grid = {cells_for(x, CELL_WIDTH), cells_for(y, CELL_HEIGHT), NULL};
    grid.cells = arena_take(arena, length_of(grid.rows), length_of(grid.columns));
    for (i64 row = grid.rows.first; !arena->failed && row < grid.rows.end; row++)
        survey_row(codec, &grid, row);
    for (i64 row = grid.rows.first; row < grid.rows.end; row++)
        for (i64 column = grid.columns.first; !arena->failed && column < grid.columns.end; column++)
            if (*cell_at(&grid, column, row) != DONE)
                arena->failed = !blur_cells_from(codec, &grid, column, row);
}
