"""The page for reliability growth."""

from __future__ import annotations

import math

from pytest_cbre.analysis.growth_result import CONSTANT_RATE, PRIOR, FittedModel, Growth
from pytest_cbre.models.growth.forecast import Forecast
from pytest_cbre.reports import growth_words as words
from pytest_cbre.reports.details import Section
from pytest_cbre.reports.html import canvas
from pytest_cbre.reports.html.page import render_page
from pytest_cbre.reports.html.parts import Key, Page, Panel
from pytest_cbre.reports.layout import MISSING, percent
from pytest_cbre.text import counted, printable

# For the curves beside that of the answer
_STYLES = (
    (canvas.ORANGE, (7, 3)),
    (canvas.GREEN, (2, 2)),
    (canvas.PINK, (8, 3, 2, 3)),
    (canvas.RED, (4, 4)),
)


def render(growth: Growth) -> str:
    return render_page(lambda: _page(growth))


def _page(growth: Growth) -> Page:
    panels = [_curves(growth), _figures("Forecast", growth, growth.answer)]
    if growth.prior and growth.basis != PRIOR:
        panels.append(_figures("Littlewood-Verrall with your prior", growth, growth.prior.forecast))
    panels += [_components(growth), _models(growth), _parameters(growth)]
    if reasons := words.reasons(growth):
        panels.append(Panel(Section("Not fitted", reasons), wide=True))
    return Page(
        "Reliability growth",
        [words.verdict(growth), words.basis(growth)],
        [panel for panel in panels if panel],
        " ".join(words.notes(growth)),
    )


def _curves(growth: Growth) -> Panel | None:
    data, observed = growth.data, growth.observed
    if not (data.failures and data.end):
        return None
    distinct = {name: model for name, model in growth.models.items() if not model.same_as}
    others = [name for name in distinct if name != growth.basis]
    with canvas.canvas("growth", 270) as drawing:
        axes = drawing.axes
        drawing.line(
            [0, *observed.times, data.end],
            [0, *observed.failures, data.failures],
            Key("Observed", canvas.INK, width=1.5),
            drawstyle="steps-post",
            zorder=4,
        )
        if growth.basis in distinct:
            key = Key(f"{growth.basis} (the estimates)", canvas.BLUE, width=2.5)
            drawing.line(*distinct[growth.basis].curve, key, zorder=3)
        elif growth.basis == CONSTANT_RATE:
            drawing.line([0, data.end], [0, data.failures], Key("Constant rate", canvas.BLUE))
        for name, (colour, dashes) in zip(others, _STYLES, strict=False):
            drawing.line(*distinct[name].curve, Key(name, colour, dashes, 1.5))
        end = max([data.end, *(model.curve.times[-1] for model in distinct.values())])
        if end > data.end:
            axes.axvspan(data.end, end, color="#f0f2f5", zorder=0)
        axes.set(xlim=(0, end), ylim=(0, None), ylabel="Failures so far")
        axes.set_xlabel(printable(data.unit or "time").capitalize()[:50])
        axes.locator_params(axis="x", nbins=5)
        axes.locator_params(axis="y", nbins=6, integer=True)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(canvas.tick_label)
        curves = ", ".join(key.label for key in drawing.legend[1:]) or "none"
        plot = drawing.plot(
            f"Cumulative failures: {counted(data.failures, 'failure')} in "
            f"{words.duration(data.end, data.unit)}. Fitted curves: {curves}."
        )
    after = ["The shaded part is still to come."] if end > data.end else []
    if len(others) > len(_STYLES):
        after.append("Models further down the table are not drawn.")
    return Panel(
        Section("Failures and fitted curves", after=[" ".join(after)] if after else ()), plot
    )


def _interval_heading(growth: Growth) -> str:
    return f"{percent(growth.question.confidence)} interval"


def _figures(title: str, growth: Growth, forecast: Forecast) -> Panel:
    header = ["Figure", "Estimate", _interval_heading(growth)]
    return Panel(Section(title, (), header, words.answer_rows(growth, forecast)))


def _models(growth: Growth) -> Panel | None:
    rows = [_model_row(name, each) for name, each in growth.models.items() if not each.same_as]
    after = ["A lower AIC is better. A model with none cannot be compared in that way."]
    if all(each.ranked or each.same_as for each in growth.models.values()):
        after = ["A lower AIC is better."]
    if later := growth.held_out_failures:
        after.append(
            f"Held out is the log-likelihood of the last {later:,} failures under a fit to the "
            "earlier ones; higher is better."
        )
    header = ["Model", "AIC", "Held out", "Faults left", _interval_heading(growth)]
    return (
        Panel(Section("Models", (), header, rows, [" ".join(after)]), wide=True) if rows else None
    )


def _model_row(name: str, model: FittedModel) -> list[str]:
    score, left = model.held_out and model.held_out.log_likelihood, model.forecast.faults_left
    return [
        name,
        f"{model.aic:.1f}" if model.ranked else MISSING,
        MISSING if score is None else f"{score:.1f}" if score > -math.inf else "ruled out",
        words.figure(left.value) if left else MISSING,
        words.span(left),
    ]


def _parameters(growth: Growth) -> Panel | None:
    facts = [
        (
            f"{name} (the curve of {model.same_as})" if model.same_as else name,
            ", ".join(f"{key}={value:.6g}" for key, value in model.parameters.items()),
        )
        for name, model in growth.models.items()
    ]
    return Panel(Section("Parameters"), facts=facts, wide=True) if facts else None


def _components(growth: Growth) -> Panel | None:
    parts = sorted(growth.components.items(), key=lambda pair: -pair[1].data.failures)
    rows = [
        [
            name,
            f"{part.data.failures:,}",
            f"{part.data.end:,.0f}",
            part.trend.verdict.replace("-", " "),
            words.figure(rate.high, math.ceil) if (rate := part.answer.intensity) else MISSING,
        ]
        for name, part in parts
    ]
    header = ["Component", "Failures", "Demands", "Trend", "Intensity at most"]
    after = ["cbre growth --component NAME gives the full report of one."]
    return Panel(Section("Components", (), header, rows, after), wide=True) if rows else None
