/* The counts of one demand: python_buffer.py in C. That file explains the fields. */

#define NO_COMPONENT (-1)
#define NO_FUNCTION (-1)
#define STEP_SIZE 14 /* trace.STEP, the largest of the packed entries */

typedef struct {
    int thread_rank;
    int component;
} Visit;

typedef struct {
    PyObject_HEAD
    unsigned char *seen; /* our own memory, or the relay's */
    int component_count;
    int function_count;
    long long visit_count;
    long long since;
    char partial;
    char shared;
    PyObject *on_entry;
    PyObject *screen;
    PyObject *outer;
    PyObject *binding;
    PyObject *trace_type;
    PyObject *relay; /* a PythonBuffer that gets the visits instead, or NULL */
    Py_buffer relay_seen;
    Table steps;      /* (previous, caller, component), each plus 1, in 16 bits -> count */
    Table threads;    /* thread -> (its rank by first visit, its previous visit plus 1) */
    Table times;      /* component plus 1 -> nanoseconds */
    Table last_event; /* thread -> clock */
    Visit *sequence;  /* the first visits; made at the first, with room for `sequence_limit` */
    int sequence_limit;
} TraceBuffer;

/* Unlike a thread's ident, this is never used again, and never 0. */
static inline uint64_t
this_thread(void)
{
    return PyThreadState_Get()->id + 1;
}

static int
discard(PyObject *result)
{
    Py_XDECREF(result);
    return result == NULL ? -1 : 0;
}

static int
buffer_visit(TraceBuffer *self, int caller, int component)
{
    uint64_t thread = this_thread();
    if (self->relay != NULL) {
        return discard(PyObject_CallMethod(
            self->relay, "visit", "Kii", (unsigned long long)thread, caller, component));
    }
    if (self->sequence == NULL && !(self->sequence = PyMem_New(Visit, self->sequence_limit))) {
        return discard(PyErr_NoMemory());
    }
    int64_t *state = table_at(&self->threads, thread);
    if (state == NULL) {
        return -1;
    }
    uint64_t rank = *state ? (uint64_t)*state >> 16 : self->threads.used;
    uint64_t previous = *state & 0xFFFF;
    int64_t *count =
        table_at(&self->steps, previous << 32 | (uint64_t)(caller + 1) << 16 | (component + 1));
    if (count == NULL) {
        return -1;
    }
    *count += 1;
    *state = (int64_t)(rank << 16 | (component + 1));
    self->seen[component] = 1;
    if (self->visit_count < self->sequence_limit) {
        self->sequence[self->visit_count] = (Visit){(int)rank, component};
    }
    self->visit_count++;
    return 0;
}

/* Give the time since this thread's last event to the component that was running. */
static int
buffer_charge(TraceBuffer *self, int running, long long now)
{
    int64_t *last = table_at(&self->last_event, this_thread());
    if (last == NULL) {
        return -1;
    }
    long long spent = now - Py_MAX(*last, self->since);
    *last = now;
    if (running == NO_COMPONENT || spent <= 0) {
        return 0;
    }
    if (self->relay != NULL) {
        return discard(PyObject_CallMethod(self->relay, "spend", "iL", running, spent));
    }
    int64_t *total = table_at(&self->times, running + 1);
    if (total == NULL) {
        return -1;
    }
    *total += spent;
    return 0;
}

static PyObject *
buffer_miss(TraceBuffer *self, PyObject *Py_UNUSED(no_arguments))
{
    self->partial = 1;
    if (self->relay != NULL && discard(PyObject_CallMethod(self->relay, "miss", NULL)) < 0) {
        PyErr_Clear();
    }
    Py_RETURN_NONE;
}

/* Write a little-endian number, and return the place after it. */
static char *
put(char *place, int64_t number, int size)
{
    for (int byte = 0; byte < size; byte++) {
        *place++ = (char)((uint64_t)number >> (8 * byte));
    }
    return place;
}

/* Trace.sequence: each thread's visits in turn. */
static PyObject *
pack_sequence(TraceBuffer *self)
{
    int length = (int)Py_MIN(self->visit_count, self->sequence_limit);
    PyObject *packed = PyBytes_FromStringAndSize(NULL, 2 * length);
    for (int rank = 1, done = 0; packed != NULL && done < length; rank++) {
        for (int at = 0; at < length; at++) {
            if (self->sequence[at].thread_rank == rank) {
                put(PyBytes_AS_STRING(packed) + 2 * done++, self->sequence[at].component, 2);
            }
        }
    }
    return packed;
}

