/* Counts visits from profile or sys.monitoring events: python_counter.py in C, step for step.
 *
 * As everywhere in Python's C API, a function that fails sets an exception and returns NULL or -1
 * (FAILED, where -1 is an answer). `handle` decides which of those the program gets to see. */

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <frameobject.h>
#include <opcode.h>
#include <structmember.h>

#include "_table.h"
#include "_buffer.h"
#include "_frames.h"

#if PY_VERSION_HEX < 0x030C0000
#define PyUnstable_Eval_RequestCodeExtraIndex _PyEval_RequestCodeExtraIndex
#define PyUnstable_Code_GetExtra _PyCode_GetExtra
#define PyUnstable_Code_SetExtra _PyCode_SetExtra
#endif
#if PY_VERSION_HEX < 0x030B0000
#define PyFrame_GetGlobals(frame) Py_NewRef((frame)->f_globals)
#endif

#define UNKNOWN (-2) /* classify.UNKNOWN */
#define FAILED (-3)
#define CAN_SUSPEND (CO_GENERATOR | CO_COROUTINE | CO_ASYNC_GENERATOR)

typedef enum { START, RESUMPTION, START_OR_RESUMPTION, LEAVE, HOOK_REPLACED } Event;

/* What a counter has learnt of a code object. The code object owns it, in an "extra" slot.
 * Python has few such slots, so counters take turns at them; if two that are running share one,
 * each only has to ask again. */
typedef struct {
    uintptr_t serial; /* of the counter that asked */
    int component;
    int function;
} Numbers;

#define SLOT_COUNT 4
static Py_ssize_t slots[SLOT_COUNT];
static uintptr_t counters_made;

typedef struct {
    PyObject_HEAD
    PyObject *buffer;
    PyObject *context;
    PyObject *clock;
    PyObject *disable; /* sys.monitoring.DISABLE */
    PyObject *classify;
    PyObject *trace_type;
    PyObject *setprofile;
    int component_count;
    int function_count;
    int sequence_limit;
    uintptr_t serial;
} Counter;

static inline int
is_set(PyObject *attribute)
{
    return attribute != NULL && attribute != Py_None;
}

/* A call that succeeds even when the program is at its recursion limit. */
static PyObject *
call(PyObject *function, PyObject *const *args, size_t given)
{
    PyObject *result = PyObject_Vectorcall(function, args, given, NULL);
    if (result == NULL && PyErr_ExceptionMatches(PyExc_RecursionError)) {
        PyErr_Clear();
        Py_SetRecursionLimit(Py_GetRecursionLimit() + 50);
        result = PyObject_Vectorcall(function, args, given, NULL);
        Py_SetRecursionLimit(Py_GetRecursionLimit() - 50);
    }
    return result;
}

/* ---- From a frame to its component ---- */

static inline Numbers *
slot_of(Counter *self, PyObject *code)
{
    void *extra = NULL;
    PyUnstable_Code_GetExtra(code, slots[self->serial % SLOT_COUNT], &extra);
    return extra;
}

static inline int
remembered(Counter *self, PyObject *code)
{
    Numbers *known = slot_of(self, code);
    return known != NULL && known->serial == self->serial ? known->component : UNKNOWN;
}

/* False if memory ran out. */
static int
remember(Counter *self, PyObject *code, int component, int function)
{
    Numbers *known = slot_of(self, code);
    if (known == NULL) {
        known = PyMem_RawMalloc(sizeof(Numbers));
        if (known == NULL
            || PyUnstable_Code_SetExtra(code, slots[self->serial % SLOT_COUNT], known) < 0) {
            PyMem_RawFree(known);
            PyErr_Clear();
            return 0;
        }
    }
    *known = (Numbers){self->serial, component, function};
    return 1;
}

