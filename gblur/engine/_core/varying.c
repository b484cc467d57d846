/* A sigma that varies within a tile. varying.py explains the method, and plans each of the blurs.
 *
 * Around a small shape there are some twenty blurs of a few microseconds each. Running them here
 * lets the threads work side by side, where a loop in Python would make them take turns. */
#include "core.h"

struct bounds {
    struct span x, y;
};

static void include(struct bounds *box, i64 x, i64 y)
{
    if (box->x.end == 0)
        *box = (struct bounds){{x, x + 1}, {y, y + 1}};
    box->x = (struct span){min(box->x.first, x), max(box->x.end, x + 1)};
    box->y.end = y + 1;
}

/* Finds the box around the pixels that need each blur. Blur 0 is what the target holds already. */
static void find_boxes(struct bounds *boxes, i64 count, const float *indices, i64 width,
                       i64 height)
{
    for (i64 y = 0; y < height; y++)
        for (i64 x = 0; x < width; x++, indices++) {
            if (!(*indices > 0 && *indices <= count))
                continue;
            const i64 below = (i64)*indices;
            include(&boxes[below], x, y);
            if (*indices > below)
                include(&boxes[below + 1], x, y);
        }
}

/* A pixel takes all of the blur below its own sigma, and then a part of the one above. */
static void find_mask(float *restrict mask, const float *restrict indices, i64 pixels, i64 blur)
{
    for (i64 i = 0; i < pixels; i++) {
        const float above = indices[i] - (float)(blur - 1);
        mask[i] = above < 0 || above >= 2 ? 0 : above < 1 ? above : 1;
    }
}

/* In place of a mask, each pixel gives a fractional index into the blurs: 2.25 is a quarter of the
 * way from plans[1] to plans[2]. */
bool blur_varying(tile_function *blur_tile, const struct plan *const *plans, i64 count,
                  const struct tile *tile)
{
    const i64 width = length_of(tile->x), height = length_of(tile->y);
    struct arena arena = {0};
    struct bounds *boxes = arena_take(&arena, count + 1, sizeof *boxes);
    float *mask = arena_take(&arena, width * height, sizeof *mask);
    bool good = !arena.failed;
    if (good)
        find_boxes(boxes, count, tile->mask, width, height);
    for (i64 blur = 1; good && blur <= count; blur++) {
        const struct plan *plan = plans[blur - 1];
        const struct span x = boxes[blur].x, y = boxes[blur].y;
        for (i64 row = y.first; row < y.end; row++)
            find_mask(mask + (row - y.first) * length_of(x),
                      tile->mask + row * width + x.first, length_of(x), blur);
        struct tile part = *tile;
        part.x = (struct span){tile->x.first + x.first, tile->x.first + x.end};
        part.y = (struct span){tile->y.first + y.first, tile->y.first + y.end};
        part.target += y.first * plan->x.target * plan->target.pixel_bytes;
        part.mask = mask;
        good = x.end == 0 || blur_tile(plan, &part);
    }
    arena_free(&arena);
    return good;
}
