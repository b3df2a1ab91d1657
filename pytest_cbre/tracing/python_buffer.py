"""A buffer in plain Python: the counts of one demand."""

from __future__ import annotations

from _thread import _local, get_ident
from builtins import len  # so that a test that patches builtins does not reach us
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextvars import Token
from types import FrameType
from typing import Any

from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.tracing.trace import SEQUENCE_LIMIT, Trace


class ThreadKey(_local):
    """Tells threads apart. Their idents do not: a new thread may get that of a finished one."""

    def __init__(self) -> None:
        self.key = object()


class PythonBuffer:
    """Adds up the visits of one demand, and notes the functions that it enters."""

    def __init__(
        self, component_count: int, function_count: int = 0, *, shared: bool = False
    ) -> None:
        # A byte for each component, and after those a byte for each function.
        self.seen: bytearray | memoryview = bytearray(component_count + function_count)
        self._component_count = component_count
        self.partial = False
        self.shared = shared
        # Is given the frame of each call that enters the components from outside. Never raises.
        self.on_entry: Callable[[FrameType], None] | None = None
        # Is given the frame of each call with no traced caller, and may add it to ``outer``.
        self.screen: Callable[[FrameType], None] | None = None
        # For timing: when the buffer was last taken up, and each thread's last event.
        self.since = 0
        self.last_event: dict[object, int] = {}
        # Frames that are no part of the demand. With ``by_context``, None means that it is over.
        self.outer: set[FrameType] | None = None
        self.binding: tuple[Token[Any], int] | None = None
        # Each key begins with the ident of the one thread that adds to it. So no count is lost
        # where threads run in parallel, and there is no lock to wait for or to inherit in a fork.
        self._steps: defaultdict[tuple[int, int, int, int], int] = defaultdict(int)
        self._times: defaultdict[tuple[int, int], int] = defaultdict(int)
        self._previous: dict[object, int] = {}
        self._sequence: list[tuple[object, int]] = []
        self._has_room = True

    @property
    def visit_count(self) -> int:
        return sum(self._steps.copy().values())

    def visit(self, thread: object, caller: int, component: int) -> None:
        self.seen[component] = 1
        self._steps[get_ident(), self._previous.get(thread, NO_COMPONENT), caller, component] += 1
        self._previous[thread] = component
        if self._has_room:
            self._sequence.append((thread, component))
            self._has_room = len(self._sequence) < SEQUENCE_LIMIT

    def spend(self, component: int, nanoseconds: int) -> None:
        self._times[get_ident(), component] += nanoseconds

    def miss(self) -> None:
        self.partial = True

    def trace(self) -> Trace:
        # Copies, because other threads may still be at work.
        steps: defaultdict[tuple[int, int, int], int] = defaultdict(int)
        for (_, previous, caller, component), count in self._steps.copy().items():
            steps[previous, caller, component] += count
        times: defaultdict[int, int] = defaultdict(int)
        for (_, component), time in self._times.copy().items():
            if self.seen[component]:
                times[component] += time
        sequence = thread_by_thread(self._sequence.copy())
        functions = marked(bytes(self.seen[self._component_count :]))
        return Trace.pack(steps, sequence, times, functions)


def marked(flags: bytes) -> list[int]:
    """The places of the bytes that are 1. They are few, so searching beats a loop over all."""
    places = [flags.find(1)]
    while places[-1] >= 0:
        places.append(flags.find(1, places[-1] + 1))
    return places[:-1]


def thread_by_thread(visits: Iterable[tuple[object, int]]) -> list[int]:
    """Each thread's visits in their order, with the threads in order of their first visit."""
    threads: dict[object, list[int]] = {}
    for thread, component in visits:
        threads.setdefault(thread, []).append(component)
    return [component for components in threads.values() for component in components]
