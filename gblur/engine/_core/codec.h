/* Stored samples to floats of linear light times alpha, and back. */

/* What a loop knows of its samples. Given as constants, a common kind gets a loop of its own. */
struct kind {
    enum sample sample;
    enum curve curve;
    enum { OPAQUE, ALPHA_FOURTH, ALPHA_LAST } alpha;
    bool dither;
};

static const float FAINTEST_ALPHA = 1e-30f; /* dividing by less could overflow */

INLINE struct kind kind_of(const struct plan *plan, const struct pixel_format *format, bool dither)
{
    return (struct kind){format->sample, format->curve,
                         !format->alpha ? OPAQUE : plan->channels == 4 ? ALPHA_FOURTH : ALPHA_LAST,
                         dither && format->sample != F32};
}

/* Calls function(kind, ...), with constants for the kinds that most pictures have. */
#define FOR_KIND(given, function, ...)                                                  \
    do {                                                                                \
        const struct kind k = given;                                                    \
        const bool is_srgb = k.curve == SRGB && !k.dither;                              \
        if (is_srgb && k.sample == U8 && k.alpha == OPAQUE)                             \
            function((struct kind){U8, SRGB, OPAQUE, false}, __VA_ARGS__);              \
        else if (is_srgb && k.sample == U8 && k.alpha == ALPHA_FOURTH)                  \
            function((struct kind){U8, SRGB, ALPHA_FOURTH, false}, __VA_ARGS__);        \
        else if (is_srgb && k.sample == U16 && k.alpha == OPAQUE)                       \
            function((struct kind){U16, SRGB, OPAQUE, false}, __VA_ARGS__);             \
        else if (k.sample == F32 && k.alpha == OPAQUE)                                  \
            function((struct kind){F32, LINEAR, OPAQUE, false}, __VA_ARGS__);           \
        else                                                                            \
            function(k, __VA_ARGS__);                                                   \
    } while (false)

INLINE float white_of(enum sample sample) { return sample == U8 ? 255 : sample == U16 ? 65535 : 1; }

/* Confines each lane to low..high. NaN becomes high. */
INLINE vec confine(vec v, float low, float high)
{
    return higher(lower(v, splat(high)), splat(low));
}

INLINE ivec table_start(const struct pixel_format *format, vec channel)
{
    vec curve = confine(channel, 0, (float)(format->curves - 1));
    return truncate_lanes(curve) * format->entries;
}

INLINE vec light_to_table_level(const struct pixel_format *format, vec light, vec channel)
{
    ivec bits = (ivec)confine(light, format->lowest, 1) - (ivec)splat(format->lowest);
    ivec index = table_start(format, channel) + (bits >> format->shift);
    vec between = to_float(bits & ((1 << format->shift) - 1)) * (1.0f / (1 << format->shift));
    vec below = gather(format->table, index), above = gather(format->table + 1, index);
    return multiply_add(between, above - below, below);
}

/* Takes alpha's lanes from one vector, and colour's from another. */
INLINE vec with_alpha(struct kind kind, const struct plan *plan, vec channel, vec colour, vec alpha)
{
    static const float of_four[MAX_LANES] = {0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3};
    return kind.alpha == OPAQUE      ? colour
        : kind.alpha == ALPHA_FOURTH ? if_less(load(of_four), splat(3), colour, alpha)
                                     : if_less(channel, splat(plan->channels - 1), colour, alpha);
}

/* For ALPHA_LAST, whose pixels straddle the vectors: multiplies colour by alpha, or divides it. */
KERNEL void weigh_by_alpha(float *light, i64 pixels, i64 channels, bool undo)
{
    for (float *pixel = light; pixel < light + pixels * channels; pixel += channels) {
        const float alpha = pixel[channels - 1];
        const float factor = !undo ? alpha : alpha < FAINTEST_ALPHA ? 0 : 1 / alpha;
        for (i64 c = 0; c < channels - 1; c++)
            pixel[c] *= factor;
    }
}

/* Where the next vector starts in `lane_channel` and `lane_pixel`. */
INLINE i64 next_lane(const struct plan *plan, i64 lane)
{
    return lane + LANES < LANES * plan->channels ? lane + LANES : 0;
}

INLINE void decode_as(struct kind kind, const struct plan *plan, const struct pixel_format *format,
                      const char *raw, i64 pixels, float *light)
{
    const i64 samples = pixels * plan->channels;
    for (i64 i = 0, lane = 0; i < samples; i += LANES, lane = next_lane(plan, lane)) {
        const vec channel = load(plan->lane_channel + lane);
        const ivec level = kind.sample == U8
            ? load_bytes(raw + i)
            : __builtin_convertvector(*(const words *)(raw + 2 * i), ivec);
        const vec plain = kind.sample == F32 ? load((const float *)raw + i)
                                             : to_float(level) * (1 / white_of(kind.sample));
        vec colour = kind.curve == LINEAR ? plain
            : kind.curve == TABLE ? gather(format->table, table_start(format, channel) + level)
            : kind.sample == U8   ? light_of_8_bits(to_float(level))
                                  : light_of_16_bits(to_float(level));
        if (kind.alpha == ALPHA_FOURTH)
            colour *= spread_fourth(plain);
        store(light + i, with_alpha(kind, plan, channel, colour, plain));
    }
    if (kind.alpha == ALPHA_LAST)
        weigh_by_alpha(light, pixels, plan->channels, false);
}

KERNEL void decode_chunk(const struct plan *plan, const struct pixel_format *format,
                         const char *raw, i64 pixels, float *light)
{
    FOR_KIND(kind_of(plan, format, false), decode_as, plan, format, raw, pixels, light);
}

