"""The worst pfd that the tests of each subdomain do not rule out.

Subdomain s has weight p, n demands, and an unknown failure rate θ. The weighted failure rate that
was seen is t. Chernoff's inequality says that, for any u > 0, a rate as low as t has a chance of at
most exp(u·t + Σ n·ln(1 - θ·a)), where a = 1 - exp(-u·p/n). Rates θ for which that is below the risk
are ruled out, and the bound is the largest Σ p·θ that remains, at the best u.

A small subdomain with few tests then costs at most its own weight. With no failure the best u is
infinite, and the expression is the exact chance that every test passes.
"""

from __future__ import annotations

import math

import numpy as np

from pytest_cbre.models.bounds.binomial import increasing_root
from pytest_cbre.models.numerics.sparse import Floats
from pytest_cbre.quick_dataclass import dataclass

_AS_GOOD_AS_INFINITE = 50.0  # for u·p/n


@dataclass(frozen=True)
class Strata:
    """Parts of the use that were tested apart. Their weights may sum to less than 1."""

    weights: Floats
    demands: Floats

    def limit(self, seen: float, risk: float, highest_rate: float = 1.0) -> float:
        """The bound on Σ p·θ, with t = ``seen``, if no θ can exceed ``highest_rate``."""
        most = highest_rate * float(self.weights.sum())
        if seen >= most * (1 - 1e-9):
            return most
        each = self.weights / self.demands
        if seen <= 0:
            tilts = np.full(len(each), _AS_GOOD_AS_INFINITE)
            return float(self.weights @ self._worst(tilts, math.log(risk), highest_rate)[0])

        def worst(u: float) -> tuple[Floats, Floats]:
            return self._worst(u * each, math.log(risk) - u * seen, highest_rate)

        def slope(u: float) -> float:
            """The bound's, up to a positive factor. Any u is valid, so a miss is only looser."""
            rates, logs = worst(u)
            return seen - float(self.weights @ (rates * np.exp(np.minimum(-u * each - logs, 0))))

        best = increasing_root(slope, 1 / float(self.weights @ each), precision=1e-5)
        return max(seen, float(self.weights @ worst(best)[0]))

    def _worst(self, tilts: Floats, floor: float, highest_rate: float) -> tuple[Floats, Floats]:
        """The rates θ with the largest Σ p·θ for which Σ n·ln(1 - θ·a) ≥ floor, and those logs.

        At that maximum each log is some common level plus ln(n·a/p), cut off where θ reaches 0 or
        its highest. So their sum is piecewise linear in the level, which is found exactly.
        """
        a = -np.expm1(-tilts)
        lowest = -tilts if highest_rate == 1 else np.log1p(-highest_rate * a)
        offsets = np.log(self.demands * a / self.weights)
        offsets -= offsets.min()
        # As the level falls from 0, each stratum begins to move at one corner and stops at another.
        corners = np.concatenate([offsets, offsets - lowest])
        order = np.argsort(corners, kind="stable")
        moving = np.cumsum(np.concatenate([self.demands, -self.demands])[order])[:-1]
        spent = np.append(0, np.cumsum(np.maximum(moving, 0) * np.diff(corners[order])))
        logs = np.clip(offsets - np.interp(-floor, spent, corners[order]), lowest, 0)
        return -np.expm1(logs) / a, logs
