/* Noting the range of floats while they are in cache, which saves a pass over memory.
 * numbers.py says what the range is for. */

/* The extremes so far, for each sample in a run of LANES pixels. */
struct watch {
    float *lows, *highs;
    float *room;        /* for one run */
    bool saw_no_number; /* NaN or infinity */
};

KERNEL struct watch *new_watch(struct arena *arena, i64 channels)
{
    struct watch *watch = arena_take(arena, 1, sizeof *watch);
    float *lows = arena_take(arena, LANES * channels, sizeof *lows);
    float *highs = arena_take(arena, LANES * channels, sizeof *highs);
    float *room = arena_take(arena, LANES * channels, sizeof *room);
    if (arena->failed)
        return NULL;
    for (i64 i = 0; i < LANES * channels; i++)
        lows[i] = INFINITY, highs[i] = -INFINITY;
    *watch = (struct watch){lows, highs, room, false};
    return watch;
}

KERNEL void watch_pixels(struct watch *watch, const float *samples, i64 pixels, i64 channels)
{
    const i64 run = LANES * channels;
    if (pixels < LANES) { /* repeating them fills a run, and changes no extreme */
        for (i64 i = 0; i < run; i++)
            watch->room[i] = samples[i % (pixels * channels)];
        samples = watch->room, pixels = LANES;
    }
    const float *last_run = samples + pixels * channels - run; /* it may overlap the one before */
    ivec no_number = {0}; /* a number minus itself has no bit set */
    for (i64 lane = 0; lane < run; lane += LANES) {
        vec v = load(last_run + lane);
        vec low = lower(v, load(watch->lows + lane)), high = higher(v, load(watch->highs + lane));
        no_number |= (ivec)(v - v);
        for (const float *first = samples; first < last_run; first += run) {
            v = load(first + lane);
            low = lower(v, low), high = higher(v, high);
            no_number |= (ivec)(v - v);
        }
        store(watch->lows + lane, low), store(watch->highs + lane, high);
    }
    watch->saw_no_number |= has_any_bit(no_number);
}

/* Writes each channel's lowest value, and then each one's highest. NaN or infinity in any channel
 * makes the first of them NaN. */
KERNEL void report_extremes(const struct watch *watch, i64 channels, float *extremes)
{
    for (i64 c = 0; c < channels; c++) {
        float low = INFINITY, high = -INFINITY;
        for (i64 i = c; i < LANES * channels; i += channels) {
            low = watch->lows[i] < low ? watch->lows[i] : low;
            high = watch->highs[i] > high ? watch->highs[i] : high;
        }
        extremes[c] = low, extremes[channels + c] = high;
    }
    if (watch->saw_no_number)
        extremes[0] = NAN;
}
