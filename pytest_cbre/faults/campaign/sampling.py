"""The random samples of tests that measure detection, for the system and for each component."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from threading import Lock
from typing import NamedTuple

from pytest_cbre.analysis.run.pipeline import Analysis
from pytest_cbre.analysis.run.pools.layers import Layer, component_layers, system_layers
from pytest_cbre.evidence import verdicts
from pytest_cbre.evidence.records import Demand
from pytest_cbre.evidence.verdicts import Draw, Seeding, Verdict
from pytest_cbre.faults.campaign.workshop import Job, Workshop, draws_of
from pytest_cbre.faults.processes.limits import Clocks
from pytest_cbre.faults.trials import Bench
from pytest_cbre.inputs.settings.budget import FaultsBudget

ENOUGH_FOR_THE_SYSTEM = 200
MOST_DRAWS = 1000  # of one test and subdomain: more would hardly move the limit
_LEAST_FOR_A_COMPONENT = 20
_MOST_PUT_OFF = 8  # they are still to be done when the time is up
# The headline's part of the time, before and after it has enough.
_HEADLINE_SHARES = (0.85, 0.25)


class Pick(NamedTuple):
    """A demand to score."""

    demand: Demand
    draw: Draw | None

    @property
    def case(self) -> tuple[str, Draw | None]:
        return self.demand.test, self.draw


class _Turn(NamedTuple):
    """A pick, and the sample that it is for."""

    pick: Pick
    scope: str
    is_leading: bool


@dataclass
class _Line:
    """One layer's demands in the order in which they are to be scored."""

    weight: float
    picks: Iterator[Pick]
    taken: int = 0


class Queue:
    """The sample of one scope and pool, drawn from its layers in proportion to their weights."""

    def __init__(self, layers: Sequence[Layer], scope: str, seeding: Seeding, quota: float) -> None:
        self.scope, self.quota = scope, quota
        self.taken = 0
        self._lines = [_Line(layer.weight, _in_order(layer, seeding)) for layer in layers]

    def take(self) -> Pick | None:
        while self._lines and self.taken < self.quota:
            line = min(self._lines, key=lambda line: (line.taken / line.weight, -line.weight))
            if (pick := next(line.picks, None)) is not None:
                line.taken += 1
                self.taken += 1
                return pick
            self._lines.remove(line)
        return None


class Sampling:
    """Gives out the jobs that score the samples, and keeps their verdicts in ``seeding``.

    Each sample's order is fixed before any result is known. Only which sample is served next
    depends on the clock, so the budget favours neither quick tests nor those that notice.
    """

    def __init__(
        self, workshop: Workshop, seeding: Seeding, earlier: Sequence[Verdict], *, adding: bool
    ) -> None:
        self._workshop, self._seeding = workshop, seeding
        self._earlier = {(old.test, old.draw, old.scope, old.key): old for old in earlier}
        self._adding = adding  # whether reused verdicts come on top of a budget of tests
        self._lock = Lock()
        self._under_way: set[tuple[str, Draw | None]] = set()
        self._seconds = {True: 0.0, False: 0.0}  # by whether they went to the headline
        self.scored = self.reused = self._scored_for_the_headline = 0

    def jobs(self, analysis: Analysis, budget: FaultsBudget, deadline: float) -> Iterator[Job]:
        """One runner scores a test at a time, so a job for a test that is under way is put off."""
        put_off: list[_Turn] = []
        for turn in self._turns(analysis, budget, deadline):
            put_off.append(turn)
            while free := next((t for t in put_off if t.pick.case not in self._under_way), None):
                put_off.remove(free)
                self._under_way.add(free.pick.case)
                yield partial(self._score, *free)
            if len(put_off) > _MOST_PUT_OFF:
                yield partial(self._score, *put_off.pop(0))
        yield from (partial(self._score, *turn) for turn in put_off)

    def _turns(self, analysis: Analysis, budget: FaultsBudget, deadline: float) -> Iterator[_Turn]:
        leading, others = self._queues(analysis, budget)
        while leading or others:
            share = _HEADLINE_SHARES[all(q.taken >= ENOUGH_FOR_THE_SYSTEM for q in leading)]
            is_behind = self._seconds[True] <= share * sum(self._seconds.values())
            is_leading = bool(leading) and (is_behind or not others)
            queues = leading if is_leading else others
            queue = min(queues, key=lambda queue: queue.taken)
            pick = queue.take()
            if pick is not None and (old := self._reusable(pick, queue.scope)):
                self._seeding.verdicts.append(old)
                self.reused += 1
                queue.quota += self._adding
            elif pick is None or Clocks.wall() > deadline:
                queues.remove(queue)
            else:
                yield _Turn(pick, queue.scope, is_leading)

    def _queues(self, analysis: Analysis, budget: FaultsBudget) -> tuple[list[Queue], list[Queue]]:
        """Those that the headline rests on, and the others."""
        headline, seeding, settings = analysis.headline, self._seeding, analysis.settings
        quota = budget.tests or math.inf
        leading: list[Queue] = []
        others: list[Queue] = []
        for bounds in headline.pools.values():
            if layers := system_layers(bounds.pool.use):
                queues = leading if layers[0].is_drawn == headline.statistical else others
                queues.append(Queue(layers, verdicts.SYSTEM, seeding, quota))
        pool = headline.components
        entered = [name for name, tests in zip(pool.names, pool.counts[0], strict=True) if tests]
        for name in entered:
            gate = settings.component(name).fail_under or settings.each_fail_under
            own = quota if gate else max(_LEAST_FOR_A_COMPONENT, 2 * quota / len(entered))
            others.append(
                Queue(component_layers(pool.tested, name), name, seeding, min(own, quota))
            )
        return leading, others

    def _reusable(self, pick: Pick, scope: str) -> Verdict | None:
        key = self._workshop.keys.of(pick.demand)
        old = self._earlier.get((pick.demand.test, pick.draw, scope, key))
        return None if old is None or old.outcome == verdicts.UNRELIABLE else old

    def _score(self, pick: Pick, scope: str, is_leading: bool, bench: Bench) -> None:
        workshop, began = self._workshop, Clocks.wall()
        case = workshop.case(pick.demand, [pick.draw] if pick.draw else [])
        outcome, fault = workshop.subject(case).score(bench, scope)
        key, decided_by = workshop.keys.of(pick.demand), fault[:2] if fault else ()
        with self._lock:
            self._under_way.discard(pick.case)
            self._seeding.verdicts.append(
                Verdict(case.test, pick.draw, scope, outcome, key, *decided_by)
            )
            self._seconds[is_leading] += Clocks.wall() - began
            self.scored += 1
            self._scored_for_the_headline += is_leading
            if is_leading:
                pace = self._seconds[True] / self._scored_for_the_headline
                self._seeding.seconds_a_verdict = round(pace, 4)


def _in_order(layer: Layer, seeding: Seeding) -> Iterator[Pick]:
    demands = [entry.demand for entry in layer.entries]
    if layer.is_drawn:
        yield from (Pick(demand, draw) for draw, demand in draws_of(demands)[:MOST_DRAWS])
    else:
        demands.sort(key=lambda demand: seeding.rank(demand.test))
        yield from (Pick(demand, None) for demand in demands)
