"""Which of all the stored demands are evidence about the latest code."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pytest_cbre.analysis.run.selection.changes import (
    CodeChange,
    code_change,
    open_gaps,
    vanished_tests,
    version_of,
)
from pytest_cbre.evidence import records
from pytest_cbre.evidence.records import Demand, Run

# Of two results of one demand on one version of the code, the earlier here stands.
_PRECEDENCE = {
    outcome: rank
    for rank, outcome in enumerate(
        (records.FAILED, records.XFAILED, records.PASSED, records.EMPTY, records.SKIPPED)
    )
}


class Entry(NamedTuple):
    """A demand with its run, which gives the names for the numbers in its trace."""

    demand: Demand
    run: Run


@dataclass
class Selection:
    """Entries are sorted, so that neither the order of tests nor xdist changes a figure."""

    latest: Run
    current: list[Run]  # the runs on the latest code
    gaps: list[str]
    live: list[Entry] = field(default_factory=list)
    stale: list[Entry] = field(default_factory=list)  # no evidence, but they show the use
    changes: dict[str, CodeChange] = field(default_factory=dict)  # since each run, by its id
    retired: Counter[str] = field(default_factory=Counter)  # by cause
    uncounted: Counter[str] = field(default_factory=Counter)  # by outcome, and "deselected"
    left_out: list[Entry] = field(default_factory=list)  # those behind ``uncounted``
    deselected: set[str] = field(default_factory=set)  # and never run

    def changed_functions(self, stale: Iterable[Entry]) -> dict[str, str]:
        """The functions whose change retired these entries, each with its component."""
        present = self.latest.fingerprints.functions
        changed: dict[str, str] = {}
        for demand, run in stale:
            behind = self.changes[run.id].functions_behind(demand)
            # Use that entered a function which is gone now takes the way of its changed callers.
            changed |= {name: behind[name] for name in behind if name in present} or behind
        return dict(sorted(changed.items()))


def select(runs: Sequence[Run], *, count_xfail: bool = True) -> Selection:
    """``runs`` are test runs, oldest first."""
    latest = runs[-1]
    changes = {run.id: code_change(run, latest) for run in runs}
    vanished = vanished_tests(runs)
    current = [run for run in runs if not changes[run.id].anything]
    selection = Selection(latest, current, open_gaps(runs, vanished), changes=changes)

    by_test: dict[str, list[Entry]] = defaultdict(list)
    for run in runs:
        for demand in run.demands:
            by_test[demand.test].append(Entry(demand, run))
    numbers: dict[object, int] = {}
    versions = {run.id: numbers.setdefault(version_of(run), len(numbers)) for run in reversed(runs)}
    for test in sorted(by_test):
        entries = by_test[test]
        if len(entries) > 1 or entries[0].demand.kind == records.DRAWN:
            entries = _distinct(entries, versions)
        for entry in entries:
            demand = entry.demand
            is_demand = demand.outcome in (records.PASSED, records.FAILED) or (
                count_xfail and demand.outcome == records.XFAILED
            )
            if test in vanished:
                selection.retired["the tests no longer exist"] += demand.repeats * is_demand
            elif not is_demand:
                selection.uncounted[demand.outcome] += demand.repeats
                selection.left_out.append(entry)
            elif cause := changes[entry.run.id].retires(demand):
                selection.retired[cause] += demand.repeats
                selection.stale.append(entry)
            else:
                selection.live.append(entry)
    selection.retired = +selection.retired
    deselected = {test for run in current for test in run.deselected}
    selection.deselected = deselected - by_test.keys() - vanished
    selection.uncounted["deselected"] = len(selection.deselected)
    return selection


def _distinct(entries: list[Entry], versions: dict[str, int]) -> list[Entry]:
    """One test's entries, each demand once. ``versions`` counts back from the latest code."""
    last = entries[-1].demand
    if last.outcome == records.EXCLUDED:
        return entries[-1:]
    # A test that was left out did not run, so it replaces nothing. A skipped draw did run.
    left_out = (records.SKIPPED, records.EXCLUDED)
    ran = [e for e in entries if e.demand.outcome not in left_out or e.demand.seed is not None]
    ran = [entry for entry in reversed(ran) if entry.demand.kind == ran[-1].demand.kind]
    ran.sort(key=lambda entry: (versions[entry.run.id], _PRECEDENCE[entry.demand.outcome]))
    if not ran or ran[0].demand.kind == records.TEST:
        return ran[:1] or entries[-1:]

    without_randomness: dict[str, Entry] = {}
    by_seed: dict[int, list[Entry]] = defaultdict(list)
    for demand, run in ran:
        if demand.seed is None:
            once = demand.with_draws(records.draw_numbers(demand)[:1])._replace(repeats=1)
            without_randomness.setdefault(demand.subdomain or "", Entry(once, run))
        else:
            by_seed[demand.seed].append(Entry(demand, run))
    drawn = [entry for seed in sorted(by_seed) for entry in _distinct_draws(by_seed[seed])]
    return [without_randomness[name] for name in sorted(without_randomness)] + drawn


def _distinct_draws(entries: list[Entry]) -> Iterator[Entry]:
    """Each index stays with the first entry that has it, and a run's chunks are joined."""
    alike: dict[tuple[object, ...], int] = {}
    kinds = [
        alike.setdefault((run.id, demand.likeness()), position)
        for position, (demand, run) in enumerate(entries)
    ]
    every = np.asarray(records.draw_numbers(*[entry.demand for entry in entries]))
    indices, first = np.unique(every, return_index=True)
    owners = np.repeat(kinds, [entry.demand.repeats for entry in entries])[first]
    by_owner = indices[np.argsort(owners, kind="stable")].tolist()
    positions, earliest, counts = np.unique(owners, return_index=True, return_counts=True)
    ends = np.cumsum(counts)
    for position, count, end in np.column_stack([positions, counts, ends])[
        earliest.argsort()
    ].tolist():
        demand, run = entries[position]
        yield Entry(demand.with_draws(by_owner[end - count : end]), run)
