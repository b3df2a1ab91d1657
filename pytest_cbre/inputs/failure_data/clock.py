"""From a file's numbers and dates to time since the start of testing."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from itertools import accumulate, pairwise

from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.failure_data import headings as roles
from pytest_cbre.inputs.failure_data.choice import role_of
from pytest_cbre.inputs.failure_data.dates import parse_date, read_dates
from pytest_cbre.inputs.failure_data.numbers import read_numbers
from pytest_cbre.inputs.failure_data.sheet import Column
from pytest_cbre.inputs.tables import non_negative

_DAY = 86400.0


@dataclass
class Clock:
    """Reads one column of time. It learns the unit and the end, and notes what it assumed."""

    unit: str | None
    decimal: str | None
    day_first: bool | None
    start: str | None
    end: str | None
    end_time: float | None = None
    notes: list[str] = field(default_factory=list)
    _zone: tzinfo | None = None

    def lengths(self, column: Column) -> list[float]:
        """The running sum of gaps, or of the lengths of intervals."""
        if self.start is not None:
            raise column.error(None, "holds lengths of time, to which {start} does not apply")
        return self._since(0.0, column, list(accumulate(read_numbers(column, self.decimal))), False)

    def failure_times(self, column: Column, dated: bool) -> list[float]:
        """In the order of the rows. A failure that only starts the clock gets the time -1."""
        moments, start = self._moments(column, dated)
        if start is not None or not moments:
            return self._since(start or 0.0, column, moments, dated)
        first = min(moments)
        if dated:
            self.notes.append(
                f"The clock starts at {column.cells[moments.index(first)]}, and failures of that "
                "moment are not counted; --start gives the true start of testing."
            )
            return [time or -1.0 for time in self._since(first, column, moments, dated)]
        if len(moments) > 4 and first > 5 * (max(moments) - first) > 0:
            raise column.error(
                None, "begins far from 0; give the time when testing began with {start}"
            )
        return self._since(0.0, column, moments, dated)

    def crowded_days(self, column: Column) -> list[tuple[float, float]] | None:
        """The start and end of each failure's day, if dates are too coarse to be taken as times."""
        moments, start = self._moments(column, dated=True)
        if any(moment % _DAY for moment in moments) or len(set(moments)) >= 0.75 * len(moments):
            return None
        start = min(moments) if start is None else start
        starts = self._since(start, column, moments, dated=True)
        day = _DAY / roles.SECONDS_IN[self.unit or "days"]
        if self.end_time is not None:
            self.end_time += day
        self.notes.append(
            "Many failures share a day, so they are counted by day; --kind dates takes each date "
            "as an exact time."
        )
        return [(time, time + day) for time in starts]

    def interval_ends(self, column: Column) -> list[float]:
        role = role_of(column)
        dated = role == roles.DATES
        if role in (roles.LENGTH, roles.GAPS):
            return self.lengths(column)
        moments, start = self._moments(column, dated)
        steps = [later - earlier for earlier, later in pairwise(moments)]
        in_order = all(step > 0 for step in steps) or all(step < 0 for step in steps)
        if role == roles.CLOCK and not in_order:
            if sum(step > 0 for step in steps) >= 0.75 * len(steps):
                raise column.error(
                    None, "is nearly in order; sort it, or name it 'length' if it holds lengths"
                )
            self.notes.append(f"The values of {column.name} are taken as lengths of intervals.")
            return self.lengths(column)
        if role == roles.PERIOD and not in_order and not _consecutive(moments):
            raise column.error(
                None, "does not number the intervals in order; name it 'length' if it holds lengths"
            )
        if not moments:
            return self._since(0.0, column, moments, dated)
        self.notes.append(f"Each interval ends at its value in {column.name}.")
        if start is None:
            start = self._start_of_intervals(column, moments, role)
        ends = self._since(start, column, moments, dated)
        if 0 in ends and self.start is not None:
            raise column.error(ends.index(0), "ends an interval, so {start} must be earlier")
        return ends

    def _start_of_intervals(self, column: Column, moments: list[float], role: str | None) -> float:
        steps = [later - earlier for earlier, later in pairwise(sorted(set(moments)))]
        if role == roles.DATES and not steps:
            raise column.error(None, "has one date only; give the start of testing with {start}")
        even = bool(steps) and (max(steps) - min(steps) < 1e-9 * min(steps) or min(steps) == 1)
        if role != roles.DATES and not (role == roles.PERIOD and even):
            return 0.0
        if min(moments) != min(steps):
            self.notes.append("The first is as long as the shortest; --start changes that.")
        return min(moments) - min(steps)

    def _moments(self, column: Column, dated: bool) -> tuple[list[float], float | None]:
        """The column and the start on one scale: seconds for dates, else as written."""
        if dated:
            dates = read_dates(column, self.day_first)
            moments = [_seconds(date) for date in dates]
            self._zone = dates[0].tzinfo if dates else None
        else:
            moments = read_numbers(column, self.decimal)
        return moments, None if self.start is None else self._option("--start", self.start, dated)

    def _since(
        self, start: float, column: Column, moments: list[float], dated: bool
    ) -> list[float]:
        for row, moment in enumerate(moments):
            if moment < start:
                raise column.error(row, "lies before {start}")
        written = "seconds" if dated else column.unit
        self.unit = self.unit or ("days" if dated else written)
        divisor = 1.0
        if written and self.unit != written:
            if self.unit is None or self.unit not in roles.SECONDS_IN:
                raise column.error(None, f"cannot be converted from {written} to that unit")
            divisor = roles.SECONDS_IN[self.unit] / roles.SECONDS_IN[written]
        if self.end is not None:
            end = self._option("--end", self.end, dated)
            if end < max(moments, default=start):
                raise column.error(None, "goes on after {end}")
            self.end_time = (end - start) / divisor
        return [(moment - start) / divisor for moment in moments]

    def _option(self, name: str, text: str, dated: bool) -> float:
        if not dated:
            try:
                return non_negative(text)
            except ValueError as error:
                raise CbreError(f"{name}: {error}, as the file holds no dates") from None
        orders = (True, False) if self.day_first is None else (self.day_first,)
        dates = {date for order in orders if (date := parse_date(text, order))}
        if len(dates) != 1:
            raise CbreError(f"{name}: {text!r} is not one clear date; write it like 2024-01-31")
        [date] = dates
        return _seconds(date if date.tzinfo else date.replace(tzinfo=self._zone))


def _consecutive(numbers: list[float]) -> bool:
    return all(later - earlier == 1 for earlier, later in pairwise(sorted(numbers)))


def _seconds(date: datetime) -> float:
    """Unlike ``timestamp``, this does not depend on the machine's time zone."""
    local = (date.replace(tzinfo=None) - datetime(1970, 1, 1)).total_seconds()
    offset = date.utcoffset()
    return local - offset.total_seconds() if offset else local
