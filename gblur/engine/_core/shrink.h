/* SHRINK: from the image to a small one, through a spline that is SPLINE_STEPS steps long.
 *
 * Each step's worth of source rows adds to just SPLINE_STEPS lines, so a row is read only once.
 * Finished lines are then shrunk along their length, LANES at a time. */

enum { STREAMS = 12 }; /* source rows read together; the prefetchers follow about that many */

/* Source rows, and what each adds to the lines. */
struct rows {
    i64 count;
    const char *row[STREAMS];
    float weights[STREAMS][SPLINE_STEPS];
};

/* The weights of pairs of rows as 16-bit integers, and what one unit is worth in each line. */
struct fixed_weights {
    svec pair[STREAMS / 2][SPLINE_STEPS];
    vec unit[SPLINE_STEPS];
};

KERNEL void fix_weights(struct fixed_weights *fixed, const struct rows *rows, enum curve curve)
{
    for (int s = 0; s < SPLINE_STEPS; s++) {
        double total = 0;
        for (i64 r = 0; r < rows->count; r++)
            total += rows->weights[r][s];
        int32_t whole[STREAMS] = {0}, units = 0;
        for (i64 r = 0; total > 0 && r < rows->count; r++)
            units += whole[r] = (int32_t)(INT16_MAX * (rows->weights[r][s] / total) + 0.5);
        for (int p = 0; p < STREAMS / 2; p++)
            fixed->pair[p][s] = (svec)((ivec){0} + (whole[2 * p] | whole[2 * p + 1] << 16));
        fixed->unit[s] = splat(units ? (float)(total / units / fixed_white(curve)) : 0);
    }
}

/* As decoding and `mix`, but with the light in 16-bit lanes, and never stored. */
KERNEL void add_fixed(float *const *lines, i64 at, const char *const *raw, i64 count, i64 samples,
                      const struct fixed_weights *weights, enum curve curve)
{
    float *const line[] = {lines[0] + at, lines[1] + at, lines[2] + at, lines[3] + at};
    for (i64 i = 0; i < samples; i += LANES) {
        ivec sums[SPLINE_STEPS] = {0};
        for (i64 r = 0; r < count; r += 2) {
            const svec light = to_fixed(curve, load_byte_pairs(raw[r] + i, raw[r + 1] + i));
            for (int s = 0; s < SPLINE_STEPS; s++)
                sums[s] += dot_pairs(light, weights->pair[r / 2][s]);
        }
        for (int s = 0; s < SPLINE_STEPS; s++)
            store(line[s] + i,
                  multiply_add(to_float(sums[s]), weights->unit[s], load(line[s] + i)));
    }
}

/* `room` has a chunk for each of the rows. */
KERNEL void add_rows(const struct codec *codec, float *const *lines, struct span window,
                     const struct rows *rows, float *const *room)
{
    const struct plan *plan = codec->plan;
    struct upcoming nothing = {0};
    struct fixed_weights weights;
    if (plan->fixed_point)
        fix_weights(&weights, rows, plan->source.curve);
    for (i64 x = window.first; x < window.end; x += plan->chunk) {
        const struct span chunk = chunk_at(plan, x, window);
        const i64 at = (x - window.first) * plan->channels,
                  samples = length_of(chunk) * plan->channels;
        const char *raw[STREAMS + 1] = {0};
        for (i64 r = 0; r < rows->count; r++) {
            char *raw_room = plan->fixed_point ? (char *)room[r] : codec->raw;
            raw[r] = fetch(codec, rows->row[r], chunk, raw_room);
            if (!plan->fixed_point)
                decode_chunk(plan, &plan->source, raw[r], length_of(chunk), room[r]);
        }
        raw[rows->count] = raw[0]; /* an odd row out is paired with one that has no weight */
        if (plan->fixed_point)
            add_fixed(lines, at, raw, rows->count, samples, &weights, plan->source.curve);
        else
            mix(lines, at, room, 0, samples, *rows->weights, rows->count, true, &nothing);
    }
}

/* Adds the rows at which the spline of line `last` begins, to it and the lines before it. */
KERNEL void add_step(const struct codec *codec, float *const *lines, struct span window, i64 last,
                     float *const *room)
{
    const struct axis *axis = &codec->plan->y;
    const i64 top = last * axis->step - axis->margin - axis->radius;
    struct rows rows = {0};
    for (i64 i = 0; i < axis->step;) {
        /* Beyond a clamped border one row repeats, and is added once for all. */
        const char *row = source_row(codec, top + i);
        double weights[SPLINE_STEPS] = {0};
        for (; i < axis->step && source_row(codec, top + i) == row; i++)
            for (i64 t = i, s = SPLINE_STEPS - 1; t < axis->count; t += axis->step, s--)
                weights[s] += axis->values[t];
        for (int s = 0; s < SPLINE_STEPS; s++)
            rows.weights[rows.count][s] = (float)weights[s];
        rows.row[rows.count] = row;
        rows.count += row != NULL;
        if (rows.count == STREAMS || (rows.count && i == axis->step)) {
            add_rows(codec, lines, window, &rows, room);
            rows.count = 0;
        }
    }
}

KERNEL void shrink(const struct codec *codec, struct arena *arena, struct span x, struct span y)
{
    enum { LEAD = SPLINE_STEPS - 1, HELD = LEAD + LANES };
    const struct plan *plan = codec->plan;
    const struct across across = new_across(plan, arena, x);
    float **room = new_lines(arena, STREAMS, plan->chunk * plan->channels);
    float **lines = new_lines(arena, HELD, line_length(&across));
    if (arena->failed)
        return;
    float *ring[2 * HELD]; /* twice round, so no run wraps; the tile's first line is at LEAD */
    for (int i = 0; i < 2 * HELD; i++)
        ring[i] = lines[i % HELD];

    for (i64 top = 0, steps = 0; top < length_of(y); top += LANES) {
        const i64 count = min(LANES, length_of(y) - top);
        for (; steps < top + count + LEAD; steps++) {
            float **fed = ring + steps % HELD;
            memset(fed[LEAD], 0, line_length(&across) * sizeof(float));
            add_step(codec, fed, across.window, y.first + steps, room);
        }
        float **finished = ring + (top + LEAD) % HELD;
        filter_across(&across, finished, count);
        for (i64 i = 0; i < count; i++)
            encode(codec, y.first + top + i, x, finished[i]);
    }
}
