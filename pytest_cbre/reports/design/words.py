"""The sentences and the table of a report on a model, in whatever format it is laid out."""

from __future__ import annotations

from pytest_cbre.models.design.result import ModelResult
from pytest_cbre.reports.figures.numbers import amount, figure
from pytest_cbre.reports.layout import MISSING, interval, percent, supposing
from pytest_cbre.reports.sections import Section

CAVEAT = "These figures are as good as the model's inputs, and no measurement."


def _ranked(result: ModelResult) -> list[str]:
    return sorted(result.reliabilities, key=lambda name: -result.cbre.if_perfect[name])


def answer(result: ModelResult) -> list[str]:
    cbre, best = result.cbre, _ranked(result)[0]
    headline = f"Reliability is {figure(cbre.reliability)}"
    if cbre.interval:
        headline += f" ({percent(result.confidence)} interval {interval(cbre.interval)})"
    if what_if := result.what_if:
        before = figure(what_if.cbre_before)
        headline += f" with {supposing(what_if.changes)}, against {before} as the model stands"
    if (most := cbre.if_perfect[best]) <= cbre.reliability:
        return [f"{headline}."]
    gain = f"Improving {best} buys the most: up to {figure(most)} if it never failed."
    return [f"{headline}.", gain]


def component_table(result: ModelResult) -> Section:
    cbre, visits, shares = result.cbre, result.markov.expected_visits, result.markov.variance_shares
    header = ["Component", "Reliability", "Visits", "Sensitivity", "If perfect"]
    rows = [
        [
            name,
            figure(result.reliabilities[name]),
            amount(visits[name]) if visits else MISSING,
            amount(cbre.sensitivity[name]),
            figure(cbre.if_perfect[name]),
            *([f"{shares.reliabilities[name] + shares.transitions[name]:.1%}"] if shares else []),
        ]
        for name in _ranked(result)
    ]
    return Section("Components", (), header + ["Variance share"] * bool(shares), rows)
