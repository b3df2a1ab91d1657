"""What every tracer offers."""

from __future__ import annotations

from collections.abc import Callable
from types import CodeType, FrameType
from typing import Any, Protocol

from pytest_cbre.tracing.python_buffer import PythonBuffer
from pytest_cbre.tracing.trace import Trace

# A function's code and globals give its component, or NO_COMPONENT. It is called inside the hook,
# so it uses nothing that a test can patch.
Resolver = Callable[[CodeType, dict[str, Any]], int]
# The code of a component's function gives its number, or NO_FUNCTION. The same care applies.
FunctionResolver = Callable[[CodeType], int]


class TraceBuffer(Protocol):
    """Where the visits of one demand add up."""

    on_entry: Callable[[FrameType], None] | None  # sees each call from outside the components
    outer: set[FrameType] | None  # frames that are no part of the demand, nor callers in it
    screen: Callable[[FrameType], None] | None  # may add a call with no traced caller to ``outer``

    @property
    def visit_count(self) -> int:
        """The visits so far."""

    @property
    def partial(self) -> bool:
        """Whether the tracer is known to have missed part of the demand."""

    def trace(self) -> Trace:
        """What has been recorded so far."""


class Tracer(Protocol):
    """Watches one process. It never raises into the code that it watches.

    One made with ``by_context=True`` serves concurrent demands. ``record_into`` then binds the
    buffer to the current ``contextvars`` context only:

    - Tasks and ``asyncio.to_thread`` calls begun within the demand inherit it. A plain thread
      does not, and a thread older than ``start`` is traced once it calls ``record_into``.
    - The demand is over when the context that began it calls ``record_into`` again. A task that
      is left over adds nothing after that. A context that only inherited the buffer can
      leave it, or begin a demand of its own, without ending it.
    - The frames on the stack when the demand begins, such as a server's loop, are no part of it:
      they are not callers, and resuming one is no visit.
    """

    name: str
    notes: list[str]  # what the report should say of this tracer: a fallback, an unseen thread

    def start(self) -> None:
        """Begin to watch this process. Nothing is recorded before ``record_into``."""

    def stop(self) -> None:
        """Remove every hook."""

    def new_buffer(self, *, shared: bool = False) -> TraceBuffer:
        """An empty buffer. A ``shared`` one is for set-up that outlives the present test."""

    def relay(self, target: PythonBuffer) -> TraceBuffer:
        """A buffer that hands each visit to ``target`` as it happens, and keeps none itself."""

    def record_into(self, buffer: TraceBuffer | None) -> None:
        """Credit all work, in every thread, to ``buffer`` from now on; None pauses.

        A buffer may be left and taken up again, and then goes on where it was.
        A hook of ours that was removed is put back. Another profiler's is left working, and
        whatever was missed because of it makes the buffer ``partial``.
        """
