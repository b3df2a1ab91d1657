"""Which column holds the failures, and which kind of data it is."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate, pairwise

from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.failure_data import dates
from pytest_cbre.inputs.failure_data import headings as roles
from pytest_cbre.inputs.failure_data.column import Column, is_value
from pytest_cbre.inputs.failure_data.doubt import ReadingDoubt
from pytest_cbre.inputs.failure_data.numbers import holds_durations, read_numbers, read_times
from pytest_cbre.text import listing, suggestion

_ANY_KIND = (
    "may hold the gaps between failures, their times since the start, or counts; "
    "give {kind} gaps, times or counts"
)


def role_of(column: Column) -> str | None:
    """What the heading says, unless the cells say otherwise."""
    sample = tuple(cell for cell in column.cells[:50] if cell)
    return _role(column.heading, sample)


@lru_cache(maxsize=256)
def _role(heading: str, sample: tuple[str, ...]) -> str | None:
    role, unit = roles.role_of(heading), roles.unit_of(heading)

    def all_like(pattern: str) -> bool:
        return all(re.fullmatch(pattern, cell) for cell in sample)

    if role == roles.UNRELATED or not sample:
        return role
    staged = role != roles.DATES and roles.says(heading, roles.STAGE)
    if staged and all_like(r"\d\d?\.\d+\.\d\d?"):
        return roles.PERIOD  # versions, which look like dates
    if (
        role == roles.PERIOD
        and all_like(r"\d{4}[-/]\d\d")
        and (staged or unit not in (None, "months"))
    ):
        return role  # 2024-01 is a week here
    if (
        role == roles.CLOCK
        and all_like(r"\d+ ?[-\u2013] ?\d+")
        and not any(map(dates.is_date, sample))
    ):
        return roles.PERIOD  # hours 0-10, 10-20
    if 2 * sum(map(_is_spelled_date, sample)) > len(sample):
        return roles.DATES
    if role in (roles.PERIOD, roles.CLOCK, None) and not staged:
        serial = role == roles.PERIOD and unit and all_like(r"4\d{4}")
        if serial or (all_like(r"20\d{6}|1\d{9}(\d{3}|\.\d+)?") and _are_dates(sample, role)):
            return roles.DATES
    if role == roles.DATES and all_like(r"\d{1,4}(\.0+)?|-|n/?a"):
        named_as_date = roles.says(heading, r"\b(dates?|datetime|timestamp|time|at|on)\b")
        if roles.says(heading, roles.FOUND) and not named_as_date:
            # "Found" is a day in a list of bugs, and a number in a summary.
            plain = roles.is_plain(heading) and not roles.says(heading, roles.EFFORT)
            return roles.COUNTS if plain else None
    if role in (roles.COVERAGE, roles.COUNTS, roles.CUMULATIVE):
        return role if any(cell[0].isdigit() or cell[0] == "=" for cell in sample) else None
    return role if role in (roles.PERIOD, roles.NUMBER) or any(map(is_value, sample)) else None


def _are_dates(sample: Sequence[str], role: str | None) -> bool:
    # Under an unknown heading, ten digits are more often an id than a Unix time.
    plausible = role is not None or len(sample[0]) == 8
    return plausible and all(dates.parse_date(cell, dates.DAY) for cell in sample)


def _is_spelled_date(cell: str) -> bool:
    if cell.replace(".", "", 1).replace(",", "", 1).isdigit():
        return False
    return dates.is_date(cell)


def with_role(columns: Sequence[Column], *wanted: str, option: str = "") -> Column | None:
    """The one column with the first of these roles that any has."""
    for role in wanted:
        found = [column for column in columns if role_of(column) == role]
        if role == roles.DATES:
            found = _when_found(found)
        if found:
            return only(found, option)
    return None


def _when_found(columns: list[Column]) -> list[Column]:
    """Of several dates, those that say when a failure came."""
    columns = [column for column in columns if any(column.cells)] or columns
    for pattern in (r"^created( at| on| date)?$", roles.FOUND, roles.BEGINS):
        if chosen := [column for column in columns if roles.says(column.heading, pattern)]:
            # The day a bug was entered and the day it showed are equally likely to be meant.
            rivals = (c for c in columns if c not in chosen and roles.says(c.heading, roles.FOUND))
            return [*chosen, *rivals]
    return columns


def only(columns: Sequence[Column], option: str) -> Column:
    if len(columns) > 1:
        names = listing(column.name for column in columns)
        cure = f"choose with {option}" if option else "rename or remove all but one"
        raise ReadingDoubt(
            f"{columns[0].origin}: more than one column could be meant ({names}); ", cure
        )
    return columns[0]


def named(columns: Sequence[Column], name: str) -> Column:
    found = [column for column in columns if column.heading.casefold() == name.strip().casefold()]
    found = found or [column for column in columns if str(column.number) == name.strip()]
    if len(found) > 1:
        raise CbreError(f"{found[0].origin}: has several columns {name!r}; give the number of one")
    if not found:
        names = [column.heading or str(column.number) for column in columns]
        raise CbreError(f"{columns[0].origin}: has no column {name!r}{suggestion(name, names)}")
    return found[0]


def failure_column(columns: Sequence[Column], kind: str | None) -> tuple[Column, str | None]:
    """The column, and its kind where that is given or the other columns settle it."""
    filled = [column for column in columns if column.heading or any(column.cells)]
    if len(filled) == 1 and (kind or role_of(filled[0]) != roles.UNRELATED):
        return filled[0], kind
    order = [roles.COUNTS, roles.CUMULATIVE, roles.GAPS, roles.TIMES, roles.DATES, roles.CLOCK]
    if kind in (roles.GAPS, roles.TIMES):
        order = [kind, roles.CLOCK, roles.TIMES, roles.GAPS, roles.LENGTH, roles.PERIOD]
    elif kind:
        order = [kind] if kind == roles.DATES else [kind, roles.COUNTS, roles.CUMULATIVE]
    numbering = [] if kind else [column for column in filled if _numbers_failures(column, filled)]
    filled = [column for column in filled if column not in numbering]
    if not kind:
        filled = _without_look_alikes(filled)
    if found := with_role(filled, *order, option="{column}"):
        if role_of(found) == roles.CLOCK and any(role_of(c) == roles.CUMULATIVE for c in numbering):
            kind = roles.TIMES if _rises_and_falls(read_times(found, None)[0]).count(0) else None
        return found, kind
    origin = columns[0].origin
    names = listing((column.heading or str(column.number) for column in columns), most=15)
    advice = "give {column} and {kind}"
    if origin.row_word == "item":
        advice += ", or add createdAt to the fields of `gh issue list --json`"
    elif origin.separator == "," and not columns[0].heading:
        advice += ", or {decimal} comma if the commas are decimal marks"
    raise ReadingDoubt(
        f"{origin}: no heading says which column holds the failures as they were found ({names}); ",
        advice,
    )


def _numbers_failures(column: Column, columns: Sequence[Column]) -> bool:
    """Whether 1, 2, 3 beside a column of time are the failures' numbers, and not counts."""
    numbers = [str(number) for number in range(1, len(column.cells) + 1)]
    if role_of(column) not in (roles.COUNTS, roles.CUMULATIVE) or len(numbers) < 3:
        return False
    if column.cells not in (numbers, numbers[::-1]):
        return False
    others = {role_of(other): other for other in columns}
    if roles.GAPS in others:
        return True
    time = others.get(roles.TIMES) or others.get(roles.DATES) or others.get(roles.CLOCK)
    if time is None or roles.PERIOD in others:
        return False
    # Failures are numbered as time goes on, and do not come like clockwork.
    for moments in moments_of(time):
        ordered = moments if column.cells == numbers else moments[::-1]
        steps = [later - earlier for earlier, later in pairwise(ordered)]
        if min(steps) >= 0 and max(steps) > 1.15 * min(steps):
            return True
    return False


