"""When each row of counts begins and ends.

Two columns can bear on that. A *label*, such as a date or a week's number, puts the rows in order.
A *measure*, such as hours of testing, says how much time they stand for. Either may be missing.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from pytest_cbre.inputs.failure_data import choice, dates
from pytest_cbre.inputs.failure_data import headings as roles
from pytest_cbre.inputs.failure_data.clock import (
    DAY,
    Clock,
    Scale,
    check_for_stray_date,
    month_length,
)
from pytest_cbre.inputs.failure_data.column import Column, is_value
from pytest_cbre.inputs.failure_data.doubt import ReadingDoubt
from pytest_cbre.inputs.failure_data.labels import (
    check_repeats,
    find_label,
    label_scale,
    oldest_first,
    order_by_release,
    with_years,
)
from pytest_cbre.inputs.failure_data.numbers import read_times

_MEASURES = (roles.TIMES, roles.LENGTH, roles.CLOCK, roles.GAPS)
_ENDS_OR_LENGTHS = (
    "may be the time so far or the time in each interval; give {time_kind} ends or lengths"
)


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
    *,
    settled: set[int],
    cumulative: bool,
) -> Intervals:
    """``settled`` has the numbers of the columns by which the user chose rows."""
    others = with_years([other for other in others if any(other.cells)], time_column)
    label, measure = _label_and_measure(main, others, time_column, time_kind)
    rows, labels = list(range(len(main.cells))), None
    if label and time_kind != roles.LABELS:
        told = not measure and bool(time_column or time_kind)
        labels = label_scale(
            label,
            clock,
            trusted=told or choice.role_of(label) in (roles.DATES, roles.PERIOD),
            measured=bool(measure),
            holes=bool(measure or time_kind),
        )
    if not (labels or measure or time_kind) and (labels := order_by_release(others, clock)):
        label = labels.column
        clock.notes.append("Each row is one unit of time.")
    if not measure:
        clock.notes += _unused_measures(others)
    if labels:
        rows = oldest_first(rows, labels.moments)
        if labels.dated and not (measure or time_kind):
            check_for_stray_date(labels, "{time_kind} ends")
        if measure or not time_kind:
            check_repeats(labels, others, settled, addable=not (measure or cumulative))
    order = ""
    if label and rows:
        source = label.name if labels else "the file"
        order = f", in the order of {source} ({_first_to_last(label, rows)})"
    if measure:
        kind = time_kind or _ends_or_lengths(measure.rows(rows), bool(labels), clock.decimal)
        if kind == roles.LENGTHS:
            described = f"{order}, and {measure.name} as the length of each"
            return Intervals(rows, clock.lengths(measure.rows(rows)), described)
        ends = _measured_ends(
            _with_start(clock.numbers(measure), others, clock), rows, labels, clock
        )
        rows = sorted(rows, key=ends.__getitem__)
        described = f"{order}, and {measure.name} as the time at the end of each"
        return Intervals(rows, [ends[row] for row in rows], described)
    if labels:
        ends = _labelled_ends(_with_start(labels, others, clock), clock)
        return Intervals(rows, [ends[row] for row in rows], order)
    clock.notes.append("Each row is one unit of time; --time-column names a column of times.")
    unit = label.unit if label and label.unit else main.unit
    ones = replace(main, unit=unit, cells=["1"] * len(rows))
    return Intervals(rows, clock.lengths(ones), order or ", oldest first")


def _unused_measures(others: Sequence[Column]) -> list[str]:
    """Failures fall when use does, and that is no growth."""
    return [
        f"The changes in {column.name} are not allowed for; to count failures against it, give it "
        "as --time-column, with --time-kind lengths."
        for column in others
        if choice.role_of(column) is None
        and roles.says(column.heading, roles.USE)
        and len(set(column.cells)) > 1
        and all(map(_is_amount, column.cells[:50]))
    ][:1]


def _first_to_last(column: Column, rows: Sequence[int]) -> str:
    return f"{column.cells[rows[0]][:30]} to {column.cells[rows[-1]][:30]}"


def _label_and_measure(
    main: Column, others: Sequence[Column], time_column: str | None, time_kind: str | None
) -> tuple[Column | None, Column | None]:
    if time_column:
        chosen = choice.named(others or [main], time_column)
        role, numeric = choice.role_of(chosen), all(map(_is_amount, chosen.cells[:50]))
        if time_kind == roles.LABELS or role == roles.DATES or not numeric:
            return chosen, None
        if role in (roles.PERIOD, roles.NUMBER) and time_kind != roles.LENGTHS:
            return chosen, None
        rest = [other for other in others if other is not chosen]
        return find_label(main, rest, measured=True), chosen
    if time_kind == roles.LABELS:
        return next((other for other in others if other.number < main.number), None), None
    measure = choice.with_role(others, *_MEASURES, option="{time_column}")
    label = find_label(main, [c for c in others if c is not measure], measured=bool(measure))
    if label and measure and not time_kind and not _is_time_at_risk(measure, main):
        choice.only([label, measure], "{time_column}")
    if time_kind and not measure:
        if label is None:
            raise main.error(None, "has no column of time beside it for {time_kind}")
        labelling = (roles.DATES,) if time_kind == roles.LENGTHS else (roles.DATES, roles.PERIOD)
        if choice.role_of(label) not in labelling and all(map(_is_amount, label.cells[:50])):
            return None, label
        if time_kind == roles.LENGTHS:
            raise label.error(None, "holds no lengths of time; name those with {time_column}")
    return label, measure


def _is_time_at_risk(measure: Column, main: Column) -> bool:
    """It may instead be a response time, or how long the outages lasted."""
    if roles.says(measure.heading, roles.EFFORT) or choice.role_of(measure) == roles.TIMES:
        return True
    return roles.is_plain(measure.heading) and not roles.says(main.heading, "incidents|outages")


def _is_amount(cell: str) -> bool:
    return is_value(cell) and not re.search(r"\d ?[-/\u2013] ?\d|^[^\W\dp]|\d-[a-z]", cell, re.I)


def _with_start(ends: Scale, others: Sequence[Column], clock: Clock) -> Scale:
    """A column of starts, beside that of the ends, says when the first interval began."""
    starts = [c for c in others if c is not ends.column and roles.says(c.heading, roles.BEGINS)]
    if starts and ends.start is None and roles.says(ends.column.heading, roles.FINISHES):
        with suppress(ReadingDoubt):
            begins = (clock.dates if ends.dated else clock.numbers)(starts[0]).moments
            # From the 1st to the 14th, and then from the 15th, takes in the whole of each last day.
            step = DAY if ends.dated else 1.0
            inclusive = sorted(begins)[1:2] == [min(ends.moments) + step]
            if (first := min(begins) - step * inclusive) < min(ends.moments):
                return replace(ends, start=first)
    return ends


def _measured_ends(
    scale: Scale, rows: list[int], labels: Scale | None, clock: Clock
) -> list[float]:
    measure, ordered = scale.column, sorted(scale.moments)
    if labels and [scale.moments[row] for row in rows] != ordered:
        found = f"falls as {labels.column.name} rises; "
        raise measure.error(None, "give {time_kind} lengths if it is no running total", found=found)
    steps = [later - earlier for earlier, later in pairwise(ordered)]
    if scale.start is None and len(steps) > 1:
        even = max(steps) < 1.01 * min(steps)
        if ordered[0] > (2.5 if even else 10) * max(steps) > 0:
            raise measure.error(
                None, "begins far from 0; give the time when testing began with {start}"
            )
    return _from(scale.start or 0.0, scale, clock)


def _ends_or_lengths(measure: Column, labelled: bool, decimal: str | None) -> str:
    """``measure`` is in the order of the labels, if there are any."""
    role = choice.role_of(measure)
    if roles.says(measure.heading, roles.AGE):
        raise measure.error(
            None,
            "may be the age of the system or of the failures; give {time_kind} ends for the "
            "first, or else put the oldest row first and give {time_kind} labels",
        )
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


def _labelled_ends(labels: Scale, clock: Clock) -> list[float]:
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
