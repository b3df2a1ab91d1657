"""Whether a change is tested: the tests that enter each changed function, and the gate on them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pytest_cbre.analysis.run.assessment import Assessment, ChangedFunction, ChangeResult, Gate
from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.analysis.run.selection.live import Entry, Selection
from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.evidence import records
from pytest_cbre.evidence.revisions.difference import CHECKED, Difference
from pytest_cbre.text import counted, listing

_MOST_TESTS_NAMED = 10


class ChangeQuestion(NamedTuple):
    """A change to judge, and what the gate requires of each of its functions, if there is one."""

    difference: Difference
    required: str | None = None


def with_change(
    assessment: Assessment,
    question: ChangeQuestion,
    selection: Selection,
    recorded: Sequence[Entry],
    noticed: Mapping[str, int] | None,
) -> Assessment:
    """``noticed`` counts, by function, the seeded faults that a test noticed."""
    change, gate = _result(question.difference, selection, recorded, noticed), assessment.gate
    if question.required:
        gate = _gate(gate, change, question.required, assessment.gaps)
    return replace(assessment, change=change, gate=gate)


def _result(
    difference: Difference,
    selection: Selection,
    recorded: Sequence[Entry],
    noticed: Mapping[str, int] | None,
) -> ChangeResult:
    known = {function.name: function for function in selection.latest.functions or ()}
    names = [name for name in difference.functions if known[name].component != NO_COMPONENT]
    tested = DemandTable(selection.live, ())
    entered = tested.functions_entered(names)
    tests = entered.column_sums(tested.repeats)
    failed = entered.column_sums(tested.repeats * tested.failed)
    shares = _shares_of_use(recorded, names)
    shared = {name for run in selection.current for name in run.shared_functions}
    entered_by: list[dict[str, None]] = [{} for _ in names]
    tested = tested.outlined()
    entered = tested.functions_entered(names).flat()
    failures_first = np.argsort(~tested.failed[entered.rows], kind="stable")
    for row, column in np.column_stack([entered.rows, entered.columns])[failures_first].tolist():
        if len(entered_by[column]) < _MOST_TESTS_NAMED:
            entered_by[column][selection.live[row].demand.test] = None

    functions = [
        ChangedFunction(
            function=name,
            file=known[name].file,
            line=known[name].line,
            new=name in difference.new,
            tests=int(tests[column]),
            failed=int(failed[column]),
            entered_by=list(entered_by[column]),
            noticed=None if noticed is None else noticed.get(name, 0),
            use_share=shares[column],
            runs_outside_tests=name in shared or records.AT_IMPORT in known[name].traits,
        )
        for column, name in enumerate(names)
    ]
    functions.sort(key=_most_in_need)
    return ChangeResult(difference, functions)


def _most_in_need(function: ChangedFunction) -> tuple[object, ...]:
    use = function.use_share or 0
    return (function.passed > 0, not function.failed, bool(function.noticed), -use, function.tests)


def _shares_of_use(recorded: Sequence[Entry], names: Sequence[str]) -> list[float | None]:
    """Each among the recordings of code that had the function: the others say nothing of it."""
    table = DemandTable(recorded, ())
    entered = table.functions_entered(names).column_sums(table.repeats)
    runs = {run.id: run for _, run in recorded}
    sizes = dict.fromkeys(runs, 0)
    for demand, run in recorded:
        sizes[run.id] += demand.repeats
    out_of = dict.fromkeys(names, 0)
    for run in runs.values():
        for function in run.functions or ():
            if function.name in out_of:
                out_of[function.name] += sizes[run.id]
    return [
        float(count / out_of[name]) if out_of[name] else None
        for name, count in zip(names, entered, strict=True)
    ]


def _gate(gate: Gate | None, change: ChangeResult, required: str, gaps: Sequence[str]) -> Gate:
    """``gate``, which holds the other verdicts, with the verdict on the change added."""
    if gate is None:
        incomplete = [f"the run is incomplete ({listing(gaps, 2)})"] if gaps else []
        gate = Gate(None, None, not gaps, incomplete, {}, None)
    obstacles = _obstacles(change, required)
    if not change.functions:
        met = f"no function changed since {change.difference.ref}"
    elif required == CHECKED:
        met = "a test noticed a seeded fault in each changed function"
    else:
        met = "a passing test enters each changed function"
    return replace(
        gate,
        passed=gate.passed and not obstacles,
        obstacles=[*gate.obstacles, *obstacles],
        also_met=[] if obstacles else [met],
    )


def _obstacles(change: ChangeResult, required: str) -> list[str]:
    def some(functions: Sequence[ChangedFunction]) -> str:
        names = listing((function.function for function in functions), 3)
        return f"{counted(len(functions), 'changed function')} ({names})"

    obstacles = []
    entered = [function for function in change.functions if function.passed]
    if untested := [function for function in change.functions if not function.passed]:
        obstacles.append(f"no passing test enters {some(untested)}")
    if required == CHECKED and (unchecked := [f for f in entered if not f.noticed]):
        if unchecked[0].noticed is None:
            options = f"--cbre-faults --cbre-since={change.difference.ref}"
            obstacles.append(f"no faults were seeded in this run; run pytest with {options}")
        else:
            obstacles.append(f"no test noticed a seeded fault in {some(unchecked)}")
    if unparsed := change.difference.unparsed:
        obstacles.append(f"this Python cannot parse {listing(unparsed, 3)}, which changed")
    if stale := change.difference.stale_copies:
        obstacles.append(
            f"the tests may have run an installed copy that lacks the change ({stale[0]}); "
            "install the project again, or uninstall it"
        )
    return obstacles
