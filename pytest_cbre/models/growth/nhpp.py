"""Non-homogeneous Poisson processes, whose mean number of failures by time t is total * c(t).

They differ only in the curve c. Here time is in units of the time observed.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import gammaln

from pytest_cbre.models.growth.curves import ExposureCurve
from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.model import MANY_ROWS, CannotFit, GrowthModel, Outlook, Shape
from pytest_cbre.models.numerics.condense import condense
from pytest_cbre.models.numerics.sparse import Floats

_LOG_NEVER = math.log(1e9)  # so many times the time observed
_NARROW = 2e-3  # of the time at its end: over such an interval every curve is nearly straight


class Nhpp(GrowthModel):
    """Failures come at random, at a rate that follows a curve through time."""

    failures_left_is_a_mean = True

    @np.errstate(divide="ignore")
    def __init__(self, data: FailureData, family: type[ExposureCurve]) -> None:
        super().__init__(data)
        self.family, self.bounds = family, family.bounds
        # The likelihood has a term for each failure at a known moment, and for each interval.
        ends = data.times / data.end
        if data.counts is None:
            if data.times[0] == 0 and not family.allows_failure_at_zero:
                raise CannotFit("cannot use a failure at time 0")
            moments, weights, self._counts = ends, np.ones(self.n), np.zeros(0)
            self._constant = -self.n * math.log(data.end)
        else:
            if len(data.counts) <= len(self.bounds) + 1:
                raise CannotFit("needs more intervals than it has parameters")
            lengths = data.gaps / data.end
            narrow = (data.counts > 0) & (lengths < _NARROW * ends) & (len(ends) > MANY_ROWS)
            wide = (data.counts > 0) & ~narrow
            moments, weights = (ends - lengths / 2)[narrow], data.counts[narrow]
            self._counts = data.counts[wide]
            self._log_intervals = np.log(np.append(0.0, ends[:-1])[wide]), np.log(ends[wide])
            self._constant = float(
                weights @ np.log(lengths[narrow]) - gammaln(data.counts + 1).sum()
            )
        if len(moments) > MANY_ROWS:
            # A cell is narrow both in time and in its share of the failures.
            by_time = np.floor(np.log(np.maximum(moments, 1e-300)) / 0.05)
            by_rank = np.arange(len(moments)) * 300 // len(moments)
            (moments,), weights = condense(moments[None], weights, by_time + by_rank)
        self._log_moments, self._weights = np.log(moments), weights

    def shape_term(self, shape: Shape) -> float:
        curve = self.family.from_shape(shape)
        term = self._constant - self.n * np.log(curve.found(0.0))
        if len(self._weights):
            term += (self._weights * curve.log_slope(self._log_moments)).sum()
        if len(self._counts):
            # The floor keeps a slope for the search where shares underflow.
            shares = np.maximum(curve.between(*self._log_intervals), 1e-300)
            term += (self._counts * np.log(shares)).sum()
        return float(term)

    def objection(self, dimension: int, side: int) -> str | None:
        return self.family.objection(dimension, side)

    def scaled(self, shape: Any, volume: Any) -> tuple[Any, ExposureCurve]:
        """The total and the curve, in the data's own unit of time."""
        curve = self.family.from_shape(shape)
        return volume / curve.found(0.0), curve.with_unit(self.data.end)

    def parameters(self, shape: Shape) -> dict[str, float]:
        total, curve = self.scaled(shape, self.n)
        return curve.parameters(float(total))

    def mean_failures(self, shape: Shape, times: Floats) -> Floats:
        total, curve = self.scaled(shape, self.n)
        return np.asarray(total * curve.found(np.log(times)))

    def expected_failures(self, shape: Shape, record: FailureData, times: Floats) -> Floats:
        return self.mean_failures(shape, times)

    def outlook(self, shapes: Floats, volumes: Floats, mission: float, target: float) -> Outlook:
        end, curve = self.data.end, self.family.from_shape(shapes)
        totals, endless = volumes / curve.found(0.0), self.family.is_endless(shapes)
        log_wait = _log_time_of_slope(curve, np.log(target * end / totals))
        never = (log_wait >= _LOG_NEVER) | (endless & (log_wait > _LOG_NEVER / 2))
        intensity = totals * np.exp(curve.log_slope(0.0)) / end
        return Outlook(
            np.where(endless, np.inf, totals * curve.left(0.0)),
            intensity,
            np.exp(-totals * curve.between(0.0, math.log1p(mission / end))),
            np.where(never, np.inf, end * np.expm1(log_wait)),
            1 / intensity,
        )

    def log_likelihood_of(self, shape: Shape, longer: FailureData) -> float:
        total, curve = self.scaled(shape, self.n)
        log_times = np.log(longer.times)
        if longer.counts is None:
            terms = curve.log_slope(log_times) + np.log(total)
        else:
            means = total * curve.between(np.append(-np.inf, log_times[:-1]), log_times)
            terms = longer.counts * np.log(np.where(longer.counts > 0, means, 1.0))
            terms -= gammaln(longer.counts + 1)
        return float(terms.sum() - total * curve.found(math.log(longer.end)))


def _log_time_of_slope(curve: ExposureCurve, log_slope: Floats) -> Floats:
    """The first time, from now on, after which the slope stays at or below the one given."""
    low = np.log(np.maximum(curve.peak(), np.ones(len(log_slope))))
    high: Floats = np.full(len(log_slope), _LOG_NEVER)
    met = curve.log_slope(low) <= log_slope
    for _ in range(50):
        middle = (low + high) / 2
        above = curve.log_slope(middle) > log_slope
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return np.where(met, 0.0, high)
