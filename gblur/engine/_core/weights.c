/* Everything that is worked out once, in doubles, so that the kernels only loop. */
#include "core.h"

/* Enough to pay for a call, and few enough that four chunks stay in 32 KiB of level-1 cache. */
enum { CHUNK_FLOATS = 1536 };

/* Rounds a block's weights to floats. Away from the edges a block repeats the
 * one before it, and shares its memory. */
static void keep_weights(struct arena *arena, struct block *block, const struct block *before,
                         const double *weights, const double *totals)
{
    i64 size = block->count * GROUP;
    bool same = before && before->count == block->count;
    for (i64 i = 0; same && i < size; i++)
        same = before->weights[i] == (float)(weights[i] / totals[i % GROUP]);
    if (same) {
        block->weights = before->weights;
        return;
    }
    float *kept = arena_take(arena, size, sizeof *kept);
    for (i64 i = 0; kept && i < size; i++)
        kept[i] = (float)(weights[i] / totals[i % GROUP]);
    block->weights = kept;
}

/* Plans the kernel at every step-th position from the margin on, over the image's own pixels.
 * With `mass`, the weights stay as they are and their sums go there; else they sum to 1. */
static struct block *plan_filter(struct arena *arena, const struct axis *axis, i64 outputs,
                                 double *mass)
{
    const enum edge edge = axis->edge;
    i64 n = axis->length, reach = (GROUP - 1) * axis->step + axis->count;
    /* A wrapped block runs on past the border, unless it would meet itself. */
    bool runs_on = edge == WRAP && reach <= n;
    struct block *blocks = arena_take(arena, outputs / GROUP, sizeof *blocks);
    i64 *source = arena_take(arena, reach, sizeof *source);
    double *weights = arena_take(arena, min(reach, n) * GROUP, sizeof *weights);

    for (i64 b = 0; b < outputs / GROUP && !arena->failed; b++) {
        i64 start = b * GROUP * axis->step - axis->margin - axis->radius;
        i64 first = runs_on ? start : n - 1, last = runs_on ? start : 0;
        for (i64 i = 0; i < reach; i++) {
            source[i] = runs_on ? start + i : edge_index(start + i, n, edge);
            if (runs_on || source[i] >= 0)
                first = min(first, source[i]), last = max(last, source[i]);
        }
        blocks[b] = (struct block){first, max(1, last - first + 1), NULL};
        memset(weights, 0, blocks[b].count * GROUP * sizeof *weights);

        double totals[GROUP];
        for (int g = 0; g < GROUP; g++) {
            double total = 0;
            for (i64 t = 0; t < axis->count; t++) {
                i64 i = source[g * axis->step + t];
                if (runs_on || i >= 0)
                    weights[(i - first) * GROUP + g] += axis->values[t];
                if (i >= 0 || edge != RENORMALIZE)
                    total += axis->values[t];
            }
            if (mass)
                mass[b * GROUP + g] = total;
            totals[g] = mass || total == 0 ? 1 : total;
        }
        keep_weights(arena, &blocks[b], b ? &blocks[b - 1] : NULL, weights, totals);
    }
    return blocks;
}

/* Plans every pixel as the kernel's sum over the coarse samples near it. Dividing by
 * their mass normalises each phase, and is all that RENORMALIZE needs. */
static struct block *plan_return(struct arena *arena, const struct axis *axis, const double *mass)
{
    const i64 step = axis->step, radius = axis->radius, pitch = axis->pitch;
    /* Key rows start one pitch before the image, and end two after it. */
    const i64 n = pitch > 1 ? (axis->length - 1) / pitch + FILL_TAPS : axis->length;
    const i64 start = axis->margin - (pitch > 1 ? pitch : 0); /* from the first coarse sample */
    struct block *blocks = arena_take(arena, round_up(n, GROUP) / GROUP, sizeof *blocks);
    double *weights = arena_take(arena, most_in_block(axis) * GROUP, sizeof *weights);