def moments_of(column: Column) -> list[list[float]]:
    """Each way in which a column of dates or of numbers can be read."""
    readings = []
    if role_of(column) != roles.DATES:
        for mark in ".,":
            with suppress(CbreError):
                readings.append(read_times(column, mark)[0])
        return readings
    for orders in ((None,), (dates.DAY, dates.MONTH, dates.YEAR)):
        for order in orders:
            with suppress(CbreError):
                readings.append(list(map(dates.seconds_of, dates.read_dates(column, order))))
        if readings:
            break
    return readings


def _without_look_alikes(columns: list[Column]) -> list[Column]:
    """Leave out, or ask about, a column that only looks like the failures."""
    present = {role_of(column): column for column in columns}
    counts = [c for c in columns if role_of(c) in (roles.COUNTS, roles.CUMULATIVE)]
    timed = present.keys() & {roles.PERIOD, roles.DATES, roles.CLOCK, roles.TIMES, roles.LENGTH}
    labelled = columns and role_of(columns[0]) is None and not any(map(is_value, columns[0].cells))
    if not (timed or labelled):
        # With no period beside it, "found" may as well be the hour at which each was found.
        return [c for c in columns if c not in counts or roles.role_of(c.heading) != roles.DATES]
    if len(counts) == 1 and not roles.is_plain(counts[0].heading):
        rivals = [c for c in columns[1:] if role_of(c) is None and all(map(str.isdigit, c.cells))]
        only([*counts, *rivals], "{column}")
    starts = [
        c for c in columns if roles.says(c.heading, roles.BEGINS) and role_of(c) != roles.DATES
    ]
    ends = [
        c for c in columns if roles.says(c.heading, roles.FINISHES) and role_of(c) == roles.TIMES
    ]
    if starts and ends and not counts and roles.GAPS not in present:
        only([starts[0], ends[0]], "{column}")  # of a test run, or of an outage
    when = present.get(roles.DATES)
    titled = any(roles.says(column.heading, roles.TITLE) for column in columns)
    if when and (titled or (roles.NUMBER in present and roles.says(when.heading, roles.FOUND))):
        # In a list of bugs, a count is how often each struck, and "elapsed" is anything at all.
        times = [
            c for c in columns if role_of(c) == roles.TIMES and "fail" not in c.heading.lower()
        ]
        only([*counts, *times, when], "{column}")
    return columns


