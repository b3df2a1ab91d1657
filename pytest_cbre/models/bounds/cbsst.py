"""Worst-case bounds on the probability of failure on demand (pfd) of k elements.

May, "Component-Based Software Reliability Analysis".
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from typing import ClassVar

from pytest_cbre.models.bounds.binomial import increasing_root, required_demands, upper_limit
from pytest_cbre.quick_dataclass import dataclass


def element_count(designs: Iterable[tuple[bool, int | None]]) -> int:
    """k, from whether each entered component is stateful and the elements that it declares.

    The components that declare neither merge into one element.
    """
    apart = [elements or int(stateful) for stateful, elements in designs]
    return max(1, sum(apart) + (0 in apart))


@dataclass(frozen=True)
class BoundFormula(ABC):
    """Turns counts into a bound on the pfd, and a target back into counts.

    Every bound goes through ``corrected`` and every required count through ``required``, so a
    correction that holds for all belongs in those two. A ``sequential`` bound spreads the risk over
    every count of failures, and so holds however often one looks.

    Tests see only the failures that they notice. If they notice at least the share ``detection``
    of wrong results, the true pfd is at most the bound on the noticed ones divided by it.
    """

    name: ClassVar[str]  # as the configuration and the JSON report spell it

    k: int
    risk: float
    sequential: bool = False
    detection: float = 1.0

    def risk_at(self, failures: float) -> float:
        return self.risk / ((failures + 1) * (failures + 2)) if self.sequential else self.risk

    def pfd(self, failures: float, demands: float, untested_share: float = 0.0) -> float:
        return self.corrected(self._limit(failures, demands), untested_share)

    def corrected(self, noticed_pfd: float, untested_share: float) -> float:
        """The share of use that no demand speaks for is taken to fail."""
        if not self.detection:
            return 1.0
        return min(1.0, untested_share + noticed_pfd / self.detection)

    def required(self, failures: float, target_pfd: float) -> int:
        """The fewest demands, ``failures`` among them, that show the target.

        With no detection no count is enough. The answer is then the least that it could be.
        """
        return self._demands_for(failures, target_pfd * (self.detection or 1))

    @abstractmethod
    def _limit(self, failures: float, demands: float) -> float: ...

    @abstractmethod
    def _demands_for(self, failures: float, pfd: float) -> int: ...


class ClassicalBound(BoundFormula):
    """k times the Clopper-Pearson limit."""

    name = "classical"

    def _limit(self, failures: float, demands: float) -> float:
        return self.k * upper_limit(failures, demands, self.risk_at(failures))

    def _demands_for(self, failures: float, pfd: float) -> int:
        return required_demands(failures, pfd / self.k, self.risk_at(failures))


class MayBound(BoundFormula):
    """May's Bayesian bound. It holds only where nothing has failed: ``BoundRule`` sees to that."""

    name = "may"

    def _limit(self, failures: float, demands: float) -> float:
        log_risk = math.log(self.risk_at(0))
        # The sum of the pfds is at least the largest, which makes a close first guess.
        start = -math.expm1(log_risk / (demands + self.k))
        if self.k == 1:
            return start
        if _log_may_tail(self.k, demands, 1) > log_risk:
            return 1.0
        return increasing_root(lambda pfd: log_risk - _log_may_tail(self.k, demands, pfd), start)

    def _demands_for(self, failures: float, pfd: float) -> int:
        log_risk = math.log(self.risk_at(0))
        if _log_may_tail(self.k, 1, pfd) <= log_risk:
            return 1
        start = required_demands(0, pfd / self.k, self.risk_at(0))
        return math.ceil(increasing_root(lambda n: log_risk - _log_may_tail(self.k, n, pfd), start))


def _log_may_tail(k: int, demands: float, pfd: float) -> float:
    """ln of the posterior chance that the k pfds sum to more than ``pfd``, with no failure seen."""
    # The terms alternate and reach e^k, so floats fail from about k = 20.
    with localcontext(Context(prec=50 + k // 2, Emin=MIN_EMIN, Emax=MAX_EMAX)):
        power, limit = Decimal(demands) + k, Decimal(pfd)
        total = sum(
            (-1) ** (k - j) * j**k * math.comb(k, j) * ((1 - limit / j).ln() * power).exp()
            for j in range(math.floor(pfd) + 1, k + 1)
        )
        return float((Decimal(total) / math.factorial(k)).ln()) if total > 0 else -1e6
