/* Runs seeded random plans through the NEON and the portable kernels, which must agree.
 * It needs no Python, so that `make neon` can run it under emulation. */
#include "core.h"

#include <math.h>
#include <stdio.h>

enum { JOBS = 2000 };

static int below(int limit) { return rand() % limit; }

static double sample_at(const char *pixels, enum sample sample, i64 i)
{
    return sample == U8  ? ((uint8_t *)pixels)[i]
         : sample == U16 ? ((uint16_t *)pixels)[i]
                         : ((float *)pixels)[i];
}

static void random_filter(struct plan *plan, struct axis *axis)
{
    bool boxes = plan->method == RUNNING;
    i64 radius = below(plan->method == SQUARE ? 4 : 20), count = boxes ? 3 : 2 * radius + 1;
    double *values = arena_take(&plan->arena, count, sizeof *values), total = 0;
    for (i64 i = 0; i < count; i++)
        total += values[i] = boxes ? 2 * radius + 1 : 1 + min(i, count - 1 - i);
    for (i64 i = 0; !boxes && i < count; i++)
        values[i] /= total;
    i64 step = plan->method == SEPARABLE ? 1 + below(1 + radius / 4) : 1;
    i64 length = 1 + below(150);
    *axis = (struct axis){.source = length, .target = length, .length = length, .step = step,
                          .pitch = 1, .edge = below(5), .values = values, .count = count,
                          .radius = radius * (boxes ? 3 : 1)};
}

/* For SHRINK and ENLARGE: a triangle that is four steps long, and a small image around it. */
static void random_resampling(struct plan *plan, struct axis *axis)
{
    const i64 step = 2 + below(15), radius = 2 * step - 1, length = 1 + below(150);
    const i64 small = length / step + 12, count = 2 * radius + 1;
    double *values = arena_take(&plan->arena, count, sizeof *values);
    for (i64 i = 0; i < count; i++)
        values[i] = (double)(1 + min(i, count - 1 - i)) / (4 * step * step);
    const bool shrinks = plan->method == SHRINK;
    *axis = (struct axis){.source = shrinks ? length : small, .target = shrinks ? small : length,
                          .length = length, .step = step, .pitch = 1, .edge = below(3),
                          .margin = ((small - 1) * step - (length - 1)) / 2, .values = values,
                          .count = count, .radius = radius};
}

/* Takes the paths in 16-bit lanes, as far as the method has them. */
static void use_16_bit_lanes(struct plan *plan)
{
    plan->source = plan->target =
        (struct pixel_format){plan->channels, U8, .curve = below(2) ? SRGB : LINEAR};
    plan->dither = false;
    if (plan->method == SEPARABLE)
        plan->x.step = 1, plan->x.edge %= RENORMALIZE, plan->y.edge %= RENORMALIZE;
    if (plan->method == ENLARGE)
        plan->y.pitch = 1 + below(plan->y.step);
    plan->fixed_point = plan->method == SEPARABLE || plan->method == SHRINK;
}

/* Takes the loop for short kernels, and for some pictures the short cuts of a cut-out. */
static void use_short_loop(struct plan *plan)
{
    plan->is_short = true;
    plan->x.step = plan->y.step = 1;
    plan->x.edge %= RENORMALIZE, plan->y.edge %= RENORMALIZE;
    if (plan->fixed_point || plan->channels % 2 || below(2))
        return;
    plan->is_cutout = true;
    plan->dither = false;
    plan->x.opaque_radius = plan->x.radius, plan->y.opaque_radius = plan->y.radius;
    plan->source = plan->target = (struct pixel_format){plan->channels, U8, SRGB, .alpha = true};
}

