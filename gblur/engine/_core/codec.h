/* Stored samples to linear light times alpha, and back.
 *
 * Work goes in whole batches of vectors, so any line of floats needs SLACK to
 * spare at its end. The images themselves are never overrun. */

enum {
    BATCH = 4 * LANES, /* samples that fill one vector of bytes */
    SLACK = 8 * LANES,
};

/* A tile of a job, and one thread's room for a chunk of it. */
struct codec {
    const struct job *job;
    const struct tile *tile;
    char *raw;
    float *backdrop;
};

KERNEL struct codec new_codec(const struct job *job, const struct tile *tile, struct arena *arena)
{
    i64 samples = job->chunk * job->channels;
    return (struct codec){job, tile, arena_take(arena, samples, sizeof(float)),
                          arena_take(arena, samples, sizeof(float))};
}

INLINE vec polynomial(vec x, const float *coefficients, int degree)
{
    vec sum = splat(coefficients[0]);
    for (int i = 1; i <= degree; i++)
        sum = multiply_add(sum, x, splat(coefficients[i]));
    return sum;
}

/* Minimax fits to the curved part of 8-bit sRGB, within 0.012 and 0.038 levels.
 * benchmarks/fit_srgb.py derives them. */
INLINE vec srgb_to_light(vec level)
{
    static const float fit[] = {
        7.938346030e-14f, -7.173047002e-11f, 4.002630562e-08f, 8.006471311e-06f,
        1.277305149e-04f, 9.242446971e-04f};
    return if_less(level, splat(10.5f), level * (1 / (255 * 12.92f)), polynomial(level, fit, 5));
}

INLINE vec light_to_srgb(vec light)
{
    static const float fit[] = {
        -2.416571636e+02f, 8.717679624e+02f, -1.275811030e+03f, 9.941041740e+02f,
        -4.843669038e+02f, 4.016941167e+02f, -1.076914879e+01f};
    return if_less(light, splat(0.0031308f), light * (255 * 12.92f),
                   polynomial(root(light), fit, 6));
}

/* Confines each lane to low..high. NaN becomes high. */
INLINE vec confine(vec v, float low, float high)
{
    v = if_less(v, splat(high), v, splat(high));
    return if_less(v, splat(low), splat(low), v);
}

INLINE ivec table_start(const struct coding *coding, vec channel)
{
    vec curve = confine(channel, 0, (float)(coding->curves - 1));
    return __builtin_convertvector(curve, ivec) * coding->entries;
}

INLINE vec light_to_table_level(const struct coding *coding, vec light, vec channel)
{
    ivec bits = (ivec)confine(light, coding->lowest, 1) - (ivec)splat(coding->lowest);
    ivec index = table_start(coding, channel) + (bits >> coding->shift);
    vec between = to_float(bits & ((1 << coding->shift) - 1)) * (1.0f / (1 << coding->shift));
    vec below = gather(coding->table, index), above = gather(coding->table + 1, index);
    return multiply_add(between, above - below, below);
}

/* Multiplies colour by alpha, or with `undo` divides it. */
INLINE void weigh_by_alpha(float *light, i64 pixels, i64 channels, bool undo)
{
    const float faintest = 1e-30f; /* dividing by less could overflow */
    if (channels == 4) {
        vec is_alpha;
        for (int i = 0; i < LANES; i++)
            is_alpha[i] = i % 4 == 3;
        for (i64 i = 0; i < pixels * 4; i += LANES) {
            vec v = load(light + i), alpha = spread_fourth(v);
            vec colour = undo ? if_less(alpha, splat(faintest), splat(0), v / alpha) : v * alpha;
            store(light + i, if_less(is_alpha, splat(1), colour, v));
        }
        return;
    }
    for (float *pixel = light; pixel < light + pixels * channels; pixel += channels) {
        float alpha = pixel[channels - 1];
        for (i64 c = 0; c < channels - 1; c++)
            pixel[c] = !undo ? pixel[c] * alpha : alpha < faintest ? 0 : pixel[c] / alpha;
    }
}

/* Called with constants, so that the common case compiles to a loop of its own. */
INLINE void decode_as(enum sample sample, enum curve curve, bool alpha, const struct job *job,
                      const struct coding *coding, const char *raw, i64 pixels, float *light)
{
    const i64 channels = job->channels;
    const float *lane_channel = job->lane_channel;
    for (i64 i = 0, lane = 0; i < pixels * channels; i += LANES) {
        if (sample == F32) {
            store(light + i, load((const float *)raw + i));
            continue;
        }
        ivec level = sample == U8 ? load_bytes(raw + i)
                                  : __builtin_convertvector(*(const words *)(raw + 2 * i), ivec);
        vec channel = load(lane_channel + lane);
        vec linear = to_float(level) * (sample == U8 ? 1 / 255.0f : 1 / 65535.0f);
        vec v = curve == SRGB    ? srgb_to_light(to_float(level))
                : curve == TABLE ? gather(coding->table, table_start(coding, channel) + level)
                                 : linear;
        store(light + i, alpha ? if_less(channel, splat(channels - 1), v, linear) : v);
        lane = lane + LANES < LANES * channels ? lane + LANES : 0;
    }
    if (alpha)
        weigh_by_alpha(light, pixels, channels, false);
}

