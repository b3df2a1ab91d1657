/* A growing hash table from 64-bit keys to 64-bit numbers: a defaultdict(int) without objects.
 * A zeroed Table is empty. The key 0 marks a free cell and cannot be stored. */

typedef struct {
    uint64_t key;
    int64_t value;
} Cell;

typedef struct {
    Cell *cells;
    size_t capacity; /* 0 or a power of two; at most half is used */
    size_t used;
} Table;

/* The cell that holds the key, or the free one where it belongs. */
static inline Cell *
table_find(const Table *table, uint64_t key)
{
    size_t mask = table->capacity - 1;
    size_t at = (size_t)((key * 0x9E3779B97F4A7C15ULL) >> 32) & mask;
    while (table->cells[at].key != 0 && table->cells[at].key != key) {
        at = (at + 1) & mask;
    }
    return &table->cells[at];
}

static int
table_grow(Table *table)
{
    Table bigger = {NULL, table->capacity ? 2 * table->capacity : 8, table->used};
    bigger.cells = PyMem_Calloc(bigger.capacity, sizeof(Cell));
    if (bigger.cells == NULL) {
        PyErr_NoMemory();
        return -1;
    }
    for (size_t at = 0; at < table->capacity; at++) {
        if (table->cells[at].key != 0) {
            *table_find(&bigger, table->cells[at].key) = table->cells[at];
        }
    }
    PyMem_Free(table->cells);
    *table = bigger;
    return 0;
}

/* Where the key's number is kept, until the next call. NULL if memory ran out. */
static inline int64_t *
table_at(Table *table, uint64_t key)
{
    if (2 * table->used >= table->capacity && table_grow(table) < 0) {
        return NULL;
    }
    Cell *cell = table_find(table, key);
    if (cell->key == 0) {
        cell->key = key;
        table->used++;
    }
    return &cell->value;
}

static int
compare_cells(const void *left, const void *right)
{
    uint64_t a = ((const Cell *)left)->key, b = ((const Cell *)right)->key;
    return (a > b) - (a < b);
}

/* A new array of the `used` cells in order of key, for PyMem_Free. NULL if memory ran out. */
static Cell *
table_sorted(const Table *table)
{
    Cell *sorted = PyMem_New(Cell, table->used + 1);
    size_t count = 0;
    for (size_t at = 0; sorted != NULL && at < table->capacity; at++) {
        if (table->cells[at].key != 0) {
            sorted[count++] = table->cells[at];
        }
    }
    if (count > 1) {
        qsort(sorted, count, sizeof(Cell), compare_cells);
    }
    return sorted;
}
