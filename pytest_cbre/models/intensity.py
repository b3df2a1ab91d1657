"""Reliability from the time spent in components whose failure intensity changes with time.

Gokhale and Trivedi, "Dependency Characterization in Path-Based Approaches to Architecture-Based
Software Reliability Prediction". All times are in seconds.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from pytest_cbre.models.growth.curves import ExposureCurve
from pytest_cbre.models.numerics.sparse import Floats, Sparse
from pytest_cbre.models.numerics.tall import Matrix
from pytest_cbre.quick_dataclass import dataclass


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
    """A component whose mean failures are ``total`` times a curve, after ``tested`` seconds."""

    total: Any  # with a curve of array parameters, an array too
    curve: ExposureCurve
    tested: float = 0.0

    @np.errstate(all="ignore")
    def failures(self, seconds: Floats) -> Floats:
        # Microseconds after hours of testing would vanish in a difference.
        rise = np.where(
            seconds < 1e-5 * self.tested,
            np.exp(self.curve.log_slope(np.log(self.tested + seconds / 2))) * seconds,
            self.curve.between(np.log(self.tested), np.log(self.tested + seconds)),
        )
        # An overflow means that no faults are left.
        return np.where(np.isnan(rise), 0.0, self.total * rise)

    @np.errstate(all="ignore")
    def intensities(self) -> Floats:
        slope = np.exp(self.curve.log_slope(np.log(self.tested)))
        return np.where(np.isnan(slope), 0.0, self.total * slope)

    @property
    def intensity(self) -> float:
        return float(self.intensities())

    def member(self, index: int) -> GrowthCurve:
        """One of the curves that arrays of parameters describe."""
        total, *others = np.broadcast_arrays(self.total, self.curve.log_rate, self.curve.bend)
        curve = type(self.curve)(*(values[index] for values in others))
        return GrowthCurve(total[index], curve, self.tested)


@dataclass(frozen=True, kw_only=True)
class FittedCurve(GrowthCurve):
    """A curve that was fitted to failure data, and is therefore uncertain."""

    plausible: Callable[[float], GrowthCurve]  # at a confidence, those that fit nearly as well
    agrees_with_data: bool


Interval = tuple[float, float]


@dataclass(frozen=True)
class ComponentIntensity:
    """One component's part in the figures. Only a fitted curve has the last three."""

    intensity: float  # failures a second of its own running, at present
    seconds: float  # in a mean demand
    reliability: float  # over that time
    intensity_interval: Interval | None = None
    reliability_interval: Interval | None = None
    agrees_with_data: bool | None = None


@dataclass(frozen=True)
class IntensityResult:
    """The chance that no component with an intensity fails in a demand, reckoned in four ways.

    For m visits of length τ, ``independent`` is exp(-m μ(τ)), ``single`` exp(-μ(τ)) and ``actual``
    exp(-μ(m τ)), each averaged over paths. ``state_based`` is the product of the components'
    reliabilities over their mean times. ``system_intensity`` is the sum of their intensities.

    If a curve was fitted, ``actual_interval`` has every such curve at its worst, and at its best.
    """

    independent: float
    single: float
    actual: float
    state_based: float
    system_intensity: float
    components: Mapping[str, ComponentIntensity]
    confidence: float
    actual_interval: Interval | None


def analyse_intensity(
    curves: Mapping[str, IntensityCurve],
    names: Sequence[str],
    visits: Matrix,
    seconds: Sparse,
    weights: Floats,
    expected_visits: Floats | None = None,
    confidence: float = 0.99,
) -> IntensityResult:
    """``visits`` and ``seconds`` are paths by components, with a column for each of ``names``.

    ``weights`` sum to 1. ``expected_visits`` are the chain's, by default the paths' means.
    """
    paths = len(weights)
    independent, single, actual, at_worst, at_best = np.zeros((5, paths))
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
        worst = best = curve
        if isinstance(curve, FittedCurve):
            plausible = curve.plausible(confidence)
            rates, failures = plausible.intensities(), plausible.failures(np.array([usual]))
            worst, best = (plausible.member(int(i)) for i in (failures.argmax(), failures.argmin()))
            components[name] = replace(
                components[name],
                intensity_interval=(float(rates.min()), float(rates.max())),
                reliability_interval=(math.exp(-failures.max()), math.exp(-failures.min())),
                agrees_with_data=curve.agrees_with_data,
            )
        at_worst += worst.failures(time)
        at_best += best.failures(time)
    fitted = any(component.intensity_interval for component in components.values())
    return IntensityResult(
        _mean_survival(independent, weights),
        _mean_survival(single, weights),
        _mean_survival(actual, weights),
        math.prod((component.reliability for component in components.values()), start=1.0),
        math.fsum(component.intensity for component in components.values()),
        components,
        confidence,
        (_mean_survival(at_worst, weights), _mean_survival(at_best, weights)) if fitted else None,
    )


def _column(matrix: Matrix, column: int) -> Floats:
    return matrix.dot(1.0 * (np.arange(matrix.shape[1]) == column))


def _mean_survival(failures: Floats, weights: Floats) -> float:
    failure = float(weights @ -np.expm1(-failures))
    return 1 - failure if failure < 0.5 else float(weights @ np.exp(-failures))
