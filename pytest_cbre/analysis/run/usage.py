"""Real use held against the tests: how often it failed, and what it runs that they do not check.

No oracle judges a recorded demand, so one that did not fail may still have given a wrong answer.
Outcomes in use can therefore show that the tests' bound is too high, and never that it is too low.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from pytest_cbre.analysis.run.assessment import Assessment, Interval
from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.analysis.run.results.functions import COMPILED, OLD_FORMAT, FunctionResult
from pytest_cbre.analysis.run.selection.live import Entry
from pytest_cbre.analysis.run.suspects.ranking import IN_USE, Suspects, rank_suspects
from pytest_cbre.analysis.run.trust.declared import results_by_component
from pytest_cbre.evidence import records
from pytest_cbre.evidence.records import Demand, Run
from pytest_cbre.models.bounds.binomial import upper_limit
from pytest_cbre.models.bounds.comparison import Tally
from pytest_cbre.quick_dataclass import dataclass
from pytest_cbre.text import listing


class Seen(NamedTuple):
    """Recorded demands whose outcome is known."""

    demands: int
    failed: int
    interval: Interval  # of their reliability

    @property
    def reliability(self) -> float:
        return 1 - self.failed / self.demands


class Gap(NamedTuple):
    """A function that users run, and that the tests do not enter or do not check."""

    function: FunctionResult
    share: float  # of the recorded demands that know functions
    missed: int = 0  # seeded faults


@dataclass(frozen=True)
class Usage:
    """What the recordings show. "Older" is any version of the code but the tested one."""

    demands: int
    failed: int | None  # None if no outcome is known, as in format 1
    dropped: int
    seen: Seen | None  # of the tested code
    seen_older: Seen | None
    still_failing: int  # of the older failures, those that ran only code that is unchanged
    refuted_by: Seen | None  # ``seen``, or the older demands with only those failures
    older: int
    unmatched: int  # older demands that entered code which has changed or is gone
    import_time_changed: bool
    untested: Sequence[Gap]
    unchecked: Sequence[Gap]
    suspects: Suspects | None


class _Difference:
    """From a recording's code to the tested code. Numbers are the recording's."""

    def __init__(self, recording: Run, tested: Run) -> None:
        then, now = recording.fingerprints, tested.fingerprints
        self.at_import = then.unplaced != now.unplaced
        self._components = {
            number
            for number, name in enumerate(recording.components)
            if then.components[name] != now.components.get(name)
        }
        self.anything = self.at_import or dict(then.components) != dict(now.components)
        self._functions = recording.functions and {
            number
            for number, function in enumerate(recording.functions)
            if then.functions.get(function.name) != now.functions.get(function.name)
        }

    def touches(self, demand: Demand) -> bool:
        if self._functions is None:
            return not self._components.isdisjoint(demand.trace.visits())
        return bool(set(demand.trace.entered()).intersection(self._functions))

    def spares(self, demand: Demand) -> bool:
        """Whether the demand would run just the same code today."""
        known = bool(demand.trace.steps) and not demand.partial
        return not self.anything or (known and not self.at_import and not self.touches(demand))


def with_usage(
    assessment: Assessment, recordings: Sequence[Run], tested: Run, missed: Mapping[str, int]
) -> Assessment:
    """``missed`` counts, by function, the seeded faults that a test missed."""
    differences = {run.id: _Difference(run, tested) for run in recordings}
    usage, gate = _usage(assessment, recordings, differences, tested, missed), assessment.gate
    # Once the system's bound is refuted, to list the components on the way would add nothing.
    refuted = {} if usage.refuted_by else _refuted_components(assessment, recordings, differences)
    obstacles = [
        f"real use refutes the bound on {name} ({_failed(tally)})"
        for name, tally in refuted.items()
        if gate and name in gate.components
    ]
    if seen := usage.refuted_by:
        obstacles.append(f"real use refutes the bound ({_failed(seen[:2])})")
    if gate and obstacles:
        gate = replace(gate, passed=False, obstacles=[*obstacles, *gate.obstacles])
    warnings = list(assessment.warnings)
    if refuted:
        named = listing((f"{name} ({_failed(tally)})" for name, tally in refuted.items()), 3)
        warnings.append(f"Real use refutes the bound on {named}, so do not rely on it.")
    return replace(assessment, usage=usage, gate=gate, warnings=warnings)


def _failed(tally: tuple[float, float]) -> str:
    demands, failed = tally
    return f"{failed:,.0f} of {demands:,.0f} recorded demands failed"


def _refuted_components(
    assessment: Assessment, recordings: Sequence[Run], differences: Mapping[str, _Difference]
) -> dict[str, Tally]:
    """A component that little use enters can fail often, and leave the system's bound standing."""
    by_age: defaultdict[bool, list[Entry]] = defaultdict(list)
    for run in recordings:
        judged = (Entry(demand, run) for demand in run.demands if demand.failed_in_use is not None)
        by_age[differences[run.id].anything] += judged
    samples = [entries for entries in by_age.values() if _failures(entries)]
    names = sorted({name for run in recordings for name in run.components})
    risk, refuted = (1 - assessment.confidence) / max(len(samples), 1), {}
    for entries in samples:
        standing = [bool(d.failed_in_use) and differences[run.id].spares(d) for d, run in entries]
        table = DemandTable(entries, names)
        tallies = results_by_component(table, table.by_row(standing, bool))
        for name, tally in zip(names, tallies, strict=True):
            result = assessment.components.get(name)
            if result and tally.least_pfd(risk) > 1 - result.lower:
                refuted[name] = tally
    return refuted