/* Decodes part of a source row. The row and the columns may lie outside the image. */
KERNEL void decode(const struct codec *codec, i64 y, struct span x, float *light)
{
    const struct plan *plan = codec->plan;
    const char *row = source_row(codec, y);
    if (!row)
        memset(light, 0, length_of(x) * plan->channels * sizeof *light);
    for (i64 at = x.first; row && at < x.end; at += plan->chunk) {
        const struct span chunk = chunk_at(plan, at, x);
        decode_chunk(plan, &plan->source, fetch(codec, row, chunk, codec->raw), length_of(chunk),
                     light + (at - x.first) * plan->channels);
    }
}

/* Fixed noise from Roberts' R2 sequence, whose steps are 1/p and 1/p² for the plastic
 * number p. It stays within 0.44 levels of zero, so a flat area stays flat. */
INLINE vec noise(ivec x, i64 y)
{
    uvec turn = (uvec)x * 3242174889u + (uint32_t)y * 2447445414u;
    return to_float((ivec)turn) * (0.875f / 4294967296.0f);
}

/* Returns the levels of a vector of light, not yet rounded. */
INLINE vec levels_of(struct kind kind, const struct plan *plan, vec light, vec channel)
{
    const float white = white_of(kind.sample);
    vec colour = light;
    if (kind.alpha == ALPHA_FOURTH) {
        const vec alpha = spread_fourth(light);
        colour = if_less(splat(FAINTEST_ALPHA), alpha, light / alpha, splat(0));
    }
    colour = kind.curve == LINEAR ? colour * white
        : kind.curve == TABLE     ? light_to_table_level(&plan->target, colour, channel)
        : kind.sample == U8       ? light_to_8_bits(colour)
                                  : light_to_16_bits(colour);
    return with_alpha(kind, plan, channel, colour, light * white);
}

INLINE void encode_as(struct kind kind, const struct plan *plan, i64 y, i64 x, i64 pixels,
                      float *light, char *raw)
{
    const i64 samples = pixels * plan->channels;
    if (kind.alpha == ALPHA_LAST)
        weigh_by_alpha(light, pixels, plan->channels, true);
    for (i64 i = 0, lane = 0; i < samples; i += BATCH) {
        vec levels[4];
#pragma GCC unroll 4
        for (int part = 0; part < 4; part++) {
            const i64 at = i + part * LANES;
            vec level = levels_of(kind, plan, load(light + at), load(plan->lane_channel + lane));
            if (kind.dither)
                level += noise(*(const ivec *)(plan->lane_pixel + lane) + (int32_t)x, y);
            if (kind.sample == F32)
                store((float *)raw + at, level);
            if (kind.sample == U16) {
                const ivec rounded = truncate_lanes(confine(level, 0, 65535) + 0.5f);
                *(words *)(raw + 2 * at) = __builtin_convertvector(rounded, words);
            }
            levels[part] = level;
            lane = next_lane(plan, lane);
            x += lane ? 0 : LANES;
        }
        if (kind.sample == U8)
            store_bytes(raw + i, levels);
    }
}

INLINE void mix_pixels(i64 channels, float *restrict light, const float *restrict backdrop,
                       const float *restrict mask, i64 pixels)
{
    for (i64 p = 0; p < pixels; p++)
        for (i64 c = 0; c < channels; c++)
            light[p * channels + c] =
                mask[p] * light[p * channels + c] + (1 - mask[p]) * backdrop[p * channels + c];
}

/* Mixes a chunk with what the target holds already, by the tile's mask. */
KERNEL void mix_with_backdrop(const struct codec *codec, i64 y, struct span x, float *light)
{
    const struct plan *plan = codec->plan;
    const float *mask = mask_at(codec->tile, y, x.first);
    const i64 pixels = length_of(x);
    int32_t partial = 0;
    for (i64 p = 0; p < pixels; p++)
        partial += (mask[p] > 0) & (mask[p] < 1);
    if (!partial) /* all or nothing, which end_chunk sees to */
        return;
    memcpy(codec->raw, target_pixel(codec, y, x.first), pixels * plan->target.pixel_bytes);
    if (plan->target.padded)
        unpad(codec->raw, codec->raw, pixels);
    decode_chunk(plan, &plan->backdrop, codec->raw, pixels, codec->backdrop);
    if (plan->channels == 3) /* with a constant, the compiler makes vectors of it */
        mix_pixels(3, light, codec->backdrop, mask, pixels);
    else
        mix_pixels(plan->channels, light, codec->backdrop, mask, pixels);
}

/* White shines through each channel, alpha included, by as much as alpha lacks. */
KERNEL void lay_on_white(float *light, i64 pixels, i64 channels)
{
    for (float *pixel = light; pixel < light + pixels * channels; pixel += channels)
        for (i64 c = 0; c < channels; c++)
            pixel[c] += 1 - pixel[channels - 1];
}

/* Writes part of a target row, and spoils `light`. */
KERNEL void encode(const struct codec *codec, i64 y, struct span x, float *light)
{
    const struct plan *plan = codec->plan;
    for (i64 at = x.first; at < x.end; at += plan->chunk, light += plan->chunk * plan->channels) {
        const struct span chunk = chunk_at(plan, at, x);
        if (codec->tile->mask)
            mix_with_backdrop(codec, y, chunk, light);
        if (plan->target.alpha && plan->on_white)
            lay_on_white(light, length_of(chunk), plan->channels);
        char *raw = begin_chunk(codec, y, chunk);
        FOR_KIND(kind_of(plan, &plan->target, plan->dither), encode_as, plan, y, at,
                 length_of(chunk), light, raw);
        if (codec->target_watch)
            watch_pixels(codec->target_watch, (const float *)raw, length_of(chunk), plan->channels);
        end_chunk(codec, y, chunk, raw);
    }
}
