/* gblur.engine._native: the functions that Python calls. They work without the GIL. */
#include "arguments.h"

#ifdef __GLIBC__
#include <malloc.h>
#endif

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
    struct plan plan;
    tile_function *blur_tile;
};

static const char CAPSULE[] = "gblur.engine._native.Plan";

static void free_planned(struct planned *planned)
{
    arena_free(&planned->plan.arena);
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

static PyObject *new_plan(PyObject *Py_UNUSED(module), PyObject *args, PyObject *keywords)
{
    struct planned *planned = PyMem_Calloc(1, sizeof *planned);
    if (!planned)
        return PyErr_NoMemory();
    PyObject *capsule = NULL;
    const char *backend;
    if (read_plan(&planned->plan, &backend, args, keywords) && choose_backend(planned, backend)) {
        bool done;
        Py_BEGIN_ALLOW_THREADS
        done = prepare_plan(&planned->plan);
        Py_END_ALLOW_THREADS
        capsule = done ? PyCapsule_New(planned, CAPSULE, free_capsule) : PyErr_NoMemory();
    }
    if (!capsule)
        free_planned(planned);
    return capsule;
}

/* Holds a (top, pixels) pair, which must be whole rows of an image of width × height. */
static bool hold_strip(Py_buffer *view, struct span *rows, PyObject *strip,
                      const struct pixel_format *format, i64 width, i64 height, int flags)
{
    long long top;
    PyObject *pixels;
    if (!require(PyTuple_Check(strip), "a strip is a tuple")
        || !PyArg_ParseTuple(strip, "LO", &top, &pixels)
        || !hold(view, pixels, 3, SAMPLE_CODES[format->sample], flags)
        || !require(view->shape[1] == width
                        && view->shape[2] * view->itemsize == format->pixel_bytes,
                    "a strip has the wrong shape")
        || !require(top >= 0 && top <= height - view->shape[0], "a strip is not inside the image"))
        return false;
    *rows = (struct span){top, top + view->shape[0]};
    return true;
}

static bool hold_target(Py_buffer *view, struct tile *tile, const struct plan *plan,
                        PyObject *strip)
{
    const struct span x = tile->x, y = tile->y;
    struct span rows;
    if (!hold_strip(view, &rows, strip, &plan->target, plan->x.target, plan->y.target,
                    PyBUF_WRITABLE)
        || !require(0 <= x.first && x.first < x.end && x.end <= plan->x.target
                        && rows.first <= y.first && y.first < y.end && y.end <= rows.end,
                    "the tile is not inside the strip"))
        return false;
    tile->target = (char *)view->buf + (y.first - rows.first) * (view->len / length_of(rows));
    return true;
}

static bool hold_mask(Py_buffer *view, struct tile *tile, PyObject *mask)
{
    if (!hold(view, mask, 3, 'f', 0))
        return false;
    tile->mask = view->buf;
    return require(view->shape[0] == length_of(tile->y) && view->shape[1] == length_of(tile->x)
                       && view->shape[2] == 1,
                   "the mask differs from the tile in shape");
}

/* Holds the room in which a tile reports the range of some floats. None asks for no report. */
static bool hold_extremes(Py_buffer *view, float **extremes, PyObject *given, i64 channels,
                          const struct pixel_format *format)
{
    if (given == Py_None)
        return true;
    if (!hold(view, given, 2, 'f', PyBUF_WRITABLE))
        return false;
    *extremes = view->buf;
    return require(format->sample == F32, "only floats have extremes")
        && require(view->shape[0] == 2 && view->shape[1] == channels,
                   "the extremes differ from the pixels in shape");
}

static bool apart(const Py_buffer *a, const Py_buffer *b)
{
    const uintptr_t first = (uintptr_t)a->buf, second = (uintptr_t)b->buf;
    return first + a->len <= second || second + b->len <= first;
}

/* Holds the source's strips, and lists their rows in the tile. */
static bool hold_source(Py_buffer *views, i64 count, struct tile *tile, const struct plan *plan,
                        PyObject *strips, const Py_buffer *target, struct arena *arena)
{
    for (i64 i = 0; i < count; i++) {
        PyObject *strip = PyList_GetItem(strips, i);
        struct span rows;
        if (!strip
            || !hold_strip(&views[i], &rows, strip, &plan->source, plan->x.source,
                           plan->y.source, 0)
            || !require(i == 0 || rows.first == tile->held.end, "the strips do not join up")
            || !require(apart(&views[i], target), "the target overlaps the source"))
            return false;
        tile->held = (struct span){i ? tile->held.first : rows.first, rows.end};
    }
    const char **row = tile->source = arena_take(arena, length_of(tile->held), sizeof *row);
    if (!row)
        return PyErr_NoMemory();
    for (i64 i = 0; i < count; i++)
        for (i64 at = 0; at < views[i].len; at += plan->x.source * plan->source.pixel_bytes)
            *row++ = (const char *)views[i].buf + at;
    return true;
}

/* Lists the plans for a varying sigma, which must all go between the same two images. */
static bool list_plans(const struct plan **plans, PyObject *capsules, const struct plan *first)
{
    for (i64 i = 0; i < PyTuple_Size(capsules); i++) {
        const struct planned *planned = PyCapsule_GetPointer(PyTuple_GetItem(capsules, i), CAPSULE);
        if (!planned)
            return false;
        const struct plan *plan = plans[i] = &planned->plan;
        if (!require(plan->x.source == first->x.source && plan->x.target == first->x.target
                         && plan->y.source == first->y.source && plan->y.target == first->y.target
                         && plan->source.pixel_bytes == first->source.pixel_bytes
                         && plan->target.pixel_bytes == first->target.pixel_bytes,
                     "the plans are for different images"))
            return false;
    }
    return true;
}

/* Takes one plan, or for a varying sigma a tuple of them: see varying.c. */
static PyObject *run(PyObject *Py_UNUSED(module), PyObject *args, PyObject *keywords)
{
    static char *names[] = {"plan", "source",          "target",          "tile",
                            "mask", "source_extremes", "target_extremes", NULL};
    PyObject *given, *source, *target, *mask;
    PyObject *source_extremes = Py_None, *target_extremes = Py_None;
    long long left, top, right, bottom;
    if (!PyArg_ParseTupleAndKeywords(args, keywords, "OO!O(LLLL)O|OO", names, &given, &PyList_Type,
                                     &source, &target, &left, &top, &right, &bottom, &mask,
                                     &source_extremes, &target_extremes))
        return NULL;
    const i64 count = PyTuple_Check(given) ? PyTuple_Size(given) : 0;
    const struct planned *planned =
        PyCapsule_GetPointer(count ? PyTuple_GetItem(given, 0) : given, CAPSULE);
    if (!planned || !require(!count || mask != Py_None, "a varying sigma needs indices")
        || !require(!count || (source_extremes == Py_None && target_extremes == Py_None),
                    "a varying sigma reports no extremes"))
        return NULL;

    enum { TARGET_VIEW, MASK_VIEW, SOURCE_EXTREMES_VIEW, TARGET_EXTREMES_VIEW, SOURCE_VIEWS };
    const i64 strips = PyList_Size(source);
    struct arena arena = {0};
    Py_buffer *views = arena_take(&arena, SOURCE_VIEWS + strips, sizeof *views);
    const struct plan *plan = &planned->plan, **plans = arena_take(&arena, count, sizeof *plans);
    if (arena.failed) {
        arena_free(&arena);
        return PyErr_NoMemory();
    }
    struct tile tile = {.x = {left, right}, .y = {top, bottom}};
    bool good = (!count || list_plans(plans, given, plan))
        && hold_target(&views[TARGET_VIEW], &tile, plan, target)
        && (mask == Py_None || hold_mask(&views[MASK_VIEW], &tile, mask))
        && hold_extremes(&views[SOURCE_EXTREMES_VIEW], &tile.source_extremes, source_extremes,
                         plan->channels, &plan->source)
        && hold_extremes(&views[TARGET_EXTREMES_VIEW], &tile.target_extremes, target_extremes,
                         plan->channels, &plan->target)
        && hold_source(&views[SOURCE_VIEWS], strips, &tile, plan, source, &views[TARGET_VIEW],
                       &arena);
    if (good) {
        Py_BEGIN_ALLOW_THREADS
        good = count ? blur_varying(planned->blur_tile, plans, count, &tile)
                     : planned->blur_tile(plan, &tile);
        Py_END_ALLOW_THREADS
        if (!good)
            PyErr_NoMemory();
    }
    for (i64 i = 0; i < SOURCE_VIEWS + strips; i++)
        PyBuffer_Release(&views[i]);
    arena_free(&arena);
    return good ? Py_BuildValue("") : NULL;
}

static bool join_up(const struct plan *before, const struct plan *after)
{
    return target_bytes(before) == source_bytes(after) && before->channels == after->channels;
}

/* Takes the stages of a blur, and packed pictures. Returns False for floats that need care. */
static PyObject *run_whole(PyObject *Py_UNUSED(module), PyObject *args)
{
    enum { MAX_STAGES = MAX_PASSES };
    PyObject *capsules;
    Py_buffer source, target;
    if (!PyArg_ParseTuple(args, "O!y*w*", &PyTuple_Type, &capsules, &source, &target))
        return NULL;
    const i64 stages = PyTuple_Size(capsules);
    const struct plan *plans[MAX_STAGES];
    const struct planned *planned = NULL;
    bool good = require(stages > 0 && stages <= MAX_STAGES, "too many stages, or none");
    for (i64 i = 0; good && i < stages; i++) {
        planned = PyCapsule_GetPointer(PyTuple_GetItem(capsules, i), CAPSULE);
        plans[i] = planned ? &planned->plan : NULL;
        good = planned
            && require(!i || join_up(plans[i - 1], plans[i]), "the stages do not join up");
    }
    const i64 pictures = good ? source.len / source_bytes(plans[0]) : 0;
    good = good
        && require(source.len == pictures * source_bytes(plans[0])
                       && target.len == pictures * target_bytes(plans[stages - 1]),
                   "the pictures have the wrong length")
        && require(apart(&source, &target), "the target overlaps the source");
    enum outcome outcome = BLURRED;
    if (good) {
        Py_BEGIN_ALLOW_THREADS
        outcome = blur_whole(planned->blur_tile, plans, stages, source.buf, target.buf, pictures);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&source);
    PyBuffer_Release(&target);
    if (outcome == OUT_OF_MEMORY)
        return PyErr_NoMemory();
    return good ? PyBool_FromLong(outcome == BLURRED) : NULL;
}

/* Takes floats as pictures × pixels × channels, and their extremes as 2 × pictures × channels. */
static PyObject *for_each_picture(range_function *function, PyObject *args, int picture_flags)
{
    PyObject *given_pictures, *given_extremes;
    Py_buffer pictures = {0}, extremes = {0};
    bool good = PyArg_ParseTuple(args, "OO", &given_pictures, &given_extremes)
        && hold(&pictures, given_pictures, 3, 'f', picture_flags)
        && hold(&extremes, given_extremes, 3, 'f', PyBUF_WRITABLE)
        && require(extremes.shape[0] == 2 && extremes.shape[1] == pictures.shape[0]
                       && extremes.shape[2] == pictures.shape[2],
                   "the extremes differ from the pictures in shape");
    if (good) {
        const i64 count = pictures.shape[0], pixels = pictures.shape[1];
        const i64 channels = pictures.shape[2];
        float *samples = pictures.buf, *lows = extremes.buf, *highs = lows + count * channels;
        Py_BEGIN_ALLOW_THREADS
        for (i64 i = 0; good && i < count; i++)
            good = function(samples + i * pixels * channels, pixels, channels, lows + i * channels,
                            highs + i * channels);
        Py_END_ALLOW_THREADS
        if (!good)
            PyErr_NoMemory();
    }
    PyBuffer_Release(&pictures);
    PyBuffer_Release(&extremes);
    return good ? Py_BuildValue("") : NULL;
}

static PyObject *extremes(PyObject *Py_UNUSED(module), PyObject *args)
{
    return for_each_picture(find_extremes, args, 0);
}

static PyObject *clip(PyObject *Py_UNUSED(module), PyObject *args)
{
    return for_each_picture(clip_to_extremes, args, PyBUF_WRITABLE);
}

static PyObject *opaque_rows(PyObject *Py_UNUSED(module), PyObject *strip)
{
    Py_buffer view = {0};
    i64 rows = -1;
    if (hold(&view, strip, 3, 'B', 0)
        && require(view.shape[2] == 2 || view.shape[2] == 4, "a pixel must have 2 or 4 bytes")) {
        Py_BEGIN_ALLOW_THREADS
        rows = count_opaque_rows(view.buf, view.shape[0], view.shape[1], view.shape[2]);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&view);
    return rows < 0 ? NULL : PyLong_FromLongLong(rows);
}

/* Touching a fresh page costs more than blurring the pixels in it. So a strip's memory should come
 * from the heap, and stay there for the next strip. */
static PyObject *keep_freed_memory(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(args))
{
#ifdef __GLIBC__
    enum { LARGEST_FROM_HEAP = 32 << 20 }; /* the most that glibc allows */
    mallopt(M_MMAP_THRESHOLD, LARGEST_FROM_HEAP);
    mallopt(M_TRIM_THRESHOLD, 2 * LARGEST_FROM_HEAP);
#endif
    return Py_BuildValue("");
}

#define WITH_KEYWORDS(function) (PyCFunction)(void (*)(void))function, METH_VARARGS | METH_KEYWORDS

static PyMethodDef functions[] = {
    {"backends", backends, METH_NOARGS, "The backends that this processor runs, fastest first."},
    {"plan", WITH_KEYWORDS(new_plan), "Check and plan one pass from a source to a target."},
    {"run", WITH_KEYWORDS(run), "Blur one tile of a plan."},
    {"run_whole", run_whole, METH_VARARGS, "Blur whole pictures that lie one after another."},
    {"extremes", extremes, METH_VARARGS, "Find each channel's lowest and highest float."},
    {"clip", clip, METH_VARARGS, "Clip floats to such extremes, in place."},
    {"opaque_rows", opaque_rows, METH_O, "Count the rows above the first see-through pixel."},
    {"keep_freed_memory", keep_freed_memory, METH_NOARGS, "Set up malloc for the whole process."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "gblur.engine._native",
    .m_methods = functions,
#ifdef Py_GIL_DISABLED
    .m_slots = (PyModuleDef_Slot[]){{Py_mod_gil, Py_MOD_GIL_NOT_USED}, {0, NULL}},
#endif
};

PyMODINIT_FUNC PyInit__native(void)
{
    find_backends();
    return PyModuleDef_Init(&definition);
}
