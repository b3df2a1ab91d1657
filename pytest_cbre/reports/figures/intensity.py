"""The figures from failure intensities, for a measured or a declared system."""

from __future__ import annotations

import math
from typing import Any

from pytest_cbre.models.intensity import IntensityResult
from pytest_cbre.reports.figures.numbers import figure
from pytest_cbre.reports.layout import paragraph
from pytest_cbre.text import listing


def intensity_json(result: IntensityResult) -> dict[str, Any]:
    """The ``intensity`` object. An infinite intensity, as some curves start with, is null."""
    return {
        "unit": "s",
        "independent": result.independent,
        "single": result.single,
        "actual": result.actual,
        "state_based": result.state_based,
        "system_intensity": _finite(result.system_intensity),
        "components": {
            name: {
                "intensity": _finite(component.intensity),
                "time": component.seconds,
                "reliability": component.reliability,
            }
            for name, component in result.components.items()
        },
    }


def intensity_scope(result: IntensityResult) -> str:
    return f"Only the components with an intensity count: {listing(result.components)}."


def intensity_figures(result: IntensityResult) -> list[tuple[str, str]]:
    total = result.system_intensity
    rate = f"{total:.3g} failures a second" if math.isfinite(total) else "unbounded at time 0"
    return [
        ("By running time", figure(result.actual)),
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
