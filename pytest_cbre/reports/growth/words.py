"""The sentences and figures of a growth report, in whatever format it is laid out."""

from __future__ import annotations

import math
from collections.abc import Callable

from pytest_cbre.analysis.growth import result
from pytest_cbre.analysis.growth.result import FittedModel, Growth
from pytest_cbre.models.growth import agreement
from pytest_cbre.models.growth.catalogue import FEWEST_FAILURES
from pytest_cbre.models.growth.data import DEMANDS
from pytest_cbre.models.growth.forecast import Estimate, Forecast
from pytest_cbre.reports import layout
from pytest_cbre.reports.sections import Section
from pytest_cbre.text import counted, listing

NO_LIMIT = "no limit"
_CLUSTERED = 1.5  # times the lasting rate, from which that of the mission needs a word


def figure(value: float, rounding: Callable[[float], int] = round, digits: int = 3) -> str:
    if math.isinf(value):
        return NO_LIMIT
    if value < 1e-300:
        return "0"
    step = 10.0 ** (math.floor(math.log10(value)) - digits + 1)
    rounded = rounding(round(value / step, 9)) * step
    return f"{rounded:,.{9 if 1 <= rounded < 1e9 else digits}g}"


def span(estimate: Estimate | None) -> str:
    """An interval, rounded outwards."""
    if estimate is None or math.isinf(estimate.low):
        return layout.MISSING
    return f"{figure(estimate.low, math.floor)} to {figure(estimate.high, math.ceil)}"


def duration(value: float, unit: str | None) -> str:
    unit = unit or "time units"
    return f"{figure(value, digits=6)} {unit.removesuffix('s') if value == 1 else unit}"


def verdict(growth: Growth) -> str:
    data, trend = growth.data, growth.trend
    seen = f"{counted(data.failures, 'failure')} in {duration(data.end, data.unit)}"
    if trend.laplace is None or trend.p_value is None:
        if not data.end:
            return "There are no failure data yet."
        if data.failures >= FEWEST_FAILURES:
            return f"One interval cannot show a trend ({seen})."
        return f"Too few failures to show a trend: {seen}; that takes {FEWEST_FAILURES} or more."
    p_value = 1 - trend.p_value if trend.verdict == result.DECAY else trend.p_value
    chance = "p<0.0001" if p_value < 1e-4 else f"p={p_value:.2g}"
    opening = {
        result.GROWTH: "Reliability is growing",
        result.RECENT_GROWTH: "Reliability has grown of late: a fitted curve shows it, though the "
        "record as a whole does not",
        result.DECAY: "No growth: failures are becoming more frequent",
        result.NO_GROWTH: "No growth is shown at "
        f"{layout.percent(growth.question.confidence)} confidence",
    }
    return f"{opening[trend.verdict]} ({seen}; Laplace statistic {trend.laplace:.2f}, {chance})."


def reading(growth: Growth) -> str:
    """How the source was read, and what that assumed."""
    return " ".join(growth.data.notes)


def warnings(growth: Growth) -> list[str]:
    """Where the record contradicts what the figures rest on."""
    check, fitted = growth.check, growth.basis in growth.models
    model = growth.basis if fitted else "a constant rate"
    said = []
    if check.recent and check.recent.surprising:
        more = check.recent.seen > check.recent.expected
        said.append(
            f"The recent failures lie outside what {model} predicts: {_lately(growth)}. "
            f"The failure rate below is likely to be too {'low' if more else 'high'}"
            + ("; its interval is widened to hold the recent rate." if fitted else ".")
        )
    if check.misfit:
        how = {
            agreement.COURSE: f"the rate rises or falls where that of {model} does not",
            agreement.GAPS: f"the gaps between failures are not spread as {model} expects",
            agreement.BURSTS: f"failures come in bursts that {model} does not explain",
        }[check.misfit]
        if check.fitting:
            said.append(f"The record fits {listing(check.fitting)}, but {how}.")
        else:
            opening = "No model fits" if growth.models else "A constant rate does not fit"
            said.append(f"{opening} this record: {how}. Take the figures below as rough.")
    return said


def _lately(growth: Growth) -> str:
    recent, unit = growth.check.recent, growth.data.unit
    assert recent is not None
    return (
        f"the last {duration(float(f'{recent.length:.3g}'), unit)} had "
        f"{counted(recent.seen, 'failure')} ({figure(recent.seen / recent.length)} per "
        f"{_singular(unit)}), against {figure(recent.expected)} expected"
    )


def _singular(unit: str | None) -> str:
    return (unit or "time unit").removesuffix("s")


def basis(growth: Growth) -> str:
    """What the figures of the answer rest on."""
    if growth.basis == result.PRIOR:
        return "These figures are Littlewood-Verrall's, from your prior and the data so far."
    if growth.basis == result.CONSTANT_RATE:
        return {
            result.GROWTH: "But no model has a finite fit, so these figures are for a constant "
            "rate. The present rate is likely to be lower.",
            result.DECAY: "These figures are for a constant rate. The present rate is likely to be "
            "higher.",
        }.get(growth.trend.verdict, "These figures are for a constant rate: the average so far.")
    first = next(iter(growth.models))
    words = f"{first} fits best by AIC"
    if growth.best_held_out:
        who = "and" if growth.best_held_out == first else f"and {growth.best_held_out}"
        words += f", {who} best predicts the last {growth.held_out_failures:,} failures"
    elif growth.held_out_failures:
        words += f"; none stands out at predicting the last {growth.held_out_failures:,} failures"
    if first != growth.basis:
        words += f". As {first} expects no failure ever again, the next best is used"
    words += f". The estimates are from {growth.basis}"
    if growth.counted_by != growth.basis:
        words += f", and faults left from {growth.counted_by}, the best that counts them"
    if growth.rivals:
        words += f"; the intervals also allow for {listing(growth.rivals, 8)}"
    return words + "."


