"""A file of failures, from a spreadsheet or an issue tracker.

A wrong reading gives a confident wrong answer, so wherever a file could mean two things the reader
stops and names the option that settles it. What it does assume goes into the data's notes.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from pytest_cbre.inputs.failure_data import choice, dates, selection
from pytest_cbre.inputs.failure_data import headings as roles
from pytest_cbre.inputs.failure_data.clock import Clock, check_for_stray_date
from pytest_cbre.inputs.failure_data.column import Column
from pytest_cbre.inputs.failure_data.formats.detect import read_columns
from pytest_cbre.inputs.failure_data.intervals import read_intervals
from pytest_cbre.inputs.failure_data.labels import order_of_gaps
from pytest_cbre.inputs.failure_data.numbers import read_numbers, read_times

if TYPE_CHECKING:
    from pytest_cbre.models.growth.data import FailureData

_TIME_OF_DAY = re.compile(
    r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?( ?[a-z]{1,4}| ?[-+][\d:]+)?", re.I
)
_NO_GAP = ("", "-", "\u2013", "\u2014", "na", "n/a", "#n/a", "nan", "nat")
_MEANINGS = (
    (roles.GAPS, "the gaps between failures"),
    (roles.TIMES, "the times of failures"),
    (roles.DATES, "the dates of failures"),
    (roles.COUNTS, "the failures in each interval"),
    (roles.CUMULATIVE, "the running total of failures"),
)


class _Rows(NamedTuple):
    """A file's rows as times, with what was found at each."""

    rows: Sequence[int]  # of the table, for each time
    times: list[float]  # -1 for a row that is no failure
    counts: list[float] | None = None
    described: str = ""
    last: float = 0.0  # the latest time of any row


def read_failure_data(
    path: Path,
    *,
    sheet: str | None = None,
    kind: str | None = None,
    column: str | None = None,
    time_column: str | None = None,
    time_kind: str | None = None,
    where: Sequence[str] = (),
    decimal: str | None = None,
    day_first: bool | None = None,
    year_first: bool = False,
    unit: str | None = None,
    start: str | None = None,
    end: str | None = None,
    failure_free: float = 0.0,
) -> FailureData:
    """Read failures, or raise CbreError if the file is bad or can be read in two ways.

    The keywords are the options of ``cbre growth``; ``decimal`` is "." or ",". Dates, and numbers
    whose heading names a unit, are converted to ``unit``.
    """
    order = None if day_first is None else dates.DAY if day_first else dates.MONTH
    clock = Clock(_plural(unit), decimal, dates.YEAR if year_first else order, start, end)
    columns = _with_times_of_day(read_columns(path, sheet, column, decimal), column)
    guessed = kind is None
    if column:
        main = choice.named(columns, column)
    else:
        main, kind = choice.failure_column(columns, kind)
    if not main.cells and not (choice.role_of(main) or kind or column):
        raise main.error(None, "has no rows, and is no known heading")
    chosen = selection.select(columns, main, where)
    others = [other.rows(chosen.rows) for other in columns if other is not main]
    main = main.rows(chosen.rows)
    unsettled = [other for other in others if other.number not in chosen.settled]

    likely = kind or choice.role_of(main)
    if likely not in (roles.COUNTS, roles.CUMULATIVE):
        if likely != roles.DATES:
            selection.check_one_system(main, unsettled)
        selection.check_all_failures(unsettled)
    kind = kind or choice.kind_of(main, others, decimal)
    if kind in (roles.COUNTS, roles.CUMULATIVE):
        rows, ends, described = read_intervals(
            main,
            others,
            time_column,
            time_kind,
            clock,
            settled=chosen.settled,
            cumulative=kind == roles.CUMULATIVE,
        )
        if guessed:
            ordered = [other.rows(rows) for other in others]
            choice.check_guessed_counts(
                main.rows(rows), ordered, kind, decimal, chosen=bool(column)
            )
        counts = _counts(main.rows(rows), ends, kind, decimal, chosen.failed)
        found = _Rows(rows, ends, counts, described, max(ends, default=0.0))
    elif time_column or time_kind:
        raise main.error(None, f"holds {kind}; {{time_column}} and {{time_kind}} are for counts")
    else:
        found = _failures(main, others, kind, guessed, clock, chosen.failed)
        clock.notes += selection.cautions(main, unsettled)

    last = found.last + failure_free if clock.end_time is None else clock.end_time
    coverage = _coverage(others, decimal)
    coverage = coverage and [coverage[row] for row in found.rows]
    data = _assembled(found.times, found.counts, coverage, last - max([0.0, *found.times]))
    of_sheet = "" if main.origin.sheet is None else f" of sheet {main.origin.sheet!r}"
    reading = f"Read {main.name}{of_sheet} as {dict(_MEANINGS)[kind]}{found.described}."
    notes = (reading, *main.origin.cautions, *chosen.notes, *clock.notes)
    return replace(data, unit=clock.unit, notes=notes)


