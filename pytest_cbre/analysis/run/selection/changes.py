"""What later runs say of earlier ones: code that changed, tests that went, gaps that closed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pytest_cbre.evidence import records
from pytest_cbre.evidence.records import Demand, Run
from pytest_cbre.text import listing


@dataclass(frozen=True)
class CodeChange:
    """From one run's code to the latest."""

    names: Sequence[str]
    components: frozenset[int]  # by the earlier run's numbers
    unplaced: str | None  # why no trace can be trusted
    anything: bool

    def retires(self, demand: Demand) -> str | None:
        """Why the demand no longer speaks for the code, if it does not."""
        if not self.anything or self.unplaced:
            return self.unplaced
        if on_trace := self.components.intersection(demand.trace.visits()):
            return f"{self.names[min(on_trace)]} changed"
        # A failed test stays until it is run again; a draw never is.
        kept_failure = demand.kind == records.TEST and demand.failed
        if (demand.partial or not demand.trace.steps) and not kept_failure:
            return "code changed, and their traces are not fully known"
        return None


def code_change(run: Run, latest: Run) -> CodeChange:
    then, now = run.fingerprints, latest.fingerprints
    changed = {name for name in run.components if then.components[name] != now.components.get(name)}
    shared = [
        key for key in run.shared_functions if then.functions.get(key) != now.functions.get(key)
    ]
    shared += sorted(changed.intersection(run.shared_elsewhere))
    unplaced = None
    if then.unplaced != now.unplaced:
        unplaced = "code that runs at import changed"
    elif shared:
        unplaced = f"code that runs in a shared fixture changed ({listing(shared, 2)})"
    numbers = frozenset(number for number, name in enumerate(run.components) if name in changed)
    return CodeChange(run.components, numbers, unplaced, version_of(run) != version_of(latest))


def version_of(run: Run) -> tuple[object, ...]:
    return (run.fingerprints.unplaced, *sorted(run.fingerprints.components.items()))


def vanished_tests(runs: Sequence[Run]) -> set[str]:
    """The tests that a later run would have collected, had they still existed."""
    vanished: set[str] = set()
    existing: set[str] = set()
    for run in runs if len(runs) > 1 else ():
        found = {demand.test for demand in run.demands}.union(run.deselected, run.unfinished)
        if not run.interruptions:
            vanished |= {test for test in existing - found if _collects(run, test)}
        vanished -= found
        existing = (existing | found) - vanished
    return vanished


def open_gaps(runs: Sequence[Run], vanished: set[str]) -> list[str]:
    """Why the evidence is incomplete. A gap closes when later runs do what was left undone."""
    gaps: list[str] = []
    if not any(run.interruptions for run in runs):
        return gaps
    settled = set(vanished)
    complete: list[Run] = []
    for run in reversed(runs):
        # A run that ran nothing may not have known what it was to run.
        unseen = run.broken_paths or ([] if run.demands else run.collected_paths)
        collected = all(any(_collects(later, path) for later in complete) for path in unseen)
        is_open = run is runs[-1] or not collected or not settled.issuperset(run.unfinished)
        if is_open:
            gaps += [cause for cause in run.interruptions if cause not in gaps]
        if not run.interruptions:
            complete.append(run)
        settled |= {demand.test for demand in run.demands}.difference(run.unfinished)
    return gaps


def _collects(run: Run, nodeid: str) -> bool:
    return _within(nodeid, run.collected_paths) and not _within(nodeid, run.uncollected_paths)


def _within(nodeid: str, paths: Sequence[str]) -> bool:
    return any(
        path in (".", nodeid) or nodeid.startswith((f"{path}/", f"{path}::")) for path in paths
    )
