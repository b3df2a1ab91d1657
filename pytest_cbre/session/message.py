"""What a test's last report carries to the controller: plain data, which xdist can send."""

from __future__ import annotations

from typing import Any, TypedDict

from pytest_cbre.evidence.records import Demand
from pytest_cbre.tracing.trace import Trace


class Message(TypedDict, total=False):
    """All that a worker knows of one test. Components and functions are given by number."""

    demands: list[dict[str, Any]]
    copy_of: str
    shared_components: list[int]
    shared_functions: list[int]
    collection_functions: list[int]
    inline_tests: list[int]  # functions among the product's that proved to be tests
    state: list[tuple[str, str]]
    notes: list[str]
    open_ended: bool


def flattened(demand: Demand) -> dict[str, Any]:
    fields = demand.given_fields()
    fields.update(kind=demand.kind, outcome=demand.outcome, trace=tuple(demand.trace))
    return fields


def restored(fields: dict[str, Any], test: str, traces: dict[Trace, Trace]) -> Demand:
    """``traces`` lets demands with equal traces share one."""
    trace = Trace(*fields["trace"])
    return Demand(**{**fields, "test": test, "trace": traces.setdefault(trace, trace)})