    for (i64 at = 0; at < n && !arena->failed; at += GROUP) {
        i64 position[GROUP];
        for (int g = 0; g < GROUP; g++)
            position[g] = start + min(at + g, n - 1) * pitch;
        struct block *block = &blocks[at / GROUP];
        block->first = (position[0] - radius + step - 1) / step;
        block->count = (position[GROUP - 1] + radius) / step - block->first + 1;

        double totals[GROUP] = {0};
        for (i64 i = 0; i < block->count; i++)
            for (int g = 0; g < GROUP; g++) {
                i64 j = block->first + i, t = radius + j * step - position[g];
                weights[i * GROUP + g] = t >= 0 && t < axis->count ? axis->values[t] : 0;
                totals[g] += weights[i * GROUP + g] * (mass ? mass[j] : 1);
            }
        keep_weights(arena, block, at ? block - 1 : NULL, weights, totals);
    }
    return blocks;
}

static void plan_blocks(struct plan *plan, struct axis *axis)
{
    struct arena *arena = &plan->arena;
    const i64 n = axis->length, step = axis->step;
    if (step == 1) {
        axis->up = plan_filter(arena, axis, round_up(n, GROUP), NULL);
    } else if (plan->method == SHRINK) {
        axis->down = plan_filter(arena, axis, round_up(axis->target, GROUP), NULL);
    } else if (plan->method == ENLARGE) {
        axis->up = plan_return(arena, axis, NULL);
    } else {
        /* The coarse grid runs past each border, as far as any pixel reaches. */
        axis->margin = axis->radius / step * step;
        i64 coarse = round_up((n - 1 + axis->radius + axis->margin) / step + 1, GROUP);
        double *mass = arena_take(arena, coarse, sizeof *mass);
        axis->down = plan_filter(arena, axis, coarse, mass);
        axis->up = plan_return(arena, axis, mass);
    }
}

/* A factor from -1 to 1, as `times` takes it. */
static int16_t fixed_factor(double factor) { return (int16_t)fmin(round(32768 * factor), 32767); }

static int16_t minus_share(double weight, double total)
{
    return fixed_factor(total > 0 ? -weight / total : -1);
}

/* Links every step-th weight from `first` on, from the outside in. Mirror images go in pairs. */
static struct chain plan_chain(struct arena *arena, const struct axis *axis, i64 first, i64 step)
{
    const double *weights = axis->values + first;
    i64 low = 0, high = (axis->count - 1 - first) / step;
    struct chain chain = {.links = arena_take(arena, high + 1, sizeof *chain.links)};
    const bool is_symmetric = 2 * first + high * step == axis->count - 1;
    for (double so_far = 0; chain.links && low <= high;) {
        const bool is_pair = is_symmetric && low < high;
        const i64 tap = is_pair || weights[low * step] < weights[high * step] ? low++ : high--;
        const double weight = weights[tap * step] * (is_pair ? 2 : 1);
        struct link *link = &chain.links[chain.count++];
        link->tap = (int32_t)tap;
        link->twin = (int32_t)(is_pair ? high-- : tap);
        chain.pairs += is_pair;
        so_far += weight;
        for (int lane = 0; lane < MAX_SHORT_LANES; lane++)
            link->minus_share[lane] = minus_share(weight, so_far);
    }
    return chain;
}

static void plan_chains(struct arena *arena, struct axis *axis)
{
    axis->chain = arena_take(arena, 1 + axis->step, sizeof *axis->chain);
    if (!axis->chain)
        return;
    *axis->chain = plan_chain(arena, axis, 0, 1);
    axis->up_chains = axis->chain + 1;
    for (i64 phase = 0; phase < axis->step; phase++)
        axis->up_chains[phase] =
            plan_chain(arena, axis, modulo(axis->radius - phase, axis->step), axis->step);
}

/* Takes the middle of a symmetric kernel, as far as `radius`. */
static struct short_kernel plan_short_kernel(const struct axis *axis, i64 radius)
{
    struct short_kernel kernel = {.radius = radius};
    const double *weights = axis->values + axis->radius - radius;
    double so_far = 0;
    for (i64 t = 0; t <= radius; t++) {
        const double weight = weights[t] * (t < radius ? 2 : 1);
        so_far += weight;
        kernel.weights[t] = (float)weights[t];
        kernel.minus_shares[t] = minus_share(weight, so_far);
    }
    return kernel;
}

