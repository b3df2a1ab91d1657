"""From a component's ``intensity`` settings to a curve in seconds."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.failure_data import headings
from pytest_cbre.inputs.failure_data.doubt import INTENSITY_KEYS, ReadingDoubt
from pytest_cbre.inputs.intensity import SECONDS_IN, IntensitySettings
from pytest_cbre.models.growth.curves import curve_named
from pytest_cbre.models.intensity import ConstantRate, FittedCurve, GrowthCurve, IntensityCurve


def intensity_curve(settings: IntensitySettings) -> IntensityCurve:
    """Reads and fits the failure data, if the settings name any."""
    unit = SECONDS_IN[settings.unit]
    if settings.model == "constant":
        return ConstantRate(settings.parameters["rate"] / unit)
    if settings.data:
        return _fitted_curve(settings, settings.data)
    family = curve_named(settings.model)
    total, curve = family.from_parameters(*(settings.parameters[key] for key in family.keys))
    return GrowthCurve(total, curve.with_unit(unit), (settings.tested or 0.0) * unit)


def _fitted_curve(settings: IntensitySettings, path: Path) -> FittedCurve:
    # These bring in SciPy, which no other intensity needs.
    from pytest_cbre.inputs.failure_data.reader import read_failure_data
    from pytest_cbre.models.growth import agreement, trend
    from pytest_cbre.models.growth.catalogue import fit_model
    from pytest_cbre.models.growth.forecast import likelihood_drop
    from pytest_cbre.models.growth.model import CannotFit
    from pytest_cbre.models.growth.nhpp import Nhpp
    from pytest_cbre.models.growth.search import region

    try:
        data = read_failure_data(path, **settings.reading)
        fit = fit_model(settings.model, data)
    except CannotFit as error:
        advice = "give the intensity as a constant rate"
        raise CbreError(f"{path}: {settings.model} {error}; {advice}") from None
    except ReadingDoubt as doubt:
        raise CbreError(doubt.worded(INTENSITY_KEYS)) from None
    model, given_unit = fit.model, SECONDS_IN[settings.unit]
    assert isinstance(model, Nhpp)
    unit = headings.SECONDS_IN.get(data.unit or "", given_unit)  # the file may have its own
    tested = data.end * unit if settings.tested is None else settings.tested * given_unit

    @np.errstate(all="ignore")
    def plausible(confidence: float) -> GrowthCurve:
        near = region(fit, likelihood_drop(confidence) * trend.dispersion(fit))
        totals, curves = model.scaled(near.shapes, near.volumes)
        return GrowthCurve(totals, curves.with_unit(unit), tested)

    recent = agreement.recent_stretch(data, fit.expected_failures)
    misfit = agreement.misfit(data, fit.expected_failures, fit.size)
    total, curve = model.scaled(fit.shape, model.n)
    return FittedCurve(
        total,
        curve.with_unit(unit),
        tested,
        plausible=plausible,
        agrees_with_data=not (misfit or (recent and recent.surprising)),
    )
