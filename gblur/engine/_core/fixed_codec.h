/* Opaque 8-bit samples to light in 16-bit lanes, and back. */

/* Samples are sRGB, or else they have no curve and are only shifted. */
enum { STORED_SHIFT = 7 };

INLINE double fixed_white(enum curve curve)
{
    return curve == SRGB ? FIXED_WHITE : 255 << STORED_SHIFT;
}

INLINE svec to_fixed(enum curve curve, svec level)
{
    return curve == SRGB ? fixed_light_of(level) : level << STORED_SHIFT;
}

INLINE svec from_fixed(enum curve curve, svec light)
{
    return curve == SRGB ? fixed_light_to_level(light)
                         : times(light, splat_short(1 << (15 - STORED_SHIFT)));
}

KERNEL void decode_fixed_chunk(const struct plan *plan, const char *raw, i64 pixels, int16_t *light)
{
    const enum curve curve = plan->source.curve;
    const i64 samples = pixels * plan->channels;
#pragma GCC unroll 4
    for (i64 i = 0; i < samples; i += SHORT_LANES)
        store_shorts(light + i, to_fixed(curve, load_short_bytes(raw + i)));
}

/* Decodes part of a source row. The row and the columns may lie outside the image. */
KERNEL void decode_fixed(const struct codec *codec, i64 y, struct span x, int16_t *light)
{
    const struct plan *plan = codec->plan;
    const char *row = source_row(codec, y);
    for (i64 at = x.first; row && at < x.end; at += plan->chunk) {
        const struct span chunk = chunk_at(plan, at, x);
        prefetch_source(codec, y + 1, chunk);
        decode_fixed_chunk(plan, fetch(codec, row, chunk, codec->raw), length_of(chunk),
                           light + (at - x.first) * plan->channels);
    }
}

KERNEL void encode_fixed(const struct codec *codec, i64 y, struct span x, const int16_t *light)
{
    const struct plan *plan = codec->plan;
    const enum curve curve = plan->target.curve;
    for (i64 at = x.first; at < x.end; at += plan->chunk, light += plan->chunk * plan->channels) {
        const struct span chunk = chunk_at(plan, at, x);
        const i64 samples = length_of(chunk) * plan->channels;
        char *raw = begin_chunk(codec, y, chunk);
        for (i64 i = 0; i < samples; i += BATCH)
            store_short_bytes(raw + i, raw + i + SHORT_LANES,
                              from_fixed(curve, load_shorts(light + i)),
                              from_fixed(curve, load_shorts(light + i + SHORT_LANES)));
        end_chunk(codec, y, chunk, raw);
    }
}