def _failures(
    main: Column, others: Sequence[Column], kind: str, guessed: bool, clock: Clock, failed: set[int]
) -> _Rows:
    """A file with a row for each failure. ``failed`` has the lines of those that count."""
    rows, described = list(range(len(main.cells))), ""
    if kind == roles.GAPS:
        rows, described = order_of_gaps(main, others, clock)
        if len(rows) > 1 and main.cells[rows[0]].lower() in _NO_GAP:
            rows = rows[1:]
            clock.notes.append("The first failure has no gap, and only starts the clock.")
        main = main.rows(rows)
        if guessed:
            choice.check_for_total_row(main, read_times(main, clock.decimal)[0], kind)
        times = clock.lengths(main)
    else:
        scale = clock.dates(main) if kind == roles.DATES else clock.numbers(main)
        if scale.dated and rows:
            described = f", from {_day(min(scale.moments))} to {_day(max(scale.moments))}"
        if scale.dated and guessed:
            check_for_stray_date(scale, "{kind} dates")
            selection.check_not_last_updates(main, others)
            selection.check_not_a_summary(main, scale.moments, others)
            if not _coverage(others, clock.decimal) and (days := clock.crowded_days(scale)):
                # The start of each day ends an interval too, so that quiet days stay apart.
                times = [time for day in days for time in day]
                counts = [count for line in main.lines for count in (0.0, float(line in failed))]
                return _Rows(rows, times, counts, described, max(times))
        times = clock.failure_times(scale)
    kept = [time if line in failed else -1.0 for time, line in zip(times, main.lines, strict=True)]
    return _Rows(rows, kept, None, described, max([0.0, *times]))


def _day(moment: float) -> str:
    """With the month's name, so that a wrong order of day and month shows."""
    return (datetime(1970, 1, 1) + timedelta(seconds=moment)).strftime("%d %b %Y").lstrip("0")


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


def _with_times_of_day(columns: list[Column], wanted: str | None) -> list[Column]:
    """Join a column of dates with the column of clock times after it."""
    for days, times in pairwise(columns):
        timed = times.cells and all(map(_TIME_OF_DAY.fullmatch, times.cells))
        other = roles.role_of(times.heading) in (roles.GAPS, roles.LENGTH, roles.UNRELATED)
        other |= roles.says(times.heading, rf"{roles.EFFORT}|\b(cum\w*|total|elapsed|uptime)\b")
        dated = timed and choice.role_of(days) == roles.DATES and ":" not in days.cells[0]
        if dated and not other and times.heading != wanted:
            cells = [" ".join(pair) for pair in zip(days.cells, times.cells, strict=True)]
            joined = replace(days, cells=cells)
            return [joined if c is days else c for c in columns if c is not times]
    return columns


def _plural(unit: str | None) -> str | None:
    return unit if unit is None or " " in unit else roles.unit_of(unit) or unit


def _counts(
    column: Column, ends: list[float], kind: str, decimal: str | None, counted: set[int]
) -> list[float]:
    """The failures of each row. The rows are in order of time; ``counted`` has their lines."""
    numbers = read_numbers(column, decimal)
    for row, number in enumerate(numbers):
        if not number.is_integer() or number > 1e9:
            raise column.error(row, "is not a whole number of failures, up to 1e9")
        if number and not ends[row]:
            raise column.error(row, "is counted at time 0; give each interval's end or length")
    counts, before = [], 0.0
    for row, number in enumerate(numbers):
        if column.lines[row] not in counted:
            counts.append(0.0)
            continue
        if number < before:
            raise column.error(
                row, "is below the total before it; give {kind} counts if it is no total"
            )
        counts.append(number - before)
        before = number if kind == roles.CUMULATIVE else 0.0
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
