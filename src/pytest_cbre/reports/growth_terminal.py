"""The growth report for a terminal."""

from __future__ import annotations

import math

from pytest_cbre.analysis import growth_result as result
from pytest_cbre.analysis.growth_result import FittedModel, Growth
from pytest_cbre.models.growth.forecast import Forecast
from pytest_cbre.reports import growth_words as words
from pytest_cbre.reports.layout import MISSING, paragraph, percent, table


def render(growth: Growth) -> str:
    blocks = [
        paragraph(words.verdict(growth)) + paragraph(words.basis(growth)),
        _figures(growth, growth.answer),
    ]
    if growth.prior and growth.basis != result.PRIOR:
        blocks.append(["Littlewood-Verrall with your prior:"])
        blocks[-1] += _figures(growth, growth.prior.forecast)
    if growth.components:
        blocks.append(_components(growth))
    if growth.models:
        blocks += [_models(growth), _parameters(growth)]
    if growth.not_fitted and (growth.models or growth.trend.verdict == result.GROWTH):
        blocks.append(["Not fitted", *_indented(words.reasons(growth))])
    blocks.append(paragraph(" ".join(words.notes(growth))))
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def _interval_heading(growth: Growth) -> str:
    return f"{percent(growth.question.confidence)} interval"


def _figures(growth: Growth, forecast: Forecast) -> list[str]:
    return table(["", "Estimate", _interval_heading(growth)], words.answer_rows(growth, forecast))


def _models(growth: Growth) -> list[str]:
    rows = [_model_row(name, model) for name, model in growth.models.items() if not model.same_as]
    lines = table(["Model", "AIC", "Held out", "Faults left", _interval_heading(growth)], rows)
    legend = "A lower AIC is better."
    if growth.held_out_failures:
        legend += (
            f" Held out is the log-likelihood of the last {growth.held_out_failures:,} failures "
            "under a fit to the earlier ones; higher is better."
        )
    if any(not (model.ranked or model.same_as) for model in growth.models.values()):
        legend += " The AIC of measured coverage does not compare with the others."
    return lines + paragraph(legend)


def _model_row(name: str, model: FittedModel) -> list[str]:
    held_out, left = MISSING, model.forecast.faults_left
    if model.held_out:
        score = model.held_out.log_likelihood
        held_out = f"{score:.1f}" if score > -math.inf else "ruled out"
    aic = f"{model.aic:.1f}" if model.ranked else MISSING
    return [name, aic, held_out, words.figure(left.value) if left else MISSING, words.span(left)]


def _parameters(growth: Growth) -> list[str]:
    sentences = []
    for name, model in growth.models.items():
        values = ", ".join(f"{key}={value:.6g}" for key, value in model.parameters.items())
        alias = f" (the curve of {model.same_as})" if model.same_as else ""
        sentences.append(f"{name}{alias}: {values}")
    return ["Parameters", *_indented(sentences)]


def _indented(sentences: list[str]) -> list[str]:
    return [line for sentence in sentences for line in paragraph(f"  {sentence}", "    ")]


def _components(growth: Growth) -> list[str]:
    rows = []
    for name, part in sorted(growth.components.items(), key=lambda item: -item[1].data.failures):
        intensity = part.answer.intensity
        rows.append(
            [
                name,
                f"{part.data.failures:,}",
                f"{part.data.end:,.0f}",
                part.trend.verdict.replace("-", " "),
                words.figure(intensity.high, math.ceil) if intensity else MISSING,
            ]
        )
    header = ["Component", "Failures", "Demands", "Trend", "Intensity at most"]
    return [*table(header, rows), "--component NAME gives the full report of one."]
