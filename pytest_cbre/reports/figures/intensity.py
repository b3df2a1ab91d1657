"""The figures from failure intensities, for a measured or a declared system."""

from __future__ import annotations

import math
from typing import Any

from pytest_cbre.models.intensity import IntensityResult
from pytest_cbre.reports.figures.numbers import figure
from pytest_cbre.reports.layout import interval, paragraph, percent
from pytest_cbre.text import listing


def intensity_json(result: IntensityResult) -> dict[str, Any]:
    """The ``intensity`` object. An infinite intensity, as some curves start with, is null."""
    return {
        "unit": "s",
        "independent": result.independent,
        "single": result.single,
        "actual": result.actual,
        "actual_interval": result.actual_interval,
        "state_based": result.state_based,
        "system_intensity": _finite(result.system_intensity),
        "components": {
            name: {
                "intensity": _finite(component.intensity),
                "time": component.seconds,
                "reliability": component.reliability,
                "intensity_interval": component.intensity_interval
                and [_finite(end) for end in component.intensity_interval],
                "reliability_interval": component.reliability_interval,
                "agrees_with_data": component.agrees_with_data,
            }
            for name, component in result.components.items()
        },
    }


def intensity_scope(result: IntensityResult) -> str:
    scope = f"Only the components with an intensity count: {listing(result.components)}."
    missed = [name for name, part in result.components.items() if part.agrees_with_data is False]
    if missed:
        scope += (
            f" The fitted curve does not agree with the failure data of {listing(missed)}; "
            "`cbre growth` on that file compares the models."
        )
    return scope


def intensity_figures(result: IntensityResult) -> list[tuple[str, str]]:
    total = result.system_intensity
    rate = f"{total:.3g} failures a second" if math.isfinite(total) else "unbounded at time 0"
    actual = figure(result.actual)
    if result.actual_interval:
        actual += f" ({percent(result.confidence)} interval {interval(result.actual_interval)})"
    return [
        ("By running time", actual),
        ("If visits were independent", figure(result.independent)),
        ("If visits counted once", figure(result.single)),
        ("State-based, at mean times", figure(result.state_based)),
        ("Sum of the intensities", rate),
    ]


def intensity_lines(result: IntensityResult) -> list[str]:
    (_, actual), *others = intensity_figures(result)
    return [
        *paragraph(f"By running time, reliability is {actual}. {intensity_scope(result)}"),
        *(f"  {label.lower():<29}{text}" for label, text in others),
    ]


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
