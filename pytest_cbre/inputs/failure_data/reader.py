"""A file of failures, from a spreadsheet or an issue tracker."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from pytest_cbre.inputs.failure_data import choice
from pytest_cbre.inputs.failure_data import headings as roles
from pytest_cbre.inputs.failure_data.clock import Clock
from pytest_cbre.inputs.failure_data.numbers import read_numbers
from pytest_cbre.inputs.failure_data.sheet import Column, read_columns

if TYPE_CHECKING:
    from pytest_cbre.models.growth.data import FailureData

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[ap]m)?", re.I)
_MEANINGS = (
    (roles.GAPS, "the gaps between failures"),
    (roles.TIMES, "the times of failures"),
    (roles.DATES, "the dates of failures"),
    (roles.COUNTS, "the failures in each interval"),
    (roles.CUMULATIVE, "the running total of failures"),
)


def read_failure_data(
    path: Path,
    *,
    kind: str | None = None,
    column: str | None = None,
    time_column: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    unit: str | None = None,
    start: str | None = None,
    end: str | None = None,
    failure_free: float = 0.0,
) -> FailureData:
    """Read failures, or raise CbreError if the file is bad or can be read in two ways.

    The keywords are the options of ``cbre growth``; ``decimal`` is "." or ",". Dates, and numbers
    whose heading names a unit, are converted to ``unit``.
    """
    columns = _oldest_first(_with_times_of_day(read_columns(path, column, decimal)))
    main = choice.named(columns, column) if column else choice.failure_column(columns, kind)
    if not main.cells and not (choice.role_of(main) or kind or column):
        raise main.error(None, "has no rows, and is no known heading")
    others = [other for other in columns if other is not main]
    guessed, kind = kind is None, kind or choice.kind_of(main, decimal)
    clock = Clock(_plural(unit), decimal, day_first, start, end)
    coverage = _coverage(others, decimal)
    counts = None
    if kind in (roles.COUNTS, roles.CUMULATIVE):
        times = _interval_ends(main, others, time_column, clock)
        counts = _counts(main, times, kind, decimal)
    elif time_column:
        raise main.error(None, f"holds {kind}; {{time_column}} is for counts")
    elif kind == roles.GAPS:
        times = clock.lengths(main)
    elif kind == roles.DATES and guessed and not coverage and (days := clock.crowded_days(main)):
        # The start of each day ends an interval too, so that quiet days stay apart.
        times, counts = [time for day in days for time in day], [0.0, 1.0] * len(days)
    else:
        times = clock.failure_times(main, dated=kind == roles.DATES)
    if clock.end_time is not None:
        failure_free = clock.end_time - max([0.0, *times])
    data = _assembled(times, counts, coverage, failure_free)
    reading = f"Read {main.name} as {dict(_MEANINGS)[kind]}."
    return replace(data, unit=clock.unit, notes=(reading, *clock.notes))


def _assembled(
    times: list[float], counts: list[float] | None, coverage: list[float], failure_free: float
) -> FailureData:
    """Sort the rows, and join intervals that end together."""
    import numpy as np

    from pytest_cbre.models.growth.data import FailureData

    moments = np.array(times)
    rows = np.argsort(moments, kind="stable")
    if counts is None:
        rows = rows[moments[rows] >= 0]
        data = FailureData.from_times(moments[rows], failure_free)
    else:
        rows = rows[moments[rows] > 0]
        moments = moments[rows]
        last = np.diff(moments, append=np.inf) > 1e-12 * moments
        sums = np.diff(np.cumsum(np.array(counts)[rows])[last], prepend=0.0)
        data = FailureData.from_counts(moments[last], sums, failure_free)
    if not coverage or not len(rows):
        return data
    reached = np.searchsorted(np.array(times)[rows], data.times, side="right") - 1
    return replace(data, coverage=np.array(coverage)[rows][reached])


def _with_times_of_day(columns: list[Column]) -> list[Column]:
    """Join a column of dates with the column of clock times after it."""
    for dates, clock in pairwise(columns):
        timed = clock.cells and all(map(_TIME_OF_DAY.fullmatch, clock.cells))
        if timed and choice.role_of(dates) == roles.DATES and ":" not in dates.cells[0]:
            cells = [" ".join(pair) for pair in zip(dates.cells, clock.cells, strict=True)]
            return [replace(c, cells=cells) if c is dates else c for c in columns if c is not clock]
    return columns


def _plural(unit: str | None) -> str | None:
    return unit if unit is None or " " in unit else roles.unit_of(unit) or unit


def _oldest_first(columns: list[Column]) -> list[Column]:
    """Turn the rows round if their numbers or dates run backwards, as trackers list them."""
    if choice.runs_backwards(columns):
        return [replace(c, cells=c.cells[::-1], lines=c.lines[::-1]) for c in columns]
    return columns


def _interval_ends(
    main: Column, others: Sequence[Column], name: str | None, clock: Clock
) -> list[float]:
    preferred = (roles.TIMES, roles.LENGTH, roles.CLOCK, roles.GAPS, roles.DATES, roles.PERIOD)
    if name:
        return clock.interval_ends(choice.named(others or [main], name))
    if found := choice.with_role(others, *preferred, option="{time_column}"):
        return clock.interval_ends(found)
    clock.notes.append("Each row is one unit of time; --time-column names a column of times.")
    return clock.lengths(replace(main, cells=["1"] * len(main.cells)))


def _counts(column: Column, ends: list[float], kind: str, decimal: str | None) -> list[float]:
    numbers = read_numbers(column, decimal)
    for row, number in enumerate(numbers):
        if not number.is_integer() or number > 1e9:
            raise column.error(row, "is not a whole number of failures, up to 1e9")
        if number and not ends[row]:
            raise column.error(row, "is counted at time 0; give each interval's end or length")
    counts = list(numbers)
    if kind == roles.CUMULATIVE:
        for before, row in pairwise(sorted(range(len(ends)), key=ends.__getitem__)):
            counts[row] -= numbers[before]
            if counts[row] < 0:
                raise column.error(
                    row, "is below the total before it; give {kind} counts if it is no total"
                )
    return counts


def _coverage(others: Sequence[Column], decimal: str | None) -> list[float]:
    column = choice.with_role(others, roles.COVERAGE)
    if column is None or not any(column.cells):
        return []
    numbers = read_numbers(column, decimal, percent=True)
    marked = any(
        "%" in text or "percent" in text.lower() for text in (column.heading, *column.cells)
    )
    whole = 100 if marked or max(numbers) > 1 else 1
    if max(numbers) > 100:
        raise column.error(numbers.index(max(numbers)), "is above 100%")
    return [number / whole for number in numbers]
