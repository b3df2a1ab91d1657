"""From a component's ``intensity`` settings to a curve in seconds."""

from __future__ import annotations

from collections.abc import Mapping

from pytest_cbre.config.intensity import SECONDS_IN, IntensitySettings
from pytest_cbre.models.intensity import ConstantRate, Curve, GrowthCurve


def intensity_curve(settings: IntensitySettings) -> Curve:
    """Reads and fits the failure data, if the settings name any."""
    unit, parameters, tested = SECONDS_IN[settings.unit], settings.parameters, settings.tested
    if settings.model == "constant":
        return ConstantRate(parameters["rate"] / unit)
    return _growth_curve(settings.model, parameters, unit, tested or 0.0)


def _growth_curve(model: str, parameters: Mapping[str, float], unit: float, tested: float) -> Curve:
    if model == "musa-basic":
        faults, rate = parameters["nu0"], parameters["lambda0"] / parameters["nu0"]
    else:
        faults, rate = parameters["a"], parameters["b"]
    family = {"delayed-s": "delayed-s", "enhpp-log-logistic": "log-logistic"}.get(model, "weibull")
    return GrowthCurve(family, faults, rate / unit, parameters.get("shape", 1.0), tested * unit)