/* Returns a chunk of a source row that is safe to read in whole vectors: in place if
 * possible, else copied, with the edge mode supplying what lies outside. */
KERNEL const char *fetch(const struct codec *codec, const char *row, i64 x, i64 pixels)
{
    const enum edge edge = codec->job->x.edge;
    const i64 width = codec->job->x.source, size = codec->job->source.pixel_bytes;
    if (x >= 0 && x + pixels + LANES <= width)
        return row + x * size;
    for (i64 i = 0, run; i < pixels; i += run) {
        i64 column = edge_index(x + i, width, edge);
        bool runs_on = column >= 0 && (column == x + i || edge == WRAP);
        run = runs_on ? min(pixels - i, width - column) : 1;
        if (column < 0)
            memset(codec->raw + i * size, 0, size);
        else
            memcpy(codec->raw + i * size, row + column * size, run * size);
    }
    return codec->raw;
}

/* Pillow pads RGB to four bytes. Taking those out saves a quarter of all later work. */
INLINE const char *unpad(char *to, const char *from, i64 pixels)
{
    for (i64 i = 0; i < pixels; i += 4) {
        quad four = *(const quad *)(from + 4 * i);
        *(quad *)(to + 3 * i) = SHUFFLE(four, 0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, 0, 0, 0, 0);
    }
    return to;
}

INLINE void pad(char *to, const char *from, i64 pixels)
{
    i64 i = 0;
    for (; i + 4 <= pixels; i += 4) {
        quad four = *(const quad *)(from + 3 * i);
        *(quad *)(to + 4 * i) = SHUFFLE(four, 0, 1, 2, 2, 3, 4, 5, 5, 6, 7, 8, 8, 9, 10, 11, 11);
    }
    for (; i < pixels; i++)
        memcpy(to + 4 * i, from + 3 * i, 3);
}

KERNEL void decode_chunk(const struct codec *codec, const struct coding *coding, const char *raw,
                         i64 pixels, float *light)
{
    const struct job *job = codec->job;
    if (coding->padded)
        raw = unpad(codec->raw, raw, pixels);
    if (coding->curve == SRGB && !coding->alpha)
        decode_as(U8, SRGB, false, job, coding, raw, pixels, light);
    else
        decode_as(coding->sample, coding->curve, coding->alpha, job, coding, raw, pixels, light);
}

/* Returns the source row that stands at y, or NULL for none. Rows go in groups, so one
 * may be asked for that is not at hand; it feeds only outputs that the tile leaves out. */
INLINE const char *source_row(const struct codec *codec, i64 y)
{
    const struct span held = codec->tile->held;
    y = edge_index(y, codec->job->y.source, codec->job->y.edge);
    return y >= held.first && y < held.end ? codec->tile->source[y - held.first] : NULL;
}

/* Decodes part of a source row. The row and the columns may lie outside the image. */
KERNEL void decode(const struct codec *codec, i64 y, struct span x, float *light)
{
    const struct job *job = codec->job;
    const char *row = source_row(codec, y);
    if (!row) {
        memset(light, 0, length_of(x) * job->channels * sizeof *light);
        return;
    }
    for (i64 at = x.first; at < x.end; at += job->chunk, light += job->chunk * job->channels) {
        const i64 pixels = min(job->chunk, x.end - at);
        decode_chunk(codec, &job->source, fetch(codec, row, at, pixels), pixels, light);
    }
}

/* Fixed noise from Roberts' R2 sequence, whose steps are 1/p and 1/p² for the plastic
 * number p. It stays within 0.44 levels of zero, so a flat area stays flat. */
INLINE vec noise(ivec x, i64 y)
{
    uvec turn = (uvec)x * 3242174889u + (uint32_t)y * 2447445414u;
    return to_float((ivec)turn) * (0.875f / 4294967296.0f);
}

