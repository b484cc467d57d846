/* Whole pictures that lie one after another in memory, each through all the stages of a blur. */
#include "core.h"

static bool blur_stage(tile_function *blur_tile, const struct plan *plan, const char *source,
                       char *target, const char **rows)
{
    for (i64 y = 0; y < plan->y.source; y++)
        rows[y] = source + y * plan->x.source * plan->source.pixel_bytes;
    const struct tile tile = {
        {0, plan->x.target}, {0, plan->y.target}, {0, plan->y.source}, rows, target, NULL};
    return blur_tile(plan, &tile);
}

bool blur_whole(tile_function *blur_tile, const struct plan *const *plans, i64 stages,
                const char *source, char *target, i64 pictures)
{
    i64 most_rows = 0, most_bytes = 0;
    for (i64 i = 0; i < stages; i++) {
        most_rows = max(most_rows, plans[i]->y.source);
        most_bytes = max(most_bytes, i ? source_bytes(plans[i]) : 0);
    }
    struct arena arena = {0};
    const char **rows = arena_take(&arena, most_rows, sizeof *rows);
    char *between[2] = {arena_take(&arena, most_bytes, 1), arena_take(&arena, most_bytes, 1)};
    bool good = !arena.failed;
    for (i64 picture = 0; good && picture < pictures; picture++) {
        const char *from = source + picture * source_bytes(plans[0]);
        for (i64 i = 0; good && i < stages; i++) {
            char *to = i + 1 < stages ? between[i % 2] : target + picture * target_bytes(plans[i]);
            good = blur_stage(blur_tile, plans[i], from, to, rows);
            from = to;
        }
    }
    arena_free(&arena);
    return good;
}
