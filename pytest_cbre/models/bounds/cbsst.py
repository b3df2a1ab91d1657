"""Worst-case bounds on the probability of failure on demand (pfd) of k elements.

May, "Component-Based Software Reliability Analysis".
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext

from pytest_cbre.models.bounds.binomial import increasing_root, required_demands, upper_limit

MAY_MAX_K = 100


def element_count(designs: Iterable[tuple[bool, int | None]]) -> int:
    """k, from whether each entered component is stateful and the elements that it declares.

    The components that declare neither merge into one element.
    """
    apart = [elements or int(stateful) for stateful, elements in designs]
    return max(1, sum(apart) + (0 in apart))


@dataclass(frozen=True)
class ClassicalBound:
    """k times the Clopper-Pearson limit.

    A ``sequential`` one spreads the risk over every count of failures, and so holds however often
    one looks.
    """

    k: int
    risk: float
    sequential: bool = False

    def risk_at(self, failures: float) -> float:
        return self.risk / ((failures + 1) * (failures + 2)) if self.sequential else self.risk

    def pfd(self, failures: float, demands: float) -> float:
        return min(1.0, self.k * upper_limit(failures, demands, self.risk_at(failures)))

    def required(self, failures: float, target_pfd: float) -> int:
        return required_demands(failures, target_pfd / self.k, self.risk_at(failures))


@dataclass(frozen=True)
class MayBound(ClassicalBound):
    """May's Bayesian bound, with the classical one's interface. It needs ``applies``."""

    def applies(self, failures: float) -> bool:
        return failures == 0 and self.k <= MAY_MAX_K

    def pfd(self, failures: float, demands: float) -> float:
        log_risk = math.log(self.risk_at(0))
        # The sum of the pfds is at least the largest, which makes a close first guess.
        start = -math.expm1(log_risk / (demands + self.k))
        if self.k == 1:
            return start
        if _log_may_tail(self.k, demands, 1) > log_risk:
            return 1.0
        return increasing_root(lambda pfd: log_risk - _log_may_tail(self.k, demands, pfd), start)

    def required(self, failures: float, target_pfd: float) -> int:
        log_risk = math.log(self.risk_at(0))
        if _log_may_tail(self.k, 1, target_pfd) <= log_risk:
            return 1
        start = super().required(0, target_pfd)
        return math.ceil(
            increasing_root(lambda n: log_risk - _log_may_tail(self.k, n, target_pfd), start)
        )


def may_tail(k: int, demands: float, pfd: float) -> float:
    """The posterior probability that the k pfds sum to more than ``pfd``, with no failure seen."""
    return math.exp(_log_may_tail(k, demands, pfd))


def _log_may_tail(k: int, demands: float, pfd: float) -> float:
    # The terms alternate and reach e^k, so floats fail from about k = 20.
    with localcontext(Context(prec=50 + k // 2, Emin=MIN_EMIN, Emax=MAX_EMAX)):
        power, limit = Decimal(demands) + k, Decimal(pfd)
        total = sum(
            (-1) ** (k - j) * j**k * math.comb(k, j) * ((1 - limit / j).ln() * power).exp()
            for j in range(math.floor(pfd) + 1, k + 1)
        )
        return float((Decimal(total) / math.factorial(k)).ln()) if total > 0 else -1e6
