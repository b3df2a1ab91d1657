"""A column of a failure file, in whichever format it came."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from pytest_cbre.inputs.failure_data.doubt import ReadingDoubt

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_VALUE = re.compile(
    r"[-+\u2212\[]?[.,]?\d[\d\s.,:/'%+TZeE\u2013\u2019-]*([ap]m|[a-z]{2,3}t|utc)?\]?"
    rf"|\[?([a-z]+,? )?(\d+\w*[ ./-]+)?{_MONTH}[ ,/-]+\d.*"
    r"|(\d[\d.,]* ?(ms|[wdhms]|secs?|mins?|hrs?|(second|minute|hour|day|week)s?)[ ,]*)+[\d:.]*"
    r"|p(\d+d)?t\d[\d.hms]+|\d{4}年.*",
    re.I,
)


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number, a date or a duration."""
    return len(cell) < 80 and _VALUE.fullmatch(cell) is not None


class Origin(NamedTuple):
    """Where a table came from, as messages name it."""

    file: str
    row_word: str = "line"
    sheet: str | None = None
    separator: str | None = None
    cautions: tuple[str, ...] = ()  # what the format shows about rows that are missing or hidden

    def __str__(self) -> str:
        return self.file if self.sheet is None else f"{self.file}, sheet {self.sheet!r}"


@dataclass(frozen=True, eq=False)
class Column:
    """The cells under one heading, with what an error needs to point at one of them."""

    origin: Origin
    number: int  # from 1
    heading: str
    unit: str | None
    lines: list[int]
    cells: list[str]

    @property
    def name(self) -> str:
        return f"column {self.heading[:60]!r}" if self.heading else f"column {self.number}"

    def rows(self, chosen: Sequence[int]) -> Column:
        """The column with just these rows, in this order."""
        lines, cells = [self.lines[row] for row in chosen], [self.cells[row] for row in chosen]
        return replace(self, lines=lines, cells=cells)

    def error(self, row: int | None, cause: str, *, found: str = "") -> ReadingDoubt:
        """An error about one cell, whose text ``cause`` follows, or about the whole column.

        ``cause`` is a template, as ReadingDoubt describes; ``found`` is plain text before it.
        """
        if row is None:
            return ReadingDoubt(f"{self.origin}, {self.name}: {found}", cause)
        cell = repr(self.cells[row][:40]) if self.cells[row] else "an empty cell"
        place = f"{self.origin}, {self.origin.row_word} {self.lines[row]}, {self.name}"
        return ReadingDoubt(f"{place}: {cell} {found}", cause)
