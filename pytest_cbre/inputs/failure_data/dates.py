"""Dates as spreadsheets, logs and issue trackers spell them.

dateutil's parser is not used, because it guesses where this module must refuse: it decides the
order of day and month anew for each cell, takes missing parts from today's date, and reads almost
any number as a date.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from functools import lru_cache
from types import MappingProxyType

from pytest_cbre.inputs.failure_data.column import Column

# The orders of a date's numbers, by what comes first
DAY, MONTH, YEAR = "day", "month", "year"

# English, German, French, Spanish, Italian, Portuguese and Dutch
_MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_ZONES_BY_HOURS = (
    *((0, "z ut utc gmt wet"), (1, "cet west bst mez"), (2, "cest eet mesz sast")),
    *((3, "eest msk"), (8, "sgt hkt awst"), (9, "jst kst"), (10, "aest"), (11, "aedt")),
    *((12, "nzst"), (13, "nzdt"), (-3, "brt"), (-4, "edt"), (-5, "est cdt"), (-6, "cst mdt")),
    *((-7, "mst pdt"), (-8, "pst")),
)
_ZONES: Mapping[str, int] = MappingProxyType(
    {name: hours for hours, names in _ZONES_BY_HOURS for name in names.split()}
)
_ISO = re.compile(r"(19|20)\d\d-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?(Z|[-+]\d\d:\d\d)?)?")
_NUMBERS_AND_CLOCK = re.compile(r"(\d+[-./]\d+[-./]\d+) (\d\d?):(\d\d)(?::([0-5]\d))?")
_PREAMBLE = re.compile(
    r"^(date:\s*|w/?[bce] |week (of|ending|starting|beginning|commencing) )?"
    r"((mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]?\s+)?"
)
_CLOCK = re.compile(
    r"(?:t|_|(?<=\d{4}):|,?\s+(?:at\s+|-\s+)?)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?"
    r"(?:\s*([ap])\.?m\b\.?)?\s*([a-z]{1,5}\b|[a-z]{3}(?=[-+]))?"
    r"\s*(?:([-+])(\d\d?):?(\d\d)?(?:\s+[a-z]{3,5}\b)?)?"
)
_EPOCH, _EPOCH_IN_UTC = datetime(1970, 1, 1), datetime(1970, 1, 1, tzinfo=timezone.utc)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)


@lru_cache(maxsize=1000)
def month_number(word: str) -> int | None:
    """Of a month's name in lower case, or of its first three or more letters."""
    found = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(word) > 2 and any(name.startswith(word) for name in names.split())
    ]
    return found[0] if len(found) == 1 else None


def read_dates(column: Column, order: str | None) -> list[datetime]:
    """Every cell as a date. Unless ``order`` is given, the column must settle it."""
    if all(map(_ISO.fullmatch, column.cells)):
        order = order or DAY  # any will do
    orders = (order,) if order else (DAY, MONTH, YEAR)
    readings = {tried: _while_dates(column.cells, tried) for tried in orders}
    order = order or _order(column, readings)
    dates = readings[order]
    if (row := len(dates)) < len(column.cells):
        if any(parse_date(column.cells[row], other) for other in (DAY, MONTH)):
            raise column.error(row, f"is no date with the {order} first")
        raise column.error(row, "is not a date; 2024-01-31 and 31 Jan 2024 are")
    for row, date in enumerate(dates):
        if (date.tzinfo is None) != (dates[0].tzinfo is None):
            raise column.error(row, "differs from the first date: only one has a time zone")
        if date.tzinfo and _unknown_zone(date) != _unknown_zone(dates[0]):
            raise column.error(row, "is in another time zone, of unknown offset; write it as +0100")
    return dates


def _while_dates(cells: list[str], order: str) -> list[datetime]:
    """Up to the first cell that is no date in this order."""
    dates = []
    for cell in cells:
        if (date := parse_date(cell, order)) is None:
            break
        dates.append(date)
    return dates


def _unknown_zone(date: datetime) -> str | None:
    name = date.tzname()
    return name if name and not name.startswith("UTC") else None


def _order(column: Column, readings: Mapping[str, list[datetime]]) -> str:
    """The one order that fits every cell. If none does, the one that fits longest."""

    def span(order: str) -> float:
        days = [date.toordinal() for date in readings[order]]
        return max(days) - min(days)

    orders = [order for order in readings if len(readings[order]) == len(column.cells)]
    if not orders:
        return max((DAY, MONTH), key=lambda order: len(readings[order]))
    if YEAR in orders[1:] and readings[YEAR] != readings[orders[0]]:
        # 24-01-12 is a date either way. Read wrongly, its days become years, which spreads a
        # record over decades. With slashes or points the year is nearly always last.
        dashed, year_last = "-" in column.cells[0][:4], min(map(span, orders[:-1]))
        compact = 3 * span(YEAR) < year_last
        if compact and dashed and MONTH not in orders:
            return YEAR
        if not compact and (not dashed or 3 * year_last < span(YEAR)):
            orders.remove(YEAR)
    for row, dates in enumerate(zip(*(readings[order] for order in orders), strict=True)):
        if len(set(dates)) > 1:
            if YEAR in orders:
                raise column.error(
                    row, "may have the year first or last; give {year_first}, {day_first}"
                )
            raise column.error(row, "may have the day or the month first; give {day_first}")
    return orders[0]


