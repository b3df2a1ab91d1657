"""The page for a test run or stored evidence."""

from __future__ import annotations

from collections.abc import Iterator

from pytest_cbre.analysis.run.assessment import Assessment, ComponentResult
from pytest_cbre.reports.figures import panels
from pytest_cbre.reports.html.arrangement import arranged
from pytest_cbre.reports.html.bars import MOST_BARS, bars_left_out
from pytest_cbre.reports.html.graph import Node, build_graph
from pytest_cbre.reports.html.graph_layout import Edge
from pytest_cbre.reports.html.names import common_package, shortened
from pytest_cbre.reports.html.page import render_page
from pytest_cbre.reports.html.parts import Page, Panel, Verdict, warning_panel
from pytest_cbre.reports.layout import at_least, estimate, interval, percent, share
from pytest_cbre.reports.run import details, plots, summary
from pytest_cbre.reports.run.suspects import fit_blames_another
from pytest_cbre.reports.run.topics import components, counting, first_look, models
from pytest_cbre.reports.run.topics.change import change_section
from pytest_cbre.reports.run.topics.functions import function_table
from pytest_cbre.reports.run.topics.replays import replays
from pytest_cbre.reports.run.usage import refutation
from pytest_cbre.reports.sections import Section
from pytest_cbre.text import counted

_MOST_NAMES = 40
_MOST_FINDINGS = 8
_MOST_LEADING_ROWS = 10
_MOST_FOLDED_NAMES = 1000


def render(assessment: Assessment) -> str:
    return render_page(lambda: _page(assessment))


def _page(assessment: Assessment) -> Page:
    answer, gate = summary.answer(assessment), assessment.gate
    # With no evidence, the first sentence already tells of the gaps.
    doubts = bool(assessment.gaps) + bool(refutation(assessment.usage))
    alert = " ".join(answer.pop(0) for _ in range(doubts) if assessment.cbsst.effective_demands)
    package = shortened(common_package(assessment.components), 450)
    return Page(
        f"Component reliability of {package}" if package else "Component reliability",
        [*answer, *summary.best_improvement(assessment)],
        arranged(panel for panel in _panels(assessment) if panel),
        summary.ASSUMPTION if assessment.demands.total else "",
        alert,
        Verdict(gate.passed, summary.gate_lines(gate)) if gate else None,
    )


def _panels(assessment: Assessment) -> Iterator[Panel | None]:
    if assessment.change:
        yield Panel(change_section(assessment.change, _MOST_NAMES), wide=True)
    for section in details.leading_sections(assessment, _MOST_LEADING_ROWS):
        yield Panel(section.under_its_title(), wide=True)
    if assessment.demands.total:
        yield _first_look(assessment)
        for heading, commands in replays(assessment).items():
            yield Panel(Section(heading), commands=commands, wide=True)
        yield from _components(assessment)
        yield _architecture(assessment)
    if plot := plots.bound_plot(assessment):
        meaning = f"The bound if every further {summary.unit(assessment)} passes, and goes where "
        yield Panel(Section("Bound against tests", [meaning + "it is needed."]), plot)
    cbre, markov = assessment.cbre, assessment.markov
    if cbre and markov:
        figures, notes = (
            models.model_figures(assessment, every=True),
            models.model_notes(assessment),
        )
        yield panels.models_panel(figures, markov, assessment.confidence, notes)
        yield _gains(assessment)
        yield panels.sensitivity_panel(cbre.sensitivity)
        yield panels.variance_panel(markov)
        yield panels.doi_panel(dict(cbre.by_doi), cbre.doi, cbre.reliability)
    yield from _further(assessment)
    yield panels.intensity_panel(assessment.intensity)
    yield _counted(assessment)
    yield warning_panel(assessment.warnings)


def _counted(assessment: Assessment) -> Panel | None:
    folded = {}
    for heading, names in counting.named_lists(assessment).items():
        more = len(names) - _MOST_FOLDED_NAMES
        shown = [*names[:_MOST_FOLDED_NAMES], f"and {more:,} more"] if more > 0 else names
        folded[f"{heading} ({len(names):,})"] = shown
    notes = counting.count_notes(assessment)
    return Panel(Section("What was counted", notes), folded=folded, wide=True) if notes else None


def _gains(assessment: Assessment) -> Panel | None:
    cbre, markov = assessment.cbre, assessment.markov
    if not (cbre and markov and markov.if_perfect and summary.best_improvement(assessment)):
        return None
    now = estimate(cbre.reliability)
    ranked = sorted(cbre.if_perfect.items(), key=lambda pair: -pair[1])
    rows = [
        [name, estimate(value), estimate(markov.if_perfect.get(name))]
        for name, value in ranked[:MOST_BARS]
        if estimate(value) != now
    ]
    meaning = f"The system's estimate, now {now}, if one component never failed."
    section = Section("What to improve", [meaning], ["Component", "Path-based", "Markov"], rows)
    # The answer at the top has given the first row.
    return Panel(section) if len(rows) > 1 else None