static void plan_short(const struct plan *plan, struct axis *axis)
{
    axis->short_kernel[FLOATS] = plan_short_kernel(axis, axis->radius);
    axis->short_kernel[FIXED] =
        plan_short_kernel(axis, plan->is_cutout ? axis->opaque_radius : axis->radius);
}

/* Lagrange's weights for key rows at -1, 0, 1 and 2, at each row between the middle two. */
static void plan_cubic(struct arena *arena, struct axis *axis)
{
    axis->cubic = arena_take(arena, axis->pitch * FILL_TAPS, sizeof *axis->cubic);
    for (i64 row = 0; axis->cubic && row < axis->pitch; row++)
        for (int key = 0; key < FILL_TAPS; key++) {
            double weight = 1;
            for (int other = 0; other < FILL_TAPS; other++)
                weight *=
                    other == key ? 1 : (1 + (double)row / axis->pitch - other) / (key - other);
            axis->cubic[row * FILL_TAPS + key] = fixed_factor(weight);
        }
}

/* Plans a plain convolution over a line that is padded by the edge mode. */
static void plan_taps(struct arena *arena, struct axis *axis)
{
    axis->taps = arena_take(arena, axis->count, sizeof(float));
    for (i64 t = 0; axis->taps && t < axis->count; t++)
        axis->taps[t] = (float)axis->values[t];
    if (axis->edge != RENORMALIZE)
        return;
    axis->scale = arena_take(arena, axis->length, sizeof(float));
    for (i64 i = 0; axis->scale && i < axis->length; i++) {
        double inside = 0;
        i64 end = min(axis->count, axis->length - i + axis->radius);
        for (i64 t = max(0, axis->radius - i); t < end; t++)
            inside += axis->values[t];
        axis->scale[i] = (float)(1 / inside);
    }
}

static void plan_square(struct plan *plan)
{
    plan_taps(&plan->arena, &plan->x);
    plan_taps(&plan->arena, &plan->y);
    plan->square = arena_take(&plan->arena, plan->x.count * plan->y.count, sizeof(float));
    for (i64 j = 0; plan->square && j < plan->y.count; j++)
        for (i64 i = 0; i < plan->x.count; i++)
            plan->square[j * plan->x.count + i] = (float)(plan->y.values[j] * plan->x.values[i]);
}

/* A target's table arrives as light at evenly spaced levels. This turns it into levels
 * at logarithmically spaced light, which a float's own bits can index. */
static void invert_table(struct arena *arena, struct pixel_format *format)
{
    const float *tables = format->table;
    i64 points = format->entries;
    double top = format->sample == U8 ? 255 : 65535, darkest = 1;
    for (i64 c = 0; c < format->curves; c++)
        if (tables[c * points + 1] < darkest) /* fmin here crashes GCC 12 for Arm */
            darkest = tables[c * points + 1];
    int octaves = 3 - ilogb(fmax(darkest, 0x1p-120));
    int bits = format->sample == U8 ? 6 : 10; /* interpolation then errs by under 0.1 level */

    format->lowest = ldexpf(1, -octaves);
    format->shift = 23 - bits;
    format->entries = (octaves << bits) + 2;
    float *levels = arena_take(arena, (i64)format->curves * format->entries, sizeof *levels);
    format->table = levels;
    for (i64 c = 0; levels && c < format->curves; c++) {
        const float *lights = tables + c * points;
        for (i64 i = 0, point = 0; i < format->entries; i++) {
            double light = ldexp(1 + ldexp(i % (1 << bits), -bits), (int)(i >> bits) - octaves);
            while (point < points - 2 && lights[point + 1] <= light)
                point++;
            double rise = (double)lights[point + 1] - lights[point];
            double between = rise > 0 ? fmin((light - lights[point]) / rise, 1) : 1;
            levels[c * format->entries + i] = (float)((point + between) * top / (points - 1));
        }
    }
}

