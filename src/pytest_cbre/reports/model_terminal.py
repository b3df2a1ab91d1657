"""The terminal report on a model."""

from __future__ import annotations

import math

from pytest_cbre.models.design import ModelResult
from pytest_cbre.reports.layout import MISSING, interval, paragraph, percent, setting, table
from pytest_cbre.reports.model_intensity import intensity_lines
from pytest_cbre.reports.model_markov import markov_lines
from pytest_cbre.reports.model_numbers import figure
from pytest_cbre.text import listing

_MOST_ROWS = 20


def render(result: ModelResult, *, verbose: bool = False) -> str:
    cbre = result.cbre
    ranked = sorted(result.reliabilities, key=lambda name: -cbre.if_perfect[name])
    blocks = [
        _answer(result, ranked[0]),
        _components(result, ranked if verbose else ranked[:_MOST_ROWS]),
        _path_estimate(result),
        markov_lines(result.markov, result.confidence),
        intensity_lines(result.intensity) if result.intensity else [],
        [line for warning in result.warnings for line in paragraph(f"Warning: {warning}", "  ")],
        paragraph("These figures are as good as the model's inputs, and no measurement."),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def _answer(result: ModelResult, best: str) -> list[str]:
    cbre, what_if = result.cbre, result.what_if
    answer = f"Reliability is {figure(cbre.reliability)}"
    if cbre.interval:
        answer += f" ({percent(result.confidence)} interval {interval(cbre.interval)})"
    if what_if:
        changes = listing(f"{name} at {setting(value)}" for name, value in what_if.changes.items())
        answer += f" with {changes}, against {figure(what_if.cbre_before)} as the model stands"
    lines = paragraph(answer + ".")
    if cbre.if_perfect[best] > cbre.reliability:
        lines += paragraph(
            f"Improving {best} buys the most: up to {figure(cbre.if_perfect[best])} "
            "if it never failed."
        )
    return lines


def _components(result: ModelResult, shown: list[str]) -> list[str]:
    cbre, shares = result.cbre, result.markov.variance_shares
    visits = result.markov.expected_visits or {}
    rows = [
        [
            name,
            figure(result.reliabilities[name]),
            _amount(visits[name]),
            _amount(cbre.sensitivity[name]),
            figure(cbre.if_perfect[name]),
            f"{shares.reliabilities[name] + shares.transitions[name]:.1%}" if shares else MISSING,
        ]
        for name in shown
    ]
    header = ["Component", "Reliability", "Visits", "Sensitivity", "If perfect", "Variance share"]
    hidden = len(result.reliabilities) - len(shown)
    return table(header, rows) + ([f"and {hidden:,} more; -v shows all"] if hidden else [])


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}"


def _path_estimate(result: ModelResult) -> list[str]:
    cbre = result.cbre
    source = f", from {cbre.simulated_paths:,} simulated paths" if cbre.simulated_paths else ""
    meaning = "DOI inf, every visit can fail" if math.isinf(cbre.doi) else f"DOI {cbre.doi:g}"
    lines = paragraph(f"CBRE, path-based: {figure(cbre.reliability)} ({meaning}{source})", "  ")
    limit = figure(cbre.by_doi[math.inf])
    curve = [
        f"{doi:g}:~{figure(value)}"
        for doi, value in cbre.by_doi.items()
        if figure(value) != limit or math.isinf(doi)
    ]
    if len(curve) == 1:
        return [*lines, "  the same at any degree of independence (DOI)"]
    text = f"  by degree of independence (DOI)  {',  '.join(curve)}"
    return lines + [line.replace("~", " ") for line in paragraph(text, "    ")]
