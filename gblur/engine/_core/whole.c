/* Whole pictures that lie one after another in memory, each through all the stages of a blur. */
#include "core.h"

static bool blur_stage(tile_function *blur_tile, const struct job *job, const char *source,
                       char *target, const char **rows)
{
    for (i64 y = 0; y < job->y.source; y++)
        rows[y] = source + y * job->x.source * job->source.pixel_bytes;
    const struct tile tile = {
        {0, job->x.target}, {0, job->y.target}, {0, job->y.source}, rows, target, NULL};
    return blur_tile(job, &tile);
}

bool blur_whole(tile_function *blur_tile, const struct job *const *jobs, i64 stages,
                const char *source, char *target, i64 pictures)
{
    i64 most_rows = 0, most_bytes = 0;
    for (i64 i = 0; i < stages; i++) {
        most_rows = max(most_rows, jobs[i]->y.source);
        most_bytes = max(most_bytes, i ? source_bytes(jobs[i]) : 0);
    }
    struct arena arena = {0};
    const char **rows = arena_take(&arena, most_rows, sizeof *rows);
    char *between[2] = {arena_take(&arena, most_bytes, 1), arena_take(&arena, most_bytes, 1)};
    bool good = !arena.failed;
    for (i64 picture = 0; good && picture < pictures; picture++) {
        const char *from = source + picture * source_bytes(jobs[0]);
        for (i64 i = 0; good && i < stages; i++) {
            char *to = i + 1 < stages ? between[i % 2] : target + picture * target_bytes(jobs[i]);
            good = blur_stage(blur_tile, jobs[i], from, to, rows);
            from = to;
        }
    }
    arena_free(&arena);
    return good;
}
