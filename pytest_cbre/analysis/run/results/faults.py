"""From the stored verdicts to the figures and the misses that a report shows."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import replace

from pytest_cbre.analysis.run.fault_results import (
    DetectionResult,
    FaultsResult,
    MissResult,
    Mutation,
)
from pytest_cbre.analysis.run.pools.bounds import SystemBound, plain_rule
from pytest_cbre.analysis.run.pools.fault_samples import Detection, SeededEvidence
from pytest_cbre.analysis.run.pools.headline import Headline
from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.analysis.run.selection.live import Selection
from pytest_cbre.evidence import verdicts
from pytest_cbre.evidence.verdicts import Miss
from pytest_cbre.models.bounds.detection import size_for

# A limit below this part of the estimate says more about the budget than about the tests.
_USEFUL = 0.75
_NO_VERDICTS = DetectionResult(0, 0, 0, 0, 0, 0, None, None)


def faults_result(
    seeded: SeededEvidence, selection: Selection, headline: Headline
) -> FaultsResult | None:
    of_a_change = any(run.faults and not run.faults.sampled for run in selection.current)
    if not (seeded.corrects or selection.latest.faults or of_a_change):
        return None
    bounds, parts = headline.bounds, headline.components
    system, needed, unsampled = _NO_VERDICTS, None, 0.0
    if (detection := bounds.pool.detection) is not None:
        system = _described(detection, bounds.rule.detection_risk)
        needed = _budget_needed(detection, bounds.rule.detection_risk, seeded)
        groups = detection.sample.groups
        whole = sum(group.weight for group in groups) or 1
        unsampled = sum(group.weight for group in groups if not group.checked) / whole
    risk = plain_rule(parts).detection_risk
    noticed = {
        (verdict.function, verdict.fault)
        for session in seeded.sessions
        for verdict in session.seeding.verdicts
        if verdict.outcome == verdicts.NOTICED and seeded.is_current(verdict)
    }
    by_component = _mutation(seeded, selection)
    figures = zip(*(vars(part).values() for part in by_component.values()), strict=True)
    return FaultsResult(
        system=system,
        lower_if_all_noticed=1 - SystemBound(replace(bounds.pool, seeded=None)).pfd,
        budget_needed=needed,
        unsampled_share=unsampled,
        components={
            name: _described(found, risk) for name, found in parts.component_detection.items()
        },
        misses=_misses(seeded, selection, headline),
        noticed_in=Counter(function for function, _ in noticed),
        mutation=Mutation(*map(sum, figures)) if by_component else None,
        mutation_by_component=by_component,
    )


def _described(detection: Detection, risk: float) -> DetectionResult:
    outcomes = detection.outcomes
    return DetectionResult(
        tests_checked=detection.checked,
        noticed=outcomes[verdicts.NOTICED],
        missed=outcomes[verdicts.MISSED] + outcomes[verdicts.NOT_MEASURED],
        no_effect=outcomes[verdicts.NO_EFFECT],
        not_measured=outcomes[verdicts.NOT_MEASURED],
        unreliable=outcomes[verdicts.UNRELIABLE],
        detection=detection.sample.share,
        detection_lower=detection.sample.lower(risk),
    )


def _budget_needed(detection: Detection, risk: float, seeded: SeededEvidence) -> str | None:
    # As if one more test had noticed and one more had not, so that three misses are not "never".
    share = (detection.outcomes[verdicts.NOTICED] + 1) / (detection.checked + 2)
    estimate = detection.sample.share
    is_clearly_poor = (detection.checked >= 30 and share < 0.25) or (
        detection.checked >= 10 and not detection.outcomes[verdicts.NOTICED]
    )
    if not detection.unchecked or is_clearly_poor:
        return None
    if estimate and detection.sample.lower(risk) >= _USEFUL * estimate:
        return None
    wanted = max(size_for(share, _USEFUL * share, risk), 2 * detection.checked)
    tests = min(wanted, detection.outcomes.total() + detection.unchecked)
    pace = max(session.seeding.seconds_a_verdict for session in seeded.sessions[-3:])
    time = f", about {math.ceil(tests * pace):,} s for the system alone" if pace else ""
    return f"--cbre-faults-budget={tests}{time}"


def _misses(seeded: SeededEvidence, selection: Selection, headline: Headline) -> list[MissResult]:
    found: dict[tuple[str, int], Miss] = {}
    for session in seeded.sessions:
        for miss in session.seeding.misses:
            then = session.demands.get(miss.test)
            if then is not None and session.keys.of(then) == seeded.key_today(miss.test):
                earlier = found.get((miss.function, miss.fault))
                is_news = session.run is selection.latest or not (earlier and earlier.noticed_by)
                # Tests may have changed since an earlier run ran them all.
                if session.run is not selection.latest:
                    miss = miss._replace(tests_passed=None)
                if is_news:
                    found[miss.function, miss.fault] = miss
    known = {function.name: function for function in selection.latest.functions or ()}
    names = sorted({function for function, _ in found}.intersection(known))
    use = headline.components.use
    shares = use.paths.functions_entered(names).column_sums(use.path_weights)
    every = DemandTable(selection.passed_or_failed, []).outlined()
    entering = every.functions_entered(names).flat()
    entering = entering.where(~every.failed[entering.rows])
    tests: defaultdict[str, set[str]] = defaultdict(set)
    for row, column in zip(entering.rows.tolist(), entering.columns.tolist(), strict=True):
        tests[names[column]].add(every.entries[row].demand.test)
    share_of = dict(zip(names, shares.tolist(), strict=True))
    results = [
        MissResult(
            test=miss.test,
            draw=miss.draw,
            function=miss.function,
            fault=miss.fault,
            file=known[miss.function].file,
            line=known[miss.function].line + miss.offset,
            change=miss.change,
            use_share=min(share_of[miss.function], 1.0),
            # Another shard may hold tests that were never tried.
            tests_passed=miss.tests_passed
            if (miss.tests_passed or 0) >= len(tests[miss.function])
            else None,
            noticed_by=miss.noticed_by,
        )
        for miss in found.values()
        if miss.function in known
    ]
    return sorted(
        results,
        key=lambda miss: (
            (not miss.tests_passed) + bool(miss.noticed_by),
            -round(miss.use_share, 9),
            miss.file,
            miss.line,
            miss.fault,
        ),
    )


def _mutation(seeded: SeededEvidence, selection: Selection) -> dict[str, Mutation]:
    """Shards each try a fault against their own tests, and the worst that befell it stands."""
    current = {run.id for run in selection.current}
    by_state = {s.seeding.state: s.seeding for s in seeded.sessions if s.run.id in current}
    fates: dict[str, str] = {}
    for seeding in by_state.values():
        for name, (_, own) in (seeding.fates or {}).items():
            pairs = zip(fates.get(name, own), own, strict=False)
            fates[name] = "".join(max(pair, key=verdicts.FATES.index) for pair in pairs)
    latest = selection.latest
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for function in latest.functions or ():
        if fates.get(function.name):
            counts[latest.components[function.component]].update(fates[function.name])
    return {
        name: Mutation(
            faults=count.total(),
            reached=count.total() - count[verdicts.NOT_REACHED],
            caught=count[verdicts.CAUGHT] + count[verdicts.CAUGHT_SHOWN],
            shown=count[verdicts.SURVIVED_SHOWN] + count[verdicts.CAUGHT_SHOWN],
        )
        for name, count in sorted(counts.items())
    }
