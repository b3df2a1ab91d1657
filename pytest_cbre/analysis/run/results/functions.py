"""Which of the product's functions the tests ran, and what is known of the others."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.analysis.run.selection.live import Entry, Selection
from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.evidence import records
from pytest_cbre.quick_dataclass import dataclass

# Why a function that no counted demand entered may have run all the same
SHARED_FIXTURE = "ran only in fixtures that tests share"
COLLECTION = "ran only while the tests were imported"
UNCOUNTED_TEST = "ran only in tests that are not counted"
COMPILED = "may have run as compiled code"
OLD_FORMAT = "may have run in tests whose data file names no functions"


@dataclass(frozen=True)
class FunctionResult:
    """One function, and the counted demands that entered it, whether they passed or failed."""

    name: str
    component: str
    file: str
    line: int
    size: int  # in lines, without its docstring
    demands: int
    failed: int
    doubt: str | None  # with no demand, why it cannot be said that it never ran

    @property
    def qualname(self) -> str:
        return self.name.partition(":")[2]

    @property
    def may_be_entered(self) -> bool:
        """Whether counted demands may have entered it, with no trace to show it."""
        return self.doubt in (COMPILED, OLD_FORMAT)

    @property
    def never_entered(self) -> bool:
        return not (self.demands or self.doubt)


class FunctionCount(NamedTuple):
    """How many functions there are to run, and how many of them a counted demand entered."""

    total: int
    entered: int

    @property
    def not_entered(self) -> int:
        return self.total - self.entered


@dataclass(frozen=True)
class FunctionResults:
    """The functions that a test could be asked to run.

    A stub has nothing to run, and what importing calls is in no trace. So neither is among them,
    unless a test entered it.
    """

    functions: Sequence[FunctionResult]

    @cached_property
    def by_component(self) -> Mapping[str, Sequence[FunctionResult]]:
        grouped: dict[str, list[FunctionResult]] = {}
        for function in self.functions:
            grouped.setdefault(function.component, []).append(function)
        return grouped

    def count(self, component: str | None = None) -> FunctionCount:
        """Of one component, or of the whole product."""
        functions = self.functions if component is None else self.by_component.get(component, ())
        return FunctionCount(len(functions), sum(function.demands > 0 for function in functions))

    @property
    def never_entered(self) -> list[FunctionResult]:
        """The largest first."""
        never = [function for function in self.functions if function.never_entered]
        return sorted(never, key=lambda function: (-function.size, function.name))


def function_results(selection: Selection) -> FunctionResults | None:
    """None if the latest run is in format 1. Tests and draws count alike: both run a function."""
    latest = selection.latest
    if latest.functions is None:
        return None
    known = [function for function in latest.functions if function.component != NO_COMPONENT]
    names = [function.name for function in known]
    demands, failed = np.zeros((2, len(names)))
    for part in DemandTable(selection.live, ()).in_parts():
        entered = part.functions_entered(names)
        demands += entered.column_sums(part.repeats)
        failed += entered.column_sums(part.repeats * part.failed)

    uncounted = _entered_by([*selection.left_out, *selection.stale], names)
    shared = {name for run in selection.current for name in run.shared_functions}
    collection = {name for run in selection.current for name in run.collection_functions}
    without_names = [entry for entry in selection.live if entry.run.functions is None]
    unnamed = {
        run.components[number] for demand, run in without_names for number in demand.trace.visits()
    }

    results = []
    for number, function in enumerate(known):
        component, doubt = latest.components[function.component], None
        if not demands[number]:
            if records.STUB in function.traits or records.AT_IMPORT in function.traits:
                continue
            doubts = {
                COMPILED: function.name.partition(":")[0] in latest.compiled,
                OLD_FORMAT: component in unnamed,
                SHARED_FIXTURE: function.name in shared,
                UNCOUNTED_TEST: function.name in uncounted,
                COLLECTION: function.name in collection,
            }
            doubt = next((why for why, applies in doubts.items() if applies), None)
        place = (function.file, function.line, function.size - function.docstring_size)
        counts = (int(demands[number]), int(failed[number]))
        results.append(FunctionResult(function.name, component, *place, *counts, doubt))
    return FunctionResults(results)


def _entered_by(entries: Sequence[Entry], names: Sequence[str]) -> set[str]:
    columns = DemandTable(entries, ()).outlined().functions_entered(names).flat().columns
    return {names[column] for column in set(columns.tolist())}
