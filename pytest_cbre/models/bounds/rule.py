"""Which bound applies, the classical one or May's. This is decided here and nowhere else."""

from __future__ import annotations

from pytest_cbre.models.bounds.cbsst import BoundFormula, ClassicalBound, MayBound
from pytest_cbre.quick_dataclass import dataclass

MAY_MAX_K = 100

TOO_MANY_ELEMENTS = f"does not apply above k = {MAY_MAX_K}"


def may_obstacle(k: int, failures: float) -> str | None:
    """What rules out May's bound, in words that follow its name."""
    if k > MAY_MAX_K:
        return TOO_MANY_ELEMENTS
    return "does not apply once anything has failed" if failures else None


@dataclass(frozen=True)
class BoundRule:
    """The terms on which bounds are made. Every formula in use comes from one of these."""

    risk: float  # that a bound is wrong
    sequential: bool = False
    prefer_may: bool = False
    # A lower limit on the share of wrong results that tests notice; None where it is taken as 1.
    # The limit may be wrong too, so it has had half of the risk: see ``detection_risk``.
    detection: float | None = None

    @property
    def detection_risk(self) -> float:
        return self.risk / 2

    def chosen(self, k: int, failures: float) -> BoundFormula:
        may = self.may(k, failures) if self.prefer_may else None
        return may or self.classical(k)

    def classical(self, k: int) -> BoundFormula:
        return self._formula(ClassicalBound, k)

    def may(self, k: int, failures: float) -> BoundFormula | None:
        return None if may_obstacle(k, failures) else self._formula(MayBound, k)

    def _formula(self, kind: type[BoundFormula], k: int) -> BoundFormula:
        if self.detection is None:
            return kind(k, self.risk, self.sequential)
        return kind(k, self.risk - self.detection_risk, self.sequential, self.detection)
