"""A JSON list of issues, as ``gh issue list --json`` and the trackers' APIs write it."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.failure_data.column import Column, Origin, is_value
from pytest_cbre.inputs.failure_data.formats.table import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    filled_rows,
)
from pytest_cbre.inputs.failure_data.formats.workbook import number_text
from pytest_cbre.inputs.failure_data.headings import unit_of

_OPENING = re.compile(r'\s*(\{\s*["}]|\[\s*([\[{\]"]|[-\d.eE+]+\s*[,\]]))')
_SPACE = re.compile(r"\s*")
_WRAPPERS = ("issues", "items", "bugs", "nodes", "edges", "value", "values", "data", "results")
_TOTALS = ("total", "total_count", "totalCount")


def looks_like_json(text: str) -> bool:
    return _OPENING.match(text) is not None


def json_columns(file: str, text: str) -> list[Column]:
    """A column for each key. Pages written one after another, and JSON Lines, are one list."""
    try:
        documents = list(_documents(text))
        items = [item for each in documents for item in _items(file, each, len(documents) == 1)]
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise CbreError(f"{file}, {place}: is not JSON: {error.msg}{_cause(error)}") from None
    except CbreError:
        raise
    except (RecursionError, ValueError):
        raise CbreError(f"{file}: is nested too deeply, or has too long a number") from None
    if not items:
        raise CbreError(f"{file}: is an empty list; `gh issue list` needs --state all")
    if len(items) > MAX_ROWS:
        raise CbreError(f"{file}: has more than {MAX_ROWS:,} items, the limit")
    origin = Origin(file, "item", cautions=_missing_pages(documents[0], len(items)))
    records = [_record(item) for item in items]
    keys = list(dict.fromkeys(key for record in records for key in record))[:MAX_COLUMNS]
    if len(keys) * len(records) > MAX_CELLS:
        raise CbreError(f"{file}: has more than {MAX_CELLS:,} values, the limit")
    # The number keeps an item with no values from being passed over as an empty row.
    cells = ([*(_text(record.get(key)) for key in keys), "#"] for record in records)
    rows = filled_rows(origin, enumerate(cells, 1))
    lines = [row.line for row in rows]
    return [
        Column(origin, i + 1, key, unit_of(key), lines, [row.cells[i] for row in rows])
        for i, key in enumerate(keys or [""])
    ]


def _missing_pages(first: Any, items: int) -> tuple[str, ...]:
    """An API's answer states how many issues there are, and holds one page of them."""
    if _is_object(first) and any(isinstance(first.get(key), list) for key in _WRAPPERS):
        total = next((first[key] for key in _TOTALS if key in first), None)
        if isinstance(total, int) and total > items:
            return (f"It has only {items:,} of {total:,} items; the rest may change the trend.",)
    return ()


def _documents(text: str) -> Iterator[Any]:
    decoder, position = json.JSONDecoder(strict=False), 0
    while (space := _SPACE.match(text, position)) and space.end() < len(text):
        document, position = decoder.raw_decode(text, space.end())
        yield document


def _cause(error: json.JSONDecodeError) -> str:
    rest = error.doc[error.pos : error.pos + 3]
    for start, cause in (
        (("\u201c", "\u201d", "\u2018", "'"), "quotes must be straight and double"),
        (("//", "/*", "#"), "it has no comments"),
        (("```",), "remove the code fence"),
        (("\xa0",), "that is a non-breaking space"),
        (("]", "}"), "no comma may follow the last value"),
    ):
        if rest.startswith(start):
            return f" ({cause})"
    return "" if rest else " (the file is cut short)"


def _items(file: str, document: Any, alone: bool) -> list[Any]:
    """The list in a document, however an API wrapped it."""
    if isinstance(document, list):
        pages = all(isinstance(page, list) and all(map(_is_object, page)) for page in document)
        return [item for page in document for item in page] if pages else document
    if not isinstance(document, dict):
        return [document]
    inner = {key: value for key, value in document.items() if isinstance(value, list | dict)}
    if wrapper := next((key for key in _WRAPPERS if key in inner), None):
        return _items(file, inner[wrapper], alone)
    if alone and not inner and len(document) > 1 and all(map(is_value, document)):
        return [{"period": key, "count": value} for key, value in document.items()]
    if not alone or not inner or any("creat" in key.lower() for key in document):
        return [document]
    lists = {key: value for key, value in inner.items() if isinstance(value, list)}
    if len(set(map(len, lists.values()))) == 1 and not any(
        _is_object(item) for values in lists.values() for item in values
    ):
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    if len(lists or inner) > 1:
        raise CbreError(f"{file}: holds several lists, or none; save just the list of failures")
    return _items(file, next(iter((lists or inner).values())), alone)


def _is_object(value: Any) -> bool:
    return isinstance(value, dict)


def _record(item: Any) -> dict[str, Any]:
    if isinstance(item, list):
        return {str(number): value for number, value in enumerate(item, 1)}
    if not isinstance(item, dict):
        return {"": item}
    for key in ("fields", "node"):  # Jira and Azure; GraphQL
        if _is_object(item.get(key)):
            item = {**item, **item[key]}
    if _is_object(item.get("pull_request")):  # GitHub's REST API lists these among the issues
        item = {**item, "pull_request": "yes"}
    return dict(item)


def _text(value: Any, depth: int = 0) -> str:
    """An object, such as a label or an author, goes by its name."""
    if isinstance(value, float):
        return number_text(value)
    if isinstance(value, list | dict) and depth > 1:
        return ""
    if isinstance(value, list):
        return ", ".join(filter(None, (_text(part, depth + 1) for part in value)))
    if isinstance(value, dict):
        return _text(value.get("name") or value.get("title") or value.get("login"), depth + 1)
    return "" if value is None else str(value)
