/* gblur.engine._native: checks what Python hands over, then runs the kernels without the GIL. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "core.h"

#include <math.h>

/* Positions fit 32 bits with room to spare; byte offsets are always 64-bit. */
enum { MAX_LENGTH = 1 << 30, MAX_CHANNELS = 1 << 16, MAX_VIEWS = 9 };

struct backend {
    const char *name;
    tile_function *tile;
};

/* Lists the backends that this processor runs, fastest first. */
static int find_backends(struct backend found[3])
{
    int count = 0;
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw"))
        found[count++] = (struct backend){"avx512", tile_avx512};
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        found[count++] = (struct backend){"avx2", tile_avx2};
#elif defined(__aarch64__)
    found[count++] = (struct backend){"neon", tile_neon};
#endif
    found[count++] = (struct backend){"portable", tile_portable};
    return count;
}

/* A job, and the Python buffers that it points into. */
struct prepared {
    struct job job;
    tile_function *tile;
    Py_buffer views[MAX_VIEWS];
    int held;
};

static const char CAPSULE[] = "gblur.engine._native.job";

static void release(struct prepared *p)
{
    while (p->held)
        PyBuffer_Release(&p->views[--p->held]);
    arena_free(&p->job.arena);
    PyMem_Free(p);
}

static void release_capsule(PyObject *capsule) { release(PyCapsule_GetPointer(capsule, CAPSULE)); }

static bool require(bool condition, const char *rule)
{
    if (!condition)
        PyErr_SetString(PyExc_ValueError, rule);
    return condition;
}

/* Holds a packed, aligned, non-empty buffer in one of the struct module's `formats`. */
static Py_buffer *hold(struct prepared *p, PyObject *object, int dimensions, const char *formats,
                       int flags)
{
    Py_buffer *view = &p->views[p->held];
    if (PyObject_GetBuffer(object, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | flags) < 0)
        return NULL;
    p->held++;
    bool good = require(view->ndim == dimensions && view->len > 0, "a buffer has the wrong shape")
        && require(strlen(view->format) == 1 && strchr(formats, *view->format),
                   "a buffer has the wrong sample type")
        && require((uintptr_t)view->buf % view->itemsize == 0, "a buffer is not aligned");
    for (int i = 0; good && i < dimensions; i++)
        good = require(view->shape[i] <= MAX_LENGTH, "a buffer is too long");
    return good ? view : NULL;
}

static bool read_table(struct prepared *p, PyObject *object, struct image *image, bool target)
{
    Py_buffer *table = hold(p, object, 2, "f", 0);
    if (!table)
        return false;
    image->curve = TABLE;
    image->table = table->buf;
    image->curves = (int32_t)table->shape[0];
    image->entries = (int32_t)table->shape[1];
    int32_t levels = image->sample == U8 ? 256 : 65536;
    return require(image->sample != F32, "floats take no table")
        && require(image->curves <= 3 && image->entries <= 65536, "a table is too large")
        && require(target ? image->entries >= 2 : image->entries == levels, "a table is too short");
}

/* Reads (pixels, alpha, padded, srgb, table). The first image sets the job's channels. */
static bool read_image(struct prepared *p, PyObject *tuple, struct image *image, bool target)
{
    struct job *job = &p->job;
    PyObject *pixels, *table;
    int alpha, padded, srgb;
    if (!require(PyTuple_Check(tuple), "an image is a tuple")
        || !PyArg_ParseTuple(tuple, "OpppO", &pixels, &alpha, &padded, &srgb, &table))
        return false;
    Py_buffer *view = hold(p, pixels, 3, "BHf", target ? PyBUF_WRITABLE : 0);
    if (!view)
        return false;
    const i64 channels = view->shape[2] - padded;
    if (!job->channels)
        job->channels = channels;
    *image = (struct image){
        .data = view->buf,
        .width = view->shape[1],
        .height = view->shape[0],
        .bytes = view->len,
        .pixel_bytes = view->shape[2] * view->itemsize,
        .sample = *view->format == 'B' ? U8 : *view->format == 'H' ? U16 : F32,
        .curve = srgb ? SRGB : LINEAR,
        .alpha = alpha,
        .padded = padded,
    };
    return require(channels == job->channels, "the images differ in channels")
        && require(job->channels <= MAX_CHANNELS, "too many channels")
        && require(!padded || (image->sample == U8 && channels == 3), "only 8-bit RGB is padded")
        && require(!srgb || image->sample == U8, "the sRGB polynomials are for 8 bits")
        && (table == Py_None || read_table(p, table, image, target));
}

