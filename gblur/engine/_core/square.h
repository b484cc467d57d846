/* A 2-D kernel, summed over its whole square: Algorithms 1 and 2. */

KERNEL void blur_square(const struct codec *codec, struct arena *arena, struct span x,
                        struct span y)
{
    const struct job *job = codec->job;
    const struct span window = {x.first - job->x.radius, x.end + job->x.radius};
    const i64 height = job->y.count, floats = length_of(x) * job->channels;
    float **ring = new_lines(arena, height, length_of(window) * job->channels);
    float **sum = new_lines(arena, 1, floats);
    if (arena->failed)
        return;

    for (i64 i = 0; i < length_of(y) + height - 1; i++) {
        decode(codec, y.first - job->y.radius + i, window, ring[i % height]);
        i64 top = i - (height - 1);
        if (top < 0)
            continue;
        for (i64 j = 0; j < height; j++)
            convolve(*sum, ring[(top + j) % height], floats, job->square + j * job->x.count,
                     job->x.count, job->channels, j > 0);
        if (job->x.scale || job->y.scale)
            rescale(job, *sum, x, job->y.scale ? job->y.scale[y.first + top] : 1);
        encode(codec, y.first + top, x, *sum);
    }
}
