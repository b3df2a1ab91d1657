"""Dates as spreadsheets and issue trackers spell them.

dateutil's parser is not used, because it guesses where this module must refuse: it decides the
order of day and month anew for each cell, takes missing parts from today's date, and reads almost
any number as a date.
"""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone

from pytest_cbre.inputs.failure_data.sheet import Column

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]?\s+")
_CLOCK = re.compile(
    r"(?:t|,?\s+(?:at\s+)?)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]m)?\s*"
    r"(z|utc|gmt)?(?:([-+])(\d\d?):?(\d\d)?)?(?:\s*utc)?$"
)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


def read_dates(column: Column, day_first: bool | None) -> list[datetime]:
    """Every cell as a date. Unless ``day_first`` is given, the column must settle it."""
    readings = []
    for row, cell in enumerate(column.cells):
        reading = {order: parse_date(cell, order) for order in (True, False)}
        if not any(reading.values()):
            raise column.error(row, "is not a date; 2024-01-31 and 31 Jan 2024 are")
        readings.append(reading)
    if day_first is None:
        day_first = next((not r[False] for r in readings if not all(r.values())), None)
    dates: list[datetime] = []
    for row, reading in enumerate(readings):
        if day_first is None and reading[True] != reading[False]:
            raise column.error(row, "may have the day or the month first; give {day_first}")
        date = reading[bool(day_first)]
        if date is None:
            raise column.error(row, f"is no date with the {'day' if day_first else 'month'} first")
        if dates and (date.tzinfo is None) != (dates[0].tzinfo is None):
            raise column.error(row, "differs from the first date: only one has a time zone")
        dates.append(date)
    return dates


def parse_date(text: str, day_first: bool) -> datetime | None:
    text = _WEEKDAY.sub("", text[:80].strip().lower())
    with suppress(ValueError, OverflowError):
        if re.fullmatch(r"\d{5}([.,]\d+)?", text):
            days = float(text.replace(",", "."))
            return _SPREADSHEET_EPOCH + timedelta(seconds=round(days * 86400))
        if re.fullmatch(r"\d{10}(\.\d+|\d{3})?", text):
            return datetime.fromtimestamp(
                float(f"{text[:10]}.{text[10:].strip('.')}"), timezone.utc
            )
        clock = _CLOCK.search(text)
        day = _day(text[: clock.start()] if clock else text, day_first)
        return _at_time(day, clock) if clock else day
    return None


def _day(text: str, day_first: bool) -> datetime:
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text))
    parts = re.split(r"[\s,./-]+", text.strip(". "))
    names = [part for part in parts if part.isalpha()]
    if names:
        [name] = names
        [number] = [i for i, month in enumerate(_MONTHS, 1) if name[2:] and month.startswith(name)]
        parts.remove(name)
        if len(parts[0] if parts else "") == 4:
            parts.insert(1, str(number))
        else:
            day, year = parts
            parts = [_full_year(year), str(number), day]
    elif len(parts[0]) != 4:
        first, second, year = parts
        parts = [_full_year(year), *((second, first) if day_first else (first, second))]
    if len(parts) == 2 and (names or re.fullmatch(r"\d{4}[-/]\d\d", text)):
        parts.append("1")
    year, month, day = parts
    if not 1900 <= int(year) <= 2200:
        raise ValueError(text)
    return datetime(int(year), int(month), int(day))


def _full_year(year: str) -> str:
    return year if len(year) != 2 else ("19" if year >= "69" else "20") + year


def _at_time(day: datetime, clock: re.Match[str]) -> datetime:
    hour, minute, second, half, utc, sign, zone_hours, zone_minutes = clock.groups()
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    offset = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
    zone = timezone(-offset if sign == "-" else offset) if utc or sign else None
    seconds = timedelta(seconds=float((second or "0").replace(",", ".")))
    return day.replace(hour=hours, minute=int(minute), tzinfo=zone) + seconds
