"""What all tracers share: which buffer is being written to, and whether it missed anything."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextvars import ContextVar, Token
from sys import _getframe
from types import FrameType
from typing import Any, Protocol

from pytest_cbre.tracing.protocol import TraceBuffer
from pytest_cbre.tracing.python_buffer import PythonBuffer


class OpenBuffer(TraceBuffer, Protocol):
    """A buffer as its tracer sees it. ``PythonBuffer`` explains the fields."""

    shared: bool
    since: int
    binding: tuple[Token[Any], int] | None

    def miss(self) -> None: ...


class Counter(Protocol):
    """Turns the interpreter's events into visits: in Python, or in C."""

    buffer: Any
    context: ContextVar[Any] | None  # if set, it holds the buffer instead
    clock: Callable[[], int] | None  # set for timing

    def new_buffer(self, shared: bool, /) -> OpenBuffer: ...

    def relay(self, target: PythonBuffer, /) -> OpenBuffer: ...


class BaseTracer(ABC):
    """Switches a counter from buffer to buffer. Subclasses keep the interpreter's hooks set."""

    name: str
    # freezegun replaces clocks in modules, but not in classes.
    _real_clock = staticmethod(time.perf_counter_ns)

    def __init__(self, counter: Counter, *, timing: bool, by_context: bool) -> None:
        self.notes: list[str] = []
        self._counter = counter
        self._started = False
        self._context: ContextVar[OpenBuffer | None] | None = (
            ContextVar("cbre_buffer", default=None) if by_context else None
        )
        self._losses = 0  # how often the hooks were found to be gone
        counter.clock = self._real_clock if timing else None

    @abstractmethod
    def _install(self) -> None: ...

    @abstractmethod
    def _remove(self) -> None: ...

    @abstractmethod
    def _has_watched(self, buffer: OpenBuffer) -> bool:
        """Whether the hooks are still in place, as this thread leaves ``buffer``."""

    @abstractmethod
    def _watch(self) -> bool:
        """Put back any missing hook, and say whether all are in place."""

    def _is_undisturbed(self) -> bool:
        """True only if the hooks are in place, and there is nothing to do for this thread."""
        return False

    def _rest(self) -> None:  # noqa: B027
        """Nothing is being recorded: a chance to get out of the way."""

    def start(self) -> None:
        if not self._started:
            self._install()
            self._counter.context = self._context
            self._started = True

    def stop(self) -> None:
        if self._started:
            self.record_into(None)
            self._started = False
            self._counter.context = None
            self._remove()

    def new_buffer(self, *, shared: bool = False) -> TraceBuffer:
        return self._counter.new_buffer(shared)

    def relay(self, target: PythonBuffer) -> TraceBuffer:
        return self._counter.relay(target)

    def record_into(self, buffer: TraceBuffer | None) -> None:
        counter, context = self._counter, self._context
        new: OpenBuffer | None = buffer  # type: ignore[assignment]  # ``cast`` is a call
        old = counter.buffer if context is None else context.get()
        if not self._started:
            for missed in filter(None, (old, new)):
                missed.miss()
            return
        # A short cut for when all is well: a test comes here six times, and a request twice.
        if counter.clock is None and self._is_undisturbed():
            if context is None:
                counter.buffer = new
            else:
                self._bind(context, old, new)
            return
        if old is not None and not self._has_watched(old):
            self._losses += 1
            old.miss()
        if new is not None:
            if not self._watch():
                new.miss()
            if counter.clock is not None:
                new.since = counter.clock()
        if context is not None:
            self._bind(context, old, new)
        else:
            counter.buffer = new
            if new is None:
                self._rest()

    def _bind(
        self,
        context: ContextVar[OpenBuffer | None],
        old: OpenBuffer | None,
        new: OpenBuffer | None,
    ) -> None:
        if old is not None and (binding := old.binding) is not None:
            token, losses = binding
            try:
                context.reset(token)
            except (ValueError, RuntimeError):
                pass  # only inherited: the demand goes on in the context that began it
            else:
                old.outer = old.binding = None
                if losses != self._losses:  # another demand found the hooks gone meanwhile
                    old.miss()
        if new is None and context.get() is None:
            return
        token = context.set(new)
        if new is not None and new.binding is None:
            new.binding = (token, self._losses)
            new.outer = _stack()

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def _stack() -> set[FrameType]:
    frames = set()
    frame = _getframe(2).f_back  # the caller of ``record_into``
    while frame is not None:
        frames.add(frame)
        frame = frame.f_back
    return frames