def _interval_heading(growth: Growth) -> str:
    return f"{layout.percent(growth.question.confidence)} interval"


def forecast_table(growth: Growth, forecast: Forecast) -> Section:
    """The name, estimate and interval of each figure."""
    unit, question = growth.data.unit, growth.question
    left, intensity, reliability, wait, gap = forecast
    rows = []
    if left:
        rows.append(["Faults left", figure(left.value), span(left)])
    if intensity:
        rows.append([f"Failures per {_singular(unit)}", figure(intensity.value), span(intensity)])
    if gap:
        rows.append([f"Mean {unit or 'time'} to next failure", figure(gap.value), span(gap)])
    if reliability:
        # A known failure that goes on failing is no event in a project's history.
        lead = "No new failure in" if unit == DEMANDS else "Reliability over"
        name = f"{lead} {duration(question.mission, unit)}"
        rows.append([name, layout.estimate(reliability.value), layout.interval(reliability[1:])])
    if wait:
        name = f"More {unit or 'time'} to reach intensity {question.target:g}"
        rows.append([name, figure(wait.value), span(wait)])
    after = []
    if intensity and gap and _CLUSTERED < intensity.value * gap.value < math.inf:
        after.append(
            "The risk is highest just after a failure, so that rate holds only for the mission. "
            f"Over a longer time, expect about {figure(1 / gap.value, digits=2)} per "
            f"{_singular(unit)}."
        )
    if forecast is growth.answer and (recent := growth.check.recent) and not recent.surprising:
        after.append(f"For comparison, {_lately(growth)}.")
    if growth.options.target and not wait:
        after.append(
            f"Only a fitted curve of growth can tell the time to intensity {question.target:g}."
        )
    return Section("Forecast", (), ["", "Estimate", _interval_heading(growth)], rows, after)


def model_table(growth: Growth) -> Section:
    rows = [_model_row(name, model) for name, model in growth.models.items() if not model.same_as]
    legend = "A lower AIC is better."
    if growth.held_out_failures:
        legend += (
            f" Held out is the log-likelihood of the last {growth.held_out_failures:,} failures "
            "under a fit to the earlier ones; higher is better."
        )
    if any(not (model.ranked or model.same_as) for model in growth.models.values()):
        legend += " The AIC of measured coverage does not compare with the others."
    header = ["Model", "AIC", "Held out", "Faults left", _interval_heading(growth)]
    return Section("Models", (), header, rows, [legend])


def _model_row(name: str, model: FittedModel) -> list[str]:
    held_out, left = layout.MISSING, model.forecast.faults_left
    if model.held_out:
        score = model.held_out.log_likelihood
        held_out = f"{score:.1f}" if score > -math.inf else "ruled out"
    aic = f"{model.aic:.1f}" if model.ranked else layout.MISSING
    return [name, aic, held_out, figure(left.value) if left else layout.MISSING, span(left)]


def parameters(growth: Growth) -> list[tuple[str, str]]:
    return [
        (
            f"{name} (the curve of {model.same_as})" if model.same_as else name,
            ", ".join(f"{key}={value:.6g}" for key, value in model.parameters.items()),
        )
        for name, model in growth.models.items()
    ]


def component_table(growth: Growth) -> Section:
    parts = sorted(growth.components.items(), key=lambda pair: -pair[1].data.failures)
    rows = [
        [
            name,
            f"{part.data.failures:,}",
            f"{part.data.end:,.0f}",
            part.trend.verdict.replace("-", " "),
            figure(rate.high, math.ceil) if (rate := part.answer.intensity) else layout.MISSING,
        ]
        for name, part in parts
    ]
    header = ["Component", "Failures", "Demands", "Trend", "Intensity at most"]
    after = ["--component NAME gives the full report of one."]
    return Section("Components", (), header, rows, after)


def reasons(growth: Growth) -> list[str]:
    """Why models are missing, with one sentence for each reason."""
    by_reason: dict[str, list[str]] = {}
    for name, reason in growth.not_fitted.items():
        by_reason.setdefault(reason, []).append(name)
    return [f"{reason.capitalize()} ({listing(names, 12)})." for reason, names in by_reason.items()]


def notes(growth: Growth) -> list[str]:
    options, said = growth.options, []
    if growth.trend.dispersion > 1:
        said.append(
            f"Failures come in bursts, with {growth.trend.dispersion:.1f} times the variance that "
            "the best curve expects; p and the intervals allow for that."
        )
    if growth.models and (options.reduction, options.detection) != (1, 1):
        said.append(f"Faults left assume B = {options.reduction:g} and K = {options.detection:g}.")
    if growth.answer.time_to_target and not (options.mission and options.target):
        said.append("--mission and --target-intensity ask for other figures.")
    if growth.basis != result.CONSTANT_RATE:
        said.append("The figures assume that testing and repair go on as they have.")
    return said
