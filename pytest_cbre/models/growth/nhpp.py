"""Non-homogeneous Poisson processes, whose mean number of failures by time t is a * c(t).

Goel and Okumoto, Musa's basic model, the delayed S-shaped model and the enhanced NHPP differ only
in the curve c and in how they name its parameters.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import gammaln

from pytest_cbre.models.growth.curves import ExposureCurve, PowerLaw
from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.model import NEAR_ZERO, CannotFit, GrowthModel, Outlook, Shape
from pytest_cbre.models.numerics.sparse import Floats

_LOG_NEVER = math.log(1e9)  # so many times the time observed


class Nhpp(GrowthModel):
    """Failures come at random, at a rate that follows a curve through time."""

    failures_left_is_a_mean = True

    def __init__(self, data: FailureData, curve: ExposureCurve) -> None:
        super().__init__(data)
        self.curve = curve
        self.bounds = curve.bounds
        with np.errstate(divide="ignore"):
            self._log_times = np.log(data.times / data.end)
        if data.counts is None:
            if data.times[0] == 0 and not curve.allows_failure_at_zero:
                raise CannotFit("cannot use a failure at time 0")
            self._constant = -self.n * math.log(data.end)
        else:
            if len(data.counts) <= len(self.bounds) + 1:
                raise CannotFit("needs more intervals than it has parameters")
            struck = data.counts > 0
            self._counts = data.counts[struck]
            self._log_starts = np.append(-np.inf, self._log_times[:-1])[struck]
            self._log_times = self._log_times[struck]
            self._constant = -float(gammaln(self._counts + 1).sum())

    def shape_term(self, shape: Shape) -> float:
        if self.data.counts is None:
            term = self.curve.log_slope(shape, self._log_times).sum()
        else:
            shares = self._between(shape, self._log_starts, self._log_times)
            # The floor keeps a slope for the search where shares underflow.
            term = (self._counts * np.log(np.maximum(shares, 1e-300))).sum()
        return float(term - self.n * np.log(self.curve.found(shape, 0.0)) + self._constant)

    def objection(self, dimension: int, side: int) -> str:
        if isinstance(self.curve, PowerLaw):
            if side == 1:
                return "finds no fall in the failure intensity"
        elif (dimension, side) == (0, 0):
            return "has no finite fit: nothing shows the faults running out"
        return "has no finite fit: the failures are too close together"

    def parameters(self, shape: Shape) -> dict[str, float]:
        total = self.n / float(self.curve.found(shape, 0.0))
        return self.curve.parameters(shape, total, self.data.end)

    def mean_failures(self, shape: Shape, times: Floats) -> Floats:
        found = self.curve.found(shape, np.log(times / self.data.end))
        return np.asarray(self.n * found / self.curve.found(shape, 0.0))

    def outlook(self, shapes: Floats, volumes: Floats, mission: float, target: float) -> Outlook:
        end, curve = self.data.end, self.curve
        totals = volumes / curve.found(shapes, 0.0)
        in_mission = totals * self._between(shapes, 0.0, math.log1p(mission / end))
        return Outlook(
            np.where(shapes[0] <= NEAR_ZERO, np.inf, totals * curve.left(shapes, 0.0)),
            totals * np.exp(curve.log_slope(shapes, 0.0)) / end,
            np.exp(-in_mission),
            end * np.expm1(self._log_time_of_slope(shapes, np.log(target * end / totals))),
        )

    def log_likelihood_of(self, shape: Shape, longer: FailureData) -> float:
        log_times = np.log(longer.times / self.data.end)
        total = self.n / self.curve.found(shape, 0.0)
        if longer.counts is None:
            terms = self.curve.log_slope(shape, log_times) + np.log(total / self.data.end)
        else:
            means = total * self._between(shape, np.append(-np.inf, log_times[:-1]), log_times)
            terms = longer.counts * np.log(np.where(longer.counts > 0, means, 1.0))
            terms -= gammaln(longer.counts + 1)
        return float(terms.sum() - self.mean_failures(shape, np.array([longer.end]))[0])

    @np.errstate(invalid="ignore")
    def _between(self, shape: Any, log_starts: Any, log_ends: Any) -> Any:
        """The rise of the curve, taken from whichever side loses no digits."""
        left = self.curve.left(shape, log_starts)
        return np.where(
            left < 0.5,
            left - self.curve.left(shape, log_ends),
            self.curve.found(shape, log_ends) - self.curve.found(shape, log_starts),
        )

    def _log_time_of_slope(self, shapes: Floats, log_slope: Floats) -> Floats:
        """The first time, from now on, after which the slope stays at or below the one given."""
        low = np.log(np.maximum(self.curve.peak(shapes), np.ones(len(log_slope))))
        high: Floats = np.full(len(log_slope), _LOG_NEVER)
        met = self.curve.log_slope(shapes, low) <= log_slope
        for _ in range(50):
            middle = (low + high) / 2
            above = self.curve.log_slope(shapes, middle) > log_slope
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        endless = (high >= _LOG_NEVER) | ((shapes[0] <= NEAR_ZERO) & (high > _LOG_NEVER / 2))
        return np.where(met, 0.0, np.where(endless, np.inf, high))
