"""Which format a file has, by its content: exports are often misnamed."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.failure_data.column import Column
from pytest_cbre.inputs.failure_data.doubt import ReadingDoubt
from pytest_cbre.inputs.failure_data.formats.delimited import delimited_columns
from pytest_cbre.inputs.failure_data.formats.json_list import json_columns, looks_like_json
from pytest_cbre.inputs.failure_data.formats.table import MAX_MEGABYTES
from pytest_cbre.inputs.failure_data.formats.workbook import workbook_columns
from pytest_cbre.text import read_text


def read_columns(
    path: Path, sheet: str | None, wanted: str | None, decimal: str | None
) -> list[Column]:
    start = b""
    with suppress(OSError):  # read_text says why
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as file:
                start = file.read(4)
    if start == b"PK\x03\x04":
        return workbook_columns(path, sheet, wanted)
    if start == b"\xd0\xcf\x11\xe0":
        raise CbreError(f"{path}: is an .xls workbook, or has a password; save it as .xlsx or CSV")
    text = read_text(path, max_megabytes=MAX_MEGABYTES, fallback_encoding="cp1252")
    if not text.strip():
        raise CbreError(f"{path}: is empty")
    if text[:1000].count("\0") > 5 or text.startswith("PK\x03\x04"):
        raise CbreError(f"{path}: is neither text nor a workbook; save it as CSV or .xlsx")
    if re.match(r"\s*<[?!a-zA-Z]", text):
        raise CbreError(f"{path}: is HTML or XML; save the table as CSV or .xlsx")
    if sheet is not None:
        raise ReadingDoubt(f"{path}: is no workbook, ", "so {sheet} does not apply")
    if looks_like_json(text) or path.suffix.lower() in (".json", ".jsonl"):
        return json_columns(str(path), text)
    return delimited_columns(str(path), text, wanted, decimal)
