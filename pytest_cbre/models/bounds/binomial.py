"""Exact limits on a probability of failure, from counts that need not be whole.

This uses the standard library alone: statistical tests need it before the last test has run, and
importing scipy.special would cost a short session more than its tracing does.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache

_TINY = 1e-300


@lru_cache(maxsize=4096)
def upper_limit(failures: float, demands: float, risk: float) -> float:
    """The one-sided Clopper-Pearson limit, which the truth exceeds with probability ``risk``."""
    if failures >= demands:
        return 1.0
    if failures == 0:
        return -math.expm1(math.log(risk) / demands)
    # The search runs on -ln(1 - p), which keeps its precision at both ends.
    a, b, log_risk = failures + 1, demands - failures, math.log(risk)

    def excess(hazard: float) -> float:
        return log_risk - _log_beta_tail(a, b, hazard)

    return -math.expm1(-increasing_root(excess, -log_risk / demands))


@lru_cache(maxsize=4096)
def required_demands(failures: float, pfd: float, risk: float) -> int:
    """The fewest demands, ``failures`` among them, whose upper limit is at most ``pfd``."""
    hazard, log_risk = -math.log1p(-pfd), math.log(risk)
    passes = -log_risk / hazard
    if failures:
        passes = increasing_root(
            lambda b: log_risk - _log_beta_tail(failures + 1, b, hazard), passes
        )
    return math.ceil(failures + passes)


def wilson_half_width(failures: int, demands: int, z: float) -> float:
    """Unlike the normal interval's, it is not zero when nothing has failed."""
    spread = math.sqrt(failures * (demands - failures) / demands + z * z / 4)
    return z * spread / (demands + z * z)


def increasing_root(
    function: Callable[[float], float], start: float, precision: float = 1e-13
) -> float:
    """Where an increasing function of a positive number reaches zero, never short of it."""
    low = high = start
    at_low = at_high = function(start)
    while at_low > 0:
        high, at_high, low = low, at_low, low / 2
        at_low = function(low)
    while at_high <= 0:
        low, at_low, high = high, at_high, high * 2
        at_high = function(high)
    moved = 0
    # The Illinois form of false position: halving the value at a stuck end makes both converge.
    for _ in range(200):
        if high - low <= precision * high:
            break
        middle = high - at_high * (high - low) / (at_high - at_low)
        if not low < middle < high:
            middle = (low + high) / 2
        value = function(middle)
        if value == 0:
            return middle
        if value > 0:
            high, at_high, at_low, moved = middle, value, at_low / (2 if moved > 0 else 1), 1
        else:
            low, at_low, at_high, moved = middle, value, at_high / (2 if moved < 0 else 1), -1
    return high


def _log_beta_tail(a: float, b: float, hazard: float) -> float:
    """ln P(X > p) for X ~ Beta(a, b), where p = 1 - exp(-hazard)."""
    p = -math.expm1(-hazard)
    front = a * math.log(p) - b * hazard - _log_beta(a, b)
    if p < (a + 1) / (a + b + 2):
        below = math.exp(front) * _continued_fraction(a, b, p) / a
        return math.log(max(1 - below, _TINY))
    if p < 1e-4:
        return front + _log_tail_by_series(a, b, p)
    return front + math.log(_continued_fraction(b, a, math.exp(-hazard)) / b)


def _log_tail_by_series(a: float, b: float, p: float) -> float:
    """The tail over its front factor for a small p, whose digits 1 - p would lose.

    Each term steps ``a`` down by one, as in a binomial sum; a fraction of ``a`` may remain.
    """
    total, term = 0.0, 1 / (p * (a + b - 1))
    while a > 1:
        total += term
        a -= 1
        if term < 1e-17 * total:
            return math.log(total)
        term *= a / (p * (a + b - 1))
    # What remains is the tail for a <= 1: with so small a p, an incomplete gamma function.
    x = -(b + (a - 1) / 2) * math.log1p(-p)
    rest = 0.0
    for n in range(200, 0, -1):
        rest = n * (a - n) / (x + 2 * n + 1 - a + rest)
    scale = (a + b - 1) / (b + (a - 1) / 2)
    return math.log(total + term * scale * x / (x + 1 - a + rest))


def _log_beta(a: float, b: float) -> float:
    small, large = sorted((a, b))
    if large < 1e4:
        return math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    # Stirling's series for ln Γ(small + large) - ln Γ(large), where subtracting would cancel.
    rise = (large - 0.5) * math.log1p(small / large) + small * (math.log(a + b) - 1)
    return math.lgamma(small) - rise + small / (12 * large * (a + b))


def _continued_fraction(a: float, b: float, x: float) -> float:
    """The incomplete beta function's continued fraction (DLMF 8.17.22), by Lentz's method."""
    ratio, inverse, value = 1.0, 0.0, 1.0
    for step in range(1, 1_000_000):
        m = step // 2
        top = -(a + m) * (a + b + m) if step % 2 else m * (b - m)
        term = top * x / ((a + step - 1) * (a + step))
        inverse = 1 / ((1 + term * inverse) or _TINY)
        ratio = (1 + term / ratio) or _TINY
        value *= ratio * inverse
        if step % 2 and abs(ratio * inverse - 1) < 1e-15:
            break
    return 1 / value
