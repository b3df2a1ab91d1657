"""The page for a model file."""

from __future__ import annotations

from pytest_cbre.models.design.result import ModelResult
from pytest_cbre.reports.design import words
from pytest_cbre.reports.figures import panels
from pytest_cbre.reports.figures.numbers import amount, figure
from pytest_cbre.reports.html.graph import Node, build_graph
from pytest_cbre.reports.html.graph_layout import Edge
from pytest_cbre.reports.html.page import render_page
from pytest_cbre.reports.html.parts import Page, Panel, warning_panel
from pytest_cbre.reports.sections import Section


def render(result: ModelResult) -> str:
    return render_page(lambda: _page(result))


def _page(result: ModelResult) -> Page:
    cbre = result.cbre
    meaning = "If perfect is the system's reliability, were that component never to fail."
    shown = [
        _architecture(result),
        Panel(words.component_table(result)._replace(after=[meaning]), wide=True),
        panels.sensitivity_panel(cbre.sensitivity),
        panels.variance_panel(result.markov),
        panels.doi_panel(cbre.by_doi, cbre.doi, cbre.reliability),
        _models(result),
        panels.intensity_panel(result.intensity),
        warning_panel(result.warnings),
    ]
    return Page(
        "Reliability of a model",
        words.answer(result),
        [panel for panel in shown if panel],
        words.CAVEAT,
    )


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


def _models(result: ModelResult) -> Panel:
    cbre = result.cbre
    source = f", from {cbre.simulated_paths:,} simulated paths" if cbre.simulated_paths else ""
    facts = [
        ("CBRE, path-based", f"{figure(cbre.reliability)} (DOI {cbre.doi:g}{source})"),
        ("Markov model", figure(result.markov.reliability)),
    ]
    return panels.models_panel(facts, result.markov, result.confidence, ())
