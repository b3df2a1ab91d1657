"""Whether one sample of demands fails more often than another, or than a claim allows."""

from __future__ import annotations

import math
from typing import NamedTuple

from pytest_cbre.models.bounds.binomial import upper_limit


class Tally(NamedTuple):
    """Demands, and the failures among them."""

    demands: float = 0
    failures: float = 0

    def plus(self, other: Tally) -> Tally:
        return Tally(self.demands + other.demands, self.failures + other.failures)

    def least_pfd(self, risk: float) -> float:
        """The lower Clopper-Pearson limit, which the truth is below with probability ``risk``."""
        if not self.failures:
            return 0.0
        return 1 - upper_limit(self.demands - self.failures, self.demands, risk)


def chance_of_worse(earlier: Tally, later: Tally) -> float:
    """The chance that ``later`` gets so many of all the failures, if both fail at one rate.

    This is Fisher's exact test, one-sided. It gives 1 if ``later`` is no worse at all.
    """
    if later.failures * earlier.demands <= earlier.failures * later.demands:
        return 1.0
    failures, passes = later.failures, later.demands - later.failures
    failures_before, passes_before = earlier.failures, earlier.demands - earlier.failures
    log_first = _log_ways(failures, passes) + _log_ways(failures_before, passes_before)
    log_first -= _log_ways(failures + failures_before, passes + passes_before)
    # Each step moves one more failure into the later sample. The terms soon become negligible.
    total = term = 1.0
    while min(failures_before, passes) >= 1 and term > 1e-12 * total:
        term *= failures_before * passes / ((failures + 1) * (passes_before + 1))
        total += term
        failures, passes = failures + 1, passes - 1
        failures_before, passes_before = failures_before - 1, passes_before + 1
    return min(1.0, math.exp(log_first) * total)


def _log_ways(some: float, others: float) -> float:
    return math.lgamma(some + others + 1) - math.lgamma(some + 1) - math.lgamma(others + 1)
