"""CSV and its relatives: any usual separator, a Markdown table, or a plain list."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.failure_data.column import Column, Origin
from pytest_cbre.inputs.failure_data.formats.table import Row, columns_of, filled_rows, header_of

_NOT_DATA = re.compile(
    r'(?im)^(```.*|#TYPE .*|"?sep=.?"?[,;\t]*|[-=+|: ]*[-=]{3}[-=+|: ]*|\(\d+ rows?\)|\x1a)$'
)
_SPACED_NUMBERS = re.compile(r"(\d[\d.eE+-]*|[A-Za-z]\w*(?= \d+$))( [\d.eE+-]+)+")
_LONGEST_CELL = 10_000_000  # trackers export whole logs in a description


def delimited_columns(
    file: str, text: str, wanted: str | None, decimal: str | None
) -> list[Column]:
    text = _NOT_DATA.sub("", text).replace("\0", "\ufffd")
    origin = Origin(file, separator=_separator(file, text[:200_000]))
    if origin.separator == ",":
        header = header_of(_sample(origin, text[:200_000]), wanted)
        if len(header.cells) == 1 if header else decimal == ",":
            # One column, whose commas lie within its numbers or dates
            origin = Origin(file)
    rows = filled_rows(origin, _records(origin, text, whole=True))
    return columns_of(origin, rows, wanted)


def _sample(origin: Origin, text: str) -> list[Row]:
    return filled_rows(origin, islice(_records(origin, text, whole=False), 200))


def _records(origin: Origin, text: str, *, whole: bool) -> Iterator[tuple[int, list[str]]]:
    """Each row with its first line. The start of a file is not ``whole``, and may break off."""
    if origin.separator == " ":
        text = "\n".join(line.strip(" ") for line in text.split("\n"))
    delimiter = origin.separator or "\x1f"
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line, limit = 1, csv.field_size_limit(_LONGEST_CELL)
    try:
        for cells in reader:
            # A stray quote would otherwise swallow the rest of the file into one cell.
            if whole and reader.line_num > line and _ends_open(text, cells[-1]):
                raise CbreError(f"{origin}, line {line}: has a quote that is never closed")
            if cells:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        if whole:
            raise CbreError(f"{origin}, line {line}: cannot be read as CSV: {error}") from None
    finally:
        csv.field_size_limit(limit)


def _ends_open(text: str, cell: str) -> bool:
    return text.endswith('"' + cell.replace('"', '""'))


def _separator(file: str, start: str) -> str | None:
    """The one that cuts the most rows into the same number of cells."""
    scores = {}
    for separator in "\t;|,":
        widths = Counter(
            len(row.cells) for row in _sample(Origin(file, separator=separator), start)
        )
        scores[separator] = max((rows for width, rows in widths.items() if width > 1), default=0)
    best = max(scores, key=scores.__getitem__)
    if scores[best]:
        return best
    spaced = _sample(Origin(file, separator=" "), start)
    header = header_of(spaced, None)
    widths = Counter(len(row.cells) for row in spaced if not header or row.line >= header.line)
    numeric = spaced and _SPACED_NUMBERS.fullmatch(" ".join(spaced[-1].cells))
    return " " if numeric and len(widths) == 1 and 1 not in widths else None
