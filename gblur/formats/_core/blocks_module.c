/* gblur.formats._blocks: the functions of blocks.h, for Python. _blocks.pyi describes them.
 *
 * No format string here may use '#'. Built with Python 3.13 or later, it would fail on 3.11. */
#include <Python.h>

#include <stdlib.h>
#include <string.h>

#include "blocks.h"

enum { MOST_UNITS = 65535 }; /* in a row, since that is the longest restart interval */

static struct bytes bytes_of(const Py_buffer *view)
{
    const uint8_t *start = view->buf;
    return (struct bytes){start, start + view->len};
}

/* Returns room for a row's marks, and after them for its bytes. */
static struct mark *room_for(Py_ssize_t units)
{
    if (units < 0 || units > MOST_UNITS) {
        PyErr_SetString(PyExc_ValueError, "a row has too many units");
        return NULL;
    }
    struct mark *room = malloc((units + 1) * sizeof *room + units * MOST_UNIT_BYTES + SPARE_BYTES);
    if (!room)
        PyErr_NoMemory();
    return room;
}

/* Copies bytes into a struct, so that nothing can change them while the GIL is released. */
static bool fill(void *to, size_t size, const char *from, Py_ssize_t length)
{
    if ((size_t)length != size) {
        PyErr_SetString(PyExc_ValueError, "an argument has the wrong length");
        return false;
    }
    memcpy(to, from, size);
    return true;
}

static bool fill_from_bytes(void *to, size_t size, PyObject *bytes)
{
    return fill(to, size, PyBytes_AsString(bytes), PyBytes_Size(bytes));
}

static PyObject *new_bytes(const void *from, Py_ssize_t length)
{
    return PyBytes_FromStringAndSize(from, length);
}

static PyObject *refuse(void)
{
    PyErr_SetString(PyExc_ValueError, "the blocks cannot be copied");
    return NULL;
}

static const char CAPSULE[] = "gblur.formats._blocks.Recoder";

static void free_capsule(PyObject *capsule) { free(PyCapsule_GetPointer(capsule, CAPSULE)); }

static int get_recoder(PyObject *capsule, void *place)
{
    return (*(void **)place = PyCapsule_GetPointer(capsule, CAPSULE)) != NULL;
}

static PyObject *prepare(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *source, *target;
    struct coding from, to;
    if (!PyArg_ParseTuple(args, "SS", &source, &target)
        || !fill_from_bytes(&from, sizeof from, source) || !fill_from_bytes(&to, sizeof to, target))
        return NULL;
    struct recoder *recoder = new_recoder(&from, &to);
    PyObject *capsule = recoder ? PyCapsule_New(recoder, CAPSULE, free_capsule) : refuse();
    if (!capsule)
        free(recoder);
    return capsule;
}

static PyObject *recode(PyObject *Py_UNUSED(module), PyObject *args)
{
    const struct recoder *recoder;
    Py_buffer data, totals = {0};
    PyObject *state;
    Py_ssize_t units;
    unsigned int interval;
    if (!PyArg_ParseTuple(args, "O&y*SnI|w*", get_recoder, &recoder, &data, &state, &units,
                          &interval, &totals))
        return NULL;
    struct cursor cursor = {0};
    symbol_counts counts;
    PyObject *result = NULL;
    struct mark *marks = NULL;
    if ((!PyBytes_Size(state) || fill_from_bytes(&cursor, sizeof cursor, state))
        && (!totals.obj || fill(counts, sizeof counts, totals.buf, totals.len))
        && (marks = room_for(units))) {
        uint8_t *row = (uint8_t *)(marks + units + 1);
        struct bytes scan = bytes_of(&data);
        Py_ssize_t length;
        Py_BEGIN_ALLOW_THREADS
        length = recode_row(row, marks, totals.obj ? counts : NULL, &scan, &cursor, units, interval,
                            recoder);
        Py_END_ALLOW_THREADS
        if (totals.obj)
            memcpy(totals.buf, counts, sizeof counts);
        const Py_ssize_t used = scan.next - (const uint8_t *)data.buf;
        const Py_ssize_t marks_size = row - (uint8_t *)marks;
        result = length < 0
            ? refuse()
            : Py_BuildValue("(NN)nN", new_bytes(row, length), new_bytes(marks, marks_size), used,
                            new_bytes(&cursor, sizeof cursor));
    }
    free(marks);
    PyBuffer_Release(&data);
    PyBuffer_Release(&totals);
    return result;
}

static PyObject *splice(PyObject *Py_UNUSED(module), PyObject *args)
{
    const struct recoder *recoder;
    Py_buffer own, other, choices;
    PyObject *given_marks;
    if (!PyArg_ParseTuple(args, "O&y*Sy*y*", get_recoder, &recoder, &own, &given_marks, &other,
                          &choices))
        return NULL;
    PyObject *result = NULL;
    struct mark *marks = room_for(choices.len);
    if (marks && fill_from_bytes(marks, (choices.len + 1) * sizeof *marks, given_marks)) {
        uint8_t *row = (uint8_t *)(marks + choices.len + 1);
        Py_ssize_t length;
        Py_BEGIN_ALLOW_THREADS
        length =
            splice_row(row, bytes_of(&own), marks, bytes_of(&other), bytes_of(&choices), recoder);
        Py_END_ALLOW_THREADS
        result = length < 0 ? refuse() : PyBytes_FromStringAndSize((const char *)row, length);
    }
    free(marks);
    PyBuffer_Release(&own);
    PyBuffer_Release(&other);
    PyBuffer_Release(&choices);
    return result;
}

static PyMethodDef functions[] = {
    {"prepare", prepare, METH_VARARGS, "Make the tables that take one coding to another."},
    {"recode", recode, METH_VARARGS, "Copy the next row of a scan into another Huffman code."},
    {"splice", splice, METH_VARARGS, "Skip, keep or replace each unit of a row."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT,
    .m_name = "gblur.formats._blocks",
    .m_methods = functions,
#ifdef Py_GIL_DISABLED
    .m_slots = (PyModuleDef_Slot[]){{Py_mod_gil, Py_MOD_GIL_NOT_USED}, {0, NULL}},
#endif
};

PyMODINIT_FUNC PyInit__blocks(void) { return PyModuleDef_Init(&definition); }