def kind_of(column: Column, others: Sequence[Column], decimal: str | None) -> str:
    """The kind of data, where the heading and the numbers leave no doubt."""
    role = role_of(column) or roles.role_of(column.heading)
    if role == roles.DATES or not column.cells:
        return role if role in roles.KINDS else roles.GAPS
    if role in (roles.COUNTS, roles.CUMULATIVE, roles.GAPS):
        return role  # their numbers are checked once the rows are in order
    numbers, _ = read_times(column, decimal)
    rises, falls = _rises_and_falls(numbers)
    if role == roles.TIMES:
        if rises and falls:
            raise column.error(
                None,
                "is not in order; give {kind} times to sort it, or {kind} gaps if it holds those",
            )
        return role
    # Times since the start would rise, if anything shows the rows to be in order. Gaps vary
    # widely, unlike a meter's readings or the times of day.
    unordered = min(rises, falls) > 0.2 * (len(numbers) - 1)
    filled = [other for other in others if any(other.cells)]
    in_order = not filled or any(map(_shows_order, filled))
    in_order &= not any(roles.says(other.heading, roles.TITLE) for other in filled)
    varied = 2 * min(numbers) < max(numbers) and not holds_durations(column)
    like_counts = role is None and len(set(numbers)) < len(numbers) / 2
    plain = (role == roles.CLOCK and roles.is_plain(column.heading)) or not column.heading
    if unordered and in_order and varied and plain and not like_counts:
        return roles.GAPS
    raise column.error(None, _ANY_KIND)


def _shows_order(column: Column) -> bool:
    if role_of(column) not in (roles.NUMBER, roles.COUNTS, roles.CUMULATIVE):
        return False
    return 0 in _rises_and_falls(
        [float(re.sub("[^0-9]", "", cell)[:15] or 0) for cell in column.cells]
    )


def _rises_and_falls(numbers: Sequence[float]) -> tuple[int, int]:
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    return sum(step > 0 for step in steps), sum(step < 0 for step in steps)


def check_for_total_row(column: Column, numbers: Sequence[float], kind: str) -> None:
    """A spreadsheet's sum often has no label, or one that looks like a period's."""
    rows = sorted(range(len(numbers)), key=column.lines.__getitem__)
    # A row with the mean may follow it.
    for place in range(max(len(rows) - 2, 5), len(rows)):
        total, above = numbers[rows[place]], sum(numbers[row] for row in rows[:place])
        if abs(total - above) < 1e-9 * total:
            advice = f"looks like a total; remove it, or give {{kind}} {kind}"
            raise column.error(rows[place], advice)


def _adds_up_its_row(total: Column, numbers: Sequence[float], others: Sequence[Column]) -> bool:
    """As "total bugs" does after a column for each severity."""
    if not roles.says(total.heading, r"^total \w+$|^\w+ total$") or len(total.cells) < 2:
        return False
    rest = list(numbers)
    before = [other for other in others if other.number < total.number][::-1]
    for parts, part in enumerate(before, 1):
        if not all(re.fullmatch(r"[0-9]{0,9}", cell) for cell in part.cells):
            break
        rest = [left - int(cell or 0) for left, cell in zip(rest, part.cells, strict=True)]
        if parts > 1 and not any(rest):
            return True
    return False


def check_guessed_counts(
    column: Column, others: Sequence[Column], kind: str, decimal: str | None, *, chosen: bool
) -> None:
    """Ask where counts, in the order of time, may be something else. The user has ``chosen`` the
    column, or else it was found by its heading.
    """
    numbers = read_numbers(column, decimal)
    if kind == roles.CUMULATIVE:
        steps = [later - earlier for earlier, later in pairwise(numbers)]
        if len(steps) > 2 and min(steps) >= 0 and numbers[0] > 10 * max(steps) > 0:
            raise column.error(
                0,
                "may include failures from before the record; subtract those, or give "
                "{kind} cumulative",
            )
        if _adds_up_its_row(column, numbers, others):
            raise column.error(
                None,
                "is the sum of its row, so may be no running total; give {kind} "
                "cumulative or counts",
            )
        return
    check_for_total_row(column, numbers, kind)
    units = {other.unit for other in others if role_of(other) == roles.PERIOD} - {None}
    if units and column.unit and column.unit not in units:
        raise column.error(
            None, "may be a rate; give {kind} counts if it is the number in each row"
        )
    for total in (other for other in others if role_of(other) == roles.CUMULATIVE):
        with suppress(ReadingDoubt):
            totals = read_numbers(total, decimal)
            if len({a - b for a, b in zip(totals, accumulate(numbers), strict=True)}) <= 1:
                return
        if not chosen:
            only([column, total], "{column}")
    rises, falls = _rises_and_falls(numbers)
    if rises > 1 and not falls and not roles.says(column.heading, r"\b(new|per)\b"):
        raise column.error(
            None, "never falls, so may be a running total; give {kind} cumulative or counts"
        )
