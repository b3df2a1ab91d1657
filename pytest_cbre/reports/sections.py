"""A part of a report that is not yet tied to a format, and its lines on a terminal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from pytest_cbre.reports.layout import WIDTH, paragraph, table


class Section(NamedTuple):
    """Sentences, a table, and more sentences. Any may be empty. All is plain text."""

    title: str
    before: Sequence[str] = ()
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    after: Sequence[str] = ()

    def under_its_title(self) -> Section:
        """The terminal shows no titles, so a sentence may begin with one."""
        return self._replace(before=[each.removeprefix(f"{self.title}: ") for each in self.before])


def wrapped(sentences: Sequence[str], width: int = WIDTH) -> list[str]:
    return [line for sentence in sentences for line in paragraph(sentence, "  ", width)]


def section_lines(section: Section, most_rows: int, width: int = WIDTH) -> list[str]:
    lines = wrapped(section.before, width)
    if len(section.rows) == most_rows + 1:  # saying that it is left out would take its line
        most_rows += 1
    if section.rows:
        lines += table(section.header, section.rows[:most_rows], width)
    if len(section.rows) > most_rows:
        lines.append(f"and {len(section.rows) - most_rows:,} more; -v shows all")
    return lines + wrapped(section.after, width)
