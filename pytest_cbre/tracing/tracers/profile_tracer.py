"""Keeps a profile hook installed in every thread, without fighting other profilers for it."""

from __future__ import annotations

import sys
import threading
from _thread import _local
from collections.abc import Callable
from types import FrameType, FunctionType, MethodType
from typing import Any, Protocol

from pytest_cbre.tracing.protocol import TraceBuffer
from pytest_cbre.tracing.tracers.base import BaseTracer, Counter, OpenBuffer

Hook = Callable[[FrameType, str, Any], object]

# From 3.12 on, setting or clearing the hook makes Python instrument all running code anew.
_CHEAP_TO_SWITCH = sys.version_info < (3, 12)


class ProfileCounter(Counter, Protocol):
    """A counter that can serve as the hook of ``sys.setprofile``."""

    @property
    def hook(self) -> Hook: ...

    def hook_running_threads(self, wanted: bool, /) -> bool:
        """Before 3.12, set or clear the hook in other threads, or say that this cannot be done."""


class _Both:
    """Our hook, and one that a finished test left behind."""

    def __init__(self, ours: Hook, theirs: Hook) -> None:
        self.ours, self.theirs = ours, theirs

    def __call__(self, frame: FrameType, event: str, arg: Any) -> None:
        self.ours(frame, event, arg)
        self.theirs(frame, event, arg)


class _Slot:
    """A place for one hook: that of this thread, or the one that new threads get."""

    def __init__(self, ours: Hook, get: Callable[[], Any], put: Callable[[Any], None]) -> None:
        self.ours, self.get, self.put = ours, get, put

    def is_ours(self) -> bool:
        hook = self.get()
        while type(hook) is _Both and hook.ours is not self.ours:
            hook = hook.theirs
        return hook is self.ours or type(hook) is _Both

    def take(self, shareable: list[object]) -> bool:
        hook = self.get()
        if hook is None:
            self.put(self.ours)
        elif not self.is_ours():
            # A tracer of ours is there when this process is the child of another traced run.
            is_tracer = type(getattr(hook, "__self__", hook)).__module__.startswith(__package__)
            if not is_tracer and not any(hook is other for other in shareable):
                return False
            self.put(_Both(self.ours, hook))
        return True

    def release(self) -> None:
        hook = self.get()
        if hook is self.ours:
            self.put(None)
        elif type(hook) is _Both and hook.ours is self.ours:
            self.put(hook.theirs)


class ProfileTracer(BaseTracer):
    """The ``python`` and ``native`` tracers, which differ only in their counter."""

    def __init__(
        self, name: str, counter: ProfileCounter, *, timing: bool, by_context: bool
    ) -> None:
        super().__init__(counter, timing=timing, by_context=by_context)
        self.name = name
        self._hook = counter.hook
        self._hook_running_threads = counter.hook_running_threads
        self._here = _Slot(self._hook, sys.getprofile, sys.setprofile)
        self._new_threads = _Slot(self._hook, threading.getprofile, threading.setprofile)
        self._thread = _local()
        self._plain = not timing and not by_context
        self._respected: list[object] = []  # the hooks that we last gave way to
        self._intruders: list[object] = []  # hooks that the present test put in place of ours
        self._left_behind: list[object] = []  # those of earlier tests

    def new_buffer(self, *, shared: bool = False) -> TraceBuffer:
        if self._intruders:
            self._left_behind, self._intruders = self._intruders, []
        return self._counter.new_buffer(shared)

    def record_into(self, buffer: TraceBuffer | None) -> None:
        # A short cut for when all is well: statistical tests come here twice a draw, and each
        # further call would be an event for the hook.
        counter, hook = self._counter, self._hook
        if self._plain and self._started and self._new_threads.get() is hook:
            present = self._here.get()
            if present is hook:
                counter.buffer = buffer
                if buffer is None and _CHEAP_TO_SWITCH:
                    self._here.put(None)
                return
            if present is None and counter.buffer is None and buffer is not None:
                counter.buffer = buffer
                self._here.put(hook)
                return
        super().record_into(buffer)

    def _install(self) -> None:
        unopposed = self._here.get() is None and self._new_threads.get() is None
        self._new_threads.take([])
        running = _other_threads()
        if not running:
            return
        if sys.version_info >= (3, 12):
            reached = unopposed
            if unopposed:
                threading.setprofile_all_threads(self._hook)
        else:
            reached = self._hook_running_threads(True)
        if not reached and self._context is None:
            self._note(
                f"The {self.name} tracer cannot see threads that were running before it started "
                f"({', '.join(running[:3])}{', ...' if running[3:] else ''}): "
                "their work is in no trace."
            )

    def _remove(self) -> None:
        if sys.version_info < (3, 12):
            self._hook_running_threads(False)
        elif self._here.get() is self._hook and self._new_threads.get() is self._hook:
            threading.setprofile_all_threads(None)
        # In a thread that is out of reach the hook stays, with nothing to record into.
        self._here.release()
        self._new_threads.release()

    def _has_watched(self, buffer: OpenBuffer) -> bool:
        hook = self._hook
        if self._here.get() is hook and self._new_threads.get() is hook:
            return True
        lost = [slot.get() for slot in (self._here, self._new_threads) if not slot.is_ours()]
        # A wider-scoped fixture will remove its own hook. Hooks in C cannot be called from ours.
        if not buffer.shared:
            self._intruders += [
                one
                for one in lost
                if isinstance(one, FunctionType | MethodType) and one not in self._respected
            ]
        return not lost

    def _watch(self) -> bool:
        here, new_threads, hook = self._here, self._new_threads, self._hook
        if self._context is not None:
            thread = self._thread.__dict__
            if thread.get("hooked") and here.get() is not hook and not here.is_ours():
                self._losses += 1  # the other demands in this thread have missed something
            thread["hooked"] = True
        whole = new_threads.get() is hook or new_threads.take(self._left_behind)
        whole &= here.get() is hook or here.take(self._left_behind)
        if not whole:
            self._respected = [here.get(), new_threads.get()]
        return whole

    def _rest(self) -> None:
        # Any profile hook slows the interpreter down, and pytest has its own work to do now.
        if _CHEAP_TO_SWITCH and self._here.get() is self._hook:
            self._here.put(None)


def _other_threads() -> list[str]:
    """Their names. Dummies stand for threads that ``threading`` did not start, such as xdist's."""
    this = threading.current_thread()
    return [
        thread.name
        for thread in threading.enumerate()
        if thread is not this and type(thread).__name__ != "_DummyThread"
    ]