static int
ask(Counter *self, PyFrameObject *frame)
{
    PyObject *code = (PyObject *)PyFrame_GetCode(frame);
    Py_DECREF(code); /* the frame keeps it alive */
    PyObject *globals = PyFrame_GetGlobals(frame);
    PyObject *answer = call(self->classify, (PyObject *[]){code, globals}, 2);
    Py_DECREF(globals);
    if (answer == NULL) {
        return FAILED;
    }
    int component, function;
    int sound = PyTuple_Check(answer) && PyArg_ParseTuple(answer, "ii", &component, &function)
                && component >= NO_COMPONENT && component < self->component_count
                && function >= NO_FUNCTION && function < self->function_count;
    Py_DECREF(answer);
    PyErr_Clear();
    return sound && remember(self, code, component, function) ? component : UNKNOWN;
}

static inline int
component_of(Counter *self, TraceBuffer *buffer, PyFrameObject *frame)
{
    PyObject *code = (PyObject *)PyFrame_GetCode(frame);
    int component = remembered(self, code);
    if (component == UNKNOWN && (component = ask(self, frame)) == UNKNOWN) {
        discard(buffer_miss(buffer, NULL));
        component = NO_COMPONENT;
    }
    Py_DECREF(code);
    return component;
}

static inline int
is_outer(TraceBuffer *buffer, PyFrameObject *frame)
{
    PyObject *outer = buffer->outer;
    return is_set(outer) && PySet_Check(outer) && PySet_Contains(outer, (PyObject *)frame) > 0;
}

/* The component of the nearest frame below this one that has any. */
static int
caller_of(Counter *self, TraceBuffer *buffer, PyFrameObject *frame)
{
    PyFrameObject *below = PyFrame_GetBack(frame);
    while (below != NULL) {
        int component = component_of(self, buffer, below);
        if (component != NO_COMPONENT) {
            int outer = component != FAILED && is_outer(buffer, below);
            Py_DECREF(below);
            return outer ? NO_COMPONENT : component;
        }
        Py_SETREF(below, PyFrame_GetBack(below));
    }
    return PyErr_Occurred() ? FAILED : NO_COMPONENT;
}

/* Whether a generator or coroutine goes on, or is thrown into, rather than begins. */
static int
is_resuming(PyCodeObject *code, PyFrameObject *frame)
{
    if (!(code->co_flags & CAN_SUSPEND)) {
        return 0;
    }
#if PY_VERSION_HEX < 0x030B0000
    return frame->f_lasti >= 0;
#else
    PyObject *bytecode = PyCode_GetCode(code);
    if (bytecode == NULL) {
        return -1;
    }
    const unsigned char *bytes = (const unsigned char *)PyBytes_AS_STRING(bytecode);
    int at = PyFrame_GetLasti(frame);
    int resuming = at < 0 || bytes[at] != RESUME || (bytes[at + 1] & 3) != 0;
    Py_DECREF(bytecode);
    return resuming;
#endif
}

/* Whether a plain function is past its start, so that a call event cannot be its own. From 3.13
 * on, compiled code can announce its calls, which a profile hook gets with the caller's frame. */
static int
is_midway(PyCodeObject *code, PyFrameObject *frame)
{
#if PY_VERSION_HEX < 0x030D0000
    (void)code, (void)frame;
    return 0;
#else
    if (code->co_flags & CAN_SUSPEND) {
        return 0;
    }
    PyObject *bytecode = PyCode_GetCode(code);
    if (bytecode == NULL) {
        return -1;
    }
    int at = PyFrame_GetLasti(frame);
    int midway = at >= 0 && (unsigned char)PyBytes_AS_STRING(bytecode)[at] != RESUME;
    Py_DECREF(bytecode);
    return midway;
#endif
}

static inline int
is_running(PyObject *code, PyFrameObject *frame)
{
    PyObject *running = (PyObject *)PyFrame_GetCode(frame);
    Py_DECREF(running);
    return running == code;
}

/* ---- From an event to a visit ---- */

/* Whether the buffer's screen takes this call out of the demand. */
static int
is_screened_out(Counter *self, TraceBuffer *buffer, PyFrameObject *frame)
{
    int caller = caller_of(self, buffer, frame);
    if (caller != NO_COMPONENT || !is_set(buffer->screen)) {
        return caller == FAILED ? -1 : 0;
    }
    PyObject *screen = Py_NewRef(buffer->screen); /* another thread may take it away meanwhile */
    int status = discard(call(screen, (PyObject *[]){(PyObject *)frame}, 1));
    Py_DECREF(screen);
    return status < 0 ? -1 : is_outer(buffer, frame);
}

