"""The page for a model file."""

from __future__ import annotations

from pytest_cbre.models.design import ModelResult
from pytest_cbre.reports.details import Section
from pytest_cbre.reports.html import model_panels
from pytest_cbre.reports.html.graph import Node, build_graph
from pytest_cbre.reports.html.graph_layout import Edge
from pytest_cbre.reports.html.model_panels import amount
from pytest_cbre.reports.html.page import render_page
from pytest_cbre.reports.html.parts import Page, Panel, warning_panel
from pytest_cbre.reports.layout import MISSING, interval, percent, setting
from pytest_cbre.reports.model_numbers import figure
from pytest_cbre.text import listing


def render(result: ModelResult) -> str:
    return render_page(lambda: _page(result))


def _page(result: ModelResult) -> Page:
    cbre = result.cbre
    ranked = sorted(result.reliabilities, key=lambda name: -cbre.if_perfect[name])
    panels = [
        _architecture(result),
        _components(result, ranked),
        model_panels.sensitivity_panel(cbre.sensitivity),
        model_panels.variance_panel(result.markov),
        model_panels.doi_panel(cbre.by_doi, cbre.doi, cbre.reliability),
        _models(result),
        model_panels.intensity_panel(result.intensity),
        warning_panel(result.warnings),
    ]
    return Page(
        "Reliability of a model",
        _answer(result, ranked[0]),
        [panel for panel in panels if panel],
        "These figures are as good as the model's inputs, and no measurement.",
    )


def _answer(result: ModelResult, best: str) -> list[str]:
    cbre, headline = result.cbre, f"Reliability is {figure(result.cbre.reliability)}"
    if cbre.interval:
        headline += f" ({percent(result.confidence)} interval {interval(cbre.interval)})"
    if what_if := result.what_if:
        changes = listing(f"{name} at {setting(value)}" for name, value in what_if.changes.items())
        headline += f" with {changes}, against {figure(what_if.cbre_before)} as the model stands"
    if (most := cbre.if_perfect[best]) <= cbre.reliability:
        return [f"{headline}."]
    gain = f"Improving {best} buys the most: up to {figure(most)} if it never failed."
    return [f"{headline}.", gain]


def _architecture(result: ModelResult) -> Panel | None:
    visits = result.markov.expected_visits
    if not visits or len(visits) < 2:
        return None
    nodes = [
        Node(name, visits[name], value, figure(value), f"{amount(visits[name])} visits a demand")
        for name, value in result.reliabilities.items()
    ]
    edges = [
        Edge(source, target, visits[source] * probability)
        for (source, target), probability in result.transitions.items()
        if probability
    ]
    # The visits that no transition brings are those that start a demand.
    starts = dict(visits)
    for edge in edges:
        starts[edge.target] -= edge.weight
    note = "Area is the visits in a mean demand. Arrows are transitions, wider for more."
    graph = build_graph(nodes, edges, starts, "Reliability of a visit", [note])
    return Panel(Section("Architecture"), graph=graph, wide=True)


def _components(result: ModelResult, ranked: list[str]) -> Panel:
    cbre, markov = result.cbre, result.markov
    header = ["Component", "Reliability", "Visits", "Sensitivity", "If perfect"]
    rows = [
        [
            name,
            figure(result.reliabilities[name]),
            amount(markov.expected_visits[name]) if markov.expected_visits else MISSING,
            amount(cbre.sensitivity[name]),
            figure(cbre.if_perfect[name]),
        ]
        for name in ranked
    ]
    if shares := markov.variance_shares:
        header.append("Variance share")
        for name, row in zip(ranked, rows, strict=True):
            row.append(f"{shares.reliabilities[name] + shares.transitions[name]:.1%}")
    meaning = "If perfect is the system's reliability, were that component never to fail."
    return Panel(Section("Components", (), header, rows, [meaning]), wide=True)


def _models(result: ModelResult) -> Panel:
    cbre = result.cbre
    source = f", from {cbre.simulated_paths:,} simulated paths" if cbre.simulated_paths else ""
    facts = [
        ("CBRE, path-based", f"{figure(cbre.reliability)} (DOI {cbre.doi:g}{source})"),
        ("Markov model", figure(result.markov.reliability)),
    ]
    return model_panels.models_panel(facts, result.markov, result.confidence, ())
