/* Encoding only every pitch-th row, for opaque 8-bit samples.
 *
 * A blurred picture is smooth in its encoded levels too. So the rows between these key rows are
 * filled in by the cubic through the four nearest, in 16-bit lanes. Key row i stands at the row
 * (i - 1) * pitch. */

enum {
    KEYS_HELD = FILL_TAPS + GROUP,
    KEY_BITS = 6, /* below a level; that leaves room for the cubic to overshoot */
};

/* The key rows that some rows of the target are filled from. */
INLINE struct span keys_for(const struct axis *axis, struct span y)
{
    return (struct span){y.first / axis->pitch, (y.end - 1) / axis->pitch + FILL_TAPS};
}

KERNEL void encode_key(int16_t *key, const float *light, i64 samples, enum curve curve)
{
    for (i64 i = 0; i < samples; i += SHORT_LANES) {
        vec levels[2];
        for (int half = 0; half < 2; half++) { /* with the half that rounds the filled rows */
            const vec v = load(light + i + half * LANES);
            levels[half] = multiply_add(curve == SRGB ? light_to_8_bits(v) : v * 255,
                                        splat(1 << KEY_BITS), splat(0.5f * (1 << KEY_BITS) + 0.5f));
        }
        store_shorts(key + i, narrow(truncate_lanes(levels[0]), truncate_lanes(levels[1])));
    }
}

KERNEL void fill_row(char *raw, const int16_t *const key[FILL_TAPS], i64 samples,
                     const int16_t weights[FILL_TAPS])
{
    const int16_t *const a = key[0], *const b = key[1], *const c = key[2], *const d = key[3];
    const svec from_a = splat_short(weights[0]), from_b = splat_short(weights[1]),
               from_c = splat_short(weights[2]), from_d = splat_short(weights[3]);
    for (i64 i = 0; i < samples; i += BATCH) {
        svec levels[2];
        for (int half = 0; half < 2; half++) {
            const i64 at = i + half * SHORT_LANES;
            levels[half] = times(load_shorts(a + at), from_a) + times(load_shorts(b + at), from_b)
                + times(load_shorts(c + at), from_c) + times(load_shorts(d + at), from_d);
        }
        store_short_bytes(raw + i, raw + i + SHORT_LANES, levels[0] >> KEY_BITS,
                          levels[1] >> KEY_BITS);
    }
}

/* Writes a chunk of those of the tile's rows that key row `last` completes. */
KERNEL void fill_rows(const struct codec *codec, int16_t *const keys[KEYS_HELD], i64 last,
                      struct span chunk)
{
    const struct plan *plan = codec->plan;
    const struct tile *tile = codec->tile;
    const i64 first = last - (FILL_TAPS - 1), top = first * plan->y.pitch;
    const int16_t *key[FILL_TAPS];
    for (int i = 0; i < FILL_TAPS; i++)
        key[i] =
            keys[modulo(first + i, KEYS_HELD)] + (chunk.first - tile->x.first) * plan->channels;
    for (i64 y = max(top, tile->y.first); y < min(top + plan->y.pitch, tile->y.end); y++) {
        char *raw = begin_chunk(codec, y, chunk);
        fill_row(raw, key, length_of(chunk) * plan->channels,
                 plan->y.cubic + (y - top) * FILL_TAPS);
        end_chunk(codec, y, chunk, raw);
    }
}
