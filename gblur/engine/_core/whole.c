/* Whole pictures that lie one after another in memory, each through all the stages of a blur. */
#include "core.h"

/* The magnitudes that floats are blurred at without scaling. numbers.py has the same limits. */
static const float LEAST_ORDINARY = 0x1p-33f, BEYOND_ORDINARY = 0x1p31f;

/* A blur's stages, and the room that one picture needs on its way through them. */
struct whole {
    tile_function *blur_tile;
    const struct plan *const *plans;
    i64 stages;
    const char **rows;
    char *between[2];
    float *source_extremes, *target_extremes; /* NULL unless the samples are floats */
};

static bool blur_stages(const struct whole *whole, const char *source, char *target)
{
    for (i64 i = 0; i < whole->stages; i++) {
        const struct plan *plan = whole->plans[i];
        const bool is_last = i + 1 == whole->stages;
        for (i64 y = 0; y < plan->y.source; y++)
            whole->rows[y] = source + y * plan->x.source * plan->source.pixel_bytes;
        const struct tile tile = {
            .x = {0, plan->x.target},
            .y = {0, plan->y.target},
            .held = {0, plan->y.source},
            .source = whole->rows,
            .target = is_last ? target : whole->between[i % 2],
            .source_extremes = i == 0 ? whole->source_extremes : NULL,
            .target_extremes = is_last ? whole->target_extremes : NULL,
        };
        if (!whole->blur_tile(plan, &tile))
            return false;
        source = tile.target;
    }
    return true;
}

/* Clips blurred floats to the range of their source, if that is ordinary and they have left it. */
static enum outcome keep_in_range(const struct whole *whole, float *target)
{
    const struct plan *last = whole->plans[whole->stages - 1];
    const i64 channels = last->channels, pixels = last->x.target * last->y.target;
    float *lows = whole->source_extremes, *highs = lows + channels;
    const float *target_lows = whole->target_extremes, *target_highs = target_lows + channels;
    bool is_within = true;
    for (i64 c = 0; c < channels; c++) {
        const float largest = -lows[c] > highs[c] ? -lows[c] : highs[c];
        if (isnan(lows[c]) || largest >= BEYOND_ORDINARY
            || (largest > 0 && largest < LEAST_ORDINARY))
            return NEEDS_CARE;
        is_within &= target_lows[c] >= lows[c] && target_highs[c] <= highs[c];
    }
    if (is_within)
        return BLURRED;
    return clip_to_extremes(target, pixels, channels, lows, highs) ? BLURRED : OUT_OF_MEMORY;
}

/* Stops with NEEDS_CARE at floats that are missing or infinite, or that need scaling. */
enum outcome blur_whole(tile_function *blur_tile, const struct plan *const *plans, i64 stages,
                        const char *source, char *target, i64 pictures)
{
    const struct plan *first = plans[0], *last = plans[stages - 1];
    const bool are_floats = first->source.sample == F32 && last->target.sample == F32;
    const size_t extreme_bytes = first->channels * sizeof(float);
    i64 most_rows = 0, most_bytes = 0;
    for (i64 i = 0; i < stages; i++) {
        most_rows = max(most_rows, plans[i]->y.source);
        most_bytes = max(most_bytes, i ? source_bytes(plans[i]) : 0);
    }
    struct arena arena = {0};
    const struct whole whole = {
        blur_tile, plans, stages,
        .rows = arena_take(&arena, most_rows, sizeof(char *)),
        .between = {arena_take(&arena, most_bytes, 1), arena_take(&arena, most_bytes, 1)},
        .source_extremes = are_floats ? arena_take(&arena, 2, extreme_bytes) : NULL,
        .target_extremes = are_floats ? arena_take(&arena, 2, extreme_bytes) : NULL,
    };
    enum outcome outcome = arena.failed ? OUT_OF_MEMORY : BLURRED;
    for (i64 i = 0; outcome == BLURRED && i < pictures; i++) {
        char *result = target + i * target_bytes(last);
        if (!blur_stages(&whole, source + i * source_bytes(first), result))
            outcome = OUT_OF_MEMORY;
        else if (are_floats)
            outcome = keep_in_range(&whole, (float *)result);
    }
    arena_free(&arena);
    return outcome;
}
