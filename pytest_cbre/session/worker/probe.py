"""The tracer and the child processes, behind one switch."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.quick_dataclass import dataclass
from pytest_cbre.session.worker.harness import Harness
from pytest_cbre.tracing.children.in_session import ChildProcesses, merged
from pytest_cbre.tracing.protocol import TraceBuffer
from pytest_cbre.tracing.trace import Trace
from pytest_cbre.tracing.tracers.factory import create_tracer, numbering_of

if TYPE_CHECKING:
    from pytest_cbre.faults.watching.calls import CallLog


@dataclass(slots=True)
class Span:
    """The work of one demand, or of shared set-up, here and in child processes."""

    buffer: TraceBuffer
    in_children: Trace | None = None
    calls: CallLog | None = None
    missed: bool = False  # work that the tracer here knows nothing of

    @property
    def partial(self) -> bool:
        return self.buffer.partial or self.missed

    @property
    def visit_count(self) -> int:
        elsewhere = sum(self.in_children.visits().values()) if self.in_children else 0
        return self.buffer.visit_count + elsewhere

    def note_calls(self, calls: CallLog) -> None:
        self.calls, self.buffer.on_entry = calls, calls.note

    def calls_digest(self, trace: Trace) -> str | None:
        """None unless all of its calls were seen."""
        is_whole = self.calls and not (self.in_children or self.partial)
        return self.calls.digest(trace) if self.calls and is_whole else None

    def trace(self) -> Trace:
        trace = self.buffer.trace()
        return merged(trace, self.in_children) if self.in_children else trace


class Probe:
    """Credits the work of this process and of its children to one span at a time."""

    def __init__(self, components: ComponentMap, tracer: str, *, timing: bool) -> None:
        self.components = components
        self.tracer = create_tracer(tracer, numbering_of(components), timing=timing)
        self._children = ChildProcesses(self.tracer, components, timing=timing)
        self._started = False
        self.span: Span | None = None
        self.harness: Harness | None = None  # set while its calls have to be kept out

    def start(self) -> None:
        self.tracer.start()
        self._children.start()
        self._started = True

    @property
    def has_blind_spot(self) -> bool:
        """Whether any test may hand work to a process that is not traced."""
        return bool(self._children.older)

    def stop(self) -> None:
        if self._started:
            self._started = False
            self._children.stop()
            self.tracer.stop()

    def new_span(self, *, shared: bool = False) -> Span:
        return Span(self.tracer.new_buffer(shared=shared))

    def switch(self, span: Span | None) -> Span | None:
        """Credit work to ``span`` from now on, and give the span that had it until now."""
        previous, self.span = self.span, span
        if span is not None and (self.harness or span.buffer.screen):
            span.buffer.outer = self.harness.frames if self.harness else None
            span.buffer.screen = self.harness.screen if self.harness else None
        self.tracer.record_into(span.buffer if span else None)
        self.collect_children(previous)
        return previous

    def collect_children(self, span: Span | None) -> None:
        """Credit to ``span`` what child processes have done; with none, it waits."""
        if span is not None and (found := self._children.collect()):
            span.in_children = merged(span.in_children, found[0]) if span.in_children else found[0]
            span.missed |= found[1]

    def forget_children(self) -> None:
        self._children.collect()
