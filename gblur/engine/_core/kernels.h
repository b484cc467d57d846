/* The kernels, compiled once for each backend that includes this file.
 *
 * Every sample goes through the same vector arithmetic in the same order,
 * wherever it lies in a tile. That is why threads and regions change no pixel. */
#include "watch.h"

#include "rows.h"
#include "srgb.h"

#include "codec.h"
#include "fixed_codec.h"
#include "sums.h"

#include "across.h"
#include "fill.h"
#include "short_sums.h"

#include "short.h"

#include "cutout.h"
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
        if (plan->is_cutout)
            blur_cutout(&codec, &arena, x, y);
        else if (plan->is_short)
            blur_short(&codec, &arena, plan->fixed_point ? FIXED : FLOATS, x, y);
        else if (plan->fixed_point)
            blur_fixed(&codec, &arena, x, y);
        else
            blur_separable(&codec, &arena, x, y);
        break;
    case ENLARGE:
        blur_separable(&codec, &arena, x, y);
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
    if (codec.source_watch)
        report_extremes(codec.source_watch, plan->channels, tile->source_extremes);
    if (codec.target_watch)
        report_extremes(codec.target_watch, plan->channels, tile->target_extremes);
    arena_free(&arena);
    return !arena.failed;
}
