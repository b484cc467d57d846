/* The kernels, compiled once for each backend that includes this file.
 *
 * Every sample goes through the same vector arithmetic in the same order,
 * wherever it lies in a tile. That is why threads and regions change no pixel. */
#include "rows.h"
#include "srgb.h"

#include "codec.h"
#include "sums.h"

#include "across.h"
#include "fill.h"

#include "fixed.h"
#include "running.h"
#include "separable.h"
#include "shrink.h"
#include "square.h"

TARGET bool TILE(const struct plan *plan, const struct tile *tile)
{
    const struct span x = tile->x, y = tile->y;
    struct arena arena = {0};
    struct codec codec = new_codec(plan, tile, &arena);
    switch (plan->method) {
    case SEPARABLE:
    case ENLARGE:
        (plan->fixed_point ? blur_fixed : blur_separable)(&codec, &arena, x, y);
        break;
    case SHRINK:
        shrink(&codec, &arena, x, y);
        break;
    case SQUARE:
        blur_square(&codec, &arena, x, y);
        break;
    case RUNNING:
        blur_running(&codec, &arena, x, y);
        break;
    }
    arena_free(&arena);
    return !arena.failed;
}
