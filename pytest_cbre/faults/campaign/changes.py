"""Faults in the functions that a change touched. They are no sample of anything."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

from pytest_cbre.evidence import verdicts
from pytest_cbre.evidence.verdicts import Seeding, Verdict
from pytest_cbre.faults.campaign.sampling import Pick
from pytest_cbre.faults.campaign.workshop import Job, Workshop, draws_of
from pytest_cbre.faults.processes.limits import Clocks
from pytest_cbre.faults.trials import Bench
from pytest_cbre.inputs.settings.budget import FaultsBudget

_TESTS_FOR_A_CHECKED_FUNCTION = 5
_MOST_DRAWS = 50


class ChangedFunctions:
    """Goes round the functions, one test each, and stays with those where nothing is noticed."""

    def __init__(self, workshop: Workshop, seeding: Seeding, earlier: Sequence[Verdict]) -> None:
        self._workshop, self._seeding = workshop, seeding
        self._earlier: defaultdict[object, list[Verdict]] = defaultdict(list)
        for old in dict.fromkeys(earlier):
            if old.outcome != verdicts.UNRELIABLE:
                self._earlier[old.test, old.draw, old.scope, old.key].append(old)
        self._noticed: defaultdict[str, set[int]] = defaultdict(set)
        self.scored = 0

    def jobs(
        self, functions: Sequence[str], budget: FaultsBudget, deadline: float
    ) -> Iterator[Job]:
        waiting = {function: enumerate(self._picks(function)) for function in functions}
        begun = 0
        while waiting:
            for function, picks in list(waiting.items()):
                count, pick = next(picks, (0, None))
                if pick is None or (
                    self._noticed[function] and count >= _TESTS_FOR_A_CHECKED_FUNCTION
                ):
                    del waiting[function]
                    continue
                key = self._workshop.keys.of(pick.demand)
                if reused := self._earlier.get((pick.demand.test, pick.draw, function, key)):
                    self._keep(reused)
                elif Clocks.wall() > deadline or begun == budget.tests:
                    del waiting[function]
                else:
                    begun += 1
                    yield partial(self._score, pick, function, key)

    def _picks(self, function: str) -> list[Pick]:
        """First the tests that enter the fewest functions: they are likeliest to be about it."""
        demands = sorted(
            self._workshop.entering[function],
            key=lambda demand: (len(demand.trace.functions), self._seeding.rank(demand.test)),
        )
        tests = [Pick(demand, None) for demand in demands if not demand.indices]
        return tests + [Pick(demand, draw) for draw, demand in draws_of(demands)[:_MOST_DRAWS]]

    def _score(self, pick: Pick, function: str, key: str, bench: Bench) -> None:
        case = self._workshop.case(pick.demand, [pick.draw] if pick.draw else [])
        scores = self._workshop.subject(case).score_each(bench, function, self._noticed[function])
        self._keep(
            [
                Verdict(case.test, pick.draw, function, outcome, key, *(fault[:2] if fault else ()))
                for outcome, fault in scores
            ]
        )
        self.scored += 1

    def _keep(self, found: Sequence[Verdict]) -> None:
        self._seeding.verdicts += found
        for verdict in found:
            if verdict.outcome == verdicts.NOTICED:
                self._noticed[verdict.function].add(verdict.fault)
