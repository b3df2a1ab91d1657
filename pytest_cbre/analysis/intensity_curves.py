"""From a component's ``intensity`` settings to a curve in seconds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.failure_data.doubt import INTENSITY_KEYS, ReadingDoubt
from pytest_cbre.inputs.intensity import SECONDS_IN, IntensitySettings
from pytest_cbre.models.intensity import ConstantRate, GrowthCurve, IntensityCurve


def intensity_curve(settings: IntensitySettings) -> IntensityCurve:
    """Reads and fits the failure data, if the settings name any."""
    unit = SECONDS_IN[settings.unit]
    if settings.model == "constant":
        return ConstantRate(settings.parameters["rate"] / unit)
    if settings.data is None:
        curve = _growth_curve(settings.model, settings.parameters, unit)
    else:
        curve = _fitted_curve(settings.model, settings.data, settings.reading, unit)
    return curve if settings.tested is None else replace(curve, tested=settings.tested * unit)


def _growth_curve(model: str, parameters: Mapping[str, float], unit: float) -> GrowthCurve:
    if "nu0" in parameters:
        faults, rate = parameters["nu0"], parameters["lambda0"] / parameters["nu0"]
    else:
        faults, rate = parameters["a"], parameters["b"]
    family = {"delayed-s": "delayed-s", "enhpp-log-logistic": "log-logistic"}.get(model, "weibull")
    return GrowthCurve(family, faults, rate / unit, parameters.get("k", 1.0))


def _fitted_curve(model: str, path: Path, reading: Mapping[str, Any], unit: float) -> GrowthCurve:
    # These bring in scipy, which no other intensity needs.
    from pytest_cbre.inputs.failure_data import headings
    from pytest_cbre.inputs.failure_data.reader import read_failure_data
    from pytest_cbre.models.growth.catalogue import fit_model
    from pytest_cbre.models.growth.model import CannotFit

    try:
        data = read_failure_data(path, **reading)
        parameters = fit_model(model, data).parameters
    except CannotFit as error:
        raise CbreError(f"{path}: {model} {error}; give the intensity as a constant rate") from None
    except ReadingDoubt as doubt:
        raise CbreError(doubt.worded(INTENSITY_KEYS)) from None
    if data.unit:  # the file has dates, or names its own unit
        unit = headings.SECONDS_IN[data.unit]
    return replace(_growth_curve(model, parameters, unit), tested=data.end * unit)
