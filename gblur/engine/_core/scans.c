/* Single passes before and after a blur: for the range of floats, and for opaque alpha.
 *
 * They are bound by memory, so the loops are plain, and the compiler makes vectors of them. */
#include "core.h"

/* A line repeats each channel's limit for this many pixels, so that a loop along it need not
 * know the channels. */
enum { LINE_PIXELS = 64 };

static float *new_line(struct arena *arena, const float *limits, i64 channels)
{
    float *line = arena_take(arena, LINE_PIXELS * channels, sizeof *line);
    for (i64 i = 0; line && i < LINE_PIXELS * channels; i++)
        line[i] = i < channels ? limits[i] : line[i - channels];
    return line;
}

/* Both give `b` if either is NaN. */
static inline float lower(float a, float b) { return a < b ? a : b; }
static inline float higher(float a, float b) { return a > b ? a : b; }

/* If any sample is NaN, so is lows[0]. */
bool find_extremes(float *samples, i64 pixels, i64 channels, float *lows, float *highs)
{
    struct arena arena = {0};
    float *restrict low = new_line(&arena, samples, channels);
    float *restrict high = new_line(&arena, samples, channels);
    int32_t has_nan = 0;
    for (i64 first = 0; !arena.failed && first < pixels; first += LINE_PIXELS) {
        const float *restrict line = samples + first * channels;
        const i64 count = min(LINE_PIXELS, pixels - first) * channels;
        for (i64 i = 0; i < count; i++) {
            low[i] = lower(line[i], low[i]);
            high[i] = higher(line[i], high[i]);
            has_nan |= -(line[i] != line[i]);
        }
    }
    for (i64 c = 0; !arena.failed && c < channels; c++) {
        lows[c] = low[c], highs[c] = high[c];
        for (i64 i = c; i < LINE_PIXELS * channels; i += channels)
            lows[c] = lower(low[i], lows[c]), highs[c] = higher(high[i], highs[c]);
    }
    if (has_nan)
        lows[0] = NAN;
    arena_free(&arena);
    return !arena.failed;
}

/* NaN stays. Few lines need a change, and the others are only read. */
bool clip_to_extremes(float *samples, i64 pixels, i64 channels, float *lows, float *highs)
{
    struct arena arena = {0};
    const float *restrict low = new_line(&arena, lows, channels);
    const float *restrict high = new_line(&arena, highs, channels);
    for (i64 first = 0; !arena.failed && first < pixels; first += LINE_PIXELS) {
        float *restrict line = samples + first * channels;
        const i64 count = min(LINE_PIXELS, pixels - first) * channels;
        int32_t is_outside = 0;
        for (i64 i = 0; i < count; i++)
            is_outside |= -(line[i] < low[i]) | -(line[i] > high[i]);
        for (i64 i = 0; is_outside && i < count; i++)
            line[i] = lower(high[i], higher(low[i], line[i]));
    }
    arena_free(&arena);
    return !arena.failed;
}

/* Counts the rows above the first pixel whose last channel is under 255. Pixels have two or four
 * bytes, so a whole number of them fills a word. */
i64 count_opaque_rows(const uint8_t *samples, i64 rows, i64 width, i64 channels)
{
    const i64 length = width * channels;
    for (i64 y = 0; y < rows; y++, samples += length) {
        uint64_t common = UINT64_MAX, word;
        for (i64 at = 0; at + 8 <= length; at += 8) {
            memcpy(&word, samples + at, 8);
            common &= word;
        }
        uint8_t bytes[8];
        memcpy(bytes, &common, 8);
        for (i64 at = length / 8 * 8; at < length; at++)
            bytes[at % 8] &= samples[at];
        for (i64 alpha = channels - 1; alpha < 8; alpha += channels)
            if (bytes[alpha] != 255)
                return y;
    }
    return rows;
}