/* Trace.steps or Trace.times. */
static PyObject *
pack_table(TraceBuffer *self, const Table *table)
{
    Cell *cells = table_sorted(table);
    char *start = PyMem_Malloc(table->used * STEP_SIZE + 1), *place = start;
    for (size_t at = 0; cells != NULL && start != NULL && at < table->used; at++) {
        int64_t key = (int64_t)cells[at].key, value = cells[at].value;
        if (table == &self->steps) {
            for (int shift = 32; shift >= 0; shift -= 16) {
                place = put(place, (key >> shift & 0xFFFF) - 1, 2);
            }
            place = put(place, value, 8);
        }
        else if (self->seen[key - 1]) {
            place = put(put(place, key - 1, 2), value, 8);
        }
    }
    PyObject *packed =
        cells && start ? PyBytes_FromStringAndSize(start, place - start) : PyErr_NoMemory();
    PyMem_Free(cells);
    PyMem_Free(start);
    return packed;
}

/* Trace.functions. Few bytes are set among many, so memchr finds them faster than a loop. */
static PyObject *
pack_functions(TraceBuffer *self)
{
    const unsigned char *first = self->seen + self->component_count;
    const unsigned char *end = first + self->function_count, *at;
    Py_ssize_t count = 0;
    for (at = first; (at = memchr(at, 1, end - at)) != NULL; at++) {
        count++;
    }
    PyObject *packed = PyBytes_FromStringAndSize(NULL, 4 * count);
    at = first;
    for (Py_ssize_t done = 0; packed != NULL && done < count; done++, at++) {
        at = memchr(at, 1, end - at);
        put(PyBytes_AS_STRING(packed) + 4 * done, at - first, 4);
    }
    return packed;
}

static PyObject *
buffer_trace(TraceBuffer *self, PyObject *Py_UNUSED(no_arguments))
{
    if (self->relay != NULL) {
        return PyObject_CallMethod(self->relay, "trace", NULL);
    }
    return PyObject_CallFunction(self->trace_type, "NNNN", pack_table(self, &self->steps),
                                 pack_sequence(self), pack_table(self, &self->times),
                                 pack_functions(self));
}

/* The frames in `outer`, and the token in `binding`, can lead back to the buffer. */
static int
buffer_traverse(TraceBuffer *self, visitproc visit, void *arg)
{
    Py_VISIT(self->on_entry);
    Py_VISIT(self->screen);
    Py_VISIT(self->outer);
    Py_VISIT(self->binding);
    return 0;
}

static int
buffer_clear(TraceBuffer *self)
{
    Py_CLEAR(self->on_entry);
    Py_CLEAR(self->screen);
    Py_CLEAR(self->outer);
    Py_CLEAR(self->binding);
    return 0;
}

static void
buffer_dealloc(TraceBuffer *self)
{
    PyObject_GC_UnTrack(self);
    buffer_clear(self);
    if (self->relay != NULL) {
        PyBuffer_Release(&self->relay_seen);
    }
    else {
        PyMem_Free(self->seen);
    }
    Py_XDECREF(self->relay);
    Py_XDECREF(self->trace_type);
    PyMem_Free(self->steps.cells);
    PyMem_Free(self->threads.cells);
    PyMem_Free(self->times.cells);
    PyMem_Free(self->last_event.cells);
    PyMem_Free(self->sequence);
    Py_TYPE(self)->tp_free(self);
}

static PyMemberDef buffer_members[] = {
    {"visit_count", T_LONGLONG, offsetof(TraceBuffer, visit_count), READONLY, NULL},
    {"partial", T_BOOL, offsetof(TraceBuffer, partial), READONLY, NULL},
    {"shared", T_BOOL, offsetof(TraceBuffer, shared), READONLY, NULL},
    {"since", T_LONGLONG, offsetof(TraceBuffer, since), 0, NULL},
    {"on_entry", T_OBJECT, offsetof(TraceBuffer, on_entry), 0, NULL},
    {"screen", T_OBJECT, offsetof(TraceBuffer, screen), 0, NULL},
    {"outer", T_OBJECT, offsetof(TraceBuffer, outer), 0, NULL},
    {"binding", T_OBJECT, offsetof(TraceBuffer, binding), 0, NULL},
    {0},
};

static PyMethodDef buffer_methods[] = {
    {"miss", (PyCFunction)buffer_miss, METH_NOARGS, NULL},
    {"trace", (PyCFunction)buffer_trace, METH_NOARGS, NULL},
    {0},
};

static PyTypeObject TraceBufferType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "pytest_cbre.tracing.tracers._native.TraceBuffer",
    .tp_basicsize = sizeof(TraceBuffer),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC,
    .tp_traverse = (traverseproc)buffer_traverse,
    .tp_clear = (inquiry)buffer_clear,
    .tp_dealloc = (destructor)buffer_dealloc,
    .tp_members = buffer_members,
    .tp_methods = buffer_methods,
};