/* Called with constants, as decode_as is. */
INLINE void encode_as(enum sample sample, enum curve curve, bool alpha, bool dither,
                      const struct job *job, i64 y, i64 x, i64 pixels, const float *light,
                      char *raw)
{
    const i64 channels = job->channels;
    const float top = sample == U8 ? 255 : 65535;
    for (i64 i = 0, lane = 0; i < pixels * channels; i += BATCH) {
        vec levels[4];
#pragma GCC unroll 4
        for (int part = 0; part < 4; part++) {
            vec v = load(light + i + part * LANES), channel = load(job->lane_channel + lane);
            vec level = curve == SRGB    ? light_to_srgb(v)
                        : curve == TABLE ? light_to_table_level(&job->target, v, channel)
                                         : v * top;
            if (alpha)
                level = if_less(channel, splat(channels - 1), level, v * top);
            if (dither)
                level += noise(*(const ivec *)(job->lane_pixel + lane) + (int32_t)x, y);
            levels[part] = level;
            if ((lane += LANES) == LANES * channels)
                lane = 0, x += LANES;
        }
        if (sample == U8)
            store_bytes(raw + i, levels);
        for (int part = 0; sample == U16 && part < 4; part++) {
            ivec rounded = __builtin_convertvector(confine(levels[part], 0, top) + 0.5f, ivec);
            ((words *)(raw + 2 * i))[part] = __builtin_convertvector(rounded, words);
        }
    }
}

/* Mixes a chunk with what the target holds at `place`. */
KERNEL void mix_with_backdrop(const struct codec *codec, const char *place, const float *shares,
                              i64 pixels, float *light)
{
    const struct job *job = codec->job;
    memcpy(codec->raw, place, pixels * job->target.pixel_bytes);
    decode_chunk(codec, &job->backdrop, codec->raw, pixels, codec->backdrop);
    for (i64 p = 0, i = 0; p < pixels; p++)
        for (i64 c = 0; c < job->channels; c++, i++)
            light[i] = shares[p] * light[i] + (1 - shares[p]) * codec->backdrop[i];
}

/* White shines through each channel, alpha included, by as much as alpha lacks. */
KERNEL void lay_on_white(float *light, i64 pixels, i64 channels)
{
    for (float *pixel = light; pixel < light + pixels * channels; pixel += channels)
        for (i64 c = 0; c < channels; c++)
            pixel[c] += 1 - pixel[channels - 1];
}

/* Stores a chunk of light at `place`, and spoils `light`. */
KERNEL void encode_chunk(const struct codec *codec, i64 y, i64 x, i64 pixels, float *light,
                         char *place)
{
    const struct job *job = codec->job;
    const struct coding *coding = &job->target;
    if (coding->alpha && job->on_white)
        lay_on_white(light, pixels, job->channels);
    if (coding->alpha)
        weigh_by_alpha(light, pixels, job->channels, true);
    if (coding->sample == F32) {
        memcpy(place, light, pixels * coding->pixel_bytes);
        return;
    }
    char *raw = coding->padded || pixels * job->channels % BATCH ? codec->raw : place;
    if (coding->curve == SRGB && !coding->alpha && !job->dither)
        encode_as(U8, SRGB, false, false, job, y, x, pixels, light, raw);
    else
        encode_as(coding->sample, coding->curve, coding->alpha, job->dither, job, y, x, pixels,
                  light, raw);
    if (coding->padded)
        pad(place, raw, pixels);
    else if (raw != place)
        memcpy(place, raw, pixels * coding->pixel_bytes);
}

/* As encode_chunk, mixing by the tile's shares. A pixel with no share keeps its very bytes. */
KERNEL void encode_mixed(const struct codec *codec, i64 y, i64 x, i64 pixels, float *light,
                         char *place)
{
    const struct tile *tile = codec->tile;
    const i64 size = codec->job->target.pixel_bytes;
    const float *shares =
        tile->shares + (y - tile->y.first) * length_of(tile->x) + (x - tile->x.first);
    char *mixed = (char *)codec->backdrop;
    mix_with_backdrop(codec, place, shares, pixels, light);
    encode_chunk(codec, y, x, pixels, light, mixed);
    for (i64 first = 0, end; first < pixels; first = end + 1) {
        for (end = first; end < pixels && shares[end] > 0;)
            end++;
        if (end > first)
            memcpy(place + first * size, mixed + first * size, (end - first) * size);
    }
}

INLINE char *target_pixel(const struct codec *codec, i64 y, i64 x)
{
    const struct job *job = codec->job;
    const i64 pixel = (y - codec->tile->y.first) * job->x.target + x;
    return codec->tile->target + pixel * job->target.pixel_bytes;
}

/* Writes part of a target row, and spoils `light`. */
KERNEL void encode(const struct codec *codec, i64 y, struct span x, float *light)
{
    const struct job *job = codec->job;
    for (i64 at = x.first; at < x.end; at += job->chunk, light += job->chunk * job->channels)
        (codec->tile->shares ? encode_mixed : encode_chunk)(
            codec, y, at, min(job->chunk, x.end - at), light, target_pixel(codec, y, at));
}
