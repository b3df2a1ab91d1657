"""Counts visits in plain Python, from ``sys.setprofile`` events. The reference for the C code.

No copy of the call stack is kept. The caller is looked up on the real one, which stays right
whatever exceptions, greenlets and other hooks do.
"""

from __future__ import annotations

import sys
from builtins import id  # so that a test that patches builtins does not reach us
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from opcode import opmap
from types import CodeType, FrameType
from typing import Any
from weakref import ref

from pytest_cbre.components.numbering import NO_COMPONENT, NO_FUNCTION
from pytest_cbre.tracing.python_buffer import PythonBuffer, ThreadKey
from pytest_cbre.tracing.tracers.classify import UNKNOWN

_CAN_SUSPEND = 0x20 | 0x80 | 0x200  # CO_GENERATOR, CO_COROUTINE, CO_ASYNC_GENERATOR
_RESUME = opmap.get("RESUME")
_SETPROFILE = sys.setprofile
# Compiled code can announce its own calls, which the hook then gets with the caller's frame.
_HEARS_OF_C_CODE = sys.version_info >= (3, 13)


class PythonCounter:
    """Turns the events of a profile hook into visits, and marks the functions that run."""

    def __init__(
        self,
        classify: Callable[[CodeType, dict[str, Any]], tuple[int, int]],
        component_count: int,
        function_count: int,
    ) -> None:
        self.buffer: PythonBuffer | None = None
        self.context: ContextVar[Any] | None = None
        self.clock: Callable[[], int] | None = None
        self.hook = self._on_event
        self._classify = classify
        self._component_count = component_count
        self._function_count = function_count
        self._thread = ThreadKey()
        # By id: equal code objects can come from different files, and none may be kept alive.
        self._components: dict[int, int] = {}
        self._marks: dict[int, int] = {}  # the byte of ``seen`` that stands for the function
        self._watchers: dict[int, object] = {}

    def new_buffer(self, shared: bool) -> PythonBuffer:
        return PythonBuffer(self._component_count, self._function_count, shared=shared)

    def relay(self, target: PythonBuffer) -> PythonBuffer:
        return target

    def hook_running_threads(self, wanted: bool, /) -> bool:
        return False

    def _on_event(self, frame: FrameType, event: str, arg: object) -> None:
        if event == "call":
            component = self._components.get(id(frame.f_code))
            if component == NO_COMPONENT:
                return
        elif arg is not _SETPROFILE and (self.clock is None or event != "return"):
            return
        buffer = self.buffer if self.context is None else self.context.get()
        if buffer is None or (self.context is not None and buffer.outer is None):
            return
        try:
            if event == "call":
                self._enter(buffer, frame, component)
            elif event == "c_call":  # someone replaces this hook, and may put it back later
                buffer.miss()
            elif event == "return" and self.clock is not None:
                self._leave(buffer, frame)
        except RecursionError:
            # This strikes a few calls before the hook itself has no room, and Python drops it.
            try:
                buffer.miss()
            except RecursionError:
                buffer.partial = True

    def _enter(self, buffer: PythonBuffer, frame: FrameType, component: int | None) -> None:
        if component is None:
            component = self._component(buffer, frame)
        if component == NO_COMPONENT or (buffer.outer and frame in buffer.outer):
            return
        caller = self._caller(buffer, frame)
        if _HEARS_OF_C_CODE and (caller != component or self.clock) and _is_midway(frame):
            return
        if caller == NO_COMPONENT and buffer.screen:
            buffer.screen(frame)
            if buffer.outer and frame in buffer.outer:
                return
        if mark := self._marks[id(frame.f_code)]:
            buffer.seen[mark] = 1
        if self.clock is not None:
            self._charge(buffer, caller, self.clock())
        if caller == NO_COMPONENT and buffer.on_entry and not _goes_on(frame):
            buffer.on_entry(frame)
        if not buffer.seen[component]:
            # Whatever runs is on the trace, even under a frame from before the demand.
            outside = NO_COMPONENT if caller == component else caller
            buffer.visit(self._thread.key, outside, component)
        elif caller != component and not _goes_on(frame):
            buffer.visit(self._thread.key, caller, component)

    def _leave(self, buffer: PythonBuffer, frame: FrameType) -> None:
        component = self._component(buffer, frame)
        if component == NO_COMPONENT or (buffer.outer and frame in buffer.outer):
            return
        if self.clock is not None:
            self._charge(buffer, component, self.clock())

    def _charge(self, buffer: PythonBuffer, running: int, now: int) -> None:
        """Give the time since this thread's last event to the component that was running."""
        began = max(buffer.since, buffer.last_event.get(self._thread.key, 0))
        buffer.last_event[self._thread.key] = now
        if running != NO_COMPONENT and now > began:
            buffer.spend(running, now - began)

    def _caller(self, buffer: PythonBuffer, frame: FrameType) -> int:
        """The component of the nearest frame below this one that has any."""
        known = self._components.get
        below = frame.f_back
        while below is not None:
            component = known(id(below.f_code))
            if component is None:
                component = self._component(buffer, below)
            if component != NO_COMPONENT:
                return NO_COMPONENT if buffer.outer and below in buffer.outer else component
            below = below.f_back
        return NO_COMPONENT

    def _component(self, buffer: PythonBuffer, frame: FrameType) -> int:
        code = frame.f_code
        key = id(code)
        component = self._components.get(key)
        if component is None:
            component, function = self._classify(code, frame.f_globals)
            if component == UNKNOWN:
                buffer.miss()
                return NO_COMPONENT
            # When the code dies, so do its entries. The callbacks are C, and so cause no events.
            self._watchers[key] = (
                ref(code, partial(self._watchers.pop, key)),
                ref(code, partial(self._components.pop, key)),
                ref(code, partial(self._marks.pop, key)),
            )
            self._marks[key] = 0 if function == NO_FUNCTION else self._component_count + function
            self._components[key] = component
        return component


def _is_midway(frame: FrameType) -> bool:
    """Whether a plain function is past its start, so that a call event cannot be its own."""
    code = frame.f_code
    return not code.co_flags & _CAN_SUSPEND and code.co_code[frame.f_lasti] != _RESUME


def _goes_on(frame: FrameType) -> bool:
    """Whether a generator or coroutine goes on, or is thrown into, rather than begins."""
    if not frame.f_code.co_flags & _CAN_SUSPEND:
        return False
    if _RESUME is None:  # Python 3.10
        return frame.f_lasti >= 0
    code, at = frame.f_code.co_code, frame.f_lasti
    return code[at] != _RESUME or code[at + 1] & 3 != 0
