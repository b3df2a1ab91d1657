"""The bounds that a pool's demands give: on the system, and on each part taken alone."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from pytest_cbre.analysis.run.assessment import BoundResult
from pytest_cbre.analysis.run.pools.effective_sample import effective_sample
from pytest_cbre.analysis.run.pools.pool import Pool
from pytest_cbre.models.bounds.cbsst import BoundFormula, element_count
from pytest_cbre.models.bounds.rule import TOO_MANY_ELEMENTS, BoundRule, may_obstacle
from pytest_cbre.models.bounds.sampling import Sample
from pytest_cbre.quick_dataclass import dataclass


def plain_rule(pool: Pool, risk_spent: float = 0.0) -> BoundRule:
    """The terms of every bound and required count that a report shows, before detection."""
    return pool.settings.bound_rule(sequential=pool.sequential, risk_spent=risk_spent)


@dataclass(frozen=True)
class SystemBound:
    """The bound on the pfd of the whole system, under the use that the pool stands for."""

    pool: Pool

    @cached_property
    def rule(self) -> BoundRule:
        rule, detection = plain_rule(self.pool, self.pool.use.risk_spent), self.pool.detection
        if detection is None:
            return rule
        return replace(rule, detection=detection.sample.lower(rule.detection_risk))

    @cached_property
    def wiring_proven(self) -> bool:
        """A failure that no component explains refutes the declaration."""
        return self.pool.settings.wiring == "proven" and not self.pool.fits.system.hazard[-1]

    @cached_property
    def sample(self) -> Sample:
        return effective_sample(self.pool, wiring_proven=self.wiring_proven)

    @property
    def failures(self) -> float:
        """Zero only if nothing failed, in the sample or beside it."""
        return self.sample.failures + self.pool.failures

    @cached_property
    def k(self) -> int:
        return self.elements(stateful=())

    def elements(self, stateful: Collection[str]) -> int:
        """k, if these components too were declared stateful."""
        pool = self.pool
        entered = np.flatnonzero(pool.counts[0] + pool.use.shares).tolist()
        names = [pool.names[number] for number in entered]
        declared = {name: pool.settings.component(name) for name in names}
        return element_count(
            (self.wiring_proven or component.stateful or name in stateful, component.elements)
            for name, component in declared.items()
        )

    @cached_property
    def chosen(self) -> BoundFormula:
        return self.rule.chosen(self.k, self.failures)

    @property
    def refusal(self) -> str | None:
        """Why May's bound was asked for and is not the one chosen."""
        obstacle = self.rule.prefer_may and may_obstacle(self.k, self.failures)
        if not obstacle:
            return None
        detail = f", and k is {self.k:,}" if obstacle == TOO_MANY_ELEMENTS else ""
        return f"May's bound {obstacle}{detail}"

    @cached_property
    def pfd(self) -> float:
        return self.sample.pfd_bound(self.chosen)

    def result(self, formula: BoundFormula) -> BoundResult:
        sample, target = self.sample, self.pool.settings.target_pfd
        required, more = sample.required(formula, target), sample.tests_for(formula, target)
        return BoundResult(sample.pfd_bound(formula), required, more)


@dataclass(frozen=True)
class PartBound:
    """The bound on one component or subsystem, from the demands that entered it."""

    formula: BoundFormula
    demands: float
    failures: float
    untested_share: float = 0.0  # of its use, which enters a changed function that no demand does

    @property
    def lower(self) -> float:
        return 1 - self.formula.pfd(self.failures, self.demands, self.untested_share)

    def more_for(self, target_pfd: float) -> int:
        """The further passing demands that bring it to the target."""
        return max(0, self.formula.required(self.failures, target_pfd) - int(self.demands))


def component_bounds(pool: Pool) -> list[PartBound]:
    """In the order of ``pool.names``. Evidence from elsewhere counts."""
    figures = zip(pool.names, *np.array([*pool.counts, *pool.evidence]).tolist(), strict=True)
    bounds = []
    for name, demands, failures, declared, declared_failures in figures:
        bound = part_bound(pool, [name] if demands else [], demands, failures)
        if declared:
            # Other people judged the declared demands, so only our own are discounted.
            own, formula = demands * bound.formula.detection, replace(bound.formula, detection=1.0)
            bound = PartBound(formula, max(own, failures) + declared, failures + declared_failures)
        bounds.append(bound)
    for name in set(pool.changed.homes.values()).intersection(pool.names):
        number = pool.names.index(name)
        bounds[number] = _after_change(pool, number, bounds[number])
    return bounds


def _after_change(pool: Pool, number: int, bound: PartBound) -> PartBound:
    """A component's surviving demands are those that avoid its changed functions."""
    own = {name: home for name, home in pool.changed.homes.items() if home == pool.names[number]}
    changed = replace(pool.changed, homes=own)
    entering = changed.paths.entered.dot(1.0 * (np.arange(len(pool.names)) == number))
    weights = changed.paths.repeats * entering
    weights /= weights.sum() or 1
    retested = changed.retested(pool.tested.repeats, weights)
    demands = min([bound.demands, *(one.demands / one.share for one in retested if one.demands)])
    pfd = max([bound.failures / max(bound.demands, 1), *(one.pfd for one in retested)])
    untested = float(weights @ changed.untested_paths(pool.tested.repeats))
    return PartBound(bound.formula, demands, round(demands * pfd, 9), untested)


def part_bound(pool: Pool, entered: Collection[str], demands: float, failures: float) -> PartBound:
    """For the components ``entered``, of which the worst checked decides the detection."""
    rule = plain_rule(pool)
    if pool.seeded is not None and entered:
        found = [pool.component_detection.get(name) for name in entered]
        lowers = [one.sample.lower(rule.detection_risk) if one else 0.0 for one in found]
        rule = replace(rule, detection=min(lowers))
    return PartBound(rule.classical(k=1), demands, failures)
