"""What a test's last report carries to the controller: plain data, which xdist can send."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypedDict

from pytest_cbre.evidence.records import Demand
from pytest_cbre.tracing.trace import Trace


class Message(TypedDict, total=False):
    demands: list[Sequence[Any]]
    copy_of: str
    shared_components: list[int]
    shared_functions: list[tuple[str, int]]
    shared_elsewhere: list[int]
    state: list[tuple[str, str]]
    notes: list[str]
    open_ended: bool


def flattened(demand: Demand) -> Sequence[Any]:
    return (demand.kind, demand.outcome, tuple(demand.trace), *demand[4:])


def restored(flat: Sequence[Any], test: str, traces: dict[Trace, Trace]) -> Demand:
    """``traces`` lets demands with equal traces share one."""
    kind, outcome, parts, *rest = flat
    trace = Trace(*parts)
    return Demand(kind, test, outcome, traces.setdefault(trace, trace), *rest)
