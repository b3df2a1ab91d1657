"""The report as Markdown, short enough for a pull request's comment."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence

from pytest_cbre.analysis.run.assessment import Assessment
from pytest_cbre.reports.figures.intensity import intensity_figures, intensity_scope
from pytest_cbre.reports.run import details, summary
from pytest_cbre.reports.run.topics import counting, first_look, models
from pytest_cbre.reports.run.topics.change import change_section
from pytest_cbre.reports.run.topics.components import component_section
from pytest_cbre.reports.run.topics.replays import replays
from pytest_cbre.reports.sections import Section
from pytest_cbre.text import printable

_MOST_ROWS = 25
_MOST_NAMES = 10
_LONGEST_TEXT = 1000

_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
# An underscore inside a word is no emphasis, and escaping it would make names hard to search for.
_MARKUP = re.compile(r"[&<>\\`*\[\]|~#$@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")


def render(assessment: Assessment, *, verbose: bool = False) -> str:
    names, rows = (sys.maxsize, sys.maxsize) if verbose else (_MOST_NAMES, _MOST_ROWS)
    headline, *rest = summary.answer(assessment)
    gate = summary.gate_lines(assessment.gate) if assessment.gate else []
    blocks = [
        "## Component reliability",
        f"**{escaped(headline)}**",
        *map(escaped, rest),
    ]
    verdicts = [f"> **{escaped(line)}**" for line in gate]
    if assessment.change:
        # A pull request's readers ask about the change first.
        change = change_section(assessment.change, names)
        title, verdict, *table = _section(change, rows)
        blocks[:0] = [title.removeprefix("#"), f"**{verdict}**", *verdicts, *table]
    else:
        blocks += verdicts
    leading = details.leading_sections(assessment, names)
    sections = details.further_sections(assessment, names)
    if assessment.demands.total:
        leading.append(component_section(assessment, names, verbose=verbose))
        figures = models.model_figures(assessment, every=verbose)
        notes = [*summary.best_improvement(assessment), *models.model_notes(assessment)]
        sections.append(Section("Models", (), ["Model", "Figure"], figures, notes))
    for section in leading:
        blocks += _section(section, rows)
    blocks += _first_look(first_look.first_look(assessment, names))
    if assessment.intensity:
        scope, figures = (
            intensity_scope(assessment.intensity),
            intensity_figures(assessment.intensity),
        )
        sections.append(Section("Failure intensities", [scope], ["Reliability", "Figure"], figures))
    for section in sections:
        blocks += _section(section, rows)
    blocks += [
        f"{heading}:\n\n    {printable(command)}"
        for heading, commands in replays(assessment).items()
        for command in commands
    ]
    blocks += map(escaped, counting.count_notes(assessment))
    for heading, named in counting.named_lists(assessment).items() if verbose else ():
        blocks += [f"{heading}:", "\n".join(f"- {escaped(name)}" for name in named)]
    blocks += (f"**Warning:** {escaped(warning)}" for warning in assessment.warnings)
    return "\n\n".join([*blocks, f"*{escaped(summary.ASSUMPTION)}*"]) + "\n"


def escaped(text: str) -> str:
    text = printable(text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "...")
    return _MARKUP.sub(lambda found: _ENTITIES.get(found[0], f"\\{found[0]}"), text)


def _first_look(look: first_look.FirstLook) -> list[str]:
    items = [
        f"- **{escaped(place)}** {escaped(text)} {escaped(detail)}".rstrip()
        for place, text, detail in look.findings
    ]
    more = [f"And {look.left_out:,} more."] if look.left_out else []
    return [f"### {first_look.TITLE}", "\n".join(items), *more] if items else []


def _section(section: Section, most_rows: int) -> list[str]:
    if not (section.before or section.rows or section.after):
        return []
    blocks = [f"### {section.title}", *map(escaped, section.under_its_title().before)]
    if section.rows:
        alignment = "| :-- |" + " --: |" * (len(section.header) - 1)
        rows = map(_row, section.rows[:most_rows])
        blocks.append("\n".join([_row(section.header), alignment, *rows]))
    if len(section.rows) > most_rows:
        blocks.append(f"And {len(section.rows) - most_rows:,} more.")
    return [*blocks, *map(escaped, section.after)]


def _row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(map(escaped, cells))} |"
