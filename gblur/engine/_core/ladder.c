/* A sigma that varies within a tile. ladder.py explains the ladder, and plans a job for each rung.
 *
 * Around a small shape there are some twenty rungs of a few microseconds each. Climbing them here
 * lets the threads work side by side, where a loop in Python would make them take turns. */
#include "core.h"

struct box_of_rung {
    struct span x, y;
};

static void include(struct box_of_rung *box, i64 x, i64 y)
{
    if (box->x.end == 0)
        *box = (struct box_of_rung){{x, x + 1}, {y, y + 1}};
    box->x = (struct span){min(box->x.first, x), max(box->x.end, x + 1)};
    box->y.end = y + 1;
}

/* Finds the box around the pixels that need each rung. Rung 0 is what the target holds already. */
static void find_boxes(struct box_of_rung *boxes, i64 rungs, const float *heights, i64 width,
                       i64 height)
{
    for (i64 y = 0; y < height; y++)
        for (i64 x = 0; x < width; x++, heights++) {
            if (!(*heights > 0 && *heights <= rungs))
                continue;
            const i64 below = (i64)*heights;
            include(&boxes[below], x, y);
            if (*heights > below)
                include(&boxes[below + 1], x, y);
        }
}

/* A pixel takes all of the rung below its own sigma, and then a share of the one above. */
static void find_shares(float *restrict shares, const float *restrict heights, i64 count, i64 rung)
{
    for (i64 i = 0; i < count; i++) {
        const float above = heights[i] - (float)(rung - 1);
        shares[i] = above < 0 || above >= 2 ? 0 : above < 1 ? above : 1;
    }
}

/* The tile's `shares` are heights here: 2.25 is a quarter of the way from jobs[1] to jobs[2]. */
bool climb(tile_function *blur_tile, const struct job *const *jobs, i64 rungs,
           const struct tile *tile)
{
    const i64 width = length_of(tile->x), height = length_of(tile->y);
    struct arena arena = {0};
    struct box_of_rung *boxes = arena_take(&arena, rungs + 1, sizeof *boxes);
    float *shares = arena_take(&arena, width * height, sizeof *shares);
    bool good = !arena.failed;
    if (good)
        find_boxes(boxes, rungs, tile->shares, width, height);
    for (i64 rung = 1; good && rung <= rungs; rung++) {
        const struct job *job = jobs[rung - 1];
        const struct span x = boxes[rung].x, y = boxes[rung].y;
        for (i64 row = y.first; row < y.end; row++)
            find_shares(shares + (row - y.first) * length_of(x),
                        tile->shares + row * width + x.first, length_of(x), rung);
        struct tile part = *tile;
        part.x = (struct span){tile->x.first + x.first, tile->x.first + x.end};
        part.y = (struct span){tile->y.first + y.first, tile->y.first + y.end};
        part.target += y.first * job->x.target * job->target.pixel_bytes;
        part.shares = shares;
        good = x.end == 0 || blur_tile(job, &part);
    }
    arena_free(&arena);
    return good;
}