static int
charge(Counter *self, TraceBuffer *buffer, int running)
{
    PyObject *reading = call(self->clock, NULL, 0);
    long long now = reading == NULL ? -1 : PyLong_AsLongLong(reading);
    Py_XDECREF(reading);
    return PyErr_Occurred() ? -1 : buffer_charge(buffer, running, now);
}

static int
count(Counter *self, TraceBuffer *buffer, Event event, PyCodeObject *code, PyFrameObject *frame)
{
    if (event == HOOK_REPLACED) {
        return discard(buffer_miss(buffer, NULL));
    }
    Numbers *known = slot_of(self, (PyObject *)code);
    int component;
    if (known != NULL && known->serial == self->serial) {
        component = known->component;
    }
    else {
        component = component_of(self, buffer, frame);
        known = slot_of(self, (PyObject *)code);
    }
    if (component < 0 || is_outer(buffer, frame)) {
        return component == FAILED ? -1 : 0;
    }
    if (event == LEAVE) {
        return is_set(self->clock) ? charge(self, buffer, component) : 0;
    }
    int ignored = is_set(buffer->screen) ? is_screened_out(self, buffer, frame) : 0;
    if (ignored) {
        return ignored < 0 ? -1 : 0;
    }
    if (known != NULL && known->serial == self->serial && known->function != NO_FUNCTION) {
        buffer->seen[self->component_count + known->function] = 1;
    }
    int resuming = event == START_OR_RESUMPTION ? is_resuming(code, frame) : event == RESUMPTION;
    if (resuming < 0) {
        return -1;
    }
    if (resuming && buffer->seen[component] && !is_set(self->clock)) {
        return 0; /* a short cut: whoever the caller is, nothing follows */
    }
    int caller = caller_of(self, buffer, frame);
    if (event == START_OR_RESUMPTION && caller != FAILED
        && (caller != component || is_set(self->clock)) && (ignored = is_midway(code, frame))) {
        return ignored < 0 ? -1 : 0;
    }
    if (caller == FAILED || (is_set(self->clock) && charge(self, buffer, caller) < 0)) {
        return -1;
    }
    if (caller == NO_COMPONENT && !resuming && is_set(buffer->on_entry)
        && discard(call(buffer->on_entry, (PyObject *[]){(PyObject *)frame}, 1)) < 0) {
        return -1;
    }
    if (!buffer->seen[component]) {
        return buffer_visit(buffer, caller == component ? NO_COMPONENT : caller, component);
    }
    return caller != component && !resuming ? buffer_visit(buffer, caller, component) : 0;
}

/* `count` for the commonest events, from raw frames. Says whether that was all there was to do. */
static inline int
count_if_simple(Counter *self, TraceBuffer *buffer, Event event, PyObject *code, Numbers known)
{
#ifdef READS_RAW_FRAMES
    RawFrame *frame = raw_running_frame();
    /* Only a frame that has an object can be in `outer`. */
    if (frame == NULL || raw_code(frame) != code || frame->frame_obj != NULL
        || !buffer->seen[known.component] || is_set(self->clock) || is_set(buffer->screen)) {
        return 0;
    }
    if (known.function != NO_FUNCTION) {
        buffer->seen[self->component_count + known.function] = 1;
    }
    if (event == RESUMPTION) {
        return 1;
    }
    int caller = NO_COMPONENT;
    while (caller == NO_COMPONENT && (frame = raw_frame_below(frame)) != NULL) {
        caller = remembered(self, raw_code(frame));
    }
    if (frame != NULL && frame->frame_obj != NULL && is_outer(buffer, frame->frame_obj)) {
        return 0;
    }
    if (caller == UNKNOWN || (caller == NO_COMPONENT && is_set(buffer->on_entry))) {
        return 0;
    }
    return caller != known.component && buffer_visit(buffer, caller, known.component) < 0 ? -1 : 1;
#else
    (void)self, (void)buffer, (void)event, (void)code, (void)known;
    return 0;
#endif
}

