"""The column that puts a file's rows in order of time: dates, periods or row numbers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby, pairwise

from pytest_cbre.inputs.failure_data import choice, dates
from pytest_cbre.inputs.failure_data import headings as roles
from pytest_cbre.inputs.failure_data.clock import Clock, Scale
from pytest_cbre.inputs.failure_data.column import Column
from pytest_cbre.inputs.failure_data.doubt import ReadingDoubt
from pytest_cbre.inputs.failure_data.periods import Periods, ranks, read_periods

_RANGE = re.compile(r"\s+(?:to|-|\u2014)\s+|\s*(?:\u2013|\.\.)\s*|(?<=\d{4}-\d\d-\d\d)/")
_CHOOSE = "choose one with {where} COLUMN=VALUE"


def with_years(columns: list[Column], time_column: str | None) -> list[Column]:
    """Join a column of years to that of months, weeks or quarters; and of days, if there is one."""
    parts = {c.unit: c for c in columns[::-1] if choice.role_of(c) == roles.PERIOD}
    years = parts.get("years")
    part = parts.get("weeks") or parts.get("months") or parts.get("quarters")
    if not (years and part) or (time_column and choice.named(columns, time_column) is years):
        return columns
    if not years.cells[0] or any(re.search(r"\d{4}", cell) for cell in part.cells):
        return columns
    joined = [years, part]
    if part.unit == "months" and "days" in parts:
        joined.append(parts["days"])
    cells, year = [], ""
    for written, *rest in zip(*(column.cells for column in joined), strict=True):
        year = written or year  # a pivot table names each year once
        cells.append(" ".join([year, *rest]) if all(rest) else "")
    return [
        replace(c, cells=cells) if c is part else c for c in columns if c is part or c not in joined
    ]


def find_label(main: Column, columns: Sequence[Column], *, measured: bool) -> Column | None:
    """The finest of the columns that name periods; failing those, a first column of any name."""
    if named := [c for c in columns if choice.role_of(c) in (roles.DATES, roles.PERIOD)]:
        # Time comes before builds and releases, by which its rows may be split further.
        timed = [c for c in named if c.unit or choice.role_of(c) == roles.DATES]
        named = [c for c in timed if len(set(c.cells)) > 1 and all(c.cells)] or named
        top = max(map(_merit, named))
        best = [column for column in named if _merit(column) == top]
        if measured or choice.role_of(best[0]) != roles.DATES:
            return best[0]
        return choice.only(best, "{time_column}")
    for column in columns:
        instant = measured and roles.says(column.heading, roles.INSTANT)
        if instant or choice.role_of(column) == roles.NUMBER:
            return column
    for column in columns:
        unknown = choice.role_of(column) is None and column.cells and all(column.cells)
        if unknown and (column.number < main.number or _names_period(column.cells[0])):
            return column
    return None


def _merit(column: Column) -> tuple[int, bool, bool, bool]:
    dated = choice.role_of(column) == roles.DATES
    finishes = dated and roles.says(column.heading, roles.FINISHES)
    return len(set(column.cells)) * all(column.cells), dated, finishes, column.unit is not None


def _names_period(cell: str) -> bool:
    month = dates.month_number(cell.lower())
    return bool(month) or roles.says(cell, rf"{roles.STAGE}|^(week|day|[vwq]) ?\d")


def label_scale(
    label: Column, clock: Clock, *, trusted: bool, measured: bool, holes: bool
) -> Scale | None:
    """Where the labels place each row; None if they have no order.

    A ``trusted`` column is known to hold periods. In a ``measured`` file another column gives the
    time. With ``holes``, the user has said that long stretches may have no rows.
    """
    if measured:
        clock = replace(clock, start=None, end=None)
    if all(len(ends) == 2 and dates.is_date(ends[1]) for ends in map(_RANGE.split, label.cells)):
        return clock.dates(replace(label, cells=[_RANGE.split(cell)[1] for cell in label.cells]))
    sample = label.cells[:50]  # a heading such as "date" also stands over "5 Jan" and 202401
    if choice.role_of(label) == roles.DATES and 2 * sum(map(dates.is_date, sample)) >= len(sample):
        return clock.dates(label)
    periods = read_periods(label, clock.decimal, holes=holes)
    if not (trusted or _look_like_time(label, periods)):
        if not measured and choice.role_of(label) != roles.NUMBER:
            raise label.error(
                None,
                "may or may not be periods of time; give {time_kind} labels if each row is one "
                "period, oldest first, or name the column of time with {time_column}",
            )
        # Any other column may be a severity or an amount, and says nothing of the order.
        numbered = periods and (not measured or choice.role_of(label) is not None)
        return Scale(label, ranks(periods.places), None) if periods and numbered else None
    if periods is None:
        return None
    if not periods.as_written and (clock.start is not None or clock.end is not None):
        raise label.error(None, "has labels, to which {start} and {end} do not apply")
    scale = clock.scale(label, periods.places, periods.unit)
    return scale if scale.start is not None else replace(scale, start=periods.start)


def order_by_release(columns: Sequence[Column], clock: Clock) -> Scale | None:
    """Names of releases may have no order, though their dates do. Those are no times of failure."""
    for column in columns:
        if roles.says(column.heading, roles.RELEASED) and all(map(dates.is_date, column.cells)):
            moments = replace(clock, start=None, end=None).dates(column).moments
            return clock.scale(column, ranks(moments), None)
    return None


def _look_like_time(label: Column, periods: Periods | None) -> bool:
    if periods is None or roles.says(label.heading, roles.CATEGORY):
        return False
    in_step = {abs(later - earlier) for earlier, later in pairwise(periods.places)} <= {1}
    return bool(periods.unit) or in_step or _names_period(label.cells[0])


def check_repeats(
    labels: Scale, others: Sequence[Column], settled: set[int], *, addable: bool
) -> None:
    """Rows of one period are added up, unless they may be separate histories or hold a total.

    Running totals, and rows that each give their own time, are not ``addable``.
    """
    label, places = labels.column, labels.moments
    if len(set(places)) == len(places):
        return
    others = [other for other in others if other is not label]
    if not labels.dated and not others:
        raise label.error(
            None, "repeats; give {time_kind} ends to add up such rows, or lengths if it holds those"
        )
    blocks = [cell for cell, _ in groupby(label.cells)]
    for column in others:
        values = set(column.cells)
        if not 1 < len(values) <= len(places) / 2:
            continue
        totals = sorted(value for value in values if value.lower() in ("total", "all", "sum"))
        if totals and column.number not in settled:
            row = column.cells.index(totals[0])
            raise column.error(row, f"may add up the other groups; {_CHOOSE}")
        if not addable and len(set(zip(places, column.cells, strict=True))) == len(places):
            found = f"has groups that each repeat {label.name}, and cannot be added up; "
            raise column.error(None, _CHOOSE, found=found)
        # Week 1 comes again just where another release or system begins.
        in_blocks = len(list(groupby(column.cells))) == len(values)
        restarts = in_blocks and not labels.dated and len(blocks) > len(set(blocks))
        if restarts and column.number not in settled:
            found = f"has groups that each repeat {label.name}, and may be separate histories; "
            raise column.error(None, f"{_CHOOSE}, or list them all to add them up", found=found)


def order_of_gaps(main: Column, others: Sequence[Column], clock: Clock) -> tuple[list[int], str]:
    """The rows from the oldest on, by the first column that tells. Many list the newest first."""
    rows = list(range(len(main.cells)))
    telling = (roles.TIMES, roles.DATES, roles.CUMULATIVE, roles.NUMBER, roles.COUNTS, roles.PERIOD)
    for role in telling if len(rows) > 2 else ():
        for column in (other for other in others if choice.role_of(other) == role):
            orders = {tuple(oldest_first(rows, places)) for places in _places(column, clock)}
            if len(orders) > 1:  # of several readings, one in which the file is in order is right
                orders &= {tuple(rows), tuple(rows[::-1])}
                if len(orders) != 1:
                    # Reading it outright raises the doubt that the user must settle.
                    (clock.dates if role == roles.DATES else clock.numbers)(column)
            if len(orders) != 1:
                continue
            order = list(orders.pop())
            if order == rows:
                return rows, ""
            # Ids are not always given out in order of time, so only a whole sequence is sorted.
            if order == rows[::-1] or role in (roles.TIMES, roles.DATES) or _is_sequence(column):
                return order, f", in the order of {column.name}"
    return rows, ""


def _places(column: Column, clock: Clock) -> list[Sequence[float]]:
    """Each way in which a column may place the rows in time."""
    readings: list[Sequence[float]] = []
    role = choice.role_of(column)
    if role == roles.DATES and clock.date_order:
        with suppress(ReadingDoubt):
            readings = [replace(clock, start=None, end=None).dates(column).moments]
    elif role in (roles.PERIOD, roles.NUMBER):
        with suppress(ReadingDoubt):
            readings = (
                [found.places] if (found := read_periods(column, clock.decimal, holes=True)) else []
            )
    return [each for each in readings or choice.moments_of(column) if len(set(each)) > 1]


def oldest_first(rows: list[int], places: Sequence[float]) -> list[int]:
    """Rows that tie keep their order, or turn round with a file that runs backwards."""
    return sorted(rows[::-1] if places[-1] < places[0] else rows, key=places.__getitem__)


def _is_sequence(column: Column) -> bool:
    """Whether the cells are numbers, or keys such as BUG-7, with none missing."""
    found = (re.fullmatch(r"\D*([0-9]{1,15})", cell) for cell in column.cells)
    numbers = sorted(int(number[1]) for number in found if number)
    return bool(numbers) and numbers == list(range(numbers[0], numbers[0] + len(column.cells)))