def _further(assessment: Assessment) -> Iterator[Panel]:
    """The shared sections, two of them with a plot."""
    sections = details.further_sections(assessment, _MOST_NAMES)
    if plot := plots.use_plot(assessment):
        title = "Use against tests"
        use = next((each for each in sections if each.title == title), Section(title))
        sections = [each for each in sections if each is not use]
        count = sum(bool(c.use_share or c.test_share) for c in assessment.components.values())
        meaning = "The share that enters each component. The least tested for its use comes first."
        before = [meaning, *bars_left_out(count, "first"), *use.before]
        # The bars give the same figures as the table, when there is room for all of them.
        yield Panel(
            use._replace(before=before, rows=use.rows if bars_left_out(count) else ()), plot
        )
    for section in sections:
        plot = plots.trend_plot(assessment) if section.title == "Trend" else None
        yield Panel(section.under_its_title(), plot, wide=len(section.header) > 5)


def _architecture(assessment: Assessment) -> Panel | None:
    used = {
        name: component for name, component in assessment.components.items() if component.use_share
    }
    if assessment.architecture is None or len(used) < 2:
        return None
    notes = ["Area is the share of use that enters a component. Arrows are calls, wider for more."]
    flawless = all(component.reliability in (1, None) for component in used.values())
    by_bound = flawless or fit_blames_another(assessment)
    meaning = "Estimated reliability"
    if by_bound:
        meaning = f"Reliability is at least ({percent(assessment.confidence)} confidence)"
        why = "No estimate is below 1" if flawless else "The estimates cannot place the fault"
        notes.append(f"{why}, so colour shows how much the tests have proven.")
    else:
        notes.append("An estimate of 1 may rest on few tests, so its label is the bound.")

    def node(name: str, component: ComponentResult) -> Node:
        lower, likely = at_least(component.lower), estimate(component.reliability)
        facts = (
            f"{share(component.use_share)} of use; "
            f"{counted(component.demands, summary.unit(assessment))}, "
            f"{component.failed:,} failed; estimate {likely}, at least {lower}"
        )
        value = component.lower if by_bound else component.reliability
        text = f"≥ {lower}" if value in (None, 1) or by_bound else f"≈ {likely}"
        return Node(name, component.use_share, value, text, facts)

    graph = build_graph(
        [node(*pair) for pair in used.items()],
        [Edge(*call) for call in assessment.architecture.calls],
        assessment.architecture.starts,
        meaning,
        notes,
    )
    return Panel(Section("Architecture"), graph=graph, wide=True)


def _first_look(assessment: Assessment) -> Panel | None:
    look = first_look.first_look(assessment, _MOST_FINDINGS)
    places = [(place, f"{text} {detail}".rstrip()) for place, text, detail in look.findings]
    more = [f"And {look.left_out:,} more."] if look.left_out else []
    section = Section(first_look.TITLE, after=more)
    return Panel(section, places=places, wide=True) if places else None


def _components(assessment: Assessment) -> Iterator[Panel]:
    names = components.listed_components(assessment, every=True)
    listed = [assessment.components[name] for name in names]
    shared = components.component_columns(assessment, names, visits=True)
    # A phone shows the first few columns, so the answer comes before the counts.
    columns = {
        **{heading: shared[heading] for heading in ("At least", "Reliability") if shared},
        f"{percent(assessment.confidence)} interval": [
            interval(component.interval) for component in listed
        ],
        **shared,
        "Share of use": [share(component.use_share) for component in listed],
    }
    section = components.component_table(assessment, names, columns, _MOST_NAMES)
    by_component = assessment.functions.by_component if assessment.functions else {}
    if not section.rows:
        # With no rows to open, the functions stand by themselves.
        functions = [function for group in by_component.values() for function in group]
        table, flags = function_table(assessment, functions)
        notes = [*section.before, *section.after]
        if functions:
            yield Panel(table._replace(after=[*table.after, *notes]), flags=flags, wide=True)
        elif notes:
            yield Panel(section, wide=True)
        return
    inner, flags = {}, {}
    for name, component, (label, *_) in zip(names, listed, section.rows, strict=True):
        if name in by_component:
            table, marks = function_table(assessment, by_component[name])
            inner[label] = Panel(table, flags=marks)
        if component.mostly_unexecuted:
            flags[label] = "mostly unexecuted"
    meaning = (
        "“At least” is a bound from the component's own tests, and “More tests” is what it needs "
        "to reach the target. The interval, and any estimate, come from a fit that shares out the "
        "blame for the failures seen. They do not allow for wrong results that the tests miss."
    )
    before = ["Click a component to see its functions."] if inner else []
    section = section._replace(before=before, after=[meaning, *section.after])
    yield Panel(section, flags=flags, inner=inner, wide=True)