/* A new reference to the buffer that this event belongs to, or NULL if there is none. */
static inline TraceBuffer *
current_buffer(Counter *self)
{
    PyObject *found = NULL;
    if (!is_set(self->context)) {
        found = Py_XNewRef(self->buffer);
    }
    else if (PyContextVar_Get(self->context, NULL, &found) < 0) {
        PyErr_Clear();
    }
    TraceBuffer *buffer = (TraceBuffer *)found;
    if (found != NULL && Py_IS_TYPE(found, &TraceBufferType)
        && buffer->component_count == self->component_count
        && buffer->function_count == self->function_count
        && (!is_set(self->context) || is_set(buffer->outer))) {
        return buffer;
    }
    Py_XDECREF(found);
    return NULL;
}

/* These two are troubles of our own. Any other exception came from the program's signal handlers,
 * Ctrl-C included, while we were running Python code, and is theirs to raise. */
static int
clear_own_error(void)
{
    int ours = PyErr_ExceptionMatches(PyExc_RecursionError)
               || PyErr_ExceptionMatches(PyExc_MemoryError);
    if (ours) {
        PyErr_Clear();
    }
    return ours;
}

/* `frame` may be NULL for the running one, which is dear to make and often not needed.
 * `known` is NULL unless that frame's code is known to be a component's. */
static inline int
handle(Counter *self, Event event, PyCodeObject *code, PyFrameObject *frame, const Numbers *known)
{
    TraceBuffer *buffer = current_buffer(self);
    if (buffer == NULL) {
        return 0;
    }
    int status = 0;
    if (known != NULL && event != LEAVE) {
        status = count_if_simple(self, buffer, event, (PyObject *)code, *known);
    }
    if (status == 0) {
        if (frame == NULL && (frame = PyEval_GetFrame()) && !is_running((PyObject *)code, frame)) {
            frame = NULL;
        }
        status = frame == NULL ? 0 : count(self, buffer, event, code, frame);
    }
    if (status < 0 && clear_own_error()) {
        status = discard(buffer_miss(buffer, NULL));
    }
    Py_DECREF(buffer);
    return status < 0 ? -1 : 0;
}

/* ---- The profile hook ---- */

static int
profile_hook(PyObject *counter, PyFrameObject *frame, int what, PyObject *arg)
{
    Counter *self = (Counter *)counter;
    if (what == PyTrace_C_CALL) {
        return arg == self->setprofile ? handle(self, HOOK_REPLACED, NULL, frame, NULL) : 0;
    }
    if (what != PyTrace_CALL && !(what == PyTrace_RETURN && is_set(self->clock))) {
        return 0;
    }
    PyCodeObject *code = PyFrame_GetCode(frame);
    int status = 0;
    if (remembered(self, (PyObject *)code) != NO_COMPONENT) {
        Event event = what == PyTrace_CALL ? START_OR_RESUMPTION : LEAVE;
        status = handle(self, event, code, frame, NULL);
    }
    Py_DECREF(code);
    return status;
}

/* The counter is itself what sys.setprofile is given. At its first event it puts the C function
 * in its place, which Python calls far more cheaply. */
static PyObject *
counter_call(PyObject *self, PyObject *args, PyObject *Py_UNUSED(keywords))
{
    PyObject *frame, *arg;
    const char *name;
    if (!PyArg_ParseTuple(args, "O!sO", &PyFrame_Type, &frame, &name, &arg)) {
        return NULL;
    }
    if (PyThreadState_Get()->c_profileobj == self) {
        PyEval_SetProfile(profile_hook, self);
    }
    int what = strcmp(name, "call") == 0     ? PyTrace_CALL
               : strcmp(name, "return") == 0 ? PyTrace_RETURN
               : strcmp(name, "c_call") == 0 ? PyTrace_C_CALL
                                             : PyTrace_C_RETURN;
    return profile_hook(self, (PyFrameObject *)frame, what, arg) < 0 ? NULL : Py_NewRef(Py_None);
}

