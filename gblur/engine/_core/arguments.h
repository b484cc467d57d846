/* Checks on what Python hands over. Each sets an exception when it fails. */
#ifndef GBLUR_ARGUMENTS_H
#define GBLUR_ARGUMENTS_H

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "core.h"

/* Positions fit 32 bits with room to spare; byte offsets are always 64-bit. */
enum { MAX_LENGTH = 1 << 30, MAX_CHANNELS = 1 << 16 };

static inline bool require(bool condition, const char *rule)
{
    if (!condition)
        PyErr_SetString(PyExc_ValueError, rule);
    return condition;
}

/* Holds a packed, aligned, non-empty buffer of the struct module's type `format`.
 * The caller releases the view, whether or not it passes. */
static inline bool hold(Py_buffer *view, PyObject *object, int dimensions, char format, int flags)
{
    return PyObject_GetBuffer(object, view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | flags) == 0
        && require(view->ndim == dimensions && view->len > 0, "a buffer has the wrong shape")
        && require(view->format[0] == format && !view->format[1],
                   "a buffer has the wrong sample type")
        && require((uintptr_t)view->buf % view->itemsize == 0, "a buffer is not aligned");
}

static const char SAMPLE_CODES[] = {[U8] = 'B', [U16] = 'H', [F32] = 'f', 0};

/* Fills in a plan from the keywords of `plan`, and points `backend` to the name among them. */
bool read_plan(struct plan *plan, const char **backend, PyObject *args, PyObject *keywords);

#endif
