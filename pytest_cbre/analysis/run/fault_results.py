"""What a report can show of seeded faults. Plain data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pytest_cbre.evidence.verdicts import Draw
from pytest_cbre.quick_dataclass import dataclass


@dataclass(frozen=True)
class DetectionResult:
    """How many of the sampled tests noticed a wrong result, in the system or in one component."""

    tests_checked: int
    noticed: int
    missed: int  # with those not measured
    no_effect: int
    not_measured: int  # their work is in a child process
    unreliable: int  # they fail without a fault, and so cannot be seen to notice one
    detection: float | None
    detection_lower: float | None  # None where the bounds are not corrected


@dataclass(frozen=True)
class MissResult:
    """A seeded fault that changed what a test got, while the test passed."""

    test: str
    draw: Draw | None
    function: str
    fault: int
    file: str
    line: int
    change: str
    use_share: float  # that enters the function
    tests_passed: int | None  # all that enter the function, if none of them notices
    noticed_by: str | None  # another test, which does


@dataclass(frozen=True)
class Mutation:
    """What became of all faults, in the system or in one component."""

    faults: int
    reached: int  # lie on a line that a test runs
    caught: int  # make a test fail, in any way
    shown: int  # change the outcome or result of a test picked at random among those reaching it

    @property
    def score(self) -> float | None:
        return self.caught / self.reached if self.reached else None

    @property
    def propagation(self) -> float | None:
        return self.shown / self.reached if self.reached else None


@dataclass(frozen=True)
class FaultsResult:
    """All that seeded faults show."""

    system: DetectionResult
    lower_if_all_noticed: float
    budget_needed: str | None  # where that, and not the tests, is what makes the bound poor
    unsampled_share: float  # of the tests' weight, which has no sample and counts as missed
    components: Mapping[str, DetectionResult]
    misses: Sequence[MissResult]  # those that no test notices first, then by use
    noticed_in: Mapping[str, int]  # by function, the different faults that a test noticed
    mutation: Mutation | None
    mutation_by_component: Mapping[str, Mutation]
