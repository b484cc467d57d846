/* gblur.engine._native: the functions that Python calls. They work without the GIL. */
#include "arguments.h"

struct backend {
    const char *name;
    tile_function *blur_tile;
};

enum { MAX_BACKENDS = 3 };

/* Those that this processor runs, fastest first. */
static struct backend backend_list[MAX_BACKENDS];
static int backend_count;

static void find_backends(void)
{
    backend_count = 0;
#if defined(__x86_64__)
    if (has_avx512())
        backend_list[backend_count++] = (struct backend){"avx512", tile_avx512};
    if (has_avx2())
        backend_list[backend_count++] = (struct backend){"avx2", tile_avx2};
#elif defined(__aarch64__)
    backend_list[backend_count++] = (struct backend){"neon", tile_neon};
#endif
    backend_list[backend_count++] = (struct backend){"portable", tile_portable};
}

static PyObject *backends(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(args))
{
    PyObject *names = PyList_New(backend_count);
    for (int i = 0; names && i < backend_count; i++) {
        PyObject *name = PyUnicode_FromString(backend_list[i].name);
        if (!name || PyList_SetItem(names, i, name) < 0)
            Py_CLEAR(names);
    }
    return names;
}

/* What `plan` returns, in a capsule. */
struct planned {
    struct job job;
    tile_function *blur_tile;
};

static const char CAPSULE[] = "gblur.engine._native.Job";

static void free_planned(struct planned *planned)
{
    arena_free(&planned->job.arena);
    PyMem_Free(planned);
}

static void free_capsule(PyObject *capsule)
{
    free_planned(PyCapsule_GetPointer(capsule, CAPSULE));
}

static bool choose_backend(struct planned *planned, const char *name)
{
    for (int i = 0; i < backend_count; i++)
        if (strcmp(backend_list[i].name, name) == 0)
            planned->blur_tile = backend_list[i].blur_tile;
    return require(planned->blur_tile, "no such backend on this processor");
}

static PyObject *plan(PyObject *Py_UNUSED(module), PyObject *args, PyObject *keywords)
{
    struct planned *planned = PyMem_Calloc(1, sizeof *planned);
    if (!planned)
        return PyErr_NoMemory();
    PyObject *capsule = NULL;
    const char *backend;
    if (read_job(&planned->job, &backend, args, keywords) && choose_backend(planned, backend)) {
        bool done;
        Py_BEGIN_ALLOW_THREADS
        done = plan_job(&planned->job);
        Py_END_ALLOW_THREADS
        capsule = done ? PyCapsule_New(planned, CAPSULE, free_capsule) : PyErr_NoMemory();
    }
    if (!capsule)
        free_planned(planned);
    return capsule;
}

/* Holds a (top, pixels) pair, which must be whole rows of an image of width × height. */
static bool hold_band(Py_buffer *view, struct span *rows, PyObject *band,
                      const struct coding *coding, i64 width, i64 height, int flags)
{
    long long top;
    PyObject *pixels;
    if (!require(PyTuple_Check(band), "a band is a tuple")
        || !PyArg_ParseTuple(band, "LO", &top, &pixels)
        || !hold(view, pixels, 3, SAMPLE_CODES[coding->sample], flags)
        || !require(view->shape[1] == width
                        && view->shape[2] * view->itemsize == coding->pixel_bytes,
                    "a band has the wrong shape")
        || !require(top >= 0 && top <= height - view->shape[0], "a band is not inside the image"))
        return false;
    *rows = (struct span){top, top + view->shape[0]};
    return true;
}

static bool hold_target(Py_buffer *view, struct tile *tile, const struct job *job, PyObject *band)
{
    const struct span x = tile->x, y = tile->y;
    struct span rows;
    if (!hold_band(view, &rows, band, &job->target, job->x.target, job->y.target, PyBUF_WRITABLE)
        || !require(0 <= x.first && x.first < x.end && x.end <= job->x.target
                        && rows.first <= y.first && y.first < y.end && y.end <= rows.end,
                    "the tile is not inside the band"))
        return false;
    tile->target = (char *)view->buf + (y.first - rows.first) * (view->len / length_of(rows));
    return true;
}

static bool hold_shares(Py_buffer *view, struct tile *tile, PyObject *shares)
{
    if (!hold(view, shares, 3, 'f', 0))
        return false;
    tile->shares = view->buf;
    return require(view->shape[0] == length_of(tile->y) && view->shape[1] == length_of(tile->x)
                       && view->shape[2] == 1,
                   "the shares differ from the tile in shape");
}

