/* Runs seeded random jobs through the NEON and the portable kernels, which must agree.
 * It needs no Python, so that `make neon` can run it under emulation. */
#include "core.h"

#include <math.h>
#include <stdio.h>

enum { JOBS = 600 };
static const int SAMPLE_BYTES[] = {[U8] = 1, [U16] = 2, [F32] = 4};

static int below(int limit) { return rand() % limit; }

static double sample_at(const struct image *image, i64 i)
{
    return image->sample == U8  ? ((uint8_t *)image->data)[i]
         : image->sample == U16 ? ((uint16_t *)image->data)[i]
                                : ((float *)image->data)[i];
}

static void random_filter(struct job *job, struct axis *axis)
{
    bool boxes = job->method == RUNNING;
    i64 radius = below(job->method == SQUARE ? 4 : 20), count = boxes ? 3 : 2 * radius + 1;
    double *values = arena_take(&job->arena, count, sizeof *values), total = 0;
    for (i64 i = 0; i < count; i++)
        total += values[i] = boxes ? 2 * radius + 1 : 1 + min(i, count - 1 - i);
    for (i64 i = 0; !boxes && i < count; i++)
        values[i] /= total;
    i64 step = job->method == SEPARABLE ? 1 + below(1 + radius / 4) : 1;
    *axis = (struct axis){1 + below(150), step, 0, values, count,
                          .radius = radius * (boxes ? 3 : 1)};
}

static void random_job(struct job *job)
{
    *job = (struct job){.method = below(3), .edge = below(4), .channels = 1 + below(5)};
    random_filter(job, &job->x);
    random_filter(job, &job->y);
    enum sample sample = below(3);
    enum curve curve = sample == F32 ? LINEAR : sample == U8 ? below(3) : below(2) * TABLE;
    i64 samples = job->x.length * job->y.length * job->channels, size = SAMPLE_BYTES[sample];
    int32_t levels = sample == U8 ? 256 : 65536;
    float *table = arena_take(&job->arena, levels, sizeof *table);
    for (int32_t i = 0; i < levels; i++)
        table[i] = powf((float)i / (float)(levels - 1), 1.8f);

    char *data = arena_take(&job->arena, samples, size);
    for (i64 i = 0; sample != F32 && i < samples * size; i++)
        data[i] = (char)(1 + below(255));
    for (i64 i = 0; sample == F32 && i < samples; i++)
        ((float *)data)[i] = (float)(1 + below(1000)) / 1000;
    job->source = job->target = (struct image){
        data, job->x.length, job->y.length, samples * size, job->channels * size, sample, curve,
        .alpha = below(2), .table = table, .curves = 1, .entries = levels};
    job->dither = below(2);
}

int main(void)
{
    for (int seed = 1; seed <= JOBS; seed++) {
        srand(seed);
        struct job job;
        random_job(&job);
        bool done = plan_job(&job);
        struct image results[2];
        for (int i = 0; done && i < 2; i++) {
            job.target.data = arena_take(&job.arena, job.target.bytes, 1);
            done = (i ? tile_neon : tile_portable)(&job, (struct span){0, job.x.length},
                                                   (struct span){0, job.y.length});
            results[i] = job.target;
        }
        double allowed = job.target.sample == F32 ? 1e-5 : 1, total = 0;
        for (i64 i = 0; done && i < job.x.length * job.y.length * job.channels; i++) {
            done = fabs(sample_at(&results[0], i) - sample_at(&results[1], i)) <= allowed;
            total += sample_at(&results[1], i);
        }
        if (!done || !(total > 0)) {
            printf("job %d: NEON differs from the portable path\n", seed);
            return 1;
        }
        arena_free(&job.arena);
    }
    printf("NEON agrees with the portable path on %d jobs\n", JOBS);
}
