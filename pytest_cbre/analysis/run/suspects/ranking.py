"""The functions and components that are likeliest to hold the faults behind the failures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pytest_cbre.analysis.run.assessment import ComponentResult
from pytest_cbre.analysis.run.selection.live import Entry, Selection
from pytest_cbre.analysis.run.suspects.spectrum import spectrum_of
from pytest_cbre.evidence import records
from pytest_cbre.evidence.last_green import last_green
from pytest_cbre.evidence.records import Run
from pytest_cbre.models.numerics.sparse import Floats
from pytest_cbre.models.suspects import suspicion
from pytest_cbre.quick_dataclass import dataclass

IN_USE = "use"

_LEAST_LISTED = 1e-4
_MOST_LISTED = 100


class Suspect(NamedTuple):
    """A function that may hold a fault, with the demands that entered it."""

    function: str
    component: str
    file: str
    line: int
    probability: float
    failed: int
    demands: int
    changed: bool


@dataclass(frozen=True)
class Suspects:
    """Likeliest first. Each chance is of holding a fault: with two faults they sum to 2."""

    functions: Sequence[Suspect]
    components: Mapping[str, float]
    behind: str  # which failures these explain: records.FAILED, records.XFAILED or IN_USE
    failures: int
    unexplained: int  # further failures, which entered no function
    faults: int  # how many there seem to be
    import_time_changed: bool = False  # since the last green run


def suspects_of_tests(
    selection: Selection, runs: Sequence[Run], changed_since_ref: Collection[str] = ()
) -> Suspects | None:
    """Expected failures have causes of their own, and are looked into only when no other fails."""
    by_outcome: dict[str, list[Entry]] = {}
    for entry in selection.live:
        by_outcome.setdefault(entry.demand.outcome, []).append(entry)
    passing, latest = by_outcome.get(records.PASSED, []), selection.latest
    if records.FAILED not in by_outcome:
        return rank_suspects(by_outcome.get(records.XFAILED, []), passing, latest, records.XFAILED)
    green = last_green(runs)
    # Each of the two kinds of change gets half of the suspicion, however many functions it has.
    changed: Counter[str] = Counter()
    for names in (green.functions if green else (), changed_since_ref):
        changed.update(dict.fromkeys(names, 1 / max(len(names), 1)))
    # A failure that the last run had too may still come from a change since the ref.
    old = set(green.failed) if green and not changed_since_ref else set()
    failing = by_outcome[records.FAILED]
    found = rank_suspects(failing, passing, latest, records.FAILED, changed, old)
    if found and green and green.unplaced != latest.fingerprints.unplaced:
        is_new = any(entry.demand.test not in green.failed for entry in failing)
        return replace(found, import_time_changed=is_new)
    return found


def rank_suspects(
    failing: Sequence[Entry],
    passing: Sequence[Entry],
    code: Run,
    behind: str,
    changed: Mapping[str, float] | None = None,
    failed_before: Collection[str] = (),
) -> Suspects | None:
    """Among the functions of ``code``, by name, whatever runs the entries come from.

    None if no failure entered one. ``changed`` weights the functions that a change touched, which
    explains nothing for the tests that ``failed_before`` it.
    """
    functions = [function for function in code.functions or () if function.component >= 0]
    if not (failing and functions):
        return None
    early = {*code.shared_functions, *code.collection_functions, *code.set_up_functions}
    early = early if behind != IN_USE else set()
    spectrum = spectrum_of(failing, passing, functions, changed or {}, failed_before, early)
    if spectrum is None:
        return None
    result = suspicion(spectrum)
    failed, explained = spectrum.entered.column_sums(spectrum.repeats), int(spectrum.repeats.sum())
    return Suspects(
        functions=[
            Suspect(
                function=functions[number].name,
                component=code.components[functions[number].component],
                file=functions[number].file,
                line=functions[number].line,
                probability=probability,
                failed=int(failed[number]),
                demands=int(failed[number] + spectrum.passes[number]),
                changed=bool(spectrum.changed[number] and spectrum.is_new.any()),
            )
            for number, probability in _likeliest(result.functions)
        ],
        components={code.components[n]: chance for n, chance in _likeliest(result.components)},
        behind=behind,
        failures=explained,
        unexplained=sum(entry.demand.repeats for entry in failing) - explained,
        faults=result.faults,
    )


def _likeliest(chances: Floats) -> list[tuple[int, float]]:
    rounded = np.floor(chances * 1e9 + 1e-3) / 1e9  # so that equals tie, and stay in order of name
    order = np.argsort(-rounded, kind="stable")[:_MOST_LISTED].tolist()
    least = _LEAST_LISTED * rounded.max()
    return [(number, float(rounded[number])) for number in order if rounded[number] >= least]


def suspected_first(
    components: Mapping[str, ComponentResult], suspects: Suspects | None
) -> dict[str, ComponentResult]:
    """The order of the components, mended so that the weakest is the likeliest suspect."""
    chances = suspects.components if suspects else {}
    leaders = [name for name in chances if name in components and components[name].failed]
    return {name: components[name] for name in [*leaders, *components]}
