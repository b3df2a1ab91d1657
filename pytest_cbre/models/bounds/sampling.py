"""How many demands a biased sample is worth.

Use asks for a share of its demands from each subdomain or component. The sample is worth as many
demands of real use as it could supply before the scarcest of them runs out.

That lets a small subdomain with few tests hold back all the others. So where there are subdomains,
``stratified`` gives a second bound, which takes each as it is.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pytest_cbre.models.bounds.cbsst import BoundFormula, ClassicalBound
from pytest_cbre.models.bounds.stratified import Strata
from pytest_cbre.quick_dataclass import dataclass

# The two bounds are compared as if a fair sample of the same worth had shown this many failures.
_TYPICAL_FAILURES = 2
_HIGHEST_TYPICAL_RATE = 0.2


@dataclass(frozen=True)
class Supply:
    """The demands in a subdomain, or through a component, or both; with neither, all of them.

    Wiring that is proven is a supply without end.
    """

    subdomain: str | None
    component: str | None
    share: float  # of use
    demands: float
    pfd: float  # its part of the system's estimated pfd
    function: str | None = None  # narrows the component to one function that has changed

    @property
    def worth(self) -> float:
        return self.demands / self.share

    def more_for(self, effective_demands: float) -> int:
        # The tolerance keeps 1000 * 0.7 from asking for a 701st test.
        return math.ceil(max(0, effective_demands * self.share - self.demands - 1e-9))

    def filled(self, effective_demands: float) -> Supply:
        """With the passing tests added that bring it to that worth."""
        if not (more := self.more_for(effective_demands)):
            return self
        demands = self.demands + more
        return replace(self, demands=demands, pfd=self.pfd * self.demands / demands)


@dataclass(frozen=True)
class Sample:
    """The fair sample of use that could be put together from the supplies.

    The first supply of a subdomain is the subdomain as a whole.
    """

    supplies: Sequence[Supply]
    untested_share: float = 0.0  # of use that no demand speaks for

    @property
    def limit(self) -> Supply | None:
        """Where more tests help."""
        tested = [supply for supply in self.supplies if 0 < supply.demands < math.inf]
        return min(tested, key=lambda supply: supply.worth, default=None)

    @property
    def demands(self) -> float:
        return 0.0 if (limit := self.limit) is None else limit.worth

    @property
    def failures(self) -> float:
        return self.failures_at(self.demands)

    def failures_at(self, effective_demands: float) -> float:
        """The effective failures, once passing tests have filled the sample to that worth."""
        failures = sum(
            supply.pfd * min(effective_demands, supply.worth) for supply in self.supplies
        )
        return round(failures, 9)

    def pfd_bound(self, bound: BoundFormula) -> float:
        if not self.demands:
            return 1.0
        if strata := self._strata_for(bound):
            return self._stratified_bound(strata, bound)
        return bound.pfd(self.failures, self.demands, self.untested_share)

    def pfd_bound_at(self, bound: BoundFormula, level: float, untested_share: float = 0) -> float:
        """The bound once passing tests have brought every supply to a worth of ``level``."""
        if self._has_strata(bound):
            filled = Sample([supply.filled(level) for supply in self.supplies], untested_share)
            return (filled if level else self).pfd_bound(bound)
        return bound.pfd(self.failures_at(level), level, untested_share) if level else 1.0

    def worth_under(self, bound: BoundFormula) -> float:
        """The size of the fair sample that would show as much, if nothing failed."""
        strata = self._strata_for(bound) if self.demands else None
        return max(self.demands, _fair_size(strata, bound.risk)) if strata else self.demands

    def level_for(self, bound: BoundFormula, target_pfd: float) -> int:
        """The worth that every supply must be brought to, for the bound to reach the target.

        The scarcest subdomain is always where a test does most good, under either bound.
        """
        required = self.required(bound, target_pfd)
        if not (self._has_strata(bound) and bound.detection):
            return required
        if self.pfd_bound(bound) <= target_pfd:
            return 0
        low, high = 0, required
        while self.pfd_bound_at(bound, high) > target_pfd:
            low, high = high, 2 * high
        while high - low > max(1, high // 10**9):
            middle = (low + high) // 2
            reached = self.pfd_bound_at(bound, middle) <= target_pfd
            low, high = (low, middle) if reached else (middle, high)
        return high

    def tests_for(self, bound: BoundFormula, target_pfd: float) -> int:
        """The further passing tests that reach the target."""
        return self.more_for(self.level_for(bound, target_pfd))

    def without_failures(self) -> Sample:
        return replace(self, supplies=[replace(supply, pfd=0.0) for supply in self.supplies])

    def required(self, bound: BoundFormula, target_pfd: float) -> int:
        """The size of the fair sample that reaches the target, if all further tests pass."""
        required = bound.required(self.failures, target_pfd)
        # Growing the sample uses more of a well-tested supply, and so more of its failures.
        while (more := bound.required(self.failures_at(required), target_pfd)) > required:
            required = max(more, required + required // 1000)
        return required

    def more_for(self, effective_demands: float) -> int:
        """The further tests that fill the sample to that worth."""
        return sum(_more_within(part, effective_demands) for part in self._by_subdomain.values())

    def reach(self, budget: int) -> float:
        """The most that the sample can be worth after ``budget`` more tests."""
        low, high = 0.0, max(self.demands, 1) + budget
        while self.more_for(high) <= budget:
            high *= 2
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if self.more_for(middle) <= budget else (low, middle)
        return math.floor(low * 1e6) / 1e6

    @cached_property
    def _by_subdomain(self) -> dict[str | None, list[Supply]]:
        by_subdomain: dict[str | None, list[Supply]] = defaultdict(list)
        for supply in self.supplies:
            by_subdomain[supply.subdomain].append(supply)
        return by_subdomain

    def _has_strata(self, bound: BoundFormula) -> bool:
        return isinstance(bound, ClassicalBound) and None not in self._by_subdomain

    def _strata_for(self, bound: BoundFormula) -> Strata | None:
        """None where the fair sample gives the bound.

        With no failure the stratified bound is exact. With some, it is the looser one if the tests
        are spread much as the use is. Taking whichever came out lower would give luck two chances,
        so the choice rests on the weights and the numbers of tests alone.
        """
        if not self._has_strata(bound):
            return None
        parts = [Sample(supplies) for supplies in self._by_subdomain.values()]
        sizes = [(part.supplies[0].share, part.demands) for part in parts if part.demands]
        weights, worths = np.transpose(sizes)
        strata = Strata(weights, weights * worths)
        if not self._seen_pfd:
            return strata
        rate = min(_TYPICAL_FAILURES / _fair_size(strata, bound.risk), _HIGHEST_TYPICAL_RATE)
        seen = rate * float(weights.sum())
        fair = ClassicalBound(1, bound.risk).pfd(seen * self.demands, self.demands)
        return strata if strata.limit(seen, bound.risk) < fair else None

    def _stratified_bound(self, strata: Strata, bound: BoundFormula) -> float:
        failures = sum(supply.pfd * supply.worth for supply in self.supplies if supply.pfd)
        # Each of k elements may fail at a subdomain's rate, but together at no more than 1.
        limit = strata.limit(self._seen_pfd, bound.risk_at(failures), highest_rate=1 / bound.k)
        return bound.corrected(bound.k * limit, self.untested_share)

    @cached_property
    def _seen_pfd(self) -> float:
        return sum(supply.pfd for supply in self.supplies)


def _fair_size(strata: Strata, risk: float) -> float:
    return math.log(risk) / math.log1p(-min(strata.limit(0, risk), 1 - 1e-15))


def _more_within(supplies: Sequence[Supply], effective_demands: float) -> int:
    """One test may enter many components, so their needs are not simply added.

    Tests aimed at one component each need the sum; tests drawn like real use fill all at once.
    """
    aimed = sum(
        supply.more_for(effective_demands) for supply in supplies if supply.component is not None
    )
    whole = [supply for supply in supplies if supply.component is None]
    if not whole:
        return aimed
    scarcest = min(supply.worth for supply in supplies)
    drawn = math.ceil(max(0.0, effective_demands - scarcest) * whole[0].share - 1e-9)
    return max(whole[0].more_for(effective_demands), min(aimed, drawn))
