"""The growth report as JSON. What has no limit is null."""

from __future__ import annotations

import math
from typing import Any

from pytest_cbre.analysis.growth.result import FittedModel, Growth, RecordCheck
from pytest_cbre.models.growth.forecast import Estimate, Forecast
from pytest_cbre.reports.growth import words
from pytest_cbre.reports.layout import json_text


def render(growth: Growth) -> str:
    return json_text({"schema": 1, **_document(growth)})


def _document(growth: Growth) -> dict[str, Any]:
    data, prior = growth.data, growth.prior
    document = {
        "failures": data.failures,
        "time": data.end,
        "unit": data.unit,
        "confidence": growth.question.confidence,
        "mission": growth.question.mission,
        "target_intensity": growth.question.target,
        "trend": growth.trend._asdict(),
        "answer": {
            "basis": growth.basis,
            "faults_left_basis": growth.counted_by,
            "rivals": growth.rivals,
            **_forecast(growth.answer),
        },
        "warnings": words.warnings(growth),
        "check": _check(growth.check),
        "constant_rate": growth.constant and _forecast(growth.constant),
        "prior": prior and {"parameters": prior.parameters, **_forecast(prior.forecast)},
        "held_out": {"failures": growth.held_out_failures, "best": growth.best_held_out},
        "models": {name: _model(model) for name, model in growth.models.items()},
        "not_fitted": growth.not_fitted,
        "notes": data.notes,
    }
    if growth.components:
        document["components"] = {name: _document(g) for name, g in growth.components.items()}
    return document


def _check(check: RecordCheck) -> dict[str, Any]:
    plot = check.u_plot
    return {
        "recent": check.recent and check.recent._asdict(),
        "misfit": check.misfit,
        "u_plot": plot
        and {"forecasts": len(plot.chances), "distance": plot.distance, "limit": plot.limit},
    }


def _model(model: FittedModel) -> dict[str, Any]:
    held_out = model.held_out and {k: _finite(v) for k, v in model.held_out._asdict().items()}
    return {
        "parameters": {name: _finite(value) for name, value in model.parameters.items()},
        "log_likelihood": model.log_likelihood,
        "aic": model.aic,
        "ranked": model.ranked,
        "same_as": model.same_as,
        "held_out": held_out,
        **_forecast(model.forecast),
    }


def _forecast(forecast: Forecast) -> dict[str, Any]:
    return {name: value and _estimate(value) for name, value in forecast._asdict().items()}


def _estimate(estimate: Estimate) -> dict[str, Any]:
    value, *ends = map(_finite, estimate)
    return {"estimate": value, "interval": ends}


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
