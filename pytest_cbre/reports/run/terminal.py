"""The report as plain text, as wide as the terminal."""

from __future__ import annotations

import sys

from pytest_cbre.analysis.run.assessment import Assessment
from pytest_cbre.reports.figures.intensity import intensity_lines
from pytest_cbre.reports.layout import WIDTH, paragraph
from pytest_cbre.reports.run import details, summary
from pytest_cbre.reports.run.topics import counting, first_look, models
from pytest_cbre.reports.run.topics.change import change_section
from pytest_cbre.reports.run.topics.components import component_section
from pytest_cbre.reports.run.topics.replays import replays
from pytest_cbre.reports.sections import Section, section_lines, wrapped
from pytest_cbre.text import printable

_MOST_ROWS = 15
_MOST_NAMES = 6
_MOST_FINDINGS = 5


def render(assessment: Assessment, *, verbose: bool = False, width: int = WIDTH) -> str:
    """All but the gate, which is shown whichever reports are asked for."""
    names, rows, findings = (
        [sys.maxsize] * 3 if verbose else [_MOST_NAMES, _MOST_ROWS, _MOST_FINDINGS]
    )
    has_figures = assessment.demands.total > 0

    def lines(section: Section) -> list[str]:
        return section_lines(section, rows, width)

    closing = [
        *counting.count_notes(assessment, hint="" if verbose else "See -v."),
        *(f"Warning: {warning}" for warning in assessment.warnings),
        *([summary.ASSUMPTION] if has_figures else []),
    ]
    blocks = [
        wrapped(summary.answer(assessment), width),
        lines(change_section(assessment.change, names)) if assessment.change else [],
        *map(lines, details.leading_sections(assessment, names)),
        lines(component_section(assessment, names, verbose=verbose)) if has_figures else [],
        _first_look(first_look.first_look(assessment, findings), width),
        *map(lines, details.further_sections(assessment, names)),
        _replays(assessment),
        _models(assessment, verbose, width),
        intensity_lines(assessment.intensity) if assessment.intensity else [],
        _named_lists(assessment) if verbose else [],
        wrapped(closing, width),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block) + "\n"


def _first_look(look: first_look.FirstLook, width: int) -> list[str]:
    """Each text beside its place if all of them fit there, and otherwise under it."""
    findings = [first_look.Finding(*map(printable, finding)) for finding in look.findings]
    room = max((len(finding.place) for finding in findings), default=0)
    all_fit = all(room + len(finding.text) + 4 <= width for finding in findings)
    lines = [first_look.TITLE] if findings else []
    for place, text, detail in findings:
        # A place stays in one piece, so that an editor can open it.
        if all_fit:
            lines.append(f"  {place:<{room}}  {text}")
        else:
            lines += [f"  {place}", *paragraph(f"    {text}", "    ", width)]
        lines += paragraph(f"    {detail}", "    ", width)
    if look.left_out:
        lines.append(f"  and {look.left_out:,} more; -v shows all")
    return lines


def _replays(assessment: Assessment) -> list[str]:
    """A command stays on one line, so that it can be copied."""
    return [
        line
        for heading, commands in replays(assessment).items()
        for line in (f"{heading}:", *(f"  {printable(command)}" for command in commands))
    ]


def _models(assessment: Assessment, verbose: bool, width: int) -> list[str]:
    figures = models.model_figures(assessment, every=verbose)
    room = max((len(label) + 2 for label, _ in figures), default=0)
    lines = []
    for label, text in figures:
        if width < 2 * room:
            lines += paragraph(f"{label}: {text}", "  ", width)
        else:
            lines += paragraph(label.ljust(room) + text, " " * room, width)
    notes = [*summary.best_improvement(assessment), *models.model_notes(assessment)]
    return lines + wrapped(notes, width)


def _named_lists(assessment: Assessment) -> list[str]:
    """A test's id stays on one line, so that it can be copied."""
    return [
        line
        for heading, names in counting.named_lists(assessment).items()
        for line in (f"{heading}:", *(f"  {printable(name)}" for name in names))
    ]
