"""One session's fault seeding, from the earlier verdicts to the new ones."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from pytest_cbre.analysis.run.pipeline import Analysis
from pytest_cbre.evidence import verdicts
from pytest_cbre.evidence.fingerprints.syntax import digest
from pytest_cbre.evidence.verdicts import Seeding
from pytest_cbre.faults.campaign.changes import ChangedFunctions
from pytest_cbre.faults.campaign.misses import FollowUp, list_misses
from pytest_cbre.faults.campaign.sampling import Sampling
from pytest_cbre.faults.campaign.sweep import Sweep
from pytest_cbre.faults.campaign.workshop import Job, Workshop
from pytest_cbre.faults.processes.limits import Clocks
from pytest_cbre.inputs.settings.budget import FaultsBudget
from pytest_cbre.progress import progress

_SHARE_OF_TIME_FOR_SCORING = 0.85  # the rest is for running other tests against the misses


@dataclass(frozen=True)
class Campaign:
    """``analysis`` is of this run alone. ``earlier`` is from the data file, oldest first."""

    workshop: Workshop
    analysis: Analysis
    earlier: Sequence[Seeding]
    append: bool
    terminal: int | None  # where to show progress

    def conduct(self) -> None:
        """The run's ``faults`` are filled in as it goes, so that an interruption loses nothing."""
        run, budget = self.workshop.run, self.analysis.settings.faults_budget
        assert run.faults is not None
        changed, sampled, state = run.changed_functions, run.faults.sampled, self._state()
        run.faults = seeding = Seeding("", self._order(state), state, sampled=sampled)
        same = next((old for old in reversed(self.earlier) if old.state == state), None)
        if same and same.sampled and (not sampled or self._is_repeat_of(same, budget)):
            # The sample stands as it is. Making it longer on each run would be a search for luck.
            kept = [verdict for verdict in same.verdicts if verdict.scope not in self._functions]
            misses = list(map(self._where_it_is_now, same.misses))
            run.faults = seeding = replace(same, verdicts=kept, misses=misses)
            if changed is None:
                return
            sampled = False
        began, seconds = Clocks.wall(), budget.seconds or math.inf
        deadline = began + _SHARE_OF_TIME_FOR_SCORING * seconds
        try:
            if changed is not None:
                self._score_changes(
                    seeding, changed, (began + deadline) / 2 if sampled else deadline
                )
            if sampled:
                self._score_samples(seeding, deadline)
            if budget.is_all:
                seeding.misses = []
                sweep = Sweep(self.workshop, seeding, self.earlier)
                jobs = sweep.jobs(None if sampled else changed)
                self._work("faults tried", jobs, lambda: sweep.done)
                sweep.finish()
        finally:
            list_misses(self.workshop, seeding)
        follow_up = FollowUp(self.workshop, seeding, began + seconds, budget.tests)
        self._work("misses followed up", follow_up.jobs(), lambda: follow_up.done)
        if sampled:
            seeding.budget = str(budget)  # only now is it spent

    @property
    def _functions(self) -> Collection[str]:
        return self.workshop.library.functions

    @property
    def _earlier_verdicts(self) -> list[verdicts.Verdict]:
        return [verdict for old in self.earlier for verdict in old.verdicts]

    def _score_changes(self, seeding: Seeding, functions: Sequence[str], deadline: float) -> None:
        change = ChangedFunctions(self.workshop, seeding, self._earlier_verdicts)
        jobs = change.jobs(functions, self.analysis.settings.faults_budget, deadline)
        self._work("tests of the change scored", jobs, lambda: change.scored)

    def _score_samples(self, seeding: Seeding, deadline: float) -> None:
        sampling = Sampling(self.workshop, seeding, self._earlier_verdicts, adding=self.append)
        try:
            jobs = sampling.jobs(self.analysis, self.analysis.settings.faults_budget, deadline)
            self._work("tests scored", jobs, lambda: sampling.scored)
        finally:
            if sampling.reused:
                last = self.earlier[-1]
                seeding.looks = last.looks + bool(sampling.scored) if self.append else 1
                seeding.seconds_a_verdict = seeding.seconds_a_verdict or last.seconds_a_verdict

    def _work(self, label: str, jobs: Iterator[Job], count: Callable[[], int]) -> None:
        with progress(f"seeding faults, {label}", self.terminal) as on_progress:
            self.workshop.work_through(jobs, lambda: on_progress(count(), None))

    def _is_repeat_of(self, old: Seeding, budget: FaultsBudget) -> bool:
        return old.budget == str(budget) and not self.append

    def _where_it_is_now(self, miss: verdicts.Miss) -> verdicts.Miss:
        fault = self.workshop.library.all_of(miss.function)[miss.fault]
        return miss._replace(offset=self.workshop.miss(miss.test, miss.draw, fault).offset)

    def _state(self) -> str:
        keys, analysis = self.workshop.keys, self.analysis
        tests = {
            f"{demand.test} {demand.test_code or self.workshop.run.id}"
            for demand in self.workshop.passed
        }
        weights = [repr(analysis.settings.profile), *(run.id for run in analysis.recordings)]
        return digest([keys.all_code, analysis.settings.count, *weights, *sorted(tests)])

    def _order(self, state: str) -> str:
        """The last session's, so that its verdicts serve again, unless a miss has been mended.

        People mend the tests that a report names. In the old order those would be scored again
        and all would notice, while the tests behind them stayed as they were.
        """
        last = next((old for old in reversed(self.earlier) if old.sampled), None)
        if last is None:
            return state
        today = {demand.test: demand for demand in self.workshop.passed}
        for verdict in last.verdicts:
            if verdict.outcome in (verdicts.MISSED, verdicts.NO_EFFECT) and verdict.draw is None:
                demand = today.get(verdict.test)
                if demand is None or self.workshop.keys.of(demand) != verdict.key:
                    return state
        return last.order
