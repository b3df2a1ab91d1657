"""What the CBRE, Markov and intensity models say, of a measured or a declared system."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from pytest_cbre.models.intensity import IntensityResult
from pytest_cbre.models.markov.result import MarkovResult
from pytest_cbre.reports.figures.intensity import intensity_figures, intensity_scope
from pytest_cbre.reports.figures.numbers import amount, figure
from pytest_cbre.reports.html.bars import bar_plot, bars_left_out
from pytest_cbre.reports.html.canvas import BLUE, ORANGE, RED, canvas
from pytest_cbre.reports.html.parts import Panel
from pytest_cbre.reports.layout import interval, percent
from pytest_cbre.reports.sections import Section


def sensitivity_panel(sensitivity: Mapping[str, float]) -> Panel | None:
    if len(sensitivity) < 2 or not any(sensitivity.values()):
        return None
    ranked = sorted(sensitivity.items(), key=lambda pair: -pair[1])
    rows = [(name, [value]) for name, value in ranked]
    meaning = (
        "The change in the path-based estimate for a unit change in a component's reliability. "
        "It grows with use, and does not say how much there is left to improve."
    )
    return Panel(
        Section("Sensitivity", [meaning], after=bars_left_out(len(rows))),
        bar_plot("sensitivity", rows, {"Sensitivity": BLUE}, amount),
    )


def variance_panel(markov: MarkovResult) -> Panel | None:
    if (shares := markov.variance_shares) is None:
        return None
    every = [(name, [own, shares.transitions[name]]) for name, own in shares.reliabilities.items()]
    every += [("(in no component)", [shares.unattributed, 0]), ("(the start)", [0, shares.start])]
    rows = sorted((row for row in every if sum(row[1]) > 1e-9), key=lambda row: -sum(row[1]))
    series = {"Its reliability": BLUE, "Transitions from it": ORANGE}
    if 1 - shares.from_reliabilities < 5e-3:
        rows, series = [(name, values[:1]) for name, values in rows], {"Share of variance": BLUE}
    meaning = (
        "Where the Markov model's uncertainty comes from. Reliabilities give "
        f"{shares.from_reliabilities:.1%} of the variance, and transitions the rest."
    )
    return Panel(
        Section("Shares of variance", [meaning], after=bars_left_out(len(rows))),
        bar_plot("variance", rows, series, "{:.1%}".format, stacked=True),
    )


def doi_panel(by_doi: Mapping[float, float], doi: float, reliability: float) -> Panel | None:
    curve = dict(sorted({**by_doi, doi: reliability}.items()))
    degrees, values = list(curve), list(curve.values())
    if figure(values[0]) == figure(values[-1]) or math.isclose(values[0], values[-1]):
        return None
    with canvas("doi") as drawing:
        axes = drawing.axes
        axes.plot(values, color=BLUE, linewidth=2, marker=".")
        axes.set_xticks(range(len(degrees)), [f"{each:.3g}" for each in degrees])
        axes.set_xlabel("Degree of independence (DOI)")
        axes.locator_params(axis="y", nbins=5)
        spread = max(values) - min(values)
        low, high = min(values) - 0.1 * spread, max(values) + 0.2 * spread
        axes.set_ylim(low, high)
        axes.set_yticks([tick for tick in axes.get_yticks() if max(low, 0) <= tick <= min(high, 1)])
        axes.set_xlim(-0.4, len(values) - 0.6)
        label = f"used: {figure(reliability)}"
        drawing.point(degrees.index(doi), reliability, label, RED, above=True)
        plot = drawing.plot(
            f"The estimate goes from {figure(values[0])} at DOI {degrees[0]:g} to "
            f"{figure(values[-1])} at DOI {degrees[-1]:g}. DOI {doi:g} is used."
        )
    meaning = (
        "At DOI 1, a component can fail once in a demand, however often it is visited. "
        "At inf, every visit can fail. The components' reliabilities are held fixed."
    )
    return Panel(Section("Degree of independence", [meaning]), plot)


def models_panel(
    facts: Sequence[tuple[str, str]], markov: MarkovResult, confidence: float, notes: Sequence[str]
) -> Panel:
    """Each model's figure, and the Markov model's uncertainty by each method."""
    draws = markov.monte_carlo
    methods = {
        "First order": markov.first_order,
        "Second order": markov.second_order,
        "Monte Carlo": draws,
    }
    rows = [
        [method, figure(each.mean), f"{math.sqrt(each.variance):#.3g}"]
        for method, each in methods.items()
        if each and markov.variance_shares
    ]
    after = []
    if rows and draws and draws.interval:
        span = interval(draws.interval)
        after.append(f"{percent(confidence)} of {draws.samples:,} draws lie in {span}.")
    header = ["Markov model", "Mean", "Standard deviation"]
    return Panel(Section("Models", (), header, rows, [*after, *notes]), facts=facts)


def intensity_panel(result: IntensityResult | None) -> Panel | None:
    if result is None:
        return None
    section = Section("Reliability from failure intensities", [intensity_scope(result)])
    return Panel(section, facts=intensity_figures(result))
