/* Box blurs as running sums: Algorithm 4. Each vector lane sums a line of its own. */

/* One box along in[0], in[stride], ... The sum is a double: a float would drift,
 * and leave grey where black follows white. */
INLINE void running_sum(vec *out, const vec *in, i64 n, i64 stride, struct box box)
{
    dvec sums[2] = {0};
    for (i64 i = 0; i < box.starters; i++)
        for (int half = 0; half < 2; half++)
            sums[half] += box.times[i] * load_half(in + box.starter[i] * stride, half);
    for (i64 i = 0; i < n; i++) {
        const vec *entering = in + box.enter[i] * stride, *leaving = in + box.leave[i] * stride;
        const double scale = box.scale[i];
        for (int half = 0; half < 2; half++) {
            store_half(out + i * stride, half, sums[half] * scale);
            sums[half] += load_half(entering, half) - load_half(leaving, half);
        }
    }
}

/* The passes along one axis, over a window of it. */
struct passes {
    struct span window;
    i64 count;
    struct box boxes[MAX_PASSES];
};

KERNEL struct passes new_passes(struct arena *arena, const struct axis *axis, struct span wanted)
{
    struct passes passes = {.window = box_window(axis, wanted), .count = axis->count};
    plan_boxes(arena, axis, length_of(passes.window), passes.boxes);
    return passes;
}

/* Blurs `channels` interleaved lines. Each pass trades the two buffers' places. */
INLINE void run_passes(const struct passes *passes, float **line, float **spare, i64 channels)
{
    const i64 n = length_of(passes->window);
    for (i64 pass = 0; pass < passes->count; pass++) {
        vec *in = (vec *)*line, *out = (vec *)*spare;
        for (i64 c = 0; c < channels; c++) {
            in[n * channels + c] = splat(0);
            running_sum(out + c, in + c, n, channels, passes->boxes[pass]);
        }
        *line = (float *)out, *spare = (float *)in;
    }
}

/* Passes along different axes commute, so all the row passes go first. In between, the
 * tile is held as strips that are one vector wide, each running from top to bottom. */
KERNEL void blur_running(const struct codec *codec, struct arena *arena, struct span x,
                         struct span y)
{
    const struct plan *plan = codec->plan;
    const struct passes across = new_passes(arena, &plan->x, x);
    const struct passes down = new_passes(arena, &plan->y, y);
    const i64 channels = plan->channels, height = length_of(down.window);
    const i64 wide = length_of(across.window) * channels;
    const i64 count = round_up(length_of(x) * channels, LANES) / LANES;
    float **rows = new_lines(arena, LANES, wide);
    float **columns = new_lines(arena, 2, (wide + channels) * LANES + LANES * LANES);
    float **strips = new_lines(arena, count + 1, (height + LANES) * LANES);
    if (arena->failed)
        return;

    for (i64 row = 0; row < height; row += LANES) {
        for (i64 r = 0; r < min(LANES, height - row); r++)
            decode(codec, down.window.first + row + r, across.window, rows[r]);
        rows_to_columns((vec *)columns[0], rows, wide);
        run_passes(&across, &columns[0], &columns[1], channels);
        const vec *wanted = (vec *)columns[0] + (x.first - across.window.first) * channels;
        for (i64 i = 0; i < count; i++)
            turn((vec *)strips[i] + row, wanted + i * LANES);
    }
    for (i64 i = 0; i < count; i++)
        run_passes(&down, &strips[i], &strips[count], 1);
    for (i64 row = y.first; row < y.end; row += LANES) {
        for (i64 i = 0; i < count; i++)
            for (int r = 0; r < LANES; r++)
                store(rows[r] + i * LANES, ((vec *)strips[i])[row - down.window.first + r]);
        for (i64 r = 0; r < min(LANES, y.end - row); r++)
            encode(codec, row + r, x, rows[r]);
    }
}