/* The small image lies centred on the large one, and must reach as far as the kernel does. */
static bool read_lengths(enum method method, struct axis *axis, i64 source, i64 target)
{
    axis->length = method == SHRINK ? source : target;
    if (method != SHRINK && method != ENLARGE)
        return require(source == target, "the images differ in size");
    i64 small = method == SHRINK ? target : source;
    axis->margin = ((small - 1) * axis->step - (axis->length - 1)) / 2;
    return require(axis->step > 1 && axis->margin >= axis->radius && axis->margin <= MAX_LENGTH,
                   "the small image does not fit the large one");
}

static bool read_axis(struct prepared *p, PyObject *values, i64 step, struct axis *axis)
{
    Py_buffer *view = hold(p, values, 1, "d", 0);
    if (!view)
        return false;
    /* A copy, so that what is checked here is what the kernels see. */
    double *copy = arena_take(&p->job.arena, view->shape[0], sizeof *copy);
    if (!copy)
        return PyErr_NoMemory();
    axis->values = memcpy(copy, view->buf, view->len);
    axis->count = view->shape[0];
    axis->step = step;
    if (p->job.method != RUNNING) {
        axis->radius = axis->count / 2;
        return require(axis->count % 2, "a kernel's length must be odd")
            && require(step == 1 || (p->job.method != SQUARE && step > 1 && step <= axis->radius),
                       "the step is out of range");
    }
    for (i64 i = 0; i < axis->count; i++) {
        if (!require(copy[i] < MAX_LENGTH && fmod(copy[i], 2) == 1, "a box's width must be odd"))
            return false;
        axis->radius += (i64)copy[i] / 2;
    }
    return require(axis->count <= MAX_PASSES, "too many passes");
}

static bool apart(const struct image *a, const struct image *b)
{
    uintptr_t first = (uintptr_t)a->data, second = (uintptr_t)b->data;
    return require(first + a->bytes <= second || second + b->bytes <= first,
                   "the target overlaps an input");
}

static bool read_mask(struct prepared *p, PyObject *mask, PyObject *sharp)
{
    struct job *job = &p->job;
    Py_buffer *view = hold(p, mask, 3, "f", 0);
    if (!view)
        return false;
    job->mask = view->buf;
    const i64 width = job->target.width, height = job->target.height;
    return require(view->shape[0] == height && view->shape[1] == width && view->shape[2] == 1,
                   "the mask differs in shape")
        && read_image(p, sharp, &job->sharp, false) && apart(&job->sharp, &job->target)
        && require(job->sharp.width == width && job->sharp.height == height,
                   "the sharp image differs in size");
}

static bool read_arguments(struct prepared *p, PyObject *args)
{
    const char *backend;
    int method, edge, dither, on_white;
    long long x_step, y_step;
    PyObject *x, *y, *source, *target, *mask, *sharp;
    if (!PyArg_ParseTuple(args, "sii(OL)(OL)OOppOO", &backend, &method, &edge, &x, &x_step, &y,
                          &y_step, &source, &target, &dither, &on_white, &mask, &sharp))
        return false;
    struct backend found[3];
    for (int i = find_backends(found); i--;)
        if (strcmp(found[i].name, backend) == 0)
            p->tile = found[i].tile;

    struct job *job = &p->job;
    job->method = method, job->edge = edge, job->dither = dither, job->on_white = on_white;
    return require(p->tile, "no such backend on this processor")
        && require(method >= SEPARABLE && method <= ENLARGE, "no such method")
        && require(edge >= CLAMP && edge <= RENORMALIZE, "no such edge mode")
        && read_image(p, source, &job->source, false) && read_image(p, target, &job->target, true)
        && apart(&job->source, &job->target) && read_axis(p, x, x_step, &job->x)
        && read_axis(p, y, y_step, &job->y)
        && read_lengths(method, &job->x, job->source.width, job->target.width)
        && read_lengths(method, &job->y, job->source.height, job->target.height)
        && (mask == Py_None || read_mask(p, mask, sharp));
}