static bool apart(const Py_buffer *a, const Py_buffer *b)
{
    const uintptr_t first = (uintptr_t)a->buf, second = (uintptr_t)b->buf;
    return first + a->len <= second || second + b->len <= first;
}

/* Holds the source's bands, and lists their rows in the tile. */
static bool hold_source(Py_buffer *views, i64 count, struct tile *tile, const struct job *job,
                        PyObject *bands, const Py_buffer *target, struct arena *arena)
{
    for (i64 i = 0; i < count; i++) {
        PyObject *band = PyList_GetItem(bands, i);
        struct span rows;
        if (!band
            || !hold_band(&views[i], &rows, band, &job->source, job->x.source, job->y.source, 0)
            || !require(i == 0 || rows.first == tile->held.end, "the bands do not join up")
            || !require(apart(&views[i], target), "the target overlaps the source"))
            return false;
        tile->held = (struct span){i ? tile->held.first : rows.first, rows.end};
    }
    const char **row = tile->source = arena_take(arena, length_of(tile->held), sizeof *row);
    if (!row)
        return PyErr_NoMemory();
    for (i64 i = 0; i < count; i++)
        for (i64 at = 0; at < views[i].len; at += job->x.source * job->source.pixel_bytes)
            *row++ = (const char *)views[i].buf + at;
    return true;
}

/* Lists the jobs of a ladder, which must all go between the same two images. */
static bool list_rungs(const struct job **jobs, PyObject *capsules, const struct job *first)
{
    for (i64 i = 0; i < PyTuple_Size(capsules); i++) {
        const struct planned *planned = PyCapsule_GetPointer(PyTuple_GetItem(capsules, i), CAPSULE);
        if (!planned)
            return false;
        const struct job *job = jobs[i] = &planned->job;
        if (!require(job->x.source == first->x.source && job->x.target == first->x.target
                         && job->y.source == first->y.source && job->y.target == first->y.target
                         && job->source.pixel_bytes == first->source.pixel_bytes
                         && job->target.pixel_bytes == first->target.pixel_bytes,
                     "the rungs are for different images"))
            return false;
    }
    return true;
}

/* Takes one job, or a tuple of them that are the rungs of a ladder. */
static PyObject *run(PyObject *Py_UNUSED(module), PyObject *args, PyObject *keywords)
{
    static char *names[] = {"job", "source", "target", "tile", "shares", NULL};
    PyObject *given, *source, *target, *shares;
    long long left, top, right, bottom;
    if (!PyArg_ParseTupleAndKeywords(args, keywords, "OO!O(LLLL)O", names, &given, &PyList_Type,
                                     &source, &target, &left, &top, &right, &bottom, &shares))
        return NULL;
    const i64 rungs = PyTuple_Check(given) ? PyTuple_Size(given) : 0;
    const struct planned *planned =
        PyCapsule_GetPointer(rungs ? PyTuple_GetItem(given, 0) : given, CAPSULE);
    if (!planned || !require(!rungs || shares != Py_None, "a ladder needs heights"))
        return NULL;

    enum { TARGET_VIEW, SHARES_VIEW, SOURCE_VIEWS };
    const i64 bands = PyList_Size(source);
    struct arena arena = {0};
    Py_buffer *views = arena_take(&arena, SOURCE_VIEWS + bands, sizeof *views);
    const struct job *job = &planned->job, **jobs = arena_take(&arena, rungs, sizeof *jobs);
    if (arena.failed) {
        arena_free(&arena);
        return PyErr_NoMemory();
    }
    struct tile tile = {.x = {left, right}, .y = {top, bottom}};
    bool good = (!rungs || list_rungs(jobs, given, job))
        && hold_target(&views[TARGET_VIEW], &tile, job, target)
        && (shares == Py_None || hold_shares(&views[SHARES_VIEW], &tile, shares))
        && hold_source(&views[SOURCE_VIEWS], bands, &tile, job, source, &views[TARGET_VIEW],
                       &arena);
    if (good) {
        Py_BEGIN_ALLOW_THREADS
        good = rungs ? climb(planned->blur_tile, jobs, rungs, &tile)
                     : planned->blur_tile(job, &tile);
        Py_END_ALLOW_THREADS
        if (!good)
            PyErr_NoMemory();
    }
    for (i64 i = 0; i < SOURCE_VIEWS + bands; i++)
        PyBuffer_Release(&views[i]);
    arena_free(&arena);
    return good ? Py_BuildValue("") : NULL;
}

