"""The shared file through which one child process tells the session of its visits.

The child writes each visit as it happens, so nothing is lost when it is killed. Every number has
one writer, so the two sides share no lock.
"""

from __future__ import annotations

import os
from _thread import RLock
from collections import Counter
from io import FileIO
from mmap import mmap

from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.tracing.python_buffer import PythonBuffer, marked, thread_by_thread
from pytest_cbre.tracing.trace import SEQUENCE_LIMIT

# The file is an array of 64-bit words. A round lasts from one collection to the next.
_ROUND, _MISSES_COLLECTED = 0, 1  # written by the session
_MISSES, _ENTRY_COUNT, _SEQUENCE_ROUND, _SEQUENCE_LENGTH = 2, 3, 4, 5  # written by the child
_SEQUENCE = 6  # each visit as (thread's rank << 16) + component
# A byte for each component and function: the child sets it, the session clears it.
_SEEN = _SEQUENCE + SEQUENCE_LIMIT
# Entries follow. A time is kept like a step whose previous visit is _TIME.
_PREVIOUS, _CALLER, _COMPONENT, _TOTAL, _COLLECTED, _ENTRY_WORDS = range(6)
_TIME = -2
_WORD = 8


class RealSystem:
    """Taken at import, and kept in a class, where neither mocks nor pyfakefs replace them."""

    file = FileIO
    map = mmap
    listdir = staticmethod(os.listdir)
    unlink = staticmethod(os.unlink)
    rmdir = staticmethod(os.rmdir)
    getpid = staticmethod(os.getpid)
    kill = staticmethod(os.kill)
    separator = os.sep
    is_posix = os.name == "posix"


def map_file(path: str, *, grow_by: int = 0, create: bool = False) -> mmap:
    with RealSystem.file(path, "x+" if create else "r+") as file:
        # Real zeros, not a hole: a full disk is then an OSError here, and no crash later.
        file.seek(0, 2)
        if grow_by and file.write(bytes(grow_by)) != grow_by:
            raise OSError(f"{path} cannot grow")
        return RealSystem.map(file.fileno(), 0)


def _first_entry(seen_size: int) -> int:
    return _SEEN + seen_size // _WORD + 1


class ChannelWriter(PythonBuffer):
    """The child's end. It sets the first byte of ``bell`` whenever there is news."""

    def __init__(self, path: str, bell: mmap, component_count: int, function_count: int) -> None:
        super().__init__(component_count)
        seen_size = component_count + function_count
        self._path, self._bell = path, bell
        self._first_entry = _first_entry(seen_size)
        size = (self._first_entry + 64 * _ENTRY_WORDS) * _WORD
        # Older maps stay open: ``seen`` lies in the first, and a thread may be writing to any.
        self._maps = [map_file(path, grow_by=size, create=True)]
        self._words = memoryview(self._maps[0]).cast("q")
        self.seen = memoryview(self._maps[0])[_SEEN * _WORD :][:seen_size]
        self._places: dict[tuple[int, int, int], int] = {}
        self._ranks: dict[object, int] = {}
        self._lock = RLock()  # between the threads of the child

    def visit(self, thread: object, caller: int, component: int) -> None:
        with self._lock:
            words = self._words
            if words[_SEQUENCE_ROUND] != (this_round := words[_ROUND]):
                self._previous, self._ranks = {}, {}
                words[_SEQUENCE_LENGTH] = 0
                words[_SEQUENCE_ROUND] = this_round
            self.seen[component] = 1
            if (length := words[_SEQUENCE_LENGTH]) < SEQUENCE_LIMIT:
                rank = self._ranks.setdefault(thread, length)
                words[_SEQUENCE + length] = (rank << 16) + component
                words[_SEQUENCE_LENGTH] = length + 1
            self._add((self._previous.get(thread, NO_COMPONENT), caller, component), 1)
            self._previous[thread] = component

    def spend(self, component: int, nanoseconds: int) -> None:
        with self._lock:
            self._add((_TIME, NO_COMPONENT, component), nanoseconds)

    def miss(self) -> None:
        self._words[_MISSES] += 1
        self._bell[0] = 1

    def _add(self, key: tuple[int, int, int], amount: int) -> None:
        place = self._places.get(key)
        if place is None:
            place = self._first_entry + len(self._places) * _ENTRY_WORDS
            if place + _ENTRY_WORDS > len(self._words) and not self._grow():
                self.miss()
                return
            words = self._words
            words[place + _PREVIOUS], words[place + _CALLER], words[place + _COMPONENT] = key
            self._places[key] = place
            words[_ENTRY_COUNT] = len(self._places)
        self._words[place + _TOTAL] += amount
        self._bell[0] = 1

    def _grow(self) -> bool:
        try:
            self._maps.append(map_file(self._path, grow_by=len(self._maps[-1])))
            self._words = memoryview(self._maps[-1]).cast("q")
        except (OSError, TypeError):
            return False
        return True


class News:
    """The session's end: what children have written since the last collection."""

    def __init__(self, component_count: int, function_count: int) -> None:
        self.steps: Counter[tuple[int, int, int]] = Counter()
        self.times: Counter[int] = Counter()
        self.sequence: list[int] = []
        self.functions: set[int] = set()
        self.partial = False
        self._component_count = component_count
        self._function_count = function_count

    def collect(self, path: str) -> None:
        first = _first_entry(self._component_count + self._function_count)
        with map_file(path) as memory, memoryview(memory) as view:
            if len(view) < first * _WORD:
                return  # the child is only now making it
            with view[: len(view) // _WORD * _WORD] as whole, whole.cast("q") as words:
                self._collect_entries(words, first)
                if words[_SEQUENCE_ROUND] == words[_ROUND]:
                    visits = words[_SEQUENCE : _SEQUENCE + words[_SEQUENCE_LENGTH]].tolist()
                    self.sequence += thread_by_thread(divmod(visit, 1 << 16) for visit in visits)
                misses = words[_MISSES]
                self.partial |= misses != words[_MISSES_COLLECTED]
                words[_MISSES_COLLECTED] = misses
                words[_ROUND] += 1
                self._collect_marks(whole[_SEEN * _WORD : first * _WORD])

    def _collect_marks(self, seen: memoryview) -> None:
        with seen:
            components = self._component_count
            # One by one, so that a function that is entered meanwhile keeps its mark.
            for function in marked(bytes(seen[components:])):
                seen[components + function] = 0
                self.functions.add(function)
            seen[:components] = bytes(components)

    def _collect_entries(self, words: memoryview, first: int) -> None:
        # The child may have grown the file since we mapped it. It rings again for those entries.
        end = min(first + words[_ENTRY_COUNT] * _ENTRY_WORDS, len(words) - _ENTRY_WORDS + 1)
        for place in range(first, end, _ENTRY_WORDS):
            previous, caller, component, total, collected = words[place : place + _ENTRY_WORDS]
            if total == collected:
                continue
            words[place + _COLLECTED] = total
            if previous == _TIME:
                self.times[component] += total - collected
            else:
                self.steps[previous, caller, component] += total - collected