static PyObject *prepare(PyObject *Py_UNUSED(module), PyObject *args)
{
    struct prepared *p = PyMem_Calloc(1, sizeof *p);
    if (!p)
        return PyErr_NoMemory();
    PyObject *capsule = NULL;
    if (read_arguments(p, args)) {
        bool planned;
        Py_BEGIN_ALLOW_THREADS
        planned = plan_job(&p->job);
        Py_END_ALLOW_THREADS
        capsule = planned ? PyCapsule_New(p, CAPSULE, release_capsule) : PyErr_NoMemory();
    }
    if (!capsule)
        release(p);
    return capsule;
}

static PyObject *run(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *capsule;
    long long left, top, right, bottom;
    if (!PyArg_ParseTuple(args, "O(LLLL)", &capsule, &left, &top, &right, &bottom))
        return NULL;
    const struct prepared *p = PyCapsule_GetPointer(capsule, CAPSULE);
    if (!p
        || !require(0 <= left && left < right && right <= p->job.target.width && 0 <= top
                        && top < bottom && bottom <= p->job.target.height,
                    "the tile is not inside the image"))
        return NULL;
    bool done;
    Py_BEGIN_ALLOW_THREADS
    done = p->tile(&p->job, (struct span){left, right}, (struct span){top, bottom});
    Py_END_ALLOW_THREADS
    return done ? Py_BuildValue("") : PyErr_NoMemory();
}

static PyObject *unfilter(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *pixels, *data;
    long long first;
    if (!PyArg_ParseTuple(args, "OLO", &pixels, &first, &data))
        return NULL;
    struct prepared *p = PyMem_Calloc(1, sizeof *p);
    if (!p)
        return PyErr_NoMemory();
    Py_buffer *image = hold(p, pixels, 3, "B", PyBUF_WRITABLE), *filtered = NULL;
    bool good = image && (filtered = hold(p, data, 1, "B", 0))
        && require(first >= 0 && first < image->shape[0], "the row is not inside the image");
    i64 rows = 0;
    if (good) {
        const i64 pixel = image->shape[2], bytes = image->shape[1] * pixel;
        const uint8_t *zeros = first ? NULL : arena_take(&p->job.arena, bytes, 1);
        uint8_t *row = (uint8_t *)image->buf + first * bytes;
        rows = min(filtered->len / (bytes + 1), image->shape[0] - first);
        good = first || zeros;
        Py_BEGIN_ALLOW_THREADS
        for (i64 i = 0; good && i < rows; i++, row += bytes)
            good = unfilter_row(row, first + i ? row - bytes : zeros,
                                (uint8_t *)filtered->buf + i * (bytes + 1), bytes, pixel);
        Py_END_ALLOW_THREADS
        require(good, "a row cannot be unfiltered");
    }
    release(p);
    return good ? PyLong_FromLongLong(rows) : NULL;
}

static PyObject *backends(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(args))
{
    struct backend found[3];
    int count = find_backends(found);
    PyObject *names = PyList_New(count);
    for (int i = 0; names && i < count; i++) {
        PyObject *name = PyUnicode_FromString(found[i].name);
        if (!name || PyList_SetItem(names, i, name) < 0)
            Py_CLEAR(names);
    }
    return names;
}

static PyMethodDef functions[] = {
    {"backends", backends, METH_NOARGS, "The backends that this processor runs, fastest first."},
    {"prepare", prepare, METH_VARARGS, "Check and plan one filter from a source to a target."},
    {"run", run, METH_VARARGS, "Blur one rectangle of a prepared job."},
    {"unfilter", unfilter, METH_VARARGS, "Fill rows from PNG's filtered bytes; return how many."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "gblur.engine._native",
    .m_methods = functions,
};

PyMODINIT_FUNC PyInit__native(void) { return PyModuleDef_Init(&definition); }
