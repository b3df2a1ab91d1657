"""Reliability from the time spent in components whose failure intensity changes with time.

Gokhale and Trivedi, "Dependency Characterization in Path-Based Approaches to Architecture-Based
Software Reliability Prediction". All times are in seconds.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pytest_cbre.models.numerics.sparse import Floats, Sparse, add_up


class IntensityCurve(Protocol):
    """How often a component fails as it goes on running."""

    def failures(self, seconds: Floats) -> Floats:
        """The expected failures in that much more running: μ(s + t) - μ(s) after testing for s."""

    @property
    def intensity(self) -> float:
        """Failures a second at present."""


@dataclass(frozen=True)
class ConstantRate:
    """A component that fails as often at any age."""

    intensity: float

    def failures(self, seconds: Floats) -> Floats:
        return self.intensity * seconds


@dataclass(frozen=True)
class GrowthCurve:
    """μ(t) = faults · (1 - exp(-H(rate · t))), where the family gives H."""

    family: str  # weibull (exponential at shape 1), delayed-s or log-logistic
    faults: float
    rate: float
    shape: float = 1.0
    tested: float = 0.0

    @np.errstate(all="ignore")
    def failures(self, seconds: Floats) -> Floats:
        now, span = np.array([self.rate * self.tested]), self.rate * seconds
        # Microseconds after hours of testing would vanish in a difference.
        rise = np.where(
            span < 1e-5 * now,
            self._slope(now + span / 2) * span,
            self._exponent(now + span) - self._exponent(now),
        )
        found: Floats = self.faults * np.exp(-self._exponent(now)) * -np.expm1(-rise)
        return np.where(np.isnan(found), 0.0, found)  # an overflow means that none are left

    @property
    @np.errstate(all="ignore")
    def intensity(self) -> float:
        now = np.array([self.rate * self.tested])
        left = self.faults * float(np.exp(-self._exponent(now))[0])
        return left and left * self.rate * float(self._slope(now)[0])

    def _exponent(self, x: Floats) -> Floats:
        if self.family == "delayed-s":
            return np.where(x < 1e-5, x**2 / 2 - x**3 / 3, x - np.log1p(x))
        return np.log1p(x**self.shape) if self.family == "log-logistic" else x**self.shape

    def _slope(self, x: Floats) -> Floats:
        if self.family == "delayed-s":
            return x / (1 + x)
        slope = self.shape * x ** (self.shape - 1)
        return slope / (1 + x**self.shape) if self.family == "log-logistic" else slope


@dataclass(frozen=True)
class ComponentIntensity:
    """One component's part in the figures from intensities."""

    intensity: float  # failures a second of its own running, at present
    seconds: float  # in a mean demand
    reliability: float  # over that time


@dataclass(frozen=True)
class IntensityResult:
    """The chance that no component with an intensity fails in a demand, reckoned in four ways.

    For m visits of length τ, ``independent`` is exp(-m μ(τ)), ``single`` exp(-μ(τ)) and ``actual``
    exp(-μ(m τ)), each averaged over paths. ``state_based`` is the product of the components'
    reliabilities over their mean times. ``system_intensity`` is the sum of their intensities.
    """

    independent: float
    single: float
    actual: float
    state_based: float
    system_intensity: float
    components: Mapping[str, ComponentIntensity]


def analyse_intensity(
    curves: Mapping[str, IntensityCurve],
    names: Sequence[str],
    visits: Sparse,
    seconds: Sparse,
    weights: Floats,
    expected_visits: Floats | None = None,
) -> IntensityResult:
    """``visits`` and ``seconds`` are paths by components, with a column for each of ``names``.

    ``weights`` sum to 1. ``expected_visits`` are the chain's, by default the paths' means.
    """
    paths = len(weights)
    independent, single, actual = np.zeros((3, paths))
    mean_visits, mean_seconds = visits.column_sums(weights), seconds.column_sums(weights)
    components = {}
    for column, name in enumerate(names):
        if (curve := curves.get(name)) is None:
            continue
        time, count = _column(seconds, column), np.maximum(_column(visits, column), 1)
        once = curve.failures(time / count)
        independent += count * once
        single += once
        actual += curve.failures(time)
        usual = mean_seconds[column]
        if expected_visits is not None and mean_visits[column] > 0:
            usual *= expected_visits[column] / mean_visits[column]
        reliability = math.exp(-curve.failures(np.array([usual]))[0])
        components[name] = ComponentIntensity(curve.intensity, float(usual), reliability)
    return IntensityResult(
        _mean_survival(independent, weights),
        _mean_survival(single, weights),
        _mean_survival(actual, weights),
        math.prod((component.reliability for component in components.values()), start=1.0),
        math.fsum(component.intensity for component in components.values()),
        components,
    )


def _column(matrix: Sparse, column: int) -> Floats:
    entries = matrix.where(matrix.columns == column)
    return add_up(entries.rows, entries.values, matrix.shape[0])


def _mean_survival(failures: Floats, weights: Floats) -> float:
    failure = float(weights @ -np.expm1(-failures))
    return 1 - failure if failure < 0.5 else float(weights @ np.exp(-failures))
