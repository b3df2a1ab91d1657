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

from pytest_cbre.tracing.functions import UNKNOWN
from pytest_cbre.tracing.tally import Tally, ThreadKey
from pytest_cbre.tracing.trace import NO_COMPONENT

_CAN_SUSPEND = 0x20 | 0x80 | 0x200  # CO_GENERATOR, CO_COROUTINE, CO_ASYNC_GENERATOR
_RESUME = opmap.get("RESUME")
_SETPROFILE = sys.setprofile


class PythonCounter:
    def __init__(
        self, classify: Callable[[CodeType, dict[str, Any]], int], component_count: int
    ) -> None:
        self.recording: Tally | None = None
        self.context: ContextVar[Any] | None = None
        self.clock: Callable[[], int] | None = None
        self.hook = self._on_event
        self._classify = classify
        self._component_count = component_count
        self._thread = ThreadKey()
        # By id: equal code objects can come from different files, and none may be kept alive.
        self._components: dict[int, int] = {}
        self._watchers: dict[int, object] = {}

    def new_recording(self, functions: bool) -> Tally:
        return Tally(self._component_count, functions=functions)

    def relay(self, tally: Tally) -> Tally:
        return tally

    def hook_running_threads(self, wanted: bool, /) -> bool:
        return False

    def _on_event(self, frame: FrameType, event: str, arg: object) -> None:
        if event == "call":
            component = self._components.get(id(frame.f_code))
            if component == NO_COMPONENT:
                return
        elif arg is not _SETPROFILE and (self.clock is None or event != "return"):
            return
        recording = self.recording if self.context is None else self.context.get()
        if recording is None or (self.context is not None and recording.outer is None):
            return
        try:
            if event == "call":
                self._enter(recording, frame, component)
            elif event == "c_call":  # someone replaces this hook, and may put it back later
                recording.miss()
            elif event == "return" and self.clock is not None:
                self._leave(recording, frame)
        except RecursionError:
            # This strikes a few calls before the hook itself has no room, and Python drops it.
            try:
                recording.miss()
            except RecursionError:
                recording.partial = True

    def _enter(self, recording: Tally, frame: FrameType, component: int | None) -> None:
        if component is None:
            component = self._component(recording, frame)
        if component == NO_COMPONENT or (recording.outer and frame in recording.outer):
            return
        code = frame.f_code
        if recording.lists_functions:
            recording.functions.add((code.co_filename, code.co_firstlineno))
        caller = self._caller(recording, frame)
        if self.clock is not None:
            self._charge(recording, caller, self.clock())
        if not recording.seen[component]:
            # Whatever runs is on the trace, even under a frame from before the demand.
            outside = NO_COMPONENT if caller == component else caller
            recording.visit(self._thread.key, outside, component)
        elif caller != component and not (code.co_flags & _CAN_SUSPEND and _is_resuming(frame)):
            recording.visit(self._thread.key, caller, component)

    def _leave(self, recording: Tally, frame: FrameType) -> None:
        component = self._component(recording, frame)
        if component == NO_COMPONENT or (recording.outer and frame in recording.outer):
            return
        if self.clock is not None:
            self._charge(recording, component, self.clock())

    def _charge(self, recording: Tally, running: int, now: int) -> None:
        """Give the time since this thread's last event to the component that was running."""
        began = max(recording.since, recording.last_event.get(self._thread.key, 0))
        recording.last_event[self._thread.key] = now
        if running != NO_COMPONENT and now > began:
            recording.spend(running, now - began)

    def _caller(self, recording: Tally, frame: FrameType) -> int:
        """The component of the nearest frame below this one that has any."""
        known = self._components.get
        below = frame.f_back
        while below is not None:
            component = known(id(below.f_code))
            if component is None:
                component = self._component(recording, below)
            if component != NO_COMPONENT:
                return NO_COMPONENT if recording.outer and below in recording.outer else component
            below = below.f_back
        return NO_COMPONENT

    def _component(self, recording: Tally, frame: FrameType) -> int:
        code = frame.f_code
        key = id(code)
        component = self._components.get(key)
        if component is None:
            component = self._classify(code, frame.f_globals)
            if component == UNKNOWN:
                recording.miss()
                return NO_COMPONENT
            # When the code dies, so do both entries. The callbacks are C, and so cause no events.
            self._watchers[key] = (
                ref(code, partial(self._watchers.pop, key)),
                ref(code, partial(self._components.pop, key)),
            )
            self._components[key] = component
        return component


def _is_resuming(frame: FrameType) -> bool:
    """Whether a generator or coroutine goes on, or is thrown into, rather than begins."""
    if _RESUME is None:  # Python 3.10
        return frame.f_lasti >= 0
    code, at = frame.f_code.co_code, frame.f_lasti
    return code[at] != _RESUME or code[at + 1] & 3 != 0
