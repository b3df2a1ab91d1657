"""A far cheaper watch for a test that is run again: only on the functions that it calls itself.

A trace function hears of every call, and makes the product run about three times as long. From
Python 3.12 on, a watch can stop listening to a function at its first call. It does so unless the
test called that function in its first run, or is calling it now.
"""

from __future__ import annotations

import sys
from builtins import id
from collections.abc import Collection, Sequence
from types import CodeType, FrameType

from pytest_cbre.faults.trials import Door
from pytest_cbre.faults.watching.boundary import Boundary, arguments_of, door_of
from pytest_cbre.tracing.tracers.monitoring_tracer import free_tool_id

assert sys.version_info >= (3, 12)


class Doors:
    """Tells ``boundary`` what leaves the components. It listens until its process ends."""

    boundary: Boundary

    def __init__(self, tool: int, known: Collection[Door]) -> None:
        self._tool, self._known = tool, known
        self._is_on = False
        self._watched: dict[int, CodeType] = {}  # by its id
        self._given: dict[int, Sequence[object]] = {}  # by the id of a frame at the boundary
        monitoring, events = sys.monitoring, sys.monitoring.events
        monitoring.use_tool_id(tool, "pytest-cbre faults")
        for event, callback in {
            events.PY_START: self._on_call,
            events.PY_RESUME: self._on_call,
            events.PY_THROW: self._on_throw,
            events.PY_RETURN: self._on_return,
            events.PY_YIELD: self._on_yield,
            events.PY_UNWIND: self._on_unwind,
        }.items():
            monitoring.register_callback(tool, event, callback)  # type: ignore[arg-type]
        everywhere = events.PY_START | events.PY_RESUME | events.PY_THROW | events.PY_UNWIND
        monitoring.set_events(tool, everywhere)

    @classmethod
    def open(cls, known: Collection[Door]) -> Doors | None:
        tool = free_tool_id()
        return None if tool is None else cls(tool, known)

    def start(self) -> None:
        self._is_on = True

    def stop(self) -> None:
        self._is_on = False
        self._given.clear()

    def _on_call(self, code: CodeType, offset: int) -> object:
        self._enter(code, sys._getframe(1))
        is_door = id(code) in self._watched or door_of(code) in self._known
        return None if is_door else sys.monitoring.DISABLE

    def _on_throw(self, code: CodeType, offset: int, error: BaseException) -> None:
        self._enter(code, sys._getframe(1))

    def _enter(self, code: CodeType, frame: FrameType) -> None:
        if not (self._is_on and self.boundary.is_crossed_by(frame)):
            return
        self._given[id(frame)] = arguments_of(frame)
        if id(code) not in self._watched:
            self._watched[id(code)] = code
            events = sys.monitoring.events
            sys.monitoring.set_local_events(self._tool, code, events.PY_RETURN | events.PY_YIELD)

    def _on_return(self, code: CodeType, offset: int, value: object) -> None:
        if self._given and (given := self._given.pop(id(sys._getframe(1)), None)) is not None:
            self.boundary.handed_over(code, value, False, given)

    def _on_yield(self, code: CodeType, offset: int, value: object) -> None:
        if self._given and (given := self._given.pop(id(sys._getframe(1)), None)) is not None:
            self.boundary.handed_over(code, value, True, given)

    def _on_unwind(self, code: CodeType, offset: int, error: BaseException) -> None:
        if self._given and self._given.pop(id(sys._getframe(1)), None) is not None:
            self.boundary.left_by(error)
