"""The table in a text file: its separator, its header, and the rows that hold data."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from itertools import islice, takewhile
from pathlib import Path
from typing import NamedTuple

from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.failure_data.doubt import ReadingDoubt
from pytest_cbre.inputs.failure_data.headings import role_of, unit_of
from pytest_cbre.text import read_text

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|average|mean)\s*:?", re.I)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_VALUE = re.compile(
    rf"[-+\u2212]?[.,]?\d[\d\s.,:/'%+TZeE-]*([ap]m|utc|gmt)?|([a-z]+,? )?(\d+\w*[ ./-]+)?{_MONTH}"
    r"[ ,/-]+\d.*",
    re.I,
)


class Row(NamedTuple):
    """The cells of one row, and the line of the file on which it begins."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Column:
    """The cells under one heading, with what an error needs to point at one of them."""

    path: Path
    number: int  # from 1
    heading: str
    unit: str | None
    separator: str | None
    lines: list[int]
    cells: list[str]

    @property
    def name(self) -> str:
        return f"column {self.heading!r}" if self.heading else f"column {self.number}"

    def error(self, row: int | None, cause: str) -> CbreError:
        """An error about one cell, whose text ``cause`` follows, or about the whole column.

        ``cause`` is a template, as ReadingDoubt describes.
        """
        if row is None:
            return ReadingDoubt(f"{self.path}, {self.name}: ", cause)
        cell = repr(self.cells[row][:40]) if self.cells[row] else "an empty cell"
        return ReadingDoubt(f"{self.path}, line {self.lines[row]}, {self.name}: {cell} ", cause)


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date."""
    return len(cell) < 60 and _VALUE.fullmatch(cell) is not None


def read_columns(path: Path, wanted: str | None, decimal: str | None) -> list[Column]:
    text = read_text(path, max_megabytes=50, fallback_encoding="cp1252")
    if text[:1000].count("\0") > 5 or text.startswith("PK\x03\x04"):
        raise CbreError(f"{path}: is not a text file; save a workbook as CSV")
    text = re.sub(r'(?im)^(```.*|"?sep=.?"?[,;\t]*|\|?( *:?-{3,}:? *\|)+[ :-]*)$', "", text)
    text = text.replace("\0", "\ufffd")
    separator = _separator(path, text)
    rows = _rows(path, text, separator)
    if not rows:
        raise CbreError(f"{path}: is empty")
    header = _header(rows, wanted)
    if separator == "," and (len(header.cells) == 1 if header else decimal == ","):
        # One column, whose commas lie within its numbers or dates.
        separator, rows = None, _rows(path, text, None)
        header = _header(rows, wanted)
    headings = header.cells if header else []
    rows = [row for row in rows if not header or row.line > header.line]
    units = rows.pop(0).cells if header and rows and _holds_units(rows[0]) else []
    rows = [row for row in rows if row.cells != headings and not _is_comment(row)]
    while rows and _TOTAL.fullmatch(next(filter(None, rows[-1].cells))):
        rows.pop()
    width = len(headings) or max((len(row.cells) for row in rows), default=1)
    for row in rows:
        if any(row.cells[width:]):
            raise CbreError(
                f"{path}, line {row.line}: has more cells than the header's {width}; "
                f"a value that holds {separator!r} needs quotes around it"
            )
    lines = [row.line for row in rows]
    return [
        Column(
            path,
            i + 1,
            _cell(headings, i),
            unit_of(_cell(units, i)) or unit_of(_cell(headings, i)),
            separator,
            lines,
            [_cell(row.cells, i) for row in rows],
        )
        for i in range(min(width, 1000))
    ]


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _rows(path: Path, text: str, separator: str | None, most: int | None = None) -> list[Row]:
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator or "\x1f", skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in islice(reader, most):
            tidy = [unicodedata.normalize("NFKC", cell).strip() for cell in cells]
            if any(tidy):
                rows.append(Row(line, tidy))
            # A stray quote would otherwise swallow the rest of the file into one cell.
            if most is None and reader.line_num > line and _ends_open(text, cells[-1]):
                raise CbreError(f"{path}, line {line}: has a quote that is never closed")
            line = reader.line_num + 1
    except csv.Error as error:
        if most is None:
            raise CbreError(f"{path}, line {line}: cannot be read as CSV: {error}") from None
    return rows


def _ends_open(text: str, cell: str) -> bool:
    return text.endswith('"' + cell.replace('"', '""'))


def _separator(path: Path, text: str) -> str | None:
    """The one that cuts the most rows into the same number of cells."""
    start = text[:200_000]
    scores = {}
    for separator in "\t;|,":
        widths = Counter(len(row.cells) for row in _rows(path, start, separator, 200))
        scores[separator] = max((rows for width, rows in widths.items() if width > 1), default=0)
    best = max(scores, key=scores.__getitem__)
    if scores[best]:
        return best
    spaced = _rows(path, start, " ", 200)
    header = _header(spaced, None)
    widths = Counter(len(row.cells) for row in spaced if not header or row.line >= header.line)
    numeric = spaced and all(re.fullmatch(r"[\d.eE+-]+", cell) for cell in spaced[-1].cells)
    return " " if numeric and len(widths) == 1 and 1 not in widths else None


def _header(rows: list[Row], wanted: str | None) -> Row | None:
    """Of the rows of words above the data, the one that names the most columns."""
    above = takewhile(lambda row: not is_value(next(filter(None, row.cells))), rows[:50])
    worded = [row for row in above if not any(map(is_value, row.cells))]

    def merit(row: Row) -> tuple[bool, bool, int, int, int]:
        names = [cell for cell in row.cells if cell]
        chosen = wanted is not None and wanted.casefold() in map(str.casefold, names)
        known = 0 if _holds_units(row) and row is not worded[0] else sum(map(_is_known, names))
        # Titles stand above a header of one column; rows with bad values stand below a wider one.
        if len(names) == 1:
            return chosen, known > 0, 1, 0, row.line
        return chosen, known > 0, len(names), known, -row.line

    return max(worded, key=merit, default=None)


def _is_known(heading: str) -> bool:
    return role_of(heading) is not None


def _holds_units(row: Row) -> bool:
    named = [cell for cell in row.cells if cell.lower() not in ("", "-", "#", "%", "unit", "units")]
    return all(
        re.fullmatch(r"[(\[]\D*[)\]]", cell) or (cell.isalpha() and unit_of(cell)) for cell in named
    )


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("# ") and not any(map(is_value, row.cells))