def seconds_of(date: datetime) -> float:
    """Since 1970. Unlike ``timestamp``, this does not depend on the machine's time zone."""
    return (date - (_EPOCH if date.tzinfo is None else _EPOCH_IN_UTC)).total_seconds()


def parse_date(text: str, order: str) -> datetime | None:
    """``order`` matters only where the spelling leaves it open."""
    with suppress(ValueError, OverflowError):
        if _ISO.fullmatch(text):
            return datetime.fromisoformat(text.replace("Z", "+00:00"))
        if usual := _NUMBERS_AND_CLOCK.fullmatch(text):  # a short cut for long exports
            hour, minute, second = map(int, usual.groups("0")[1:])
            return _day(usual[1], order).replace(hour=hour, minute=minute, second=second)
        text = _PREAMBLE.sub(
            "", re.sub(r"\s*[(\[][^\d)\]]*[)\]]", "", text[:99].lower()).strip("[] ")
        )
        if re.fullmatch(r"\d{5}([.,]\d+)?", text):
            days = float(text.replace(",", "."))
            return _SPREADSHEET_EPOCH + timedelta(seconds=round(days * 86400))
        if unix := re.fullmatch(
            r"(?:/date\()?(\d{10})\.?(\d{3}|(?<=\.)\d+)?( [-+]\d{4}|\)/)?", text
        ):
            return datetime.fromtimestamp(float(f"{unix[1]}.{unix[2] or 0}"), timezone.utc)
        text = re.sub(r"^(\d{8})[t_ -]?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4", text)
        text = re.sub(r"(:\d\d) (\d{4}) ([-+]\d{4})$", r"\1 \3 \2", text)
        if clock := _CLOCK.search(text):
            # Git and `date` write the year after the time.
            day = _day(f"{text[: clock.start()]} {text[clock.end() :]}", order)
            return _at_time(day, clock)
        return _day(text, order)
    return None


def is_date(text: str) -> bool:
    return any(parse_date(text, order) for order in (DAY, MONTH, YEAR))


def names_a_month(text: str) -> bool:
    """Whether a date is a year and a month, with no day."""
    return re.fullmatch(r"\d{4}\W+(\d\d|[^\W\d_]+\.?)|[^\W\d_]+\W+\d{4}", text) is not None


@lru_cache(maxsize=20_000)
def _day(text: str, order: str) -> datetime:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b", "", re.sub("[年月日]", "-", text))
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text.strip(".- "))
    text = re.sub(r"^(\d\d?)([a-z]{3})(\d+)$", r"\1-\2-\3", text)
    parts = re.split(r"[\s,./-]+", text)
    if names := [part for part in parts if part.isalpha()]:
        [name] = names
        if re.fullmatch(r"[^\W\d]+\.? \d\d? ?- ?\d\d?|\d\d? ?- ?\d\d? [^\W\d]+", text):
            raise ValueError(text)  # Jan 22-28 is a week, and no day of 2028
        parts.remove(name)
        if len(parts) == 1 and len(parts[0]) == 4:
            parts.append("1")
        first, last = parts
        year, day = (first, last) if len(first) == 4 else (last, first)
        month = str(month_number(name))
    elif re.fullmatch(r"\d{4}[-/]\d\d", text):
        year, month, day = *parts, "1"
    elif len(parts[0]) == 4 or (order == YEAR and len(parts[0]) == 2 and len(parts[-1]) < 3):
        year, month, day = parts
    elif order == YEAR:
        raise ValueError(text)
    else:
        day, month, year = parts if order == DAY else (parts[1::-1] + parts[2:])
    if not 1900 <= full_year(year) <= 2200:
        raise ValueError(text)
    return datetime(full_year(year), int(month), int(day))


def full_year(year: str) -> int:
    return int(year) + (0 if len(year) != 2 else 1900 if year >= "69" else 2000)


def _at_time(day: datetime, clock: re.Match[str]) -> datetime:
    hour, minute, second, half, name, sign, zone_hours, zone_minutes = clock.groups()
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    zone = None
    if sign:
        offset = timedelta(hours=int(zone_hours), minutes=int(zone_minutes or 0))
        zone = timezone(-offset if sign == "-" else offset)
    elif name in _ZONES:
        zone = timezone(timedelta(hours=_ZONES[name]))
    elif name and name.endswith("t"):
        zone = timezone(timedelta(0), name)  # its offset cancels out, if every date has it
    elif name and name not in ("uhr", "h", "hrs"):
        raise ValueError(name)
    seconds = timedelta(seconds=float((second or "0").replace(",", ".")))
    return day.replace(hour=hours, minute=int(minute), tzinfo=zone) + seconds
