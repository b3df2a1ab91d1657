"""Where the fault is likely to be: the headline's sentences, the table, and their JSON."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pytest_cbre.analysis.run.assessment import Assessment
from pytest_cbre.analysis.run.suspects.ranking import IN_USE, Suspect, Suspects
from pytest_cbre.evidence import records
from pytest_cbre.reports.sections import Section
from pytest_cbre.text import counted, listing

_CLEAR_LEAD = 2 / 3  # from here on, no rival for the same fault has half of its chance
_WORTH_A_ROW = 0.01
_USUAL_ROWS = 5
_FAILURE = {records.FAILED: "failure", records.XFAILED: "expected failure", IN_USE: "failure"}


def leaders(chances: Mapping[str, float]) -> list[str]:
    """The likeliest, and those that the evidence cannot separate from it."""
    best = max(chances.values())
    close = [name for name, chance in chances.items() if chance >= best / 2]
    return close[:1] if best >= _CLEAR_LEAD else close


def agrees_with_suspects(assessment: Assessment, component: str) -> bool:
    """Whether a report may single this component out as the one to mend."""
    if assessment.suspects is None:
        return True
    chances = assessment.suspects.components
    return leaders(chances) == [component] or chances.get(component, 0) >= _CLEAR_LEAD


def fit_blames_another(assessment: Assessment) -> bool:
    """Whether the lowest estimate would send a reader where the suspects do not."""
    estimates = {
        name: component.reliability or 0
        for name, component in assessment.components.items()
        if component.failed and not component.known
    }
    lowest = min(estimates, key=estimates.__getitem__, default=None)
    return lowest is not None and not agrees_with_suspects(assessment, lowest)


def suspect_sentences(assessment: Assessment, suspects: Suspects, unit: str) -> list[str]:
    """For the headline, in place of the fit's weakest component."""
    sentences = []
    components = leaders(suspects.components)
    if len(components) > 1:
        named = listing((f"{name} ({chance(suspects.components[name])})" for name in components), 3)
        sentences.append(f"The tests cannot tell which component is at fault: {named}.")
    elif len(assessment.components) > 1:
        result = assessment.components.get(components[0])
        if result and result.failed:
            failed = f"{result.failed:,} of its {counted(result.demands, unit)} failed"
            sentences.append(f"Weakest: {components[0]} ({failed}).")
    functions = leaders({suspect.function: suspect.probability for suspect in suspects.functions})
    if len(functions) > 1 and len(components) == 1:
        sentences.append(f"The tests cannot tell the {len(functions)} likeliest suspects apart.")
    return sentences


def suspects_section(suspects: Suspects | None, most: int) -> Section | None:
    """``most`` is the number of rows wanted, which several faults may raise."""
    if suspects is None:
        return None
    ranked = suspects.functions
    likely = sum(suspect.probability >= _WORTH_A_ROW * ranked[0].probability for suspect in ranked)
    shown = ranked[: min(likely, max(most - 1, _USUAL_ROWS, 2 * suspects.faults))]
    title = "Suspects in use" if suspects.behind == IN_USE else "Suspects"
    heading = "Suspects (xfail)" if suspects.behind == records.XFAILED else title
    rows = [
        [_place(suspect), chance(suspect.probability), f"{suspect.failed:,} of {suspect.demands:,}"]
        for suspect in shown
    ]
    return Section(title, (), [heading, "Chance", "Failed"], rows, _notes(suspects, len(shown)))


def _place(suspect: Suspect) -> str:
    mark = " (changed)" if suspect.changed else ""
    return f"{suspect.file}:{suspect.line} {suspect.function.partition(':')[2]}{mark}"


def _notes(suspects: Suspects, shown: int) -> list[str]:
    notes, failure = [], _FAILURE[suspects.behind]
    if suspects.faults > 1:
        notes.append(f"The {failure}s seem to have more than one cause.")
    if any(not suspect.failed for suspect in suspects.functions[:shown]):
        notes.append(
            "A function that runs beforehand or fills a cache can fail what never enters it."
        )
    if suspects.unexplained:
        notes.append(
            f"Left out: {counted(suspects.unexplained, failure)} that entered no function."
        )
    if suspects.import_time_changed and not suspects.functions[0].changed:
        notes.append(
            "Code that runs at import has changed since these tests passed. Look there too: only "
            "functions can be suspects."
        )
    return notes


def chance(probability: float) -> str:
    """Never 0% or 100%, which the evidence cannot show."""
    if probability < 0.005:
        return "<1%"
    return f"{probability:.0%}" if probability < 0.99 else "99%"


def suspects_json(suspects: Suspects | None) -> dict[str, Any]:
    fields = ("function", "component", "probability", "file", "line", "changed")
    functions, components = (suspects.functions, suspects.components) if suspects else ((), {})
    return {
        "suspects": [{name: getattr(suspect, name) for name in fields} for suspect in functions],
        "suspect_components": [
            {"component": name, "probability": value} for name, value in components.items()
        ],
    }
