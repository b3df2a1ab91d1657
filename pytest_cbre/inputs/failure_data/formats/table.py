"""The table among a file's rows: its header, and the rows that hold data."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from itertools import takewhile
from typing import NamedTuple

from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.failure_data.column import Column, Origin, is_value
from pytest_cbre.inputs.failure_data.headings import PERIOD, role_of, unit_of

MAX_MEGABYTES, MAX_ROWS, MAX_CELLS, MAX_COLUMNS = 50, 500_000, 5_000_000, 1000

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|average|mean|median)\s*:?", re.I)
_FOOTNOTE = re.compile(r"(notes?|source): ", re.I)
_SUBTOTAL = re.compile(r"(.{1,20}\d |grand |sub[ -]?)?(total|summe|gesamt)( .{0,20}\d)?\s*:?", re.I)


class Row(NamedTuple):
    """The cells of one row, and the line of the file on which it begins."""

    line: int
    cells: list[str]


def filled_rows(origin: Origin, rows: Iterable[tuple[int, list[str]]]) -> list[Row]:
    """Tidy the cells and leave out empty rows. Stops reading as soon as a limit is passed."""
    kept, size = [], 0
    for line, cells in rows:
        size += len(cells)
        if size > MAX_CELLS:
            raise CbreError(f"{origin}: has more than {MAX_CELLS:,} cells, the limit")
        tidy = [_tidy(cell) for cell in cells]
        if any(tidy):
            kept.append(Row(line, tidy))
            if len(kept) > MAX_ROWS + 1:
                raise CbreError(
                    f"{origin}: has more than {MAX_ROWS:,} rows, the limit; "
                    "count the failures by day or by week"
                )
    return kept


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = re.sub("[\u200b-\u200f\ufeff]", "", unicodedata.normalize("NFKC", cell))
    cell = cell.strip()
    if len(cell) > 4 and cell.startswith("**") and cell.endswith("**"):  # bold, in Markdown
        return cell[2:-2]
    # Exporters write ="..." or a leading apostrophe to keep a spreadsheet from converting a value.
    if cell.startswith(('="', "'")) and is_value(inner := cell.strip("='\"")):
        return inner
    return cell


def columns_of(origin: Origin, rows: list[Row], wanted: str | None) -> list[Column]:
    """``wanted`` is a heading that the user named, which shows which row is the header."""
    if not rows:
        raise CbreError(f"{origin}: is empty")
    if turned := _turned(rows):
        origin, rows = origin._replace(row_word="position"), turned
    header = header_of(rows, wanted)
    headings = header.cells if header else []
    rows = [row for row in rows if not header or row.line > header.line]
    units = rows.pop(0).cells if header and rows and _holds_units(rows[0]) else []
    rows = [row for row in rows if row.cells != headings and not _is_aside(row)]
    while rows and _SUMMARY.fullmatch(_first_cell(rows[-1])):
        rows.pop()
    width = len(headings) or max((len(row.cells) for row in rows), default=1)
    if not origin.separator:
        width = max([width, *(len(row.cells) for row in rows)])
    for row in rows:
        if any(row.cells[width:]):
            raise CbreError(
                f"{origin}, line {row.line}: has more cells than the header's {width}; "
                f"a value that holds {origin.separator!r} needs quotes around it"
            )
    width = min(width, MAX_COLUMNS)
    if width * len(rows) > MAX_CELLS:
        raise CbreError(f"{origin}: has more than {MAX_CELLS:,} cells, the limit")
    lines = [row.line for row in rows]
    return [
        Column(
            origin,
            i + 1,
            _cell(headings, i),
            unit_of(_cell(units, i)) or unit_of(_cell(headings, i)),
            lines,
            [_cell(row.cells, i) for row in rows],
        )
        for i in range(width)
    ]


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _first_cell(row: Row) -> str:
    return next(filter(None, row.cells))


def _turned(rows: list[Row]) -> list[Row] | None:
    """The rows of a table that runs from left to right, with its headings down the first column."""
    wide = [row.cells for row in rows[:12] if sum(map(bool, row.cells)) > 2]
    if max(map(len, wide), default=0) < 4 or len(rows) > 10 or len(wide) < len(rows) - 2:
        return None
    indent = min(next(i for i, cell in enumerate(cells) if cell) for cells in wide)
    wide = [cells[indent:] for cells in wide]
    numeric = [cells for cells in wide if all(map(is_value, filter(None, cells[1:])))]
    headed = not any(is_value(cells[0]) for cells in wide) and any(
        role_of(cells[0]) for cells in numeric
    )
    # In an upright table the first row is words; here it is periods, which have digits or months.
    along = sum(map(_is_known, wide[0][1:])) <= 1 or any(map(str.isdigit, wide[0][1]))
    if not ((headed and along) or (len(rows) == 1 and numeric and is_value(wide[0][0]))):
        return None
    across = (Row(i + 1, [_cell(cells, i) for cells in wide]) for i in range(max(map(len, wide))))
    return [row for row in across if any(row.cells)]


def header_of(rows: list[Row], wanted: str | None) -> Row | None:
    """Of the rows of words above the data, the one that names the most columns."""
    above = list(takewhile(lambda row: not is_value(_first_cell(row)), rows[:50]))
    worded = [row for row in above if not any(map(is_value, row.cells))]
    if not any(_is_known(cell) for row in worded for cell in row.cells):
        worded += [row for row in above if _heads_periods(row, rows)]

    def merit(row: Row) -> tuple[bool, bool, int, int, int]:
        names = [cell for cell in row.cells if cell]
        chosen = wanted is not None and wanted.casefold() in map(str.casefold, names)
        known = 0 if _holds_units(row) and row is not worded[0] else sum(map(_is_known, names))
        # Titles stand above a header of one column; rows with bad values stand below a wider one.
        if len(names) == 1:
            return chosen, known > 0, 1, not names[0][0].isdigit(), row.line
        return chosen, known > 0, len(names), known, -row.line

    return max(worded, key=merit, default=None)


def _heads_periods(row: Row, rows: list[Row]) -> bool:
    """A header may hold numbers too: the years that it compares, or a sum beside the table."""
    first = _first_cell(row)
    once = sum(first in other.cells for other in rows[:50]) == 1
    return once and first.isalpha() and role_of(first) == PERIOD


def _is_known(heading: str) -> bool:
    return role_of(heading) is not None


def _holds_units(row: Row) -> bool:
    named = [cell for cell in row.cells if cell.lower() not in ("", "-", "#", "%", "unit", "units")]
    return all(
        re.fullmatch(r"[(\[]\D*[)\]]", cell) or (cell.isalpha() and unit_of(cell)) for cell in named
    )


def _is_aside(row: Row) -> bool:
    """A comment, the subtotal of a group of rows, or a pivot table's row for empty cells."""
    if _first_cell(row) == "(blank)" and set(row.cells) <= {"(blank)", "", "0"}:
        return True
    if row.cells[0].startswith("# ") and not any(map(is_value, row.cells)):
        return True
    if _FOOTNOTE.match(row.cells[0]) and not any(row.cells[1:]):
        return True
    return _SUBTOTAL.fullmatch(_first_cell(row)) is not None
