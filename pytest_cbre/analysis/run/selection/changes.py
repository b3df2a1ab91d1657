"""What later runs say of earlier ones: code that changed, tests that went, gaps that closed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.evidence import records
from pytest_cbre.evidence.records import Demand, FunctionInfo, Run
from pytest_cbre.text import listing


@dataclass(frozen=True)
class CodeChange:
    """From one run's code to the latest. Numbers are those of the earlier run."""

    run: Run
    components: frozenset[int]  # a demand that entered one of these is retired
    functions: frozenset[int]  # and so is one that entered one of these
    unplaced: str | None  # why no trace can be trusted
    anything: bool

    def retires(self, demand: Demand) -> str | None:
        """Why the demand no longer speaks for the code, if it does not."""
        if not self.anything or self.unplaced:
            return self.unplaced
        if self.functions and (entered := self.functions.intersection(demand.trace.entered())):
            return f"{(self.run.functions or ())[min(entered)].name} changed"
        if on_trace := self.components.intersection(demand.trace.visits()):
            return f"{self.run.components[min(on_trace)]} changed"
        # A failed test stays until it is run again; a draw never is.
        kept_failure = demand.kind == records.TEST and demand.failed
        if (demand.partial or not demand.trace.steps) and not kept_failure:
            return "code changed, and their traces are not fully known"
        return None

    def functions_behind(self, demand: Demand) -> dict[str, str]:
        """The changed functions that a retired demand entered, each with its component."""
        known = self.run.functions or ()
        entered = () if self.unplaced else self.functions.intersection(demand.trace.entered())
        return {known[number].name: _home(known[number], self.run) for number in entered}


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
    whole, functions = _narrowed(run, latest, changed) if changed else (changed, set())
    return CodeChange(
        run,
        frozenset(number for number, name in enumerate(run.components) if name in whole),
        frozenset(functions),
        unplaced,
        anything=version_of(run) != version_of(latest),
    )


def _narrowed(run: Run, latest: Run, changed: set[str]) -> tuple[set[str], set[int]]:
    """The changed components that retire demands as a whole, and the functions that do.

    A demand that never entered a function did not depend on it, with two exceptions. It may have
    used what the function left behind for it, in a cache or in a component's state: then the whole
    component counts as changed. And code that finds functions by name may now find a new one.
    """
    if run.functions is None or latest.functions is None:
        return changed, set()
    then, now = run.fingerprints.functions, latest.fingerprints.functions
    homes = {function.name: _home(function, latest) for function in latest.functions}
    explained, whole, grown = set(), _stateful(run) | _stateful(latest), set()
    for function in latest.functions:
        if then.get(function.name) != now[function.name]:
            explained.add(homes[function.name])
            if function.name not in then:
                grown.add(homes[function.name])
            elif records.CACHED in function.traits:
                whole.add(homes[function.name])
    functions = set()
    for number, function in enumerate(run.functions):
        home = _home(function, run)
        if then[function.name] != now.get(function.name):
            functions.add(number)
            explained.add(home)
            if records.CACHED in function.traits:
                whole.add(home)
        elif homes.get(function.name) != home:  # the configuration moved it
            whole.update([home, homes.get(function.name, "")])
        elif home in grown and records.LOOKS_UP in function.traits:
            functions.add(number)
    return (changed & whole) | (changed - explained), functions


def _home(function: FunctionInfo, run: Run) -> str:
    return "" if function.component == NO_COMPONENT else run.components[function.component]


def _stateful(run: Run) -> set[str]:
    """The components that were found, or declared, to keep state."""
    declared = run.config.get("components", {})
    return {found["component"] for found in run.state or ()} | {
        name
        for name, keys in declared.items()
        if isinstance(keys, dict) and str(keys.get("stateful")).lower() not in ("none", "false")
    }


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
