"""A project's runs as failure data: new failures against the demands run so far."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import NamedTuple

from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.evidence.records import EMPTY, FAILED, PASSED, XFAILED, Demand, Run
from pytest_cbre.models.growth.data import DEMANDS, FailureData
from pytest_cbre.text import counted


class History(NamedTuple):
    """A project's failures over its runs: of the whole, and of each component."""

    system: FailureData
    components: Mapping[str, FailureData]


class _Failure(NamedTuple):
    """A failed test, and the components in which its cause may lie."""

    test: str
    entered: frozenset[str]
    raised_in: str | None


@dataclass
class _Round:
    """One run, or the shards of one: runs in a row of the same code and different tests."""

    code: Mapping[str, str]
    demands: int = 0
    entering: Counter[str] = field(default_factory=Counter)
    passes_entering: Counter[str] = field(default_factory=Counter)
    tests: set[str] = field(default_factory=set)  # with a verdict
    failures: list[_Failure] = field(default_factory=list)

    def add(self, run: Run, demands: Iterable[Demand]) -> None:
        for demand in demands:
            self.tests.add(demand.test)
            if demand.outcome == EMPTY:
                continue
            self.demands += demand.repeats
            if demand.bundle:
                by_number = demand.bundle.components.entering()
                counts = {run.components[number]: by_number[number] for number in by_number}
                self.passes_entering.update(counts)
                self.entering.update(counts)
                continue
            entered = {run.components[number] for number in demand.trace.visits()}
            if demand.outcome == PASSED:
                self.passes_entering.update(dict.fromkeys(entered, demand.repeats))
            else:
                known = demand.raised_in != NO_COMPONENT
                raised_in = run.components[demand.raised_in] if known else None
                entered.update([raised_in] if raised_in else [])
                self.failures.append(_Failure(demand.test, frozenset(entered), raised_in))
            self.entering.update(dict.fromkeys(entered, demand.repeats))


def failure_history(runs: Sequence[Run]) -> History:
    """Counts for each run, oldest first. A component's time is the demands that entered it."""
    system: list[tuple[int, int]] = []
    components: dict[str, list[tuple[int, int]]] = {}
    failing: set[str] = set()
    code: Mapping[str, str] = {}
    shared = 0
    for turn in _rounds(runs):
        changed = {name for name in turn.code if code and turn.code[name] != code.get(name)}
        causes = _causes([f for f in turn.failures if f.test not in failing], turn, changed)
        shared += sum(len(cause) > 1 for cause in causes)
        system.append((turn.demands, len(causes)))
        charged = Counter(name for cause in causes for name in cause)
        for name, demands in turn.entering.items():
            components.setdefault(name, []).append((demands, charged[name]))
        failing = (failing - turn.tests) | {failure.test for failure in turn.failures}
        code = turn.code
    notes = [
        f"From {counted(len(system), 'run')}. A failure is a test that begins to fail; those that "
        "begin together in one component are one. So the intensity is that of new failures for "
        "each demand run, and not the chance that a demand fails."
    ]
    if shared:
        notes.append(
            f"{counted(shared, 'failure')} could lie in more than one component, and "
            "counted for each of them, though once for the system."
        )
    by_name = {name: _counts(components[name], notes) for name in sorted(components)}
    return History(_counts(system, notes), by_name)


def _counts(rows: Sequence[tuple[int, int]], notes: Sequence[str]) -> FailureData:
    rows = [row for row in rows if row[0]]
    ends = list(accumulate(demands for demands, _ in rows))
    data = FailureData.from_counts(ends, [failures for _, failures in rows])
    return replace(data, unit=DEMANDS, notes=tuple(notes))


def _rounds(runs: Sequence[Run]) -> Iterator[_Round]:
    current, fingerprints = None, None
    for run in runs:
        ignored = str(run.config.get("xfail", "")).strip().lower() == "ignore"
        verdicts = (PASSED, EMPTY, FAILED) if ignored else (PASSED, EMPTY, FAILED, XFAILED)
        demands = [demand for demand in run.demands if demand.outcome in verdicts]
        if run.recorded or not demands:
            continue
        code = (run.fingerprints.components, run.fingerprints.unplaced)
        if not current or code != fingerprints or any(d.test in current.tests for d in demands):
            if current:
                yield current
            current, fingerprints = _Round(run.fingerprints.components), code
        current.add(run, demands)
    if current:
        yield current


def _causes(failures: Sequence[_Failure], turn: _Round, changed: set[str]) -> list[frozenset[str]]:
    """As few causes as explain the new failures, each as the components that it may lie in."""
    raised = {failure.raised_in for failure in failures if failure.raised_in}
    causes = [frozenset({name}) for name in sorted(raised)]
    wrong = [f.entered for f in failures if not f.raised_in and not f.entered & raised]
    if not all(wrong):
        causes.append(frozenset())
    wrong = [entered for entered in wrong if entered]
    while wrong:
        causes.append(_likeliest(wrong, turn.passes_entering, changed))
        wrong = [entered for entered in wrong if not entered & causes[-1]]
    return causes


def _likeliest(
    traces: Sequence[frozenset[str]], passes: Counter[str], changed: set[str]
) -> frozenset[str]:
    """Changed code first, then by Ochiai's score: in many failing traces and few passing ones."""
    failing = Counter(name for trace in traces for name in trace)
    scores = {
        name: (name in changed, count / math.sqrt(count + passes[name]))
        for name, count in failing.items()
    }
    first = max(sorted(scores), key=scores.__getitem__)
    return frozenset(
        name
        for name, score in scores.items()
        if score == scores[first] and all((name in trace) == (first in trace) for trace in traces)
    )
