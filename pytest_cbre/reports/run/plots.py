"""Plots of what the tests have shown, and of what more of them would."""

from __future__ import annotations

from collections.abc import Sequence

from pytest_cbre.analysis.run.assessment import Assessment
from pytest_cbre.reports.html.bars import bar_plot
from pytest_cbre.reports.html.canvas import BLUE, GREEN, GREY, INK, ORANGE, Canvas, canvas, nines
from pytest_cbre.reports.html.parts import Key, Plot
from pytest_cbre.reports.layout import at_least, percent, setting, share
from pytest_cbre.reports.run.summary import unit
from pytest_cbre.text import counted


def bound_plot(assessment: Assessment) -> Plot | None:
    if not assessment.cbsst.effective_demands or not assessment.cbsst.curve:
        return None
    now, more, target = assessment.demands.total, assessment.chosen.more, 1 - assessment.target_pfd
    # Rounding up may give several points one count of tests, and the lowest is the safe one.
    curve = dict(sorted(assessment.cbsst.curve, reverse=True)) | {0: assessment.lower}
    counts, bounds = zip(*sorted(curve.items()), strict=True)
    end = 1.04 * (now + max(*counts, more))
    with canvas("bound") as drawing:
        line = Key(_bound_label(assessment), BLUE)
        drawing.line([now + each for each in counts], [nines(each) for each in bounds], line)
        _goals(drawing, assessment, bounds, (0, end))
        drawing.axes.set_xlabel(f"{unit(assessment).title()}s in all")
        drawing.point(now, nines(assessment.lower), f"now: {at_least(assessment.lower)}", INK)
        if more:
            # Near the target, the label would run into that of the present.
            close = nines(target) - nines(assessment.lower) < 0.2
            drawing.point(now + more, nines(target), f"{now + more:,}", GREEN, above=close)
        reached = f"reaches the target at {now + more:,}" if more else "meets the target"
        return drawing.plot(
            f"The bound is {at_least(assessment.lower)} at {counted(now, unit(assessment))}, "
            f"and {reached}."
        )


def trend_plot(assessment: Assessment) -> Plot | None:
    points = [point for point in assessment.trend if point.demands]
    if len(points) < 2:
        return None
    first, last = points[0], points[-1]
    runs, bounds = [each.run for each in points], [each.lower for each in points]
    margin = 0.05 * (last.run - first.run)
    with canvas("trend", 210) as drawing:
        line = Key(_bound_label(assessment), BLUE)
        drawing.line(runs, [nines(each) for each in bounds], line, marker="o", markersize=5)
        _goals(drawing, assessment, bounds, (first.run - margin, last.run + margin))
        drawing.axes.set_xlabel("Run")
        return drawing.plot(
            f"The bound went from {at_least(first.lower)} after run {first.run} to "
            f"{at_least(last.lower)} after run {last.run}."
        )


def use_plot(assessment: Assessment) -> Plot | None:
    """None where use is taken to be like the tests."""
    shares = [
        (name, (component.use_share, component.test_share))
        for name, component in assessment.components.items()
        if component.use_share or component.test_share
    ]
    if not assessment.cbre or all(abs(use - tests) < 5e-4 for _, (use, tests) in shares):
        return None
    shares.sort(key=lambda row: row[1][1] - row[1][0])
    series = {"Share of use": BLUE, f"Share of {unit(assessment)}s": ORANGE}
    return bar_plot("use", shares, series, share)


def _bound_label(assessment: Assessment) -> str:
    return f"Lower bound, {percent(assessment.confidence)} confidence"


def _goals(
    drawing: Canvas, assessment: Assessment, bounds: Sequence[float], ends: tuple[float, float]
) -> None:
    """Draw the target and the gate from end to end, and scale the axes to hold everything."""
    target = 1 - assessment.target_pfd
    goals = {target: Key(f"Target {setting(target)}", GREEN, (6, 4), 1.5)}
    threshold = assessment.gate.threshold if assessment.gate else None
    if threshold and threshold < 1 and setting(threshold) != setting(target):
        goals[threshold] = Key(f"Gate {setting(threshold)}", GREY, (2, 3), 1.5)
    for goal, key in goals.items():
        drawing.line(ends, [nines(goal)] * 2, key)
    drawing.reliability_axis([*bounds, *goals])
    drawing.whole_numbers_across()
    drawing.axes.set_xlim(ends)