static PyObject *
counter_hook_running_threads(PyObject *self, PyObject *wanted)
{
    int reached = 0;
#if PY_VERSION_HEX < 0x030C0000
    int on = wanted == Py_True;
    PyThreadState *here = PyThreadState_Get();
    PyThreadState *thread = PyInterpreterState_ThreadHead(here->interp);
    for (reached = 1; thread != NULL; thread = PyThreadState_Next(thread)) {
        if (thread == here) {
            continue;
        }
        if (thread->c_profilefunc != NULL && thread->c_profileobj != self) {
            reached = 0; /* another profiler has this thread */
        }
        else if (_PyEval_SetProfile(thread, on ? profile_hook : NULL, on ? self : NULL) < 0) {
            return NULL;
        }
    }
#else
    (void)self, (void)wanted;
#endif
    return PyBool_FromLong(reached);
}

/* ---- The sys.monitoring callbacks ---- */

static inline PyObject *
monitor(Counter *self, PyObject *const *args, Py_ssize_t given, Event event, int can_disable)
{
    /* Compiled code may fire events for code that has no frame, or for what is no code at all. */
    if (given < 1 || !PyCode_Check(args[0])) {
        Py_RETURN_NONE;
    }
    Numbers *known = slot_of(self, args[0]);
    int component = known != NULL && known->serial == self->serial ? known->component : UNKNOWN;
    known = component >= 0 ? known : NULL;
    /* Ask even while nothing is recorded, so as to hear no more of code in no component. */
    PyFrameObject *frame = component == UNKNOWN ? PyEval_GetFrame() : NULL;
    if (frame != NULL && !is_running(args[0], frame)) {
        Py_RETURN_NONE;
    }
    if (frame != NULL && (component = ask(self, frame)) == FAILED && !clear_own_error()) {
        return NULL;
    }
    if (component != NO_COMPONENT) {
        if (handle(self, event, (PyCodeObject *)args[0], frame, known) < 0) {
            return NULL;
        }
    }
    else if (can_disable && self->disable != NULL) {
        return Py_NewRef(self->disable);
    }
    Py_RETURN_NONE;
}

#define CALLBACK_FOR(name, event, can_disable)                                     \
    static PyObject *name(Counter *self, PyObject *const *args, Py_ssize_t given) \
    {                                                                              \
        return monitor(self, args, given, event, can_disable);                     \
    }
CALLBACK_FOR(on_start, START, 1)
CALLBACK_FOR(on_resume, RESUMPTION, 1)
CALLBACK_FOR(on_throw, RESUMPTION, 0)
CALLBACK_FOR(on_return, LEAVE, 1)
CALLBACK_FOR(on_unwind, LEAVE, 0)

/* ---- The Counter class and the module ---- */

static inline Py_ssize_t
seen_size(Counter *self)
{
    return (Py_ssize_t)self->component_count + self->function_count;
}

static TraceBuffer *
empty_buffer(Counter *self)
{
    TraceBuffer *buffer = (TraceBuffer *)TraceBufferType.tp_alloc(&TraceBufferType, 0);
    if (buffer == NULL) {
        return NULL;
    }
    buffer->component_count = self->component_count;
    buffer->function_count = self->function_count;
    buffer->sequence_limit = self->sequence_limit;
    buffer->trace_type = Py_NewRef(self->trace_type);
    return buffer;
}

static PyObject *
counter_new_buffer(Counter *self, PyObject *shared)
{
    TraceBuffer *buffer = empty_buffer(self);
    if (buffer == NULL) {
        return NULL;
    }
    buffer->shared = shared == Py_True;
    if ((buffer->seen = PyMem_Calloc(seen_size(self), 1)) == NULL) {
        Py_DECREF(buffer);
        return PyErr_NoMemory();
    }
    return (PyObject *)buffer;
}

