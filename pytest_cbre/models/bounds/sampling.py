"""How many demands a biased sample is worth.

Use asks for a share of its demands from each subdomain or component. The sample is worth as many
demands of real use as it could supply before the scarcest of them runs out.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from pytest_cbre.models.bounds.cbsst import BoundFormula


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


@dataclass(frozen=True)
class Sample:
    """The fair sample of use that could be put together from the supplies."""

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
        return bound.pfd(self.failures, self.demands, self.untested_share)

    def required(self, bound: BoundFormula, target_pfd: float) -> int:
        """The effective demands that reach the target, if all further tests pass."""
        required = bound.required(self.failures, target_pfd)
        # Growing the sample uses more of a well-tested supply, and so more of its failures.
        while (more := bound.required(self.failures_at(required), target_pfd)) > required:
            required = max(more, required + required // 1000)
        return required

    def more_for(self, effective_demands: float) -> int:
        """The further tests that fill the sample to that worth."""
        by_subdomain: dict[str | None, list[Supply]] = defaultdict(list)
        for supply in self.supplies:
            by_subdomain[supply.subdomain].append(supply)
        return sum(_more_within(each, effective_demands) for each in by_subdomain.values())

    def reach(self, budget: int) -> float:
        """The most that the sample can be worth after ``budget`` more tests."""
        low, high = 0.0, max(self.demands, 1) + budget
        while self.more_for(high) <= budget:
            high *= 2
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if self.more_for(middle) <= budget else (low, middle)
        return math.floor(low * 1e6) / 1e6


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