static void random_job(struct plan *plan)
{
    *plan = (struct plan){.method = below(5), .channels = 1 + below(5), .dither = below(2)};
    const bool resamples = plan->method == SHRINK || plan->method == ENLARGE;
    (resamples ? random_resampling : random_filter)(plan, &plan->x);
    (resamples ? random_resampling : random_filter)(plan, &plan->y);
    enum sample sample = below(3);
    enum curve curve = sample == F32 ? LINEAR : below(3);
    int32_t levels = sample == U8 ? 256 : 65536;
    float *table = arena_take(&plan->arena, levels, sizeof *table);
    for (int32_t i = 0; i < levels; i++)
        table[i] = powf((float)i / (float)(levels - 1), 1.8f);
    plan->source = plan->target =
        (struct pixel_format){plan->channels * sample_bytes(sample), sample, curve,
                              .alpha = below(2), .table = table, .curves = 1,
                              .entries = levels};
    if (below(3) == 0)
        use_16_bit_lanes(plan);
    if (plan->method == SEPARABLE && below(3))
        use_short_loop(plan);
}

static const char **random_rows(struct plan *plan)
{
    const i64 bytes = plan->x.source * plan->source.pixel_bytes;
    const char **rows = arena_take(&plan->arena, plan->y.source, sizeof *rows);
    for (i64 y = 0; y < plan->y.source; y++) {
        char *row = arena_take(&plan->arena, bytes, 1);
        for (i64 i = 0; plan->source.sample != F32 && i < bytes; i++)
            row[i] = (char)(1 + below(255));
        for (i64 i = 0; plan->source.sample == F32 && i < bytes / 4; i++)
            ((float *)row)[i] = (float)(1 + below(1000)) / 1000;
        /* A cut-out is opaque at the top, and clear at the bottom. */
        for (i64 x = 1; plan->is_cutout && x <= plan->x.source; x++)
            row[x * plan->channels - 1] = (char)(y < 70 ? 255 : 0);
        rows[y] = row;
    }
    return rows;
}

static bool paths_agree(struct plan *plan)
{
    const enum sample sample = plan->target.sample;
    const i64 samples = plan->x.target * plan->y.target * plan->channels;
    char *portable = arena_take(&plan->arena, samples, sample_bytes(sample));
    char *neon = arena_take(&plan->arena, samples, sample_bytes(sample));
    memset(portable, 0xFF, samples * sample_bytes(sample)); /* so an unwritten sample differs */
    struct tile tile = {.x = {0, plan->x.target}, .y = {0, plan->y.target},
                        .held = {0, plan->y.source}, .source = random_rows(plan)};
    const size_t pair_bytes = plan->channels * sizeof(float[2]);
    float *portable_range = arena_take(&plan->arena, 1, pair_bytes);
    float *neon_range = arena_take(&plan->arena, 1, pair_bytes);
    tile.target = portable;
    tile.source_extremes = sample == F32 ? portable_range : NULL;
    bool agree = tile_portable(plan, &tile);
    tile.target = neon;
    tile.source_extremes = sample == F32 ? neon_range : NULL;
    agree = agree && tile_neon(plan, &tile) && !memcmp(portable_range, neon_range, pair_bytes);

    double allowed = sample == F32 ? 1e-5 : 1, total = 0;
    for (i64 i = 0; agree && i < samples; i++) {
        agree = fabs(sample_at(portable, sample, i) - sample_at(neon, sample, i)) <= allowed;
        total += sample_at(neon, sample, i);
    }
    /* Only a transparent edge can fade a thin picture to nothing. */
    return agree && (total > 0 || plan->x.edge == TRANSPARENT || plan->y.edge == TRANSPARENT);
}

int main(void)
{
    for (int seed = 1; seed <= JOBS; seed++) {
        srand(seed);
        struct plan plan;
        random_job(&plan);
        if (!prepare_plan(&plan) || !paths_agree(&plan)) {
            printf("plan %d: NEON differs from the portable path\n", seed);
            return 1;
        }
        arena_free(&plan.arena);
    }
    printf("NEON agrees with the portable path on %d plans\n", JOBS);
}