static PyObject *
counter_relay(Counter *self, PyObject *target)
{
    PyObject *seen = PyObject_GetAttrString(target, "seen");
    TraceBuffer *buffer = seen == NULL ? NULL : empty_buffer(self);
    if (buffer != NULL && PyObject_GetBuffer(seen, &buffer->relay_seen, PyBUF_SIMPLE) == 0) {
        buffer->relay = Py_NewRef(target);
        buffer->seen = buffer->relay_seen.buf;
        if (buffer->relay_seen.len < seen_size(self)) {
            PyErr_SetString(PyExc_ValueError, "the target has too few components or functions");
        }
    }
    Py_XDECREF(seen);
    if (PyErr_Occurred()) {
        Py_CLEAR(buffer);
    }
    return (PyObject *)buffer;
}

static PyObject *
counter_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords))
{
    PyObject *classify, *trace_type;
    short component_count; /* a Trace has 16 bits for a component */
    int function_count, sequence_limit;
    if (!PyArg_ParseTuple(args, "OhiOi", &classify, &component_count, &function_count, &trace_type,
                          &sequence_limit)) {
        return NULL;
    }
    Counter *self = (Counter *)type->tp_alloc(type, 0);
    if (self != NULL) {
        self->classify = Py_NewRef(classify);
        self->trace_type = Py_NewRef(trace_type);
        self->setprofile = Py_XNewRef(PySys_GetObject("setprofile"));
        self->component_count = Py_MAX(component_count, 0);
        self->function_count = Py_MAX(function_count, 0);
        self->sequence_limit = sequence_limit;
        self->serial = ++counters_made;
    }
    return (PyObject *)self;
}

static void
counter_dealloc(Counter *self)
{
    Py_XDECREF(self->buffer);
    Py_XDECREF(self->context);
    Py_XDECREF(self->clock);
    Py_XDECREF(self->disable);
    Py_XDECREF(self->classify);
    Py_XDECREF(self->trace_type);
    Py_XDECREF(self->setprofile);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *
counter_hook(PyObject *self, void *Py_UNUSED(closure))
{
    return Py_NewRef(self);
}

static PyGetSetDef counter_properties[] = {{"hook", counter_hook, NULL, NULL, NULL}, {0}};

static PyMemberDef counter_members[] = {
    {"buffer", T_OBJECT, offsetof(Counter, buffer), 0, NULL},
    {"context", T_OBJECT, offsetof(Counter, context), 0, NULL},
    {"clock", T_OBJECT, offsetof(Counter, clock), 0, NULL},
    {"disable", T_OBJECT, offsetof(Counter, disable), 0, NULL},
    {0},
};

#define METHOD(name, function, kind) {name, (PyCFunction)(void (*)(void))function, kind, NULL}
static PyMethodDef counter_methods[] = {
    METHOD("new_buffer", counter_new_buffer, METH_O),
    METHOD("relay", counter_relay, METH_O),
    METHOD("hook_running_threads", counter_hook_running_threads, METH_O),
    METHOD("on_start", on_start, METH_FASTCALL),
    METHOD("on_resume", on_resume, METH_FASTCALL),
    METHOD("on_throw", on_throw, METH_FASTCALL),
    METHOD("on_return", on_return, METH_FASTCALL),
    METHOD("on_unwind", on_unwind, METH_FASTCALL),
    {0},
};

static PyTypeObject CounterType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "pytest_cbre.tracing.tracers._native.Counter",
    .tp_basicsize = sizeof(Counter),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = counter_new,
    .tp_dealloc = (destructor)counter_dealloc,
    .tp_call = counter_call,
    .tp_getset = counter_properties,
    .tp_members = counter_members,
    .tp_methods = counter_methods,
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_size = -1};

PyMODINIT_FUNC
PyInit__native(void)
{
    for (int at = 0; at < SLOT_COUNT; at++) {
        if ((slots[at] = PyUnstable_Eval_RequestCodeExtraIndex(PyMem_RawFree)) < 0) {
            return PyErr_Format(PyExc_ImportError, "code objects have no extra slot left");
        }
    }
    PyObject *module = PyModule_Create(&definition);
    if (module != NULL
        && (PyType_Ready(&TraceBufferType) < 0 || PyModule_AddType(module, &CounterType) < 0)) {
        Py_CLEAR(module);
    }
    return module;
}
