"""When each row of counts begins and ends.

Two columns can bear on that. A *label*, such as a date or a week's number, puts the rows in order.
A *measure*, such as hours of testing, says how much time they stand for. Either may be missing.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

from pytest_cbre.inputs.failure_data import choice, dates
from pytest_cbre.inputs.failure_data import headings as roles
from pytest_cbre.inputs.failure_data.clock import Clock, Scale, month_length
from pytest_cbre.inputs.failure_data.column import Column, is_value
from pytest_cbre.inputs.failure_data.numbers import read_times
from pytest_cbre.inputs.failure_data.periods import read_periods

_MEASURES = (roles.TIMES, roles.LENGTH, roles.CLOCK, roles.GAPS)
_ENDS_OR_LENGTHS = (
    "may be the time so far or the time in each interval; give {time_kind} ends or lengths"
)
_RANGE = re.compile(r"\s+(?:to|-|\u2014)\s+|\s*(?:\u2013|\.\.)\s*|(?<=\d{4}-\d\d-\d\d)/")


class Intervals(NamedTuple):
    """The rows from the oldest on, and the time at which each ends."""

    rows: list[int]
    ends: list[float]
    described: str  # for the sentence that says how the file was read


def read_intervals(
    main: Column,
    others: Sequence[Column],
    time_column: str | None,
    time_kind: str | None,
    clock: Clock,
    settled: set[int],
) -> Intervals:
    """``settled`` has the numbers of the columns by which the user chose rows."""
    others = _with_years([other for other in others if any(other.cells)], time_column)
    label, measure = _label_and_measure(main, others, time_column, time_kind)
    rows = list(range(len(main.cells)))
    labels = None
    if label and time_kind != roles.LABELS:
        labels = _label_scale(label, others, clock, named=bool(time_column), timed=not measure)
    if labels:
        backwards = labels.moments[-1] < labels.moments[0]
        rows = sorted(rows[::-1] if backwards else rows, key=labels.moments.__getitem__)
        _check_repeats(labels, [c for c in others if c.number not in settled], bool(measure))
    order = ""
    if label and rows:
        source = label.name if labels else "the file"
        order = f", in the order of {source} ({_first_to_last(label, rows)})"
    if measure:
        return _measured(measure, rows, labels, time_kind, clock, order)
    if labels:
        ends = _ends(labels, clock)
        return Intervals(rows, [ends[row] for row in rows], order)
    clock.notes.append("Each row is one unit of time; --time-column names a column of times.")
    unit = label.unit if label and label.unit else main.unit
    ones = replace(main, unit=unit, cells=["1"] * len(rows))
    return Intervals(rows, clock.lengths(ones), order or ", oldest first")


def _first_to_last(column: Column, rows: Sequence[int]) -> str:
    return f"{column.cells[rows[0]][:30]} to {column.cells[rows[-1]][:30]}"


def _with_years(columns: list[Column], time_column: str | None) -> list[Column]:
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


def _label_and_measure(
    main: Column, others: Sequence[Column], time_column: str | None, time_kind: str | None
) -> tuple[Column | None, Column | None]:
    if time_column:
        chosen = choice.named(others or [main], time_column)
        role, numeric = choice.role_of(chosen), all(map(_is_amount, chosen.cells[:50]))
        if time_kind == roles.LABELS or role == roles.DATES or not numeric:
            return chosen, None
        if role in (roles.PERIOD, roles.NUMBER) and not time_kind:
            return chosen, None
        return _label(main, [other for other in others if other is not chosen], True), chosen
    if time_kind == roles.LABELS:
        return next((other for other in others if other.number < main.number), None), None
    measure = choice.with_role(others, *_MEASURES, option="{time_column}")
    label = _label(main, [other for other in others if other is not measure], bool(measure))
    outages = roles.says(main.heading, "incidents|outages") and not time_kind
    if label and measure and outages and not roles.says(measure.heading, roles.EFFORT):
        choice.only([label, measure], "{time_column}")  # it may be how long they lasted
    if time_kind and not measure:
        if label is None:
            raise main.error(None, "has no column of time beside it for {time_kind}")
        if choice.role_of(label) != roles.DATES and all(map(_is_amount, label.cells[:50])):
            return None, label
        if time_kind == roles.LENGTHS:
            raise label.error(None, "holds no lengths of time; name those with {time_column}")
    return label, measure


def _is_amount(cell: str) -> bool:
    return is_value(cell) and not re.search(r"\d ?[-/\u2013] ?\d|^[^\W\dp]|\d-[a-z]", cell, re.I)


def _label(main: Column, columns: Sequence[Column], measured: bool) -> Column | None:
    """The finest of the columns that name periods; failing those, a first column of any name."""
    named = [column for column in columns if choice.role_of(column) in (roles.DATES, roles.PERIOD)]

    def merit(column: Column) -> tuple[int, bool, bool, bool]:
        dated = choice.role_of(column) == roles.DATES
        finishes = dated and roles.says(column.heading, roles.FINISHES)
        runs = len(list(groupby(column.cells))) if column.unit else len(set(column.cells))
        return runs * all(column.cells), dated, finishes, column.unit is not None

    if named:
        # Time comes before builds and releases, by which its rows may be split further.
        timed = [c for c in named if c.unit or choice.role_of(c) == roles.DATES]
        named = [c for c in timed if len(set(c.cells)) > 1 and all(c.cells)] or named
        best = [column for column in named if merit(column) == max(map(merit, named))]
        return (
            best[0]
            if merit(best[0])[1] is False or measured
            else choice.only(best, "{time_column}")
        )
    for column in columns:
        role = choice.role_of(column)
        if role == roles.NUMBER or (measured and roles.says(column.heading, roles.INSTANT)):
            return column
    for column in columns:
        if choice.role_of(column) is not None or not (column.cells and all(column.cells)):
            continue
        if column.number < main.number or re.match(r"(?i)(sprint|week|w|q) ?\d", column.cells[0]):
            return column
    return None


def _label_scale(
    label: Column, others: Sequence[Column], clock: Clock, *, named: bool, timed: bool
) -> Scale | None:
    """None where the labels have no order. They are ``timed`` if they give the time as well."""
    if not timed:
        clock = replace(clock, start=None, end=None)
    ranges = [_RANGE.split(cell) for cell in label.cells]
    if all(
        len(parts) == 2 and any(dates.parse_date(parts[1], o) for o in (dates.DAY, dates.MONTH))
        for parts in ranges
    ):
        return clock.dates(replace(label, heading=label.heading, cells=[end for _, end in ranges]))
    known = named or choice.role_of(label) in (roles.DATES, roles.PERIOD)
    if choice.role_of(label) == roles.DATES and _are_whole_dates(label):
        return clock.dates(label)
    periods = read_periods(label, clock.decimal)
    steps = {b - a for a, b in pairwise(sorted(periods.places))} if periods else set()
    if periods is None and (known or not timed):
        return None
    if periods is None or not (known or periods.unit or steps <= {1} or _is_staged(label)):
        if not timed or choice.role_of(label) == roles.NUMBER:
            return None if periods is None else Scale(label, _ranks(periods.places), None)
        raise label.error(
            None,
            "may or may not be periods of time; give {time_kind} labels if each row is one period, "
            "oldest first, or name the column of time with {time_column}",
        )
    if not periods.as_written and (clock.start is not None or clock.end is not None):
        raise label.error(None, "has labels, to which {start} and {end} do not apply")
    scale = clock.scale(label, periods.places, periods.unit)
    return scale if scale.start is not None else replace(scale, start=periods.start)


def _ranks(places: Sequence[float]) -> list[float]:
    ranks = {place: float(rank) for rank, place in enumerate(sorted(set(places)), 1)}
    return [ranks[place] for place in places]


def _is_staged(label: Column) -> bool:
    return roles.says(label.cells[0], rf"{roles.STAGE}|^v\d")


def _are_whole_dates(column: Column) -> bool:
    """A heading such as "date" also stands over "5 Jan" and 202401."""
    sample = column.cells[:50]
    orders = (dates.DAY, dates.MONTH, dates.YEAR)
    whole = sum(any(dates.parse_date(cell, order) for order in orders) for cell in sample)
    return 2 * whole >= len(sample)


def _check_repeats(labels: Scale, others: Sequence[Column], measured: bool) -> None:
    """Rows of one period are added up, unless they may be separate histories or hold a total."""
    label, places = labels.column, labels.moments
    blocks = [cell for cell, _ in groupby(label.cells)]
    for column in (other for other in others if other is not label):
        values = set(column.cells)
        if len(set(label.cells)) == len(places) or not 1 < len(values) <= len(places) / 2:
            continue
        if total := next((v for v in sorted(values) if v.lower() in ("total", "all", "sum")), None):
            advice = "which may add up the others; choose rows with {where} COLUMN=VALUE"
            raise column.error(column.cells.index(total), advice, found="is a group, ")
        # Week 1 comes again just where another release or system begins.
        changes = len(list(groupby(column.cells)))
        if not labels.dated and len(blocks) > len(set(blocks)) and changes == len(values):
            raise column.error(
                None,
                "may be separate histories; choose one with {where} COLUMN=VALUE, or list them "
                "all there to add them up",
                found=f"has groups that each repeat {label.name}, and that ",
            )
    if len(set(places)) < len(places) and measured and not labels.dated:
        raise label.error(
            None, "repeats, so its rows may share their time; choose some with {where} COLUMN=VALUE"
        )


def _measured(
    measure: Column,
    rows: list[int],
    labels: Scale | None,
    time_kind: str | None,
    clock: Clock,
    order: str,
) -> Intervals:
    kind = time_kind or _ends_or_lengths(measure.rows(rows), labels is not None, clock.decimal)
    if kind == roles.LENGTHS:
        described = f"{order}, and {measure.name} as the length of each"
        return Intervals(rows, clock.lengths(measure.rows(rows)), described)
    scale = clock.numbers(measure)
    if labels and [scale.moments[row] for row in rows] != sorted(scale.moments):
        raise measure.error(
            None,
            "{time_kind} lengths if it is no running total",
            found=f"falls as {labels.column.name} rises; give ",
        )
    rows = sorted(rows, key=scale.moments.__getitem__)
    steps = [later - earlier for earlier, later in pairwise(sorted(scale.moments))]
    if scale.start is None and not time_kind and len(steps) > 1:
        even = max(steps) < 1.01 * min(steps)
        if min(scale.moments) > (2.5 if even else 10) * max(steps) > 0:
            raise measure.error(
                None, "begins far from 0; give the time when testing began with {start}"
            )
    ends = _from(scale.start or 0.0, scale, clock)
    described = f"{order}, and {measure.name} as the time at the end of each"
    return Intervals(rows, [ends[row] for row in rows], described)


def _ends_or_lengths(measure: Column, labelled: bool, decimal: str | None) -> str:
    """``measure`` is in the order of the labels, if there are any."""
    role = choice.role_of(measure)
    if role in (roles.LENGTH, roles.GAPS):
        return roles.LENGTHS
    numbers, _ = read_times(measure, decimal)
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    rises, falls = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
    effort = roles.says(measure.heading, roles.EFFORT)
    if role == roles.TIMES:
        # "Total hours" is as often the sum of one row.
        if rises and falls and roles.says(measure.heading, r"\btotal\b"):
            raise measure.error(None, _ENDS_OR_LENGTHS)
        return roles.ENDS
    if not steps:
        return roles.ENDS
    if not rises and not falls:
        return roles.LENGTHS
    instant = roles.says(measure.heading, roles.INSTANT) and not effort
    if rises == len(steps) and (instant or not (labelled or effort)):
        return roles.ENDS
    if falls == len(steps) and instant and not labelled:
        return roles.ENDS
    # Ends that are sorted by something else, or that have one slip, look much like lengths.
    shuffled = not labelled and not effort and len(set(numbers)) == len(numbers)
    if not falls or rises >= 0.75 * len(steps) or shuffled:
        raise measure.error(None, _ENDS_OR_LENGTHS)
    return roles.LENGTHS


def _ends(labels: Scale, clock: Clock) -> list[float]:
    """Each row's end, where the labels give the time too."""
    column, places = labels.column, labels.moments
    ordered = sorted(set(places))
    steps = [later - earlier for earlier, later in pairwise(ordered)]
    if len(ordered) < len(places):
        clock.notes.append("Rows of the same period are added up.")
    if labels.dated and labels.end is None and all(map(dates.names_a_month, column.cells)):
        ends = [place + month_length(place) for place in places]
        start = ordered[0] if labels.start is None else labels.start
        return _from(start, replace(labels, moments=ends), clock)
    if labels.dated and not steps and labels.start is None:
        raise column.error(None, "has one date only; give the start of testing with {start}")
    shortest = min(steps, default=1.0)
    if labels.dated and steps and roles.says(column.heading, roles.BEGINS) and labels.end is None:
        following = dict(zip(ordered, [*ordered[1:], ordered[-1] + shortest], strict=True))
        start = ordered[0] if labels.start is None else labels.start
        return _from(start, replace(labels, moments=[following[p] for p in places]), clock)
    if labels.start is not None:
        return _from(labels.start, labels, clock)
    uneven = bool(steps) and max(steps) > 1.15 * shortest
    if uneven and not labels.dated and shortest != 1 and 0 < ordered[0] <= 2 * max(steps):
        return _from(0.0, labels, clock)
    if uneven:
        clock.notes.append(
            "Each interval reaches back to the one before, and the first is as long as the "
            "shortest; --start changes that."
        )
    return _from(ordered[0] - shortest, labels, clock)


def _from(start: float, scale: Scale, clock: Clock) -> list[float]:
    ends = clock.since(start, scale)
    if 0 in ends and clock.start is not None:
        raise scale.column.error(ends.index(0), "ends an interval, so {start} must be earlier")
    return ends
