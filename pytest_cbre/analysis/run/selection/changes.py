"""How the product's code, and the files that it depends on, have changed since each run."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.evidence import records
from pytest_cbre.evidence.records import Demand, Fingerprints, FunctionInfo, Run
from pytest_cbre.quick_dataclass import dataclass
from pytest_cbre.text import listing


@dataclass(frozen=True)
class CodeChange:
    """From one run's code to the latest. Numbers are those of the earlier run."""

    run: Run
    components: frozenset[int]  # a demand that entered one of these is retired
    functions: frozenset[int]  # and so is one that entered one of these
    unplaced: str | None  # why no trace can be trusted
    anything: bool
    at_large: bool  # a version string or some function's parameters changed

    def retires(self, demand: Demand) -> str | None:
        """Why the demand no longer speaks for the code, if it does not."""
        if not self.anything or self.unplaced:
            return self.unplaced
        if cause := self.on_trace(demand):
            return cause
        # A failed test stays until it is run again; a draw never is.
        kept_failure = demand.kind == records.TEST and demand.failed
        if (demand.partial or not demand.trace.steps) and not kept_failure:
            return "code changed, and their traces are not fully known"
        return None

    def on_trace(self, demand: Demand) -> str | None:
        """The change, if any, to code that the demand is known to have run."""
        if self.functions and (entered := self.functions.intersection(demand.trace.entered())):
            return self.of_function(min(entered))
        if self.components and (entered := self.components.intersection(demand.trace.visits())):
            return self.of_component(min(entered))
        return None

    def of_function(self, number: int) -> str:
        return f"{(self.run.functions or ())[number].name} changed"

    def of_component(self, number: int) -> str:
        return f"{self.run.components[number]} changed"

    def may_mend(self, failure: Demand) -> bool:
        """Whether the change could explain why a demand that failed has passed since.

        A call may fail without entering its function, which was missing or took other parameters.
        """
        unknown = failure.partial or not failure.trace.steps
        return self.at_large or bool(self.retires(failure)) or (unknown and self.anything)

    def functions_behind(self, demand: Demand) -> dict[str, str]:
        """The changed functions that a retired demand entered, each with its component."""
        known = self.run.functions or ()
        entered = () if self.unplaced else self.functions.intersection(demand.trace.entered())
        return {known[number].name: _home(known[number], self.run) for number in entered}


def changes_since(runs: Sequence[Run]) -> dict[str, CodeChange]:
    """By each run's id. What format 1 did not record is taken from the runs that followed it."""
    unversioned = {r.fingerprints.unplaced: r.fingerprints.unversioned for r in runs if r.origin}
    changes, files = {}, None
    for run in reversed(runs):
        files = files if run.depends_on is None else run.depends_on
        known = run.fingerprints.unversioned or unversioned.get(run.fingerprints.unplaced)
        filled = replace(
            run, depends_on=files, fingerprints=run.fingerprints._replace(unversioned=known)
        )
        changes[run.id] = code_change(filled, runs[-1])
    return changes


def code_change(run: Run, latest: Run) -> CodeChange:
    then, now = run.fingerprints, latest.fingerprints
    changed = {name for name in run.components if then.components[name] != now.components.get(name)}
    shared = _edited(run.shared_functions, then, now)
    shared += sorted(changed.intersection(run.shared_elsewhere))
    unplaced = None
    same_but_version = then.unversioned is not None and then.unversioned == now.unversioned
    files = _changed_files(run, latest)
    if then.unplaced != now.unplaced and not same_but_version:
        unplaced = "code that runs at import changed"
    elif files:
        unplaced = f"{listing(files, 2)} changed"
    elif shared:
        unplaced = f"code that runs in a shared fixture changed ({listing(shared, 2)})"
    elif early := _edited({*run.collection_functions, *run.set_up_functions}, then, now):
        unplaced = f"code that runs before the tests changed ({listing(early, 2)})"
    whole, functions = _narrowed(run, latest, changed) if changed else (changed, set())
    return CodeChange(
        run,
        frozenset(number for number, name in enumerate(run.components) if name in whole),
        frozenset(functions),
        unplaced,
        anything=bool(unplaced) or then.components != now.components,
        at_large=then.unplaced != now.unplaced
        or len({then.signatures, now.signatures} - {None}) > 1,
    )


def _edited(functions: Iterable[str], then: Fingerprints, now: Fingerprints) -> list[str]:
    return sorted(key for key in functions if then.functions.get(key) != now.functions.get(key))


def _changed_files(run: Run, latest: Run) -> list[str]:
    then, now = run.depends_on, latest.depends_on
    if then is None or now is None:
        return []
    # A module that only one run found may be that machine's own. A new import is an edit anyway.
    return sorted(
        {
            file
            for file, digest in then.items() ^ now.items()
            if not digest.startswith(records.OF_CODE) or (file in then and file in now)
        }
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
    """Equal for runs that nothing tells apart, other than their tests."""
    files = sorted((run.depends_on or {}).items())
    return (run.fingerprints.unplaced, *sorted(run.fingerprints.components.items()), *files)
