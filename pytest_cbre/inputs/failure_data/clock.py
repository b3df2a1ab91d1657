"""From a file's numbers and dates to time since the start of testing."""

from __future__ import annotations

from calendar import monthrange
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, tzinfo
from itertools import accumulate, pairwise

from pytest_cbre.inputs.failure_data import dates
from pytest_cbre.inputs.failure_data.column import Column
from pytest_cbre.inputs.failure_data.doubt import ReadingDoubt
from pytest_cbre.inputs.failure_data.headings import SECONDS_IN
from pytest_cbre.inputs.failure_data.numbers import holds_durations, read_times

DAY = SECONDS_IN["days"]


@dataclass
class Scale:
    """A column of time as numbers, with the user's start and end on the same scale."""

    column: Column
    moments: list[float]
    unit: str | None  # seconds, for dates
    start: float | None = None
    end: float | None = None
    dated: bool = False


@dataclass
class Clock:
    """Reads one column of time. It learns the unit and the end, and notes what it assumed."""

    unit: str | None
    decimal: str | None
    date_order: str | None
    start: str | None
    end: str | None
    end_time: float | None = None
    notes: list[str] = field(default_factory=list)

    def dates(self, column: Column) -> Scale:
        read = dates.read_dates(column, self.date_order)
        zone = read[0].tzinfo if read else None
        start, end = (self._date(name, zone) for name in ("start", "end"))
        return Scale(column, list(map(dates.seconds_of, read)), "seconds", start, end, True)

    def numbers(self, column: Column) -> Scale:
        return self.scale(column, *read_times(column, self.decimal))

    def scale(self, column: Column, moments: Sequence[float], unit: str | None) -> Scale:
        start, end = (self._number(name, column, unit) for name in ("start", "end"))
        return Scale(column, list(moments), unit, start, end)

    def lengths(self, column: Column) -> list[float]:
        """The running sum of gaps, or of the lengths of intervals."""
        if self.start is not None:
            raise column.error(None, "holds lengths of time, to which {start} does not apply")
        scale = self.numbers(column)
        return self.since(0.0, replace(scale, moments=list(accumulate(scale.moments))))

    def failure_times(self, scale: Scale) -> list[float]:
        """In the order of the rows. A failure that only starts the clock gets the time -1."""
        column, moments = scale.column, scale.moments
        if scale.start is not None or not moments:
            return self.since(scale.start or 0.0, scale)
        first = min(moments)
        if scale.dated:
            self.notes.append(
                f"The clock starts at {column.cells[moments.index(first)]}, and failures of that "
                "moment are not counted; --start gives the true start of testing."
            )
            return [time or -1.0 for time in self.since(first, scale)]
        # A meter's readings, or times of day, would put a long quiet start before the failures.
        longest = max((later - earlier for earlier, later in pairwise(sorted(moments))), default=0)
        if len(moments) > 4 and first > (2 if holds_durations(column) else 10) * longest > 0:
            raise column.error(
                None, "begins far from 0; give the time when testing began with {start}"
            )
        return self.since(0.0, scale)

    def crowded_days(self, scale: Scale) -> list[tuple[float, float]] | None:
        """The start and end of each failure's day, if dates are too coarse to be taken as times."""
        moments = scale.moments
        if len(set(moments)) >= 0.75 * len(moments):
            return None
        # Midnight in another time zone is a date too, with or without summer time.
        if any((moment - moments[0] + 3600) % DAY not in (0, 3600, 7200) for moment in moments):
            return None
        by_month = all(map(dates.names_a_month, scale.column.cells))
        starts = self.since(min(moments) if scale.start is None else scale.start, scale)
        second = 1 / SECONDS_IN[self.unit or "days"]
        lengths = [month_length(moment) if by_month else DAY for moment in moments]
        if self.end_time is not None:
            self.end_time += DAY * second
        period = "month" if by_month else "day"
        self.notes.append(
            f"Many failures share a {period}, so they are counted by {period}; --kind dates takes "
            "each date as an exact time."
        )
        return [(time, time + size * second) for time, size in zip(starts, lengths, strict=True)]

    def since(self, start: float, scale: Scale) -> list[float]:
        """The moments from a start, in the unit of the report."""
        column, written = scale.column, scale.unit
        for row, moment in enumerate(scale.moments):
            if moment < start:
                raise column.error(row, "lies before {start}")
        self.unit = self.unit or ("days" if scale.dated else written)
        divisor = 1.0
        if written and self.unit != written:
            if not self.unit or self.unit not in SECONDS_IN or written not in SECONDS_IN:
                cause = f"cannot be converted from {written} to {self.unit!r}"
                raise column.error(None, "", found=cause)
            divisor = SECONDS_IN[self.unit] / SECONDS_IN[written]
        if scale.end is not None:
            if scale.end < max(scale.moments, default=start):
                raise column.error(None, "goes on after {end}")
            self.end_time = (scale.end - start) / divisor
        return [(moment - start) / divisor for moment in scale.moments]

    def _number(self, option: str, column: Column, unit: str | None) -> float | None:
        if (text := getattr(self, option)) is None:
            return None
        given = replace(column, unit=unit, cells=[text.strip()], lines=[0])
        try:
            [number], written = read_times(given, "." if "," not in text else self.decimal)
        except ReadingDoubt:
            raise ReadingDoubt(
                f"{text!r} is no time from 0 up, and the file holds no dates; ",
                f"correct {{{option}}}",
            ) from None
        return (
            number * SECONDS_IN[written] / SECONDS_IN[unit]
            if written and unit and unit in SECONDS_IN
            else number
        )

    def _date(self, option: str, zone: tzinfo | None) -> float | None:
        if (text := getattr(self, option)) is None:
            return None
        orders = (self.date_order,) if self.date_order else (dates.DAY, dates.MONTH)
        found = {date for order in orders if (date := dates.parse_date(text.strip(), order))}
        if len(found) != 1:
            raise ReadingDoubt(
                f"{text!r} is not one clear date; ", f"write {{{option}}} like 2024-01-31"
            )
        [date] = found
        return dates.seconds_of(date if date.tzinfo else date.replace(tzinfo=zone))


def month_length(start: float) -> float:
    """In seconds, of the month that begins at this moment."""
    day = datetime(1970, 1, 1) + timedelta(seconds=start)
    return monthrange(day.year, day.month)[1] * DAY


def check_for_stray_date(scale: Scale, override: str) -> None:
    """A placeholder such as 1970-01-01, or a mistyped year, would outweigh the whole record."""
    ordered = sorted(scale.moments)
    if len(ordered) < 5:
        return
    for stray, rest in ((ordered[0], ordered[1:]), (ordered[-1], ordered[:-1])):
        rest = [moment for moment in rest if moment != stray]
        if len(rest) > 3:
            distance = min(abs(stray - rest[0]), abs(stray - rest[-1]))
            if distance > max(3 * (rest[-1] - rest[0]), 3 * SECONDS_IN["years"]):
                raise scale.column.error(
                    scale.moments.index(stray),
                    f"lies far from every other date; correct it, or give {override}",
                )
