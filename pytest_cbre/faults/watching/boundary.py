"""Watches one run of a test for what the components hand to it, and for the lines that run.

A call is at the boundary when the nearest frame below it that is either the product's or the
tests' is the tests'. Its return value, what it yields and the exception that leaves it are
digested. No copy of the stack is kept, so threads, greenlets and callbacks need no special care.

This runs only in the processes that try faults, where no other tool needs ``sys.settrace``.
"""

from __future__ import annotations

import gc
import sys
import threading
from builtins import id, type
from collections import defaultdict
from collections.abc import Callable, Sequence
from hashlib import blake2b
from inspect import CO_ASYNC_GENERATOR, CO_COROUTINE, CO_ITERABLE_COROUTINE, CO_OPTIMIZED
from opcode import opname
from threading import get_ident
from types import CodeType, FrameType
from typing import Any

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.faults.trials import Door
from pytest_cbre.faults.watching.values import ValueReader

PRODUCT, TESTS, OTHER = 1, 2, 3

_OBJECT_DEPTH = 3
_PARTS_OF_A_RESULT = 100_000
_PARTS_BEFORE_LOOKING_LESS_DEEP = 50_000
_SUSPENDING = frozenset({"YIELD_VALUE", "YIELD_FROM", "RESUME"})
_NO_ERRORS = (StopIteration, StopAsyncIteration, GeneratorExit)

Tracer = Callable[[FrameType, str, Any], Any]


class Origins:
    """Whose code a frame runs: the product's, the tests', or another library's."""

    def __init__(self, components: ComponentMap, is_test_file: Callable[[str], bool]) -> None:
        self._components = components
        self._is_test_file = is_test_file
        self.known: dict[int, int] = {}  # by the id of the code
        self._kept: list[CodeType] = []  # so that no id is used twice

    def of(self, frame: FrameType) -> int:
        code = frame.f_code
        origin = self.known.get(id(code))
        if origin is None:
            if self._components.resolve(code, frame.f_globals) != NO_COMPONENT:
                origin = PRODUCT
            else:
                origin = TESTS if self._is_test_file(code.co_filename) else OTHER
            self.known[id(code)] = origin
            self._kept.append(code)
        return origin


class Boundary:
    """The record of one run. ``start`` and ``stop`` may alternate, as pytest's phases do."""

    def __init__(self, origins: Origins, *, lines: bool) -> None:
        self.raised: set[str] = set()
        self.lines: defaultdict[str, set[int]] = defaultdict(set)  # by file
        self.doors: set[Door] = set()
        self._origins = origins
        self._notes_lines = lines
        self._line_tracers: dict[str, Tracer] = {}
        self._thread = get_ident()
        self._readers: dict[int, ValueReader] = {}  # by thread
        self._in_order: list[bytes] = []
        self._in_other_threads: list[bytes] = []
        self._hook = self._on_call
        self._whole = True

    def start(self) -> None:
        threading.settrace(self._hook)
        sys.settrace(self._hook)

    def stop(self) -> None:
        # Python drops a hook that meets the recursion limit, and a test may set its own.
        self._whole &= sys.gettrace() is self._hook
        sys.settrace(None)
        threading.settrace(None)

    def digest(self) -> bytes | None:
        parts = self._in_order + sorted(self._in_other_threads)
        return blake2b(b"".join(parts), digest_size=8).digest() if self._whole else None

    def is_crossed_by(self, frame: FrameType) -> bool:
        origins = self._origins
        if origins.of(frame) != PRODUCT:
            return False
        below = frame.f_back
        while below is not None and (origin := origins.of(below)) != TESTS:
            if origin == PRODUCT:
                return False
            below = below.f_back
        return True

    def _on_call(self, frame: FrameType, event: str, arg: object) -> Tracer | None:
        origins = self._origins
        known = origins.known
        if (known.get(id(frame.f_code)) or origins.of(frame)) != PRODUCT:
            return None
        below = frame.f_back
        is_inner = below is not None and known.get(id(below.f_code)) == PRODUCT  # a short cut
        if is_inner or not self.is_crossed_by(frame):
            if self._notes_lines:
                return self._line_tracer(frame.f_code.co_filename)
            frame.f_trace = None  # a generator keeps the one that it had before
            return None
        frame.f_trace_lines = self._notes_lines
        self.doors.add(door_of(frame.f_code))
        return self._tracer_at_the_boundary(frame.f_code, arguments_of(frame))

    def _line_tracer(self, file: str) -> Tracer:
        if (known := self._line_tracers.get(file)) is not None:
            return known
        add = self.lines[file].add

        def note_line(frame: FrameType, event: str, arg: object) -> None:
            add(frame.f_lineno)

        self._line_tracers[file] = note_line
        return note_line

    def _tracer_at_the_boundary(self, code: CodeType, given: Sequence[object]) -> Tracer:
        error: BaseException | None = None
        raised_at = 0

        def trace(frame: FrameType, event: str, arg: Any) -> None:
            nonlocal error, raised_at
            if event == "line":
                self.lines[code.co_filename].add(frame.f_lineno)
            elif event == "exception":
                error, raised_at = arg[1], frame.f_lasti
            elif event == "return":
                # An exception that leaves the frame looks like a return of None, except that the
                # frame is at no instruction which returns or yields.
                last = opname[code.co_code[frame.f_lasti]]
                suspends = last in _SUSPENDING
                if (
                    error is None
                    or last.startswith("RETURN")
                    or (suspends and (frame.f_lasti != raised_at or isinstance(error, _NO_ERRORS)))
                ):
                    self.handed_over(code, arg, suspends, given)
                else:
                    self.left_by(error)
                error = None

        return trace

    def handed_over(
        self, code: CodeType, value: Any, suspends: bool, given: Sequence[object]
    ) -> None:
        if suspends and code.co_flags & (CO_COROUTINE | CO_ITERABLE_COROUTINE | CO_ASYNC_GENERATOR):
            # What is awaited goes to the event loop. An asynchronous generator's item is wrapped.
            is_item = type(value).__name__ == "async_generator_wrapped_value"
            value = gc.get_referents(value)[0] if is_item else None
        # None says nothing, and finalisers return it at moments that are not the test's doing.
        if value is not None and code.co_name != "__hash__" and code.co_flags & CO_OPTIMIZED:
            self._note(value, given)

    def left_by(self, error: BaseException) -> None:
        if not isinstance(error, _NO_ERRORS):
            self.raised.add(type(error).__qualname__)
            self._note(error)

    def _note(self, value: object, given: Sequence[object] = ()) -> None:
        thread = get_ident()
        if thread not in self._readers:
            self._readers[thread] = ValueReader(
                private=False, object_depth=_OBJECT_DEPTH, most_parts=_PARTS_OF_A_RESULT
            )
        reader = self._readers[thread]
        if reader.parts_read > _PARTS_BEFORE_LOOKING_LESS_DEEP:
            reader.object_depth = 1
        try:
            digest = reader.digest(value, given)
        except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError, AttributeError):
            self._whole = False
        else:
            (self._in_order if thread == self._thread else self._in_other_threads).append(digest)


def door_of(code: CodeType) -> Door:
    return code.co_filename, code.co_firstlineno, code.co_name


def arguments_of(frame: FrameType) -> list[object]:
    code, variables = frame.f_code, frame.f_locals
    return [variables.get(name) for name in code.co_varnames[: code.co_argcount]]