/* Takes the stages of a blur, and packed pictures. */
static PyObject *run_whole(PyObject *Py_UNUSED(module), PyObject *args)
{
    enum { MAX_STAGES = MAX_PASSES };
    PyObject *capsules;
    Py_buffer source, target;
    if (!PyArg_ParseTuple(args, "O!y*w*", &PyTuple_Type, &capsules, &source, &target))
        return NULL;
    const i64 stages = PyTuple_Size(capsules);
    const struct job *jobs[MAX_STAGES];
    const struct planned *planned = NULL;
    bool good = require(stages > 0 && stages <= MAX_STAGES, "too many stages, or none");
    for (i64 i = 0; good && i < stages; i++) {
        planned = PyCapsule_GetPointer(PyTuple_GetItem(capsules, i), CAPSULE);
        jobs[i] = planned ? &planned->job : NULL;
        good = planned
            && require(!i || target_bytes(jobs[i - 1]) == source_bytes(jobs[i]),
                       "the stages do not join up");
    }
    const i64 pictures = good ? source.len / source_bytes(jobs[0]) : 0;
    good = good
        && require(source.len == pictures * source_bytes(jobs[0])
                       && target.len == pictures * target_bytes(jobs[stages - 1]),
                   "the pictures have the wrong length")
        && require(apart(&source, &target), "the target overlaps the source");
    if (good) {
        Py_BEGIN_ALLOW_THREADS
        good = blur_whole(planned->blur_tile, jobs, stages, source.buf, target.buf, pictures);
        Py_END_ALLOW_THREADS
        if (!good)
            PyErr_NoMemory();
    }
    PyBuffer_Release(&source);
    PyBuffer_Release(&target);
    return good ? Py_BuildValue("") : NULL;
}

/* Goes between rows and their differences. For PNG, each row of those starts with its filter's
 * code; TIFF has no codes, and only SUB. */
static PyObject *differences(PyObject *Py_UNUSED(module), PyObject *args, PyObject *keywords)
{
    static char *names[] = {"data", "above", "pixel_bytes", "for_png", "undo", NULL};
    Py_buffer data, above;
    int pixel, for_png, undo;
    if (!PyArg_ParseTupleAndKeywords(args, keywords, "y*y*i$pp", names, &data, &above, &pixel,
                                     &for_png, &undo))
        return NULL;
    const i64 bytes = above.len, in_pitch = bytes + (for_png && undo);
    const i64 out_pitch = bytes + (for_png && !undo), rows = data.len / max(1, in_pitch);
    PyObject *result = NULL;
    if (require(pixel > 0 && pixel <= bytes && data.len == rows * in_pitch,
                "the rows have the wrong length"))
        result = PyByteArray_FromStringAndSize(NULL, rows * out_pitch);
    uint8_t *out = result ? (uint8_t *)PyByteArray_AsString(result) : NULL;
    const uint8_t *in = data.buf, *before = above.buf;
    bool good = true;
    Py_BEGIN_ALLOW_THREADS
    for (i64 i = 0; result && good && i < rows; i++, in += in_pitch, out += out_pitch) {
        if (undo) {
            good = unfilter_row(for_png ? *in : SUB, out, before, in + for_png, bytes, pixel);
        } else if (for_png) {
            *out = UP;
            subtract_bytes(out + 1, in, before, bytes);
        } else {
            memcpy(out, in, pixel);
            subtract_bytes(out + pixel, in + pixel, in, bytes - pixel);
        }
        before = undo ? out : in;
    }
    Py_END_ALLOW_THREADS
    if (!require(good, "a row has an unknown filter"))
        Py_CLEAR(result);
    PyBuffer_Release(&data);
    PyBuffer_Release(&above);
    return result;
}

#define WITH_KEYWORDS(function) (PyCFunction)(void (*)(void))function, METH_VARARGS | METH_KEYWORDS

static PyMethodDef functions[] = {
    {"backends", backends, METH_NOARGS, "The backends that this processor runs, fastest first."},
    {"plan", WITH_KEYWORDS(plan), "Check and plan one pass from a source to a target."},
    {"run", WITH_KEYWORDS(run), "Blur one tile of a planned job."},
    {"run_whole", run_whole, METH_VARARGS, "Blur whole pictures that lie one after another."},
    {"differences", WITH_KEYWORDS(differences), "Apply or undo PNG's filters or TIFF's predictor."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "gblur.engine._native",
    .m_methods = functions,
};

PyMODINIT_FUNC PyInit__native(void)
{
    find_backends();
    return PyModuleDef_Init(&definition);
}
