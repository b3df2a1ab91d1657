"""The tracer and the child processes, behind one switch."""

from __future__ import annotations

from dataclasses import dataclass

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.tracing.children.in_session import ChildProcesses, merged
from pytest_cbre.tracing.protocol import TraceBuffer
from pytest_cbre.tracing.trace import Trace
from pytest_cbre.tracing.tracers.factory import create_tracer

_LONGEST_CHAIN_OF_CAUSES = 20


@dataclass(slots=True)
class Span:
    """The work of one demand, or of shared set-up, here and in child processes."""

    buffer: TraceBuffer
    in_children: Trace | None = None
    children_partial: bool = False

    @property
    def partial(self) -> bool:
        return self.buffer.partial or self.children_partial

    @property
    def visit_count(self) -> int:
        elsewhere = sum(self.in_children.visits().values()) if self.in_children else 0
        return self.buffer.visit_count + elsewhere

    def trace(self) -> Trace:
        trace = self.buffer.trace()
        return merged(trace, self.in_children) if self.in_children else trace


class Probe:
    def __init__(self, components: ComponentMap, tracer: str, *, timing: bool) -> None:
        self.components = components
        self.tracer = create_tracer(
            tracer, components.resolve, len(components.names), timing=timing
        )
        self._children = ChildProcesses(self.tracer, components, timing=timing)
        self._started = False
        self.span: Span | None = None

    def start(self) -> None:
        self.tracer.start()
        self._children.start()
        self._started = True

    def stop(self) -> None:
        if self._started:
            self._started = False
            self._children.stop()
            self.tracer.stop()

    def new_span(self, *, functions: bool = False) -> Span:
        return Span(self.tracer.new_buffer(functions=functions))

    def switch(self, span: Span | None) -> Span | None:
        """Credit work to ``span`` from now on, and give the span that had it until now."""
        previous, self.span = self.span, span
        self.tracer.record_into(span.buffer if span else None)
        self.collect_children(previous)
        return previous

    def collect_children(self, span: Span | None) -> None:
        """Credit to ``span`` what child processes have done; with none, it waits."""
        if span is not None and (found := self._children.collect()):
            span.in_children = merged(span.in_children, found[0]) if span.in_children else found[0]
            span.children_partial |= found[1]

    def forget_children(self) -> None:
        self._children.collect()

    def raised_in(self, error: BaseException | None) -> int:
        """The innermost component of a traceback, followed to the error's first cause."""
        component = NO_COMPONENT
        for _ in range(_LONGEST_CHAIN_OF_CAUSES):
            if error is None:
                break
            entry = error.__traceback__
            while entry is not None:
                found = self.components.resolve(entry.tb_frame.f_code, entry.tb_frame.f_globals)
                component = component if found == NO_COMPONENT else found
                entry = entry.tb_next
            error = _cause_of(error)
        return component


def _cause_of(error: BaseException) -> BaseException | None:
    kinds = {kind.__name__ for kind in type(error).__mro__}
    if "BaseExceptionGroup" in kinds:
        return error.exceptions[0]  # type: ignore[attr-defined, no-any-return]
    if "MultipleDoctestFailures" in kinds:
        return error.failures[0]  # type: ignore[attr-defined, no-any-return]
    if type(error).__module__ == "doctest" and "UnexpectedException" in kinds:
        return error.exc_info[1]  # type: ignore[attr-defined, no-any-return]
    return error.__cause__
