/* A 2-D kernel, summed over its whole square: Algorithms 1 and 2. */

KERNEL void blur_square(const struct codec *codec, struct arena *arena, struct span x,
                        struct span y)
{
    const struct plan *plan = codec->plan;
    const struct span window = {x.first - plan->x.radius, x.end + plan->x.radius};
    const i64 height = plan->y.count, floats = length_of(x) * plan->channels;
    float **ring = new_lines(arena, height, length_of(window) * plan->channels);
    float **sum = new_lines(arena, 1, floats);
    if (arena->failed)
        return;

    for (i64 i = 0; i < length_of(y) + height - 1; i++) {
        decode(codec, y.first - plan->y.radius + i, window, ring[i % height]);
        i64 top = i - (height - 1);
        if (top < 0)
            continue;
        for (i64 j = 0; j < height; j++)
            convolve(*sum, ring[(top + j) % height], floats, plan->square + j * plan->x.count,
                     plan->x.count, plan->channels, j > 0);
        if (plan->x.scale || plan->y.scale)
            rescale(plan, *sum, x, plan->y.scale ? plan->y.scale[y.first + top] : 1);
        encode(codec, y.first + top, x, *sum);
    }
}
