"""Feeds the C counter from ``sys.monitoring``, which costs nothing in code of no component."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

from pytest_cbre.errors import CbreError
from pytest_cbre.tracing.tracers.base import BaseTracer, OpenBuffer

if TYPE_CHECKING:
    from pytest_cbre.tracing.tracers._native import Counter

assert sys.version_info >= (3, 12)

NO_FREE_ID = "other tools hold the sys.monitoring ids 3 and 4."
_TOOL_NAME = "pytest-cbre"


def free_tool_id() -> int | None:
    """The other ids are meant for debuggers, coverage, profilers and optimisers."""
    return next((tool for tool in (4, 3) if sys.monitoring.get_tool(tool) is None), None)


class MonitoringTracer(BaseTracer):
    """Holds a tool id of ``sys.monitoring``, and takes one again if a test frees it."""

    name = "monitoring"

    def __init__(self, counter: Counter, *, timing: bool, by_context: bool) -> None:
        super().__init__(counter, timing=timing, by_context=by_context)
        events = sys.monitoring.events
        counter.disable = sys.monitoring.DISABLE
        self._callbacks = {
            events.PY_START: counter.on_start,
            events.PY_RESUME: counter.on_resume,
            events.PY_THROW: counter.on_throw,
        }
        if timing:
            self._callbacks[events.PY_RETURN] = counter.on_return
            self._callbacks[events.PY_YIELD] = counter.on_return
            self._callbacks[events.PY_UNWIND] = counter.on_unwind
        self._events = sum(self._callbacks)
        self._tool = 0
        self._get_tool, self._get_events = sys.monitoring.get_tool, sys.monitoring.get_events

    def _install(self) -> None:
        tool = free_tool_id()
        if tool is None:
            raise CbreError(f"The monitoring tracer cannot run: {NO_FREE_ID}")
        self._tool = tool
        sys.monitoring.use_tool_id(tool, _TOOL_NAME)
        self._subscribe()

    def _subscribe(self) -> None:
        for event, callback in self._callbacks.items():
            sys.monitoring.register_callback(self._tool, event, callback)
        sys.monitoring.set_events(self._tool, self._events)
        # An earlier holder of this id may have switched events off in code that we need.
        sys.monitoring.restart_events()

    def _remove(self) -> None:
        if self._holds_id():
            sys.monitoring.set_events(self._tool, 0)
            for event in self._callbacks:
                sys.monitoring.register_callback(self._tool, event, None)
            sys.monitoring.free_tool_id(self._tool)

    def _holds_id(self) -> bool:
        return self._get_tool(self._tool) == _TOOL_NAME

    def _has_watched(self, buffer: OpenBuffer | None = None) -> bool:
        return self._is_undisturbed()

    def _is_undisturbed(self) -> bool:
        tool = self._tool
        return self._get_tool(tool) == _TOOL_NAME and self._get_events(tool) == self._events

    def _watch(self) -> bool:
        if self._has_watched():
            return True
        self._losses += 1
        if self._holds_id():
            self._subscribe()
        elif free_tool_id() is not None:
            self._install()
        return self._has_watched()
