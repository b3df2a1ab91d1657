"""Labels of periods, such as ``Sprint 8``, ``2024-W01`` or ``Nov``, as places on a line of time."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from pytest_cbre.inputs.failure_data import headings
from pytest_cbre.inputs.failure_data.column import Column
from pytest_cbre.inputs.failure_data.dates import full_year, month_number
from pytest_cbre.inputs.failure_data.doubt import ReadingDoubt
from pytest_cbre.inputs.failure_data.numbers import read_numbers

_IN_FILE_ORDER = "give {time_kind} labels if the rows are in order, oldest first"
_LETTERS = (("w", "weeks"), ("m", "months"), ("q", "quarters"), ("h", "half-years"))
# After so many, the numbers start again.
_CYCLES = (("hours", 24), ("days", 28), ("weeks", 52), ("months", 12), ("quarters", 4))
_PARTS_OF_A_YEAR = (("weeks", 53), ("months", 12), ("quarters", 4), ("half-years", 2))
_NUMBER_NAMES = (
    "one two three four five six seven eight nine ten eleven twelve",
    "first second third fourth fifth sixth seventh eighth ninth tenth eleventh twelfth",
    "i ii iii iv v vi vii viii ix x xi xii xiii xiv xv xvi xvii xviii xix xx",
)
_DAYS_OF_MONTH = re.compile(
    r"([^\W\d]{3,}\.? \d\d?) ?[-\u2013] ?(?:[^\W\d]+\.? )?\d\d?"
    r"|\d\d?(?: [^\W\d]+)? ?[-\u2013] ?(\d\d? [^\W\d]+)"
)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


class Periods(NamedTuple):
    """Where the period of each row ends."""

    places: Sequence[float]
    unit: str | None
    as_written: bool = False  # whether the places are the labels' own numbers
    start: float | None = None  # of the first, where the labels give it


class _Label(NamedTuple):
    """The runs of digits and of letters in a label, in lower case."""

    text: str
    numbers: list[str]
    words: list[str]


def read_periods(column: Column, decimal: str | None, *, holes: bool) -> Periods | None:
    """None for names that have no order. Raises ReadingDoubt for labels that have several.

    Without ``holes``, so does a long stretch with no rows, which is likelier to be a misreading.
    """
    _check_for_countdown(column)
    periods = _periods(column, decimal)
    if periods and periods.as_written and periods.start is None and not holes:
        _check_numbers(column, list(periods.places), periods.unit)
    if periods and headings.says(f"{column.heading} {column.cells[0]}", headings.BACKWARDS):
        return Periods([-abs(place) for place in periods.places], periods.unit)
    return periods


def _check_for_countdown(column: Column) -> None:
    """T-3 is three periods before a release. W-3 may be so too, or the third week."""
    found = [re.fullmatch(r"([a-z]) ?([-+]) ?(\d{1,3})", cell.lower()) for cell in column.cells]
    signed = [match for match in found if match]
    if len(signed) > 1 and (
        signed[0][1] == "t"
        or len({match[2] for match in signed}) > 1
        or int(signed[0][3]) > int(signed[-1][3])
    ):
        raise column.error(None, f"may count down or up; {_IN_FILE_ORDER}")


def _periods(column: Column, decimal: str | None) -> Periods | None:
    if "" in column.cells:
        raise column.error(column.cells.index(""), "names no period")
    if all(cell.isascii() and cell.isdigit() and len(cell) < 16 for cell in column.cells):
        found = _run_together(column.cells, column.unit)
        return found or _numbered(column, list(map(float, column.cells)), column.unit)
    labels = [_label(cell) for cell in column.cells]
    if found := _ranges(labels, column.unit) or _named_months(column, labels) or _weekdays(labels):
        return found
    if not any(label.numbers for label in labels):
        return _spelled_out(labels, column.unit)
    if all(re.fullmatch(r"-?[0-9]{1,9}", label.text) for label in labels) and any(
        "-" in label.text for label in labels
    ):
        return Periods([float(label.text) for label in labels], column.unit)
    if all(re.fullmatch(r"\d\d?:00(:00)?", label.text) for label in labels):
        return _numbered(column, [float(label.numbers[0]) for label in labels], "hours")
    first, [(usual, _)] = labels[0], Counter(map(_prefix, labels)).most_common(1)
    for row, label in enumerate(labels):
        if not label.numbers or _prefix(label) != usual:
            advice = f"remove the row if it is none, or {_IN_FILE_ORDER}"
            raise column.error(row, f"is not labelled like the other periods; {advice}")
    staged = headings.says(f"{column.heading} {' '.join(first.words)}", headings.STAGE)
    # The S of S4 is a sprint and no second, and FY24 Q1 is a quarter.
    named = (dict(_LETTERS).get(word) or headings.unit_of(word) for word in first.words)
    units = sorted({unit for unit in named if unit} - {"seconds"}, key=lambda unit: unit == "years")
    unit = None if staged else units[0] if units else column.unit
    sizes = {len(label.numbers) for label in labels}
    if not staged and any(month_number(word) for label in labels for word in label.words):
        raise column.error(0, f"is a period whose order is not clear; {_IN_FILE_ORDER}")
    if unit == "years" and all(re.fullmatch(r"\D*\d{4}[-/]\d\d", label.text) for label in labels):
        return Periods([float(label.numbers[0]) for label in labels], unit)  # 2023/24
    if not staged and sizes == {2} and (found := _within_years(labels, unit)):
        return found
    if sizes == {1}:
        digits = [label.numbers[0] for label in labels]
        return _run_together(digits, unit) or _numbered(column, list(map(float, digits)), unit)
    if staged or first.words[:1] in (["v"], ["r"], ["pi"]):
        return _versions(column, labels)
    if not first.words:
        with suppress(ReadingDoubt):
            return _numbered(column, read_numbers(column, decimal), unit)
    raise column.error(0, f"is a period whose order is not clear; {_IN_FILE_ORDER}")


def _label(cell: str) -> _Label:
    text = re.sub(r"\s*\(.*\)$|(?<=\d)(st|nd|rd|th)\b", "", cell[:60].lower())
    if (day := re.match(r"([a-z]{3,})\W+(?=.*\d)(?=.*[a-z/])", text)) and any(
        name.startswith(day[1]) for name in _WEEKDAYS
    ):
        text = text[day.end() :]  # Mon 18 Nov
    # Of Jan 22-28, 22-28 Jan or Jan 29 - Feb 4, one end is enough.
    if (ends := _DAYS_OF_MONTH.fullmatch(text)) and any(
        map(month_number, re.findall(r"[^\W\d]+", text))
    ):
        text = ends[1] or ends[2]
    text = re.sub(r"^(\d+)[.,]0+$", r"\1", text)  # a whole number that pandas made a float
    return _Label(text, re.findall(r"[0-9]{1,15}", text), re.findall(r"[^\W\d_]+", text))


def _prefix(label: _Label) -> str:
    """Just a letter, so that "Week 1" goes with "wk 2", but "Alpha 1" not with "Beta 1"."""
    return "".join(re.findall(r"^\W*([^\W\d])", label.text))


def _ranges(labels: Sequence[_Label], unit: str | None) -> Periods | None:
    """Such as 0-10 and 10-20, or 1-7 and 8-14."""
    if not all(re.fullmatch(r"\D*\d+ ?(-|\u2013|to|\.\.) ?\d+\D*", each.text) for each in labels):
        return None
    ranges = sorted({(float(label.numbers[0]), float(label.numbers[1])) for label in labels})
    joints = {later[0] - earlier[1] for earlier, later in pairwise(ranges)}
    if joints not in ({0}, {1}) or any(low > high for low, high in ranges):
        return None
    ends = [float(label.numbers[1]) for label in labels]
    return Periods(ends, unit, True, ranges[0][0] - joints.pop())


def _spelled_out(labels: Sequence[_Label], unit: str | None) -> Periods | None:
    """Week one, second sprint, phase III."""
    for names in _NUMBER_NAMES:
        numbers = {name: float(number) for number, name in enumerate(names.split(), 1)}
        found = [[numbers[word] for word in label.words if word in numbers] for label in labels]
        if all(len(matches) == 1 for matches in found):
            return Periods([number for [number] in found], unit)
    return None


def _weekdays(labels: Sequence[_Label]) -> Periods | None:
    days = [
        next((i for i, day in enumerate(_WEEKDAYS) if day.startswith(label.text)), None)
        for label in labels
        if len(label.text) > 2
    ]
    known = [float(day) for day in days if day is not None]
    if len(known) < len(labels):
        return None
    return Periods(_unwrapped(known, 7, 3) or known, "days")


def _named_months(column: Column, labels: Sequence[_Label]) -> Periods | None:
    """Nov; Nov 23, which may be a year or a day; and Nov 2023."""
    named = [month_number(label.words[0]) if len(label.words) == 1 else None for label in labels]
    months = [month for month in named if month]
    if len(months) < len(labels) or {len(label.numbers) for label in labels} - {0, 1}:
        return None
    numbers = [label.numbers[0] for label in labels if label.numbers]
    if len(set(numbers)) < 2 and len(numbers) in (0, len(labels)):
        periods = _numbered(column, list(map(float, months)), "months")
        if periods.as_written:
            _check_numbers(column, list(periods.places), "months")
        return periods._replace(as_written=False)
    if len(numbers) == len(labels):
        places = _after_years(list(map(full_year, numbers)), months, 12)
        if len(numbers[0]) == 4 or _is_dense(places):
            return Periods(places, "months")
        if days := _days_of_year(months, list(map(int, numbers))):
            return Periods(days, "days")
    raise column.error(0, f"lacks a year, so its order is not clear; {_IN_FILE_ORDER}")


def _days_of_year(months: Sequence[int], days: Sequence[int]) -> list[float] | None:
    """Dates with no year, which must stand in order, forwards or backwards."""
    pairs = list(zip(months, days, strict=True))
    leap = (2, 29) in pairs
    try:
        numbers = [float(date(2024 if leap else 2023, *pair).timetuple().tm_yday) for pair in pairs]
    except (ValueError, OverflowError):
        return None
    return numbers if _is_monotone(numbers) else _unwrapped(numbers, 365 + leap, 92)


def _within_years(labels: Sequence[_Label], unit: str | None) -> Periods | None:
    """Two numbers: a year and a part of it, in either order, or else a day and a month."""
    readings = {}
    for reading in _readings_of_pairs(labels, unit):
        first = min(reading.places)
        readings[tuple(place - first for place in reading.places)] = reading
    return next(iter(readings.values())) if len(readings) == 1 else None


def _readings_of_pairs(labels: Sequence[_Label], unit: str | None) -> Iterator[Periods]:
    left, right = ([label.numbers[side] for label in labels] for side in (0, 1))
    if any(re.fullmatch(r"\d{4}\.0\d", label.text) for label in labels):
        right = [part.ljust(2, "0") for part in right]  # a spreadsheet made 2023.10 into 2023.1
    spelled_out = False
    for years, parts in ((left, right), (right, left)):
        in_full = all(re.fullmatch(r"(19|20)\d\d", year) for year in years)
        spelled_out |= in_full
        if in_full or all(len(year) == 2 for year in years):
            found = _parts_of_years(list(map(full_year, years)), list(map(int, parts)), unit)
            if found and (in_full or _is_dense(found.places)):
                yield found
    if not spelled_out and not labels[0].words:
        for months, days in ((left, right), (right, left)):
            places = _days_of_year(list(map(int, months)), list(map(int, days)))
            steps = _steps(places or [])
            # Weekly dates are a day out after a 29 February that none of them shows.
            if places and steps and (_is_dense(places) or 5 < max(steps) <= min(steps) + 1):
                yield Periods(places, "days")


def _parts_of_years(years: Sequence[int], parts: Sequence[int], unit: str | None) -> Periods | None:
    """Unless the unit says which parts they are, the highest number must."""
    most = dict(_PARTS_OF_A_YEAR).get(unit or "")
    if most is None and unit is None:
        most = max(parts) if len(set(years)) > 1 else 53
    if most is None or max(parts) > min(most, 53):
        return None
    return Periods(_after_years(years, parts, 52 if most == 53 else most), unit)


def _after_years(years: Sequence[int], parts: Sequence[int], usual: int) -> list[float]:
    """A year has the usual number of parts, unless the file shows it to have a week 53 or 0."""
    seen = set(zip(years, parts, strict=True))
    span = range(min(years), max(years) + 1)
    sizes = (usual + ((year, usual + 1) in seen) + ((year + 1, 0) in seen) for year in span)
    before = dict(zip(span, accumulate(sizes, initial=0), strict=False))
    return [float(before[year] + part) for year, part in zip(years, parts, strict=True)]


def _run_together(digits: Sequence[str], unit: str | None) -> Periods | None:
    """202311, 20234 for a quarter, and 2311 where it is followed by 2401; also 112023."""
    if unit == "months" and all(re.fullmatch(r"(0?[1-9]|1[0-2])20\d\d", text) for text in digits):
        return _parts_of_years([int(t[-4:]) for t in digits], [int(t[:-4]) for t in digits], unit)
    for pattern in (r"((?:19|20)\d\d)([0-5]\d)", r"((?:19|20)\d\d)([1-4])", r"(\d\d)([0-5]\d)"):
        pairs = [pair for text in digits if (pair := re.fullmatch(pattern, text))]
        if len(pairs) == len(digits) and unit != "years":
            years, parts = [full_year(pair[1]) for pair in pairs], [int(pair[2]) for pair in pairs]
            found = _parts_of_years(years, parts, unit)
            if found and len(set(years)) > 1 and (len(digits[0]) == 6 or _is_dense(found.places)):
                return found
    return None


def _versions(column: Column, labels: Sequence[_Label]) -> Periods:
    """1.9 comes before 1.10, and each is one unit of time."""
    keys = [tuple(map(int, label.numbers)) for label in labels]
    decimals = [float(".".join(label.numbers[:2])) for label in labels]
    mixed = len({tuple(label.words) for label in labels}) > 1  # 2.0rc1 comes before 2.0
    places = ranks(keys)
    if not _is_monotone(places) and (mixed or (_is_monotone(decimals) and len(keys[0]) < 3)):
        raise column.error(None, f"has versions whose order is not clear; {_IN_FILE_ORDER}")
    return Periods(places, None)


def _numbered(column: Column, numbers: list[float], unit: str | None) -> Periods:
    """Plain numbers, which may start again: weeks 51, 52, 1, 2."""
    cycle, steps = dict(_CYCLES).get(unit or ""), _steps(numbers)
    if not _is_monotone(numbers):
        if cycle and max(numbers) <= cycle + {"days": 3, "weeks": 1}.get(unit or "", 0):
            found = _unwrapped(numbers, max(cycle, *numbers), max(cycle // 4, 1))
        else:
            # Where only the highest number shows the length of a cycle, nothing may be missing.
            found = _unwrapped(numbers, max(numbers), 1)
            if found and set(steps) == {1} and len(set(numbers)) == len(numbers):
                raise column.error(
                    None, f"starts again, or is out of order; sort the rows, or {_IN_FILE_ORDER}"
                )
        if found:
            return Periods(found, unit)
    text = f"{column.heading} {column.cells[0]}"
    unevenly_numbered = len(set(steps)) > 1 and not headings.says(text, "sprint|iteration")
    if unevenly_numbered and headings.says(text, headings.STAGE):
        return Periods(ranks(numbers), unit)  # builds 101, 107 and 230 are three builds
    return Periods(numbers, unit, as_written=True)


def _check_numbers(column: Column, numbers: list[float], unit: str | None) -> None:
    steps, cycle = _steps(numbers), dict(_CYCLES).get(unit or "")
    bare = not any(char.isalpha() for char in column.cells[0])
    if bare and not (_is_monotone(numbers) or _is_dense(numbers)):
        raise column.error(
            None, "does not number the intervals in order; give {time_kind} ends or lengths"
        )
    if len(steps) < 2:
        return
    hole = max(steps)
    # Sorted by a spreadsheet, weeks 51, 52, 1, 2 have a hole of most of a year.
    wraps = cycle and unit != "days" and max(numbers) <= cycle + 1 and hole > cycle / 2
    if wraps or hole > max(3 * (sum(steps) - hole), 20 * min(steps)):
        raise column.error(
            numbers.index(sorted(set(numbers))[steps.index(hole) + 1]),
            "lies far from the period before it; give {time_kind} ends if nothing failed in "
            "between, or else put the rows in order and give {time_kind} labels",
        )


def ranks(values: Sequence[Any]) -> list[float]:
    """The place of each value among the distinct ones, from 1."""
    by_value = {value: float(rank) for rank, value in enumerate(sorted(set(values)), 1)}
    return [by_value[value] for value in values]


def _unwrapped(numbers: Sequence[float], cycle: float, longest: float) -> list[float] | None:
    """The numbers counted on through each cycle, if the rows go round it in short steps."""
    for direction in (1, -1):
        steps = [direction * (later - earlier) % cycle for earlier, later in pairwise(numbers)]
        if max(steps, default=0) <= longest:
            return list(accumulate((direction * step for step in steps), initial=numbers[0]))
    return None


def _steps(places: Sequence[float]) -> list[float]:
    return [later - earlier for earlier, later in pairwise(sorted(set(places)))]


def _is_monotone(places: Sequence[float]) -> bool:
    return list(places) in (sorted(places), sorted(places, reverse=True))


def _is_dense(places: Sequence[float]) -> bool:
    """Whether the periods follow one another, with few missing."""
    steps = _steps(places)
    return bool(steps) and Counter(steps)[1] >= 0.6 * len(steps) and max(steps) <= 4