bool prepare_plan(struct plan *plan)
{
    struct arena *arena = &plan->arena;
    plan->chunk = max(1, CHUNK_FLOATS / plan->channels / (4 * MAX_LANES)) * 4 * MAX_LANES;
    plan->lane_channel = arena_take(arena, MAX_LANES * plan->channels, sizeof(float));
    plan->lane_pixel = arena_take(arena, MAX_LANES * plan->channels, sizeof(int32_t));
    for (i64 i = 0; !arena->failed && i < MAX_LANES * plan->channels; i++) {
        plan->lane_channel[i] = (float)(i % plan->channels);
        plan->lane_pixel[i] = (int32_t)(i / plan->channels);
    }
    if (plan->target.curve == TABLE)
        invert_table(arena, &plan->target);

    if (plan->method == SQUARE) {
        plan_square(plan);
    } else if (plan->is_short) {
        plan_short(plan, &plan->x);
        plan_short(plan, &plan->y);
    } else if (plan->method == SEPARABLE && plan->fixed_point) {
        plan_short(plan, &plan->x);
        plan_chains(arena, &plan->y);
    } else if (plan->method == SHRINK) {
        plan_blocks(plan, &plan->x);
    } else if (plan->method != RUNNING) {
        plan_blocks(plan, &plan->y);
        plan_cubic(arena, &plan->y);
        if (plan->x.step > 1)
            plan_blocks(plan, &plan->x);
        else
            plan_taps(arena, &plan->x);
    }
    return !arena->failed;
}

struct span inputs_of(const struct block *blocks, struct span outputs)
{
    struct span inputs = {INT64_MAX, INT64_MIN};
    for (i64 b = outputs.first / GROUP; b * GROUP < outputs.end; b++) {
        inputs.first = min(inputs.first, blocks[b].first);
        inputs.end = max(inputs.end, blocks[b].first + blocks[b].count);
    }
    return inputs;
}

/* The stretch that can be box-blurred as if it were the whole line: what its
 * false ends get wrong does not reach `wanted`. */
struct span box_window(const struct axis *axis, struct span wanted)
{
    struct span window = {wanted.first - axis->radius, wanted.end + axis->radius};
    if (axis->edge != WRAP)
        return (struct span){max(window.first, 0), min(window.end, axis->length)};
    return length_of(window) < axis->length ? window : (struct span){0, axis->length};
}

bool plan_boxes(struct arena *arena, const struct axis *axis, i64 n, struct box *boxes)
{
    const enum edge edge = axis->edge;
    for (i64 pass = 0; pass < axis->count; pass++) {
        i64 radius = (i64)axis->values[pass] / 2;
        struct box *box = &boxes[pass];
        box->starter = arena_take(arena, n, sizeof(int32_t));
        box->times = arena_take(arena, n, sizeof(double));
        box->enter = arena_take(arena, n, sizeof(int32_t));
        box->leave = arena_take(arena, n, sizeof(int32_t));
        box->scale = arena_take(arena, n, sizeof(double));
        if (arena->failed)
            return false;

        /* Counting repeats keeps the first sum as short as the line, however wide the box. */
        for (i64 i = -radius; i <= radius; i++)
            if (edge_index(i, n, edge) >= 0)
                box->times[edge_index(i, n, edge)]++;
        box->starters = 0;
        for (i64 i = 0; i < n; i++) {
            if (box->times[i] > 0) {
                box->starter[box->starters] = (int32_t)i;
                box->times[box->starters++] = box->times[i];
            }
            i64 enter = edge_index(i + radius + 1, n, edge);
            i64 leave = edge_index(i - radius, n, edge);
            i64 inside = min(i + radius, n - 1) - max(i - radius, 0) + 1;
            box->enter[i] = (int32_t)(enter < 0 ? n : enter);
            box->leave[i] = (int32_t)(leave < 0 ? n : leave);
            box->scale[i] = 1.0 / (double)(edge == RENORMALIZE ? inside : 2 * radius + 1);
        }
    }
    return true;
}