def _usage(
    assessment: Assessment,
    recordings: Sequence[Run],
    differences: Mapping[str, _Difference],
    tested: Run,
    missed: Mapping[str, int],
) -> Usage:
    rows = [Entry(demand, run) for run in recordings for demand in run.demands]
    entries = [entry for entry in rows if entry.demand.outcome != records.DROPPED]
    same = [entry for entry in entries if not differences[entry.run.id].anything]
    older = [entry for entry in entries if differences[entry.run.id].anything]
    judged = [entry for entry in entries if entry.demand.failed_in_use is not None]
    standing = [entry for entry in judged if differences[entry.run.id].spares(entry.demand)]

    risk = 1 - assessment.confidence
    seen, seen_older = _seen(same, risk), _seen(older, risk)
    still_failing = _failures(standing) - _failures(same)
    # Older demands that avoid a change are a biased sample, so their failures are set against all
    # the older demands: at least that share of use still fails.
    tallies = [(seen.demands, seen.failed)] if seen else []
    tallies += [(seen_older.demands, still_failing)] if seen_older and still_failing else []
    refuting = [
        _with_interval(demands, failed, risk)
        for demands, failed in tallies
        if upper_limit(demands - failed, demands, risk / len(tallies)) < assessment.lower
    ]

    shares = _shares(assessment, entries)
    return Usage(
        demands=_count(entries),
        failed=_failures(entries) if judged else None,
        dropped=_count(rows) - _count(entries),
        seen=seen,
        seen_older=seen_older,
        still_failing=still_failing,
        refuted_by=refuting[0] if refuting else None,
        older=_count(older),
        unmatched=_count([one for one in older if differences[one.run.id].touches(one.demand)]),
        import_time_changed=any(differences[entry.run.id].at_import for entry in older),
        untested=[
            gap
            for gap in shares
            if not gap.function.demands and gap.function.doubt not in (COMPILED, OLD_FORMAT)
        ],
        unchecked=[
            gap._replace(missed=missed[gap.function.name])
            for gap in shares
            if gap.function.demands and gap.function.name in missed
        ],
        suspects=_suspects(standing, tested),
    )


def _count(entries: Sequence[Entry]) -> int:
    return sum(entry.demand.repeats for entry in entries)


def _failures(entries: Sequence[Entry]) -> int:
    return sum(entry.demand.repeats for entry in entries if entry.demand.failed_in_use)


def _seen(entries: Sequence[Entry], risk: float) -> Seen | None:
    demands = _count([entry for entry in entries if entry.demand.failed_in_use is not None])
    return _with_interval(demands, _failures(entries), risk) if demands else None


def _with_interval(demands: int, failed: int, risk: float) -> Seen:
    """Clopper and Pearson's, with half of the risk on each side."""
    low = 1 - upper_limit(failed, demands, risk / 2)
    return Seen(demands, failed, (low, upper_limit(demands - failed, demands, risk / 2)))


def _shares(assessment: Assessment, entries: Sequence[Entry]) -> list[Gap]:
    """Each function that use enters, the most used first."""
    functions = assessment.functions.functions if assessment.functions else ()
    known = [one for one in entries if one.run.functions is not None and one.demand.trace.steps]
    if not (functions and known):
        return []
    table = DemandTable(known, ())
    entered = table.functions_entered([function.name for function in functions])
    shares = (entered.column_sums(table.repeats) / table.repeats.sum()).tolist()
    gaps = [Gap(*pair) for pair in zip(functions, shares, strict=True) if pair[1]]
    return sorted(gaps, key=lambda gap: (-gap.share, gap.function.name))


def _suspects(judged: Sequence[Entry], tested: Run) -> Suspects | None:
    # A test's name hints at what it tests. A recorded demand's only names the way in.
    nameless = [Entry(demand._replace(test=""), run) for demand, run in judged]
    failing = [entry for entry in nameless if entry.demand.failed_in_use]
    passing = [entry for entry in nameless if not entry.demand.failed_in_use]
    return rank_suspects(failing, passing, tested, IN_USE)
