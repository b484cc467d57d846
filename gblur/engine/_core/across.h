/* The filter along rows, for up to LANES lines at a time.
 *
 * With a step of 1 it is a plain convolution. With a larger one, the lines are turned on their
 * side, go `down` to every step-th sample, and `up` again. SHRINK and ENLARGE each do one half. */

struct across {
    const struct plan *plan;
    struct span x, window, coarse_x; /* the columns written, those read, and those in between */
    vec *fine, *coarse;              /* for each column, one vector per channel */
};

KERNEL struct across new_across(const struct plan *plan, struct arena *arena, struct span x)
{
    const struct axis *axis = &plan->x;
    struct across a = {plan, x, .window = {x.first - axis->radius, x.end + axis->radius}};
    if (axis->step == 1)
        return a;
    a.coarse_x = whole_groups(axis->up ? inputs_of(axis->up, x) : x);
    a.window = axis->down ? inputs_of(axis->down, a.coarse_x) : a.coarse_x;
    const i64 fine = max(length_of(a.window), length_of(whole_groups(x)));
    a.fine = arena_take(arena, fine * plan->channels + LANES, sizeof(vec));
    a.coarse = arena_take(arena, length_of(a.coarse_x) * plan->channels + LANES, sizeof(vec));
    return a;
}

/* The floats that a line must hold, before and after. */
INLINE i64 line_length(const struct across *a)
{
    return max(length_of(a->window), length_of(a->x)) * a->plan->channels;
}

/* Sums `together` channels of some blocks of columns. `in` starts at the column `origin`. */
INLINE void sum_blocks(int together, vec *out, const vec *in, i64 origin, i64 channels,
                       const struct block *block, const struct block *end)
{
    for (; block < end; block++, out += GROUP * channels) {
        const vec *column = in + (block->first - origin) * channels;
        for (i64 first = 0; first < block->count; first += RUN) {
            vec sums[GROUP][3] = {0};
            for (i64 t = first; t < min(first + RUN, block->count); t++, column += channels)
                for (int g = 0; g < GROUP; g++)
                    for (int c = 0; c < together; c++)
                        sums[g][c] = multiply_add(splat(block->weights[t * GROUP + g]), column[c],
                                                  sums[g][c]);
            for (int g = 0; g < GROUP; g++)
                for (int c = 0; c < together; c++)
                    out[g * channels + c] = first ? out[g * channels + c] + sums[g][c] : sums[g][c];
        }
    }
}

KERNEL void sum_columns(vec *out, struct span x, const vec *in, i64 origin, i64 channels,
                        const struct block *blocks)
{
    const struct block *first = blocks + x.first / GROUP, *end = blocks + x.end / GROUP;
    i64 c = 0;
    for (; channels - c >= 3 && channels - c != 4; c += 3)
        sum_blocks(3, out + c, in + c, origin, channels, first, end);
    for (; channels - c >= 2; c += 2)
        sum_blocks(2, out + c, in + c, origin, channels, first, end);
    if (c < channels)
        sum_blocks(1, out + c, in + c, origin, channels, first, end);
}

/* Filters the first `count` of LANES lines, in place. */
KERNEL void filter_across(const struct across *a, float *const *lines, i64 count)
{
    const struct plan *plan = a->plan;
    const struct axis *axis = &plan->x;
    const i64 channels = plan->channels, floats = length_of(a->x) * channels;
    if (axis->step == 1) {
        for (i64 i = 0; i < count; i++) {
            convolve(lines[i], lines[i], floats, axis->taps, axis->count, channels, false);
            if (axis->scale)
                rescale(plan, lines[i], a->x, 1);
        }
        return;
    }
    const struct span x = whole_groups(a->x);
    rows_to_columns(axis->down ? a->fine : a->coarse, lines, length_of(a->window) * channels);
    if (axis->down)
        sum_columns(a->coarse, a->coarse_x, a->fine, a->window.first, channels, axis->down);
    if (axis->up)
        sum_columns(a->fine, x, a->coarse, a->coarse_x.first, channels, axis->up);
    columns_to_rows(lines, (axis->up ? a->fine : a->coarse) + (a->x.first - x.first) * channels,
                    floats);
}
