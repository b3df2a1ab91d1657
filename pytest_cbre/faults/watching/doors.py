"""A far cheaper watch for a test that is run again: only on the functions that it called before.

A trace function hears of every call, and makes the product run about three times as long. From
Python 3.12 on, single functions can be watched and all others left alone. A fault that sends the
test to another function goes unseen here, unless it changes a result or drops a call as well. So
this serves to screen faults, and never gives a verdict.
"""

from __future__ import annotations

import sys
from builtins import id
from collections.abc import Iterable, Sequence
from types import CodeType

from pytest_cbre.faults.watching.boundary import Boundary, arguments_of

if sys.version_info >= (3, 12):
    from pytest_cbre.tracing.tracers.monitoring_tracer import free_tool_id


def open_doors(codes: Iterable[CodeType]) -> Doors | None:
    """None where Python cannot. They stay watched for the rest of this process's life."""
    if sys.version_info >= (3, 12) and (tool := free_tool_id()) is not None:
        return Doors(tool, codes)
    return None


class Doors:
    """Tells ``boundary`` what leaves the functions that it watches."""

    boundary: Boundary

    def __init__(self, tool: int, codes: Iterable[CodeType]) -> None:
        self._tool = tool
        self._is_on = False
        self._given: dict[int, Sequence[object]] = {}  # by the id of a frame at the boundary
        if sys.version_info >= (3, 12):
            monitoring, events = sys.monitoring, sys.monitoring.events
            monitoring.use_tool_id(tool, "pytest-cbre faults")
            for event in (events.PY_START, events.PY_RESUME, events.PY_THROW):
                monitoring.register_callback(tool, event, self._on_entry)
            monitoring.register_callback(tool, events.PY_RETURN, self._on_return)
            monitoring.register_callback(tool, events.PY_YIELD, self._on_yield)
            monitoring.register_callback(tool, events.PY_UNWIND, self._on_unwind)
            monitoring.set_events(
                tool, events.PY_THROW | events.PY_UNWIND
            )  # only to be had for all
        self.add(codes)

    def add(self, codes: Iterable[CodeType]) -> None:
        if sys.version_info >= (3, 12):
            events = sys.monitoring.events
            wanted = events.PY_START | events.PY_RESUME | events.PY_RETURN | events.PY_YIELD
            for code in codes:
                sys.monitoring.set_local_events(self._tool, code, wanted)

    def start(self) -> None:
        self._is_on = True

    def stop(self) -> None:
        self._is_on = False
        self._given.clear()

    def _on_entry(self, code: CodeType, offset: int, error: object = None) -> None:
        if self._is_on and self.boundary.is_crossed_by(frame := sys._getframe(1)):
            self._given[id(frame)] = arguments_of(frame)

    def _on_return(self, code: CodeType, offset: int, value: object) -> None:
        if self._given and (given := self._given.pop(id(sys._getframe(1)), None)) is not None:
            self.boundary.handed_over(code, value, False, given)

    def _on_yield(self, code: CodeType, offset: int, value: object) -> None:
        if self._given and (given := self._given.pop(id(sys._getframe(1)), None)) is not None:
            self.boundary.handed_over(code, value, True, given)

    def _on_unwind(self, code: CodeType, offset: int, error: BaseException) -> None:
        if self._given and self._given.pop(id(sys._getframe(1)), None) is not None:
            self.boundary.left_by(error)
