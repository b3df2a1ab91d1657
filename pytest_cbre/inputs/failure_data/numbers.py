"""A column of numbers, with either decimal mark."""

from __future__ import annotations

import re

from pytest_cbre.inputs.failure_data.sheet import Column

_LARGEST, _SMALLEST = 1e18, 1e-18


def _pattern(mark: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands} '\u2019]\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?")


_WITH_POINT, _WITH_COMMA = _pattern(".", ","), _pattern(",", ".")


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
            raise column.error(row, f"is not a number{hint}")
        number = float(cell.translate(plain))
        if number < 0:
            raise column.error(row, "is negative")
        if number and not _SMALLEST <= number <= _LARGEST:
            raise column.error(row, f"is outside the limits of {_SMALLEST:g} and {_LARGEST:g}")
        numbers.append(abs(number))
    return numbers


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
    uniform = len(doubtful) == len(cells) and column.separator != ";"
    if points and (uniform or column.separator == ","):
        return "."
    raise column.error(
        doubtful[0], "may have a decimal mark or a thousands mark; give {decimal} point or comma"
    )
