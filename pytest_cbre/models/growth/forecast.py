"""What a fit says of the future, with intervals."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.search import GrowthFit, region
from pytest_cbre.models.growth.trend import constant_rate
from pytest_cbre.models.numerics.sparse import Floats


class Question(NamedTuple):
    """What the user asks of a forecast."""

    confidence: float
    mission: float
    target: float  # a failure intensity


class Estimate(NamedTuple):
    """A figure with its interval. Infinity stands for no limit."""

    value: float
    low: float
    high: float

    def mapped(self, monotone: Callable[[float], float]) -> Estimate:
        return Estimate(monotone(self.value), *sorted(map(monotone, (self.low, self.high))))


class Forecast(NamedTuple):
    """The figures of an answer. One that a model cannot give is None."""

    faults_left: Estimate | None
    intensity: Estimate | None
    reliability: Estimate | None
    time_to_target: Estimate | None
    mean_time_to_failure: Estimate | None


def likelihood_drop(confidence: float) -> float:
    """How far the log-likelihood falls at the ends of a profile interval."""
    return float(ndtri((1 - confidence) / 2)) ** 2 / 2


@np.errstate(all="ignore")
def present_intensity(fit: GrowthFit, mission: float) -> float:
    shape, volume = np.array(fit.shape)[:, None], np.array([float(fit.model.n)])
    return float(fit.model.outlook(shape, volume, mission, 1.0).intensity[0])


@np.errstate(all="ignore")
def forecast(fit: GrowthFit, question: Question, dispersion: float = 1.0) -> Forecast:
    """Profile-likelihood intervals, widened for data that scatter ``dispersion`` times too much."""
    near = region(fit, likelihood_drop(question.confidence) * dispersion)
    outlook = fit.model.outlook(
        np.column_stack([fit.shape, near.shapes]),
        np.append(fit.model.n, near.volumes),
        question.mission,
        question.target,
    )
    left, *others = (
        Estimate(float(values[0]), float(np.nanmin(values)), float(np.nanmax(values)))
        for values in outlook
    )
    if fit.model.failures_left_is_a_mean:
        left = poisson_range(left.value, outlook.failures_left[1:], near.slack)
    return Forecast(left, *others)


def poisson_range(value: float, means: Floats, slack: Floats) -> Estimate:
    """The number itself varies around its mean, by as much as each mean has likelihood to spare.

    The square root of a Poisson number has a standard deviation near one half.
    """
    roots, reach = np.sqrt(means), np.sqrt(slack / 2)
    low = np.floor(np.nanmin(np.maximum(roots - reach, 0)) ** 2)
    return Estimate(value, float(low), max(value, float(np.floor(np.nanmax(roots + reach) ** 2))))


def spanning(best: Forecast, rivals: Sequence[Forecast]) -> Forecast:
    """The best model's estimates, with intervals that hold those of its rivals too."""

    def span(*estimates: Estimate | None) -> Estimate | None:
        known = [estimate for estimate in estimates if estimate]
        return estimates[0] and Estimate(
            known[0].value, min(e.low for e in known), max(e.high for e in known)
        )

    return Forecast(*(span(*estimates) for estimates in zip(best, *rivals, strict=True)))


def constant_forecast(data: FailureData, question: Question, dispersion: float = 1.0) -> Forecast:
    """Failures that come in bursts are counted as that many fewer, over that much less time."""
    rate = Estimate(*constant_rate(data, question.confidence, dispersion))
    reliability = rate.mapped(lambda x: math.exp(-x * question.mission))
    return Forecast(None, rate, reliability, None, rate.mapped(lambda x: 1 / x if x else math.inf))
