"""A sheet of an .xlsx workbook, with each cell spelled so that it can be read in one way only."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import date, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.failure_data.column import Column, Origin, is_value
from pytest_cbre.inputs.failure_data.doubt import ReadingDoubt
from pytest_cbre.inputs.failure_data.formats.table import MAX_MEGABYTES, columns_of, filled_rows
from pytest_cbre.text import listing, suggestion

_LAST_ROW = 2**20  # of any spreadsheet
_HIDDEN = "The workbook hides or filters some rows, which count unless --where leaves them out."
_HIDDEN_ROW = re.compile(rb'<(\w+:)?row [^<>]{0,300}\bhidden="(1|true)"')


def workbook_columns(path: Path, name: str | None, wanted: str | None) -> list[Column]:
    try:
        _check_archive(path)
        with warnings.catch_warnings(), ExitStack() as files:
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            sheet = _chosen(path, _opened(path, files, values=False), name)
            cautions = (_HIDDEN,) if _hides_rows(path) else ()
            origin = Origin(str(path), "row", sheet.title, cautions=cautions)
            rows = filled_rows(origin, _records(path, sheet, files))
    except CbreError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged file causes
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        advice = "save a workbook as CSV or as .xlsx again"
        raise CbreError(f"{path}: is damaged ({cause}); {advice}") from None
    return columns_of(origin, rows, wanted)


def _check_archive(path: Path) -> None:
    """zipfile never unpacks more than an entry declares, so the declared sizes can be trusted."""
    with zipfile.ZipFile(path) as archive:
        entries = archive.infolist()
    if not any(entry.filename.endswith("workbook.xml") for entry in entries):
        raise CbreError(f"{path}: is an archive, but no .xlsx workbook; save it as .xlsx or CSV")
    if sum(entry.file_size for entry in entries) > MAX_MEGABYTES * 2**20:
        raise CbreError(
            f"{path}: unpacks to more than {MAX_MEGABYTES} MB, the limit; save the sheet as CSV"
        )


def _hides_rows(path: Path) -> bool:
    """In any sheet. openpyxl tells this only if it holds the whole workbook in memory."""
    with zipfile.ZipFile(path) as archive:
        sheets = (name for name in archive.namelist() if "worksheets/" in name)
        return any(_HIDDEN_ROW.search(archive.read(name)) for name in sheets)


def _opened(path: Path, files: ExitStack, *, values: bool) -> Any:
    """A workbook shows either its formulas or the values that were last saved for them."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise CbreError(
            f"{path}: a workbook needs openpyxl; install pytest-cbre[xlsx], or save it as CSV"
        ) from None
    # Given a file and no name, openpyxl does not insist on the extension.
    file = files.enter_context(path.open("rb"))
    return load_workbook(file, read_only=True, data_only=values, keep_links=False)


def _chosen(path: Path, book: Any, name: str | None) -> Any:
    """The sheet named, or else the only one with data."""
    sheets = book.worksheets
    if name is not None:
        named = [each for each in sheets if each.title.strip().lower() == name.strip().lower()]
        named += [each for number, each in enumerate(sheets, 1) if str(number) == name.strip()]
        if not named:
            hint = suggestion(name, (sheet.title for sheet in sheets))
            raise CbreError(f"{path}: has no sheet {name!r}{hint}")
        return named[0]
    shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(shown) > 1:
        shown = [sheet for sheet in shown if _has_data(sheet)] or shown
    if len(shown) > 1:
        names = listing((sheet.title for sheet in shown), most=15)
        raise ReadingDoubt(f"{path}: has several sheets ({names}); ", "choose one with {sheet}")
    return shown[0]


def _has_data(sheet: Any) -> bool:
    """A cover sheet has words, and a date or a version at most."""
    texts = (_text(cell.value) for _, row in islice(_cells(sheet), 100) for cell in row[:100])
    return sum(is_value(text) or text.startswith("=") for text in texts) > 2


def _cells(sheet: Any) -> Iterator[tuple[int, Any]]:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut the table short
    return enumerate(islice(sheet.iter_rows(), _LAST_ROW), 1)


def _records(path: Path, sheet: Any, files: ExitStack) -> Iterator[tuple[int, list[str]]]:
    saved = None
    for number, row in _cells(sheet):
        if any(cell.data_type == "f" for cell in row):
            # Most sheets have no formulas, and are parsed only once.
            saved = saved or _cells(_opened(path, files, values=True)[sheet.title])
            values = next(cells for at, cells in saved if at == number)
            yield number, [_result(*pair) for pair in zip(row, values, strict=True)]
        else:
            yield number, [_text(cell.value) for cell in row]


def _result(written: Any, saved: Any) -> str:
    if written.data_type == "f" and saved.value is None and saved.data_type == "n":
        return "=(a formula with no saved result)"
    return _text(saved.value)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return number_text(value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    if isinstance(value, date | time):
        return value.isoformat().removesuffix("T00:00:00")
    return "" if value is None else str(value)


def number_text(value: float) -> str:
    """With a fourth place where there are three, since 1.234 may have a thousands mark."""
    text = f"{value:.15g}"
    return text + "0" if text[-4:-3] == "." and "e" not in text else text
