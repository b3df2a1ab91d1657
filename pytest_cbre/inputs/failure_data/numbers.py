"""A column of numbers, with either decimal mark, or of durations."""

from __future__ import annotations

import re

from pytest_cbre.inputs.failure_data.column import Column
from pytest_cbre.inputs.failure_data.headings import SECONDS_IN, unit_of

_LARGEST, _SMALLEST = 1e18, 1e-18


def _pattern(mark: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands} '\u2019]\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?")


_WITH_POINT, _WITH_COMMA = _pattern(".", ","), _pattern(",", ".")
_AMOUNT = r"(\d{1,15}(?:[.,]\d{1,2}|\.\d{1,15})?) ?([a-z]+)"
_DURATION = re.compile(
    rf"(?P<amounts>(?:{_AMOUNT}[ ,]*){{0,5}})"
    r"(?:(?P<days>\d{1,9})[.:](?=\d+:\d+:))?(?P<clock>\d{1,9}(?::[0-5]\d){1,2}(?:[.,]\d+)?)?"
)


def read_numbers(column: Column, decimal: str | None, *, percent: bool = False) -> list[float]:
    """Every cell as a number that is not negative. ``percent`` lets a % sign pass unheeded."""
    cells = [cell.replace("\u2212", "-") for cell in column.cells]
    if percent:
        cells = [cell.removesuffix("%").rstrip() for cell in cells]
    mark = decimal or _decimal_mark(column, cells)
    pattern, other = (_WITH_POINT, _WITH_COMMA) if mark == "." else (_WITH_COMMA, _WITH_POINT)
    plain = str.maketrans({**dict.fromkeys(".,' \u2019"), mark: "."})
    numbers = []
    for row, cell in enumerate(cells):
        if not pattern.fullmatch(cell):
            hint = f" with {mark!r} as the decimal mark" if other.fullmatch(cell) else ""
            if not cell:
                hint = "; fill it in, or remove the row if it is still to come"
            elif cell.startswith("="):
                hint = "; open the file in a spreadsheet and save it, to keep the results"
            raise column.error(row, f"is not a number{hint}")
        number = float(cell.translate(plain))
        if number < 0:
            raise column.error(row, "is negative")
        if number and not _SMALLEST <= number <= _LARGEST:
            raise column.error(row, f"is outside the limits of {_SMALLEST:g} and {_LARGEST:g}")
        numbers.append(abs(number))
    return numbers


def holds_durations(column: Column) -> bool:
    return any(_is_duration(cell) for cell in column.cells[:50])


def _is_duration(cell: str) -> bool:
    parts = _duration_parts(cell)
    return bool(parts) and all(_unit(word) for _, word in re.findall(_AMOUNT, parts["amounts"]))


def _duration_parts(cell: str) -> dict[str, str]:
    text = re.sub(
        r"^p(\d+d)?t(?=\d)|^p(\d+[dw])$", lambda iso: iso[1] or iso[2] or "", cell.lower()
    )
    found = _DURATION.fullmatch(text[:80])
    return found.groupdict("") if found and text else {}


def _unit(word: str) -> str | None:
    return {"m": "minutes", "w": "weeks"}.get(word) or unit_of(word)


def read_times(column: Column, decimal: str | None) -> tuple[list[float], str | None]:
    """Numbers or durations, and their unit. Durations are in hours unless the heading has one."""
    if not holds_durations(column):
        return read_numbers(column, decimal), column.unit
    # A heading such as "gap (mm:ss)" gives the layout, and no unit.
    unit = column.unit if column.unit and ":" not in column.heading else "hours"
    return [_seconds(column, row) / SECONDS_IN[unit] for row in range(len(column.cells))], unit


def _seconds(column: Column, row: int) -> float:
    if column.cells[row] == "0":
        return 0.0
    if not _is_duration(column.cells[row]):
        raise column.error(row, "is not a duration like the others; 9:30:00 and 2h 15m are")
    parts = _duration_parts(column.cells[row])
    seconds = 86400.0 * int(parts["days"] or 0)
    for amount, word in re.findall(_AMOUNT, parts["amounts"]):
        seconds += float(amount.replace(",", ".")) * SECONDS_IN[_unit(word) or ""]
    fields = [float(field) for field in parts["clock"].replace(",", ".").split(":") if field]
    if len(fields) == 2:
        heading = column.heading.lower()
        if "h:m" in heading or column.unit == "hours" or parts["amounts"]:
            fields.append(0.0)
        elif "m:s" not in heading and column.unit != "minutes":
            raise column.error(
                row,
                "may be hours and minutes, or minutes and seconds; add (h:mm) or (mm:ss) "
                "to the heading",
            )
    return seconds + sum(field * 60.0**power for power, field in enumerate(reversed(fields)))


def _decimal_mark(column: Column, cells: list[str]) -> str:
    doubtful = []
    for row, cell in enumerate(cells):
        if "." in cell or "," in cell:
            point, comma = _WITH_POINT.fullmatch(cell), _WITH_COMMA.fullmatch(cell)
            if point and comma:
                doubtful.append(row)
            elif point or comma:
                return "." if point else ","
    if not doubtful:
        return "."
    # Points are decimal where commas separate cells, or where every number has three places.
    points = all("." in cells[row] for row in doubtful)
    uniform = len(doubtful) == len(cells) and column.origin.separator != ";"
    if points and (uniform or column.origin.separator == ","):
        return "."
    raise column.error(
        doubtful[0], "may have a decimal mark or a thousands mark; give {decimal} point or comma"
    )
