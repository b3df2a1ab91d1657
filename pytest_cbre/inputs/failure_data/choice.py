"""Which column holds the failures, and which kind of data it is."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.failure_data import headings as roles
from pytest_cbre.inputs.failure_data.dates import parse_date, read_dates
from pytest_cbre.inputs.failure_data.doubt import ReadingDoubt
from pytest_cbre.inputs.failure_data.numbers import read_numbers
from pytest_cbre.inputs.failure_data.sheet import Column, is_value
from pytest_cbre.text import listing, suggestion


def role_of(column: Column) -> str | None:
    """What the heading says, unless the cells say otherwise."""
    role = roles.role_of(column.heading)
    sample = [cell for cell in column.cells[:50] if cell]
    if role == roles.UNRELATED or not sample:
        return role
    if 2 * sum(map(_is_spelled_date, sample)) > len(sample):
        return roles.DATES
    if role in (roles.COVERAGE, roles.COUNTS, roles.CUMULATIVE):
        return role if any(char.isdigit() for cell in sample for char in cell[:1]) else None
    return role if any(map(is_value, sample)) else None


def _is_spelled_date(cell: str) -> bool:
    if cell.replace(".", "", 1).replace(",", "", 1).isdigit():
        return False
    return bool(parse_date(cell, True) or parse_date(cell, False))


def with_role(columns: Sequence[Column], *wanted: str, option: str = "") -> Column | None:
    """The one column with the first of these roles that any has."""
    for role in wanted:
        found = [column for column in columns if role_of(column) == role]
        if len(found) > 1:
            names = listing(column.name for column in found)
            cure = f"choose with {option}" if option else "rename or remove all but one"
            raise ReadingDoubt(
                f"{found[0].path}: more than one column could be meant ({names}); ", cure
            )
        if found:
            return found[0]
    return None


def named(columns: Sequence[Column], name: str) -> Column:
    found = [column for column in columns if column.heading.casefold() == name.strip().casefold()]
    found = found or [column for column in columns if str(column.number) == name.strip()]
    if len(found) > 1:
        raise CbreError(f"{found[0].path}: has several columns {name!r}; give the number of one")
    if not found:
        names = [column.heading or str(column.number) for column in columns]
        raise CbreError(f"{columns[0].path}: has no column {name!r}{suggestion(name, names)}")
    return found[0]


def failure_column(columns: Sequence[Column], kind: str | None) -> Column:
    filled = [column for column in columns if column.heading or any(column.cells)]
    if len(filled) == 1:
        return filled[0]
    order = [roles.COUNTS, roles.CUMULATIVE, roles.GAPS, roles.TIMES, roles.DATES, roles.CLOCK]
    if kind in (roles.GAPS, roles.TIMES):
        order = [kind, roles.CLOCK, roles.TIMES, roles.GAPS, roles.LENGTH, roles.PERIOD]
    elif kind:
        order = [kind] if kind == roles.DATES else [kind, roles.COUNTS, roles.CUMULATIVE]
    elif any(role_of(column) in order[2:] for column in filled):
        # Failures 1, 2, 3 beside their times are row numbers, not counts.
        filled = [column for column in filled if not _numbers_the_rows(column)]
    if found := with_role(filled, *order, option="{column}"):
        return found
    names = listing((column.heading or str(column.number) for column in columns), most=15)
    hint = "" if columns[0].heading else ", or {decimal} comma if the commas are decimal marks"
    raise ReadingDoubt(
        f"{columns[0].path}: no heading says which column holds the failures ({names}); ",
        f"give {{column}} and {{kind}}{hint if columns[0].separator == ',' else ''}",
    )


def _numbers_the_rows(column: Column) -> bool:
    numbers = [str(number) for number in range(1, len(column.cells) + 1)]
    counts = role_of(column) in (roles.COUNTS, roles.CUMULATIVE)
    return counts and len(numbers) > 2 and column.cells in (numbers, numbers[::-1])


def kind_of(column: Column, decimal: str | None) -> str:
    """The kind of data, where the heading and the numbers leave no doubt."""
    role = role_of(column) or roles.role_of(column.heading)
    if role == roles.DATES or not column.cells:
        return role if role in roles.KINDS else roles.GAPS
    numbers = read_numbers(column, decimal)
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    rises, falls = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
    if role in (roles.GAPS, roles.COUNTS) and len(numbers) > 5:
        if 0 < numbers[-1] == sum(numbers[:-1]):
            raise column.error(-1, f"looks like a total; remove it, or give {{kind}} {role}")
        if role == roles.COUNTS and rises > 1 and not falls:
            raise column.error(
                None, "never falls, so may be a running total; give {kind} cumulative or counts"
            )
    if role == roles.TIMES and rises and falls:
        raise column.error(
            None, "is not in order; give {kind} times to sort it, or {kind} gaps if it holds those"
        )
    if role in roles.KINDS:
        return role
    unordered = min(rises, falls) > 0.2 * len(steps)
    like_counts = role is None and len(set(numbers)) < len(numbers) / 2
    if unordered and not like_counts and (role == roles.CLOCK or not column.heading):
        return roles.GAPS
    raise column.error(
        None,
        "may hold the gaps between failures, their times since the start, or counts; "
        "give {kind} gaps, times or counts",
    )


def runs_backwards(columns: Sequence[Column]) -> bool:
    """Whether the first column of dates, times or row numbers only falls."""
    for wanted in (roles.DATES, roles.TIMES, roles.PERIOD, roles.NUMBER):
        for column in columns:
            if role_of(column) == wanted:
                return set(map(_only_falls, _readings(column, wanted))) == {True}
    return False


def _readings(column: Column, role: str) -> Iterator[Sequence[Any]]:
    for choice in (True, False):
        with suppress(CbreError):
            if role == roles.DATES:
                yield read_dates(column, day_first=choice)
            else:
                yield read_numbers(column, "." if choice else ",")


def _only_falls(values: Sequence[Any]) -> bool:
    falling = all(later <= earlier for earlier, later in pairwise(values))
    return len(values) > 2 and falling and values[-1] < values[0]
