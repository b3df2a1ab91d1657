"""The page for reliability growth."""

from __future__ import annotations

import numpy as np

from pytest_cbre.analysis.growth.result import CONSTANT_RATE, PRIOR, Growth
from pytest_cbre.reports.growth import words
from pytest_cbre.reports.html import canvas
from pytest_cbre.reports.html.page import render_page
from pytest_cbre.reports.html.parts import Key, Page, Panel
from pytest_cbre.reports.sections import Section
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
    panels = [Panel(words.forecast_table(growth, growth.answer)), _curves(growth), _u_plot(growth)]
    if growth.prior and growth.basis != PRIOR:
        section = words.forecast_table(growth, growth.prior.forecast)
        panels.append(Panel(section._replace(title="Littlewood-Verrall with your prior")))
    if growth.components:
        panels.append(Panel(words.component_table(growth), wide=True))
    if growth.models:
        panels.append(Panel(words.model_table(growth), wide=True))
        panels.append(Panel(Section("Parameters"), facts=words.parameters(growth), wide=True))
    if reasons := words.reasons(growth):
        panels.append(Panel(Section("Not fitted", reasons), wide=True))
    return Page(
        "Reliability growth",
        [text(growth) for text in (words.verdict, words.reading, words.basis) if text(growth)],
        [panel for panel in panels if panel],
        " ".join(words.notes(growth)),
        alert=" ".join(words.warnings(growth)),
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


def _u_plot(growth: Growth) -> Panel | None:
    if (found := growth.check.u_plot) is None:
        return None
    count = len(found.chances)
    rows = np.linspace(0, count - 1, min(count, 400)).round().astype(int)
    model = "a constant rate" if growth.basis == CONSTANT_RATE else growth.basis
    outcome = "a shorter gap" if growth.data.counts is None else "more failures"
    with canvas.canvas("u-plot", 270) as drawing:
        axes, ends = drawing.axes, np.array([0.0, 1.0])
        axes.fill_between(ends, ends - found.limit, ends + found.limit, color="#f0f2f5", zorder=0)
        drawing.line(
            [0, *found.chances[rows], 1],
            [0, *(rows + 1) / count, 1],
            Key(f"Forecasts of {model}", canvas.BLUE),
            drawstyle="steps-post",
            zorder=3,
        )
        drawing.line(ends, ends, Key("True forecasts", canvas.GREY, (4, 4), 1.5))
        axes.set(xlim=(0, 1), ylim=(0, 1), ylabel="Share of forecasts")
        axes.set_xlabel(f"Chance given to {outcome}")
        side = "within" if found.distance <= found.limit else "outside"
        summary = (
            f"Over {counted(count, 'forecast')}, the line strays up to {found.distance:.2f} from "
            f"the diagonal. That is {side} the shaded {found.limit:.2f} that chance explains."
        )
        plot = drawing.plot(f"U-plot. {summary}")
    legend = (
        "Each forecast was made from earlier failures only. Above the diagonal, forecasts were too "
        "hopeful; below it, too gloomy."
    )
    return Panel(Section("How past forecasts came true (u-plot)", after=[summary, legend]), plot)
