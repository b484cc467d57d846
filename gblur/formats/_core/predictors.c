/* PNG's row filters and TIFF's predictor, which store each byte as its difference from a guess.
 * With ISA-L's deflate, these make both formats about twice as fast as they are through Pillow. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

typedef int64_t i64;

enum png_filter { NONE, SUB, UP, AVERAGE, PAETH };
enum { WIDEST_PIXEL = 8 }; /* 16-bit RGBA */

/* Each pixel needs the one before it, so a vector holds the bytes of just one. */
typedef int16_t pixel_lanes __attribute__((vector_size(2 * WIDEST_PIXEL)));
typedef uint8_t pixel_bytes __attribute__((vector_size(WIDEST_PIXEL), aligned(1)));

static inline pixel_lanes load_pixel(const uint8_t *from)
{
    return __builtin_convertvector(*(const pixel_bytes *)from, pixel_lanes);
}

static inline pixel_lanes magnitude(pixel_lanes v)
{
    for (int i = 0; i < WIDEST_PIXEL; i++)
        v[i] = v[i] < 0 ? -v[i] : v[i];
    return v;
}

static inline pixel_lanes guess(int filter, pixel_lanes left, pixel_lanes above, pixel_lanes corner)
{
    if (filter != PAETH)
        return filter == SUB ? left : (left + above) >> 1;
    /* Whichever neighbour is nearest to left + above - corner. */
    const pixel_lanes to_left = magnitude(above - corner), to_above = magnitude(left - corner);
    const pixel_lanes to_corner = magnitude((above - corner) + (left - corner));
    const pixel_lanes other = above ^ ((above ^ corner) & (to_above > to_corner));
    return left ^ ((left ^ other) & ((to_left > to_above) | (to_left > to_corner)));
}

/* Called with a constant filter. Whole vectors are moved, but for the last few pixels. */
static inline void add_guesses(int filter, uint8_t *row, const uint8_t *above,
                               const uint8_t *differences, i64 bytes, i64 pixel)
{
    pixel_lanes left = {0}, corner = {0};
    i64 i = 0;
    for (; i + WIDEST_PIXEL <= bytes; i += pixel) {
        const pixel_lanes up = load_pixel(above + i);
        left = (load_pixel(differences + i) + guess(filter, left, up, corner)) & 255;
        *(pixel_bytes *)(row + i) = __builtin_convertvector(left, pixel_bytes);
        corner = up;
    }
    for (; i < bytes; i++) {
        const pixel_lanes before = {i < pixel ? 0 : row[i - pixel]}, up = {above[i]};
        corner = (pixel_lanes){i < pixel ? 0 : above[i - pixel]};
        row[i] = (uint8_t)(differences[i] + guess(filter, before, up, corner)[0]);
    }
}

/* Undoes one of PNG's filters. False if there is no such filter. */
static bool unfilter_row(int filter, uint8_t *row, const uint8_t *above, const uint8_t *differences,
                         i64 bytes, i64 pixel)
{
    switch (pixel <= WIDEST_PIXEL ? filter : -1) {
    case NONE:
        memcpy(row, differences, bytes);
        return true;
    case SUB:
        add_guesses(SUB, row, above, differences, bytes, pixel);
        return true;
    case UP:
        for (i64 i = 0; i < bytes; i++)
            row[i] = differences[i] + above[i];
        return true;
    case AVERAGE:
        add_guesses(AVERAGE, row, above, differences, bytes, pixel);
        return true;
    case PAETH:
        add_guesses(PAETH, row, above, differences, bytes, pixel);
        return true;
    default:
        return false;
    }
}

static void subtract_bytes(uint8_t *differences, const uint8_t *row, const uint8_t *guesses,
                           i64 bytes)
{
    for (i64 i = 0; i < bytes; i++)
        differences[i] = row[i] - guesses[i];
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
    const i64 out_pitch = bytes + (for_png && !undo), rows = in_pitch ? data.len / in_pitch : 0;
    PyObject *result = NULL;
    if (pixel > 0 && pixel <= bytes && data.len == rows * in_pitch)
        result = PyByteArray_FromStringAndSize(NULL, rows * out_pitch);
    else
        PyErr_SetString(PyExc_ValueError, "the rows have the wrong length");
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
    if (!good) {
        PyErr_SetString(PyExc_ValueError, "a row has an unknown filter");
        Py_CLEAR(result);
    }
    PyBuffer_Release(&data);
    PyBuffer_Release(&above);
    return result;
}

static PyMethodDef functions[] = {
    {"differences", (PyCFunction)(void (*)(void))differences, METH_VARARGS | METH_KEYWORDS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "gblur.formats._predictors",
    .m_methods = functions,
#ifdef Py_GIL_DISABLED
    .m_slots = (PyModuleDef_Slot[]){{Py_mod_gil, Py_MOD_GIL_NOT_USED}, {0, NULL}},
#endif
};

PyMODINIT_FUNC PyInit__predictors(void) { return PyModuleDef_Init(&definition); }
