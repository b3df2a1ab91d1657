"""Runs and settings in, one Assessment out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property

import numpy as np

from pytest_cbre.analysis.run.assessment import Assessment, Counts, Gate, TrendPoint
from pytest_cbre.analysis.run.cautions import cautions
from pytest_cbre.analysis.run.change import ChangeQuestion, with_change
from pytest_cbre.analysis.run.gate import apply_gate
from pytest_cbre.analysis.run.pools.fault_samples import SeededEvidence
from pytest_cbre.analysis.run.pools.headline import Headline, choose_headline
from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.analysis.run.results.blind_spots import blind_spots
from pytest_cbre.analysis.run.results.components import component_results, subsystem_results
from pytest_cbre.analysis.run.results.estimate import path_estimate, path_reliability
from pytest_cbre.analysis.run.results.faults import faults_result
from pytest_cbre.analysis.run.results.functions import function_results
from pytest_cbre.analysis.run.results.measured_chain import MeasuredChain
from pytest_cbre.analysis.run.results.not_counted import not_counted
from pytest_cbre.analysis.run.results.optional_measurements import (
    intensity_result,
    line_coverage,
    state_advice,
)
from pytest_cbre.analysis.run.results.planning import cbsst_result, plan_tests, profile_result
from pytest_cbre.analysis.run.selection.live import Entry, Selection, select
from pytest_cbre.analysis.run.selection.same_calls import count_same_calls_once
from pytest_cbre.analysis.run.suspects.ranking import suspected_first, suspects_of_tests
from pytest_cbre.analysis.run.trust.declared import without_contradicted
from pytest_cbre.analysis.run.trust.lopsided import lopsided_warnings
from pytest_cbre.analysis.run.trust.missing_sample import missing_sample
from pytest_cbre.analysis.run.trust.provenance import (
    history_obstacles,
    history_warnings,
    provenance,
)
from pytest_cbre.analysis.run.trust.refutation import refutations
from pytest_cbre.analysis.run.usage import with_usage
from pytest_cbre.errors import CbreError
from pytest_cbre.evidence import records
from pytest_cbre.evidence.records import Run
from pytest_cbre.inputs.settings.values import Settings
from pytest_cbre.models.markov.result import WhatIf, analyse_chain
from pytest_cbre.models.markov.solution import Solution
from pytest_cbre.progress import OnProgress
from pytest_cbre.quick_dataclass import dataclass
from pytest_cbre.text import suggestion

_POINTS_IN_THE_TREND = 12


@dataclass(frozen=True)
class Analysis:
    """Turns stored evidence and the settings into an ``Assessment``.

    ``runs`` are test runs, oldest first, and ``recordings`` the usage to estimate for.
    """

    runs: Sequence[Run]
    settings: Settings
    recordings: Sequence[Run] = ()
    what_if: Mapping[str, float] = field(default_factory=dict)
    change: ChangeQuestion | None = None
    unfinished: Sequence[str] = ()  # gaps left by sessions that stored no run
    untested_files: Sequence[str] = ()  # those in the present checkout that differ from the runs'

    @cached_property
    def selection(self) -> Selection:
        selection = select(self.runs, count_xfail=self.settings.xfail != "ignore")
        selection.gaps[:0] = self.unfinished
        return count_same_calls_once(selection, self.settings)

    @cached_property
    def seeded(self) -> SeededEvidence:
        return SeededEvidence(self.runs, self.selection)

    @cached_property
    def _recorded(self) -> list[Entry]:
        # Like an empty test, a request that enters no component must not raise a bound.
        entries = (Entry(demand, run) for run in self.recordings for demand in run.demands)
        return [entry for entry in entries if entry.demand.trace.steps]

    @cached_property
    def names(self) -> list[str]:
        """The components of each project's latest run, then those that only a recording knows."""
        projects = reversed(self.selection.projects)
        known = list(dict.fromkeys(name for runs in projects for name in runs[-1].components))
        used = {
            run.components[number]
            for demand, run in self._recorded
            for number in demand.trace.visits()
        }
        return known + sorted(used.difference(known))

    @cached_property
    def headline(self) -> Headline:
        seeded = self.seeded if self.seeded.corrects else None
        return choose_headline(self.selection, self._believed[0], self.names, self._usage, seeded)

    @cached_property
    def _usage(self) -> DemandTable | None:
        return DemandTable(self._recorded, self.names) if self.recordings else None

    @cached_property
    def _believed(self) -> tuple[Settings, list[str]]:
        """The settings less the evidence that the tests contradict, and the warnings of that."""
        self._check_names()
        return without_contradicted(self.settings, self.selection.live, self.names)

    @cached_property
    def measured_chain(self) -> MeasuredChain | None:
        pool = self.headline.bounds.pool
        return MeasuredChain(pool) if pool.demands and pool.use.path_weights.any() else None

    @np.errstate(all="ignore")  # a suite may have made numpy's warnings errors
    def assess(
        self,
        *,
        thorough: bool = False,
        trend: bool = False,
        budget: int | None = None,
        on_progress: OnProgress | None = None,
    ) -> Assessment:
        """``thorough`` adds what costs time and only some reports show, such as Monte Carlo."""
        # First, so that the earlier runs' tables are gone before today's are made.
        points = self._trend() if trend or thorough else []
        selection, headline, settings = self.selection, self.headline, self.settings
        bounds, pool, measured = headline.bounds, headline.bounds.pool, self.measured_chain
        shared = {name for run in selection.current for name in run.shared_components}
        components = component_results(
            headline.components, shared, line_coverage(selection), intervals=thorough
        )
        changed = self.change.difference.functions if self.change else ()
        suspects = suspects_of_tests(selection, self.runs, changed)
        components = suspected_first(components, suspects)
        functions = function_results(selection)
        faults = faults_result(self.seeded, selection, headline)
        cbsst = cbsst_result(bounds, curve=thorough)
        level = bounds.sample.level_for(bounds.chosen, settings.target_pfd)
        profile = profile_result(bounds, level)

        estimate = markov = what_if = None
        dead_ends = []
        if measured:
            estimate = path_estimate(bounds, self.what_if, by_doi=thorough)
            chain = measured.chain(self.what_if)
            dead_ends = [measured.names[state] for state in chain.assumed_exits]
            markov = analyse_chain(
                chain,
                measured.names,
                measured.point(self.what_if),
                thorough=thorough,
                confidence=settings.confidence,
                progress=on_progress,
            )
            if self.what_if:
                before = path_reliability(pool)
                what_if = WhatIf(
                    self.what_if, before, Solution(chain, measured.point({})).reliability
                )

        warnings = [
            *history_warnings(selection, self.untested_files),
            *self._believed[1],
            *cautions(selection, headline, components, None if what_if else estimate, dead_ends),
            *lopsided_warnings(selection, headline, self._usage),
            *blind_spots(selection, functions),
        ]
        assessment = Assessment(
            gaps=selection.gaps,
            tracer=selection.latest.tracer,
            confidence=settings.confidence,
            target_pfd=settings.target_pfd,
            bound=bounds.chosen.name,
            statistical=headline.statistical,
            lower=1 - bounds.pfd,
            demands=self._counts(),
            components=components,
            functions=functions,
            not_counted=not_counted(selection),
            cbre=estimate,
            cbsst=cbsst,
            markov=markov,
            architecture=measured.architecture() if measured and thorough else None,
            subsystems=subsystem_results(pool),
            profile=profile,
            recorded_demands=pool.use.recorded_demands,
            pools=headline.results(),
            retired=dict(sorted(selection.retired.items())),
            plan=plan_tests(bounds, level, budget),
            state=state_advice(selection, bounds),
            intensity=intensity_result(pool, warnings),
            what_if=what_if,
            trend=points,
            gate=apply_gate(bounds, components, functions, profile, selection.gaps),
            warnings=warnings,
            provenance=provenance(selection),
            suspects=suspects,
            faults=faults,
        )
        if self.recordings:
            misses = faults.misses if faults else ()
            missed = Counter(miss.function for miss in misses if not miss.noticed_by)
            assessment = with_usage(assessment, self.recordings, selection.latest, missed)
        if self.change is not None:
            noticed = faults.noticed_in if faults else None
            assessment = with_change(assessment, self.change, selection, self._recorded, noticed)
        return replace(assessment, gate=assessment.gate and self._wary(assessment.gate))

    def _wary(self, gate: Gate) -> Gate:
        """The gate, with the reasons to fail that do not show in the bounds."""
        met = {
            name: verdict.threshold for name, verdict in gate.components.items() if verdict.passed
        }
        obstacles = [
            *history_obstacles(self.selection, self.untested_files),
            *refutations(self.selection, self.headline, met),
        ]
        if not self.seeded.corrects:
            obstacles += missing_sample(self.runs, self.settings)
        passed = gate.passed and not obstacles
        return replace(gate, passed=passed, obstacles=[*gate.obstacles, *obstacles])

    def _counts(self) -> Counts:
        pool, uncounted = self.headline.bounds.pool, self.selection.uncounted
        demands = [entry.demand for entry in pool.tested.entries]
        return Counts(
            total=pool.demands,
            failed=pool.failures,
            xfailed=sum(demand.repeats for demand in demands if demand.outcome == records.XFAILED),
            unknown_trace=int(pool.tested.repeats @ ~pool.tested.traced),
            partial_trace=sum(demand.repeats for demand in demands if demand.partial),
            skipped=uncounted[records.SKIPPED],
            deselected=uncounted["deselected"],
            excluded=uncounted[records.EXCLUDED],
            without_component=uncounted[records.EMPTY],
            same_calls=len(self.selection.same_calls),
            ignored_xfails=uncounted[records.XFAILED],
        )

    def _trend(self) -> list[TrendPoint]:
        """The headline after some of the runs, evenly spread, under today's settings."""
        if len(self.runs) < 2:
            return []
        ends = np.linspace(1, len(self.runs), min(len(self.runs), _POINTS_IN_THE_TREND))
        return [self._point_after(round(end)) for end in ends.tolist()]

    def _point_after(self, end: int) -> TrendPoint:
        runs = self.runs[:end]
        then = Analysis(runs, self.settings.only_for(runs[-1].components), self.recordings)
        bounds = (self if end == len(self.runs) else then).headline.bounds
        started, pool = runs[-1].started, bounds.pool
        return TrendPoint(end, started, pool.demands, pool.failures, 1 - bounds.pfd)

    def _check_names(self) -> None:
        """The settings may be newer than the runs."""
        settings, known = self.settings, set(self.names)
        places = {
            "components": list(settings.components),
            "interfaces": [name for ends in settings.interfaces for name in ends],
            "subsystems": [name for members in settings.subsystems.values() for name in members],
        }
        for key, names in places.items():
            for name in names:
                if name not in known:
                    hint = suggestion(name, self.names)
                    raise settings.table.error(key, f"the data has no component {name!r}{hint}")
        for name in self.what_if:
            if name not in known:
                hint = suggestion(name, self.names)
                raise CbreError(f"--what-if: there is no component {name!r}{hint}")
