/* Reading the call stack without frame objects, which cost more to make than a call does to count.
 *
 * This needs CPython's internal headers, so it is done only on versions known to suit it. On any
 * other, the counter makes frame objects, and gives the same traces more slowly. */

#if PY_VERSION_HEX >= 0x030C0000 && PY_VERSION_HEX < 0x030F0000 && defined(__has_include)
#if __has_include(<internal/pycore_frame.h>)
#define READS_RAW_FRAMES
#endif
#endif

#ifdef READS_RAW_FRAMES

#define Py_BUILD_CORE
#ifdef __GNUC__
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif
#if PY_VERSION_HEX < 0x030E0000
#include <internal/pycore_frame.h>
#else
#include <internal/pycore_interpframe.h>
#endif
#ifdef __GNUC__
#pragma GCC diagnostic pop
#endif
#undef Py_BUILD_CORE

typedef _PyInterpreterFrame RawFrame;

/* Like frame objects, these two pass over the interpreter's own frames and half-made ones. */
static inline RawFrame *
raw_running_frame(void)
{
#if PY_VERSION_HEX < 0x030D0000
    return _PyFrame_GetFirstComplete(PyThreadState_Get()->cframe->current_frame);
#else
    return _PyFrame_GetFirstComplete(PyThreadState_Get()->current_frame);
#endif
}

static inline RawFrame *
raw_frame_below(RawFrame *frame)
{
    return _PyFrame_GetFirstComplete(frame->previous);
}

static inline PyObject *
raw_code(RawFrame *frame)
{
#if PY_VERSION_HEX < 0x030D0000
    return (PyObject *)frame->f_code;
#else
    return (PyObject *)_PyFrame_GetCode(frame);
#endif
}

#endif
