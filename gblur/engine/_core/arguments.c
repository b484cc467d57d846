/* Reads the keywords of `plan` into a plan. _native.pyi describes them. */
#include "arguments.h"

/* Copies a buffer into the plan, so that what is checked here is what the kernels see. */
static void *keep(struct plan *plan, PyObject *object, int dimensions, char format, i64 *shape)
{
    Py_buffer view = {0};
    void *copy = NULL;
    if (hold(&view, object, dimensions, format, 0)) {
        for (int i = 0; i < dimensions; i++)
            shape[i] = view.shape[i];
        copy = arena_take(&plan->arena, view.len, 1);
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

static bool read_table(struct plan *plan, PyObject *object, struct pixel_format *format)
{
    i64 shape[2];
    if (!(format->table = keep(plan, object, 2, 'f', shape)))
        return false;
    const i64 curves = shape[0], entries = shape[1], levels = format->sample == U8 ? 256 : 65536;
    format->curve = TABLE;
    format->curves = (int32_t)curves;
    format->entries = (int32_t)entries;
    return require(format->sample != F32, "floats take no table")
        && require(curves <= 3 && entries <= 65536, "a table is too large")
        && require(format == &plan->target ? entries >= 2 : entries == levels,
                   "a table is too short");
}

static bool read_format(struct plan *plan, PyObject *fields, struct pixel_format *format)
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
    *format = (struct pixel_format){
        .pixel_bytes = (plan->channels + padded) * sample_bytes(sample),
        .sample = sample,
        .curve = srgb ? SRGB : LINEAR,
        .alpha = alpha,
        .padded = padded,
    };
    return require(!padded || (sample == U8 && plan->channels == 3), "only 8-bit RGB is padded")
        && require(!srgb || sample != F32, "floats take no curve")
        && (table == Py_None || read_table(plan, table, format));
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

static bool read_axis(struct plan *plan, PyObject *fields, struct axis *axis)
{
    static char *names[] = {"values", "source", "target",        "edge",
                            "step",   "pitch",  "opaque_radius", NULL};
    PyObject *values;
    long long source, target, step, pitch, opaque_radius;
    int edge;
    if (!read_fields(fields, "OLLiLLL", names, &values, &source, &target, &edge, &step, &pitch,
                     &opaque_radius))
        return false;
    *axis = (struct axis){.source = source, .target = target, .step = step, .pitch = pitch,
                          .edge = edge, .opaque_radius = opaque_radius};
    return require(edge >= CLAMP && edge <= TRANSPARENT, "no such edge mode")
        && require(pitch == 1
                       || (pitch > 1 && pitch <= step && plan->method == ENLARGE
                           && axis == &plan->y),
                   "the pitch is out of range")
        && (axis->values = keep(plan, values, 1, 'd', &axis->count))
        && (plan->method == RUNNING ? check_boxes(axis) : check_kernel(plan->method, axis))
        && check_lengths(plan->method, axis);
}

static bool suits_16_bits(const struct pixel_format *format)
{
    return format->sample == U8 && format->curve != TABLE && !format->alpha;
}

static bool check_16_bit_lanes(const struct plan *plan)
{
    const bool is_direct = plan->method == SEPARABLE && plan->x.step == 1;
    const bool decodes = plan->fixed_point, encodes = plan->y.pitch > 1 || (decodes && is_direct);
    return require(!decodes || is_direct || plan->method == SHRINK, "the method has no fixed point")
        && require((!decodes || suits_16_bits(&plan->source))
                       && (!encodes || suits_16_bits(&plan->target)),
                   "16-bit lanes are for opaque 8-bit samples without a table")
        && require(!(decodes && is_direct) || plan->source.curve == plan->target.curve,
                   "fixed point keeps the curve");
}

static bool has_short_kernel(const struct axis *axis)
{
    return axis->step == 1 && axis->radius <= MAX_SHORT_RADIUS && axis->edge != RENORMALIZE
        && axis->opaque_radius >= 0 && axis->opaque_radius <= axis->radius;
}

static bool suits_cutout(const struct pixel_format *format)
{
    return format->sample == U8 && format->curve != TABLE && format->alpha
        && (format->pixel_bytes == 2 || format->pixel_bytes == 4) && !format->padded;
}

static bool check_short_kernels(const struct plan *plan)
{
    const bool is_separable = plan->method == SEPARABLE;
    const bool are_short = has_short_kernel(&plan->x) && has_short_kernel(&plan->y);
    return require(!plan->is_short || (is_separable && are_short),
                   "the kernels are not short")
        && require(!(is_separable && plan->fixed_point) || has_short_kernel(&plan->x),
                   "fixed point takes a short kernel along rows")
        && require(!plan->is_cutout
                       || (plan->is_short && suits_cutout(&plan->source)
                           && suits_cutout(&plan->target)),
                   "a cut-out takes short kernels, and 8-bit samples with alpha");
}

bool read_plan(struct plan *plan, const char **backend, PyObject *args, PyObject *keywords)
{
    static char *names[] = {"backend",     "method",   "channels",  "x",      "y",
                            "source",      "target",   "backdrop",  "dither", "on_white",
                            "fixed_point", "is_short", "is_cutout", NULL};
    int method, channels, dither, on_white, fixed_point, is_short, is_cutout;
    PyObject *x, *y, *source, *target, *backdrop;
    PyTypeObject *dict = &PyDict_Type;
    if (!PyArg_ParseTupleAndKeywords(args, keywords, "$siiO!O!O!O!O!ppppp", names, backend, &method,
                                     &channels, dict, &x, dict, &y, dict, &source, dict, &target,
                                     dict, &backdrop, &dither, &on_white, &fixed_point,
                                     &is_short, &is_cutout))
        return false;
    plan->method = method;
    plan->channels = channels;
    plan->dither = dither;
    plan->on_white = on_white;
    plan->fixed_point = fixed_point;
    plan->is_short = is_short;
    plan->is_cutout = is_cutout;
    return require(method >= SEPARABLE && method <= ENLARGE, "no such method")
        && require(channels > 0 && channels <= MAX_CHANNELS, "the channels are out of range")
        && read_axis(plan, x, &plan->x) && read_axis(plan, y, &plan->y)
        && read_format(plan, source, &plan->source) && read_format(plan, target, &plan->target)
        && read_format(plan, backdrop, &plan->backdrop)
        && require(plan->backdrop.pixel_bytes == plan->target.pixel_bytes,
                   "the backdrop differs from the target")
        && check_16_bit_lanes(plan) && check_short_kernels(plan);
}
