/* Reads the keywords of `plan` into a job. _native.pyi describes them. */
#include "arguments.h"

#include <math.h>

/* Copies a buffer into the job, so that what is checked here is what the kernels see. */
static void *keep(struct job *job, PyObject *object, int dimensions, char format, i64 *shape)
{
    Py_buffer view = {0};
    void *copy = NULL;
    if (hold(&view, object, dimensions, format, 0)) {
        for (int i = 0; i < dimensions; i++)
            shape[i] = view.shape[i];
        copy = arena_take(&job->arena, view.len, 1);
        if (copy)
            memcpy(copy, view.buf, view.len);
        else
            PyErr_NoMemory();
    }
    PyBuffer_Release(&view);
    return copy;
}

/* Parses a dictionary's fields as if they were keywords. */
static bool read_fields(PyObject *fields, const char *format, char **names, ...)
{
    PyObject *nothing = PyTuple_New(0);
    va_list places;
    va_start(places, names);
    bool good = nothing && PyArg_VaParseTupleAndKeywords(nothing, fields, format, names, places);
    va_end(places);
    Py_XDECREF(nothing);
    return good;
}

static bool read_table(struct job *job, PyObject *object, struct coding *coding)
{
    i64 shape[2];
    if (!(coding->table = keep(job, object, 2, 'f', shape)))
        return false;
    const i64 curves = shape[0], entries = shape[1], levels = coding->sample == U8 ? 256 : 65536;
    coding->curve = TABLE;
    coding->curves = (int32_t)curves;
    coding->entries = (int32_t)entries;
    return require(coding->sample != F32, "floats take no table")
        && require(curves <= 3 && entries <= 65536, "a table is too large")
        && require(coding == &job->target ? entries >= 2 : entries == levels,
                   "a table is too short");
}

static bool read_coding(struct job *job, PyObject *fields, struct coding *coding)
{
    static char *names[] = {"depth", "alpha", "padded", "srgb", "table", NULL};
    int depth, alpha, padded, srgb;
    PyObject *table;
    if (!read_fields(fields, "CpppO", names, &depth, &alpha, &padded, &srgb, &table))
        return false;
    const char *code = depth > 0 && depth < 128 ? strchr(SAMPLE_CODES, depth) : NULL;
    if (!require(code, "no such depth"))
        return false;
    const enum sample sample = code - SAMPLE_CODES;
    *coding = (struct coding){
        .pixel_bytes = (job->channels + padded) * sample_bytes(sample),
        .sample = sample,
        .curve = srgb ? SRGB : LINEAR,
        .alpha = alpha,
        .padded = padded,
    };
    return require(!padded || (sample == U8 && job->channels == 3), "only 8-bit RGB is padded")
        && require(!srgb || sample != F32, "floats take no curve")
        && (table == Py_None || read_table(job, table, coding));
}

static bool check_boxes(struct axis *axis)
{
    for (i64 i = 0; i < axis->count; i++) {
        const double width = axis->values[i];
        if (!require(width < MAX_LENGTH && fmod(width, 2) == 1, "a box's width must be odd"))
            return false;
        axis->radius += (i64)width / 2;
    }
    return require(axis->count <= MAX_PASSES, "too many passes");
}

static bool check_kernel(enum method method, struct axis *axis)
{
    axis->radius = axis->count / 2;
    const bool may_step = method != SQUARE && axis->step > 1 && axis->step <= axis->radius;
    return require(axis->count % 2 && axis->count < MAX_LENGTH, "a kernel's length must be odd")
        && require(axis->step == 1 || may_step, "the step is out of range");
}

/* The small image lies centred on the large one, and must reach as far as the kernel does. */
static bool check_lengths(enum method method, struct axis *axis)
{
    if (!require(min(axis->source, axis->target) > 0
                     && max(axis->source, axis->target) <= MAX_LENGTH,
                 "a length is out of range"))
        return false;
    axis->length = method == SHRINK ? axis->source : axis->target;
    if (method != SHRINK && method != ENLARGE)
        return require(axis->source == axis->target, "the images differ in size");
    const i64 small = method == SHRINK ? axis->target : axis->source;
    axis->margin = ((small - 1) * axis->step - (axis->length - 1)) / 2;
    const i64 reach = axis->radius + (axis->pitch > 1 ? 2 * axis->pitch : 0);
    return require(axis->step > 1 && axis->margin >= reach && axis->margin <= MAX_LENGTH,
                   "the small image does not fit the large one")
        && require(method != SHRINK || axis->count <= SPLINE_STEPS * axis->step,
                   "the spline is too long");
}

static bool read_axis(struct job *job, PyObject *fields, struct axis *axis)
{
    static char *names[] = {"values", "source", "target", "edge", "step", "pitch", NULL};
    PyObject *values;
    long long source, target, step, pitch;
    int edge;
    if (!read_fields(fields, "OLLiLL", names, &values, &source, &target, &edge, &step, &pitch))
        return false;
    *axis = (struct axis){
        .source = source, .target = target, .step = step, .pitch = pitch, .edge = edge};
    return require(edge >= CLAMP && edge <= TRANSPARENT, "no such edge mode")
        && require(pitch == 1
                       || (pitch > 1 && pitch <= step && job->method == ENLARGE && axis == &job->y),
                   "the pitch is out of range")
        && (axis->values = keep(job, values, 1, 'd', &axis->count))
        && (job->method == RUNNING ? check_boxes(axis) : check_kernel(job->method, axis))
        && check_lengths(job->method, axis);
}

static bool is_opaque_srgb(const struct coding *coding)
{
    return coding->sample == U8 && coding->curve == SRGB && !coding->alpha;
}

static bool check_16_bit_lanes(const struct job *job)
{
    const bool is_direct = job->method == SEPARABLE && job->x.step == 1;
    const bool decodes = job->fixed_point, encodes = job->y.pitch > 1 || (decodes && is_direct);
    return require(!decodes || is_direct || job->method == SHRINK, "the method has no fixed point")
        && require((!decodes || is_opaque_srgb(&job->source))
                       && (!encodes || is_opaque_srgb(&job->target)),
                   "16-bit lanes are for opaque 8-bit sRGB");
}

bool read_job(struct job *job, const char **backend, PyObject *args, PyObject *keywords)
{
    static char *names[] = {"backend", "method",   "channels", "x",        "y", "source",
                            "target",  "backdrop", "dither",   "on_white", "fixed_point", NULL};
    int method, channels, dither, on_white, fixed_point;
    PyObject *x, *y, *source, *target, *backdrop;
    PyTypeObject *dict = &PyDict_Type;
    if (!PyArg_ParseTupleAndKeywords(args, keywords, "$siiO!O!O!O!O!ppp", names, backend, &method,
                                     &channels, dict, &x, dict, &y, dict, &source, dict, &target,
                                     dict, &backdrop, &dither, &on_white, &fixed_point))
        return false;
    job->method = method;
    job->channels = channels;
    job->dither = dither;
    job->on_white = on_white;
    job->fixed_point = fixed_point;
    return require(method >= SEPARABLE && method <= ENLARGE, "no such method")
        && require(channels > 0 && channels <= MAX_CHANNELS, "the channels are out of range")
        && read_axis(job, x, &job->x) && read_axis(job, y, &job->y)
        && read_coding(job, source, &job->source) && read_coding(job, target, &job->target)
        && read_coding(job, backdrop, &job->backdrop)
        && require(job->backdrop.pixel_bytes == job->target.pixel_bytes,
                   "the backdrop differs from the target")
        && check_16_bit_lanes(job);
}
