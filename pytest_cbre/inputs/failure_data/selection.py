"""Which rows are failures of the one system that the record is about."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from pytest_cbre.inputs.failure_data import choice, headings
from pytest_cbre.inputs.failure_data.column import Column
from pytest_cbre.inputs.failure_data.doubt import ReadingDoubt
from pytest_cbre.text import counted, listing, suggestion

# Headings
_SYSTEM = (
    r"^(engine|system|sys|unit|machine|device|vehicle|serial|asset|equipment|dataset|data set"
    r"|project|product|subject|prototype|server|host|node)( (id|no|nr|number|name))?$"
)
_OUTCOME = r"\b(results?|status|outcome|events?|type|state|conclusion|level|verdict|action)\b"
_FLAG = r"\b(status|events?|type|result|outcome|fail(ed|ure)?|cens\w*|indicator|passed|success)\b"
_CATEGORY = r"\b(\w*type|tracker|kind|labels?|tags?|category|resolution|reason|status)\b"
_NO_AMOUNT = (
    rf"{headings.CATEGORY}|\b(code|line|port|comments|votes|down ?time|minutes|hours|days)\b"
)
# Cells
_LIMIT = re.compile(
    r"(end|start|stop)( of (the )?\w+)?|(test|observation) (end|start|stop)\w*|(right.)?censored"
    r"|suspension|survived|no (failure|fault|error)s?"
)
_PASS = re.compile(
    r"pass(ed)?|ok|success(ful)?|succeeded|green|up|info|debug|suspended|running|maintenance|pm"
)
_FAIL = re.compile(r"fail(ed|ure)?|error|red|down|crash(ed)?")
_REPAIR = re.compile(r"closed?|fix(ed)?|repair(ed)?|resolved|restored|recover(y|ed)|restart")
_NO_BUG = re.compile(
    r"((type|kind)[:/] ?)?((user )?story|(sub-?)?task|(new )?feature( request)?|enhancement|epic"
    r"|improvement|question|documentation|chore|duplicate|invalid|not.planned|not a bug|rejected)"
)


class Selection(NamedTuple):
    """The rows of the record, and the columns by which the user chose among them."""

    rows: list[int]
    failed: set[int]  # the lines of those that are failures; the time of the others still passes
    settled: set[int]  # the numbers of the columns
    notes: list[str]


def select(columns: Sequence[Column], main: Column, where: Sequence[str]) -> Selection:
    """Apply conditions such as ``type=bug,defect``."""
    rows = failed = set(range(len(main.cells)))
    settled, notes = set(), []
    for condition in where:
        name, _, values = condition.partition("=")
        column = choice.named(columns, name)
        wanted = {value.strip().casefold() for value in (values, *values.split(","))}
        matching = {row for row, cell in enumerate(column.cells) if _values(cell) & wanted}
        if not matching:
            hint = suggestion(values, sorted(set(filter(None, column.cells)))[:1000])
            raise column.error(None, "", found=f"has no {values!r}{hint}")
        # A gap reaches back to the row before, whatever that was, unless it is another system's.
        between = choice.role_of(main) == headings.GAPS and not _names_systems(column)
        failed = failed & matching
        rows = rows if between or _other_outcome(column) else rows & matching
        settled.add(column.number)
    if where:
        if not failed:
            raise ReadingDoubt(f"{main.origin}: ", "no row meets every {where}")
        conditions = " and ".join(where)
        notes.append(f"Of {counted(len(main.cells), 'row')}, {len(failed):,} have {conditions}.")
    pulls = next((column for column in columns if column.heading == "pull_request"), None)
    if pulls and pulls.number not in settled and any(pulls.cells):
        rows = {row for row in rows if not pulls.cells[row]}
        notes.append(f"Left out {counted(sum(map(bool, pulls.cells)), 'pull request')}.")
    return Selection(sorted(rows), {main.lines[row] for row in failed}, settled, notes)


def _values(cell: str) -> set[str]:
    """A cell may list several labels."""
    return {value.strip().casefold() for value in (cell, *re.split("[,;]", cell))}


def _names_systems(column: Column) -> bool:
    values = set(column.cells)
    if choice.role_of(column) == headings.NUMBER:
        return 1 < len(values) <= len(column.cells) / 2 and "" not in values
    return headings.says(column.heading, _SYSTEM) and len(values - {""}) > 1


def _other_outcome(column: Column) -> str | None:
    """A value that marks a row as something other than a failure."""
    values = sorted({cell.casefold() for cell in column.cells if len(cell) < 30})
    flags = ({"0", "1"}, {"false", "true"}, {"no", "yes"}, {"n", "y"}, {"f", "s"}, {"f", "p"})
    if headings.says(column.heading, _FLAG) and set(values) in (*flags, {"e", "f"}, {"c", "f"}):
        return values[0]
    coded = headings.says(column.heading, r"\b(exit|return|status|http) ?(code|status)?$|^rc$")
    if coded and len(values) > 1 and (success := {"0", "200"} & set(values)):
        return min(success)
    patterns = [_LIMIT]
    if headings.says(column.heading, _OUTCOME) or any(map(_FAIL.fullmatch, values)):
        patterns.append(_PASS)
    if headings.says(column.heading, r"^(event|action)( type)?$"):
        patterns.append(_REPAIR)
    return next((value for value in values for each in patterns if each.fullmatch(value)), None)


def _listed(column: Column) -> str:
    return listing(repr(cell[:30]) for cell, _ in Counter(column.cells).most_common())


def check_one_system(main: Column, others: Sequence[Column]) -> None:
    """Running times of several systems are no single history. Their dates would be one."""
    for column in others:
        if _names_systems(column) or _restarts_with(main, column):
            raise column.error(
                None,
                "and each has its own running time; choose one with {where} COLUMN=VALUE, or "
                "list them all there if they share one clock",
                found=f"names several systems ({_listed(column)}), ",
            )


def _restarts_with(times: Column, groups: Column) -> bool:
    """Whether times that are out of order rise within each group."""
    if (
        choice.role_of(times) == headings.GAPS
        or not 1 < len(set(groups.cells)) <= len(groups.cells) / 3
    ):
        return False
    for moments in choice.moments_of(times)[:1]:
        rows = sorted(range(len(moments)), key=groups.cells.__getitem__)
        pairs = [pair for pair in pairwise(rows) if groups.cells[pair[0]] == groups.cells[pair[1]]]
        return moments != sorted(moments) and all(moments[a] <= moments[b] for a, b in pairs)
    return False


def check_all_failures(others: Sequence[Column]) -> None:
    for column in others:
        if _other_outcome(column) is not None:
            raise column.error(
                None,
                "so some rows may be no failures; name the values that are with {where} "
                "COLUMN=VALUE",
                found=f"has {_listed(column)}, ",
            )


def check_not_last_updates(main: Column, others: Sequence[Column]) -> None:
    """Without --json, `gh issue list` prints no header, and its one date is the last update."""
    states = (set(column.cells) for column in others if column.number == 2)
    if not main.heading and main.number == 5 and any(s <= {"OPEN", "CLOSED"} for s in states):
        raise main.error(
            None,
            "may be when each issue was last updated, as `gh issue list` prints it; add "
            "--json createdAt to that command, or give {kind} dates",
        )


def check_not_a_summary(main: Column, moments: Sequence[float], others: Sequence[Column]) -> None:
    """Each date is one failure only if no column beside it may say how many there were."""
    if len({moment % 86400 for moment in moments}) > 2:
        return  # a summary has no times of day
    steps = Counter(round((b - a) / 86400) for a, b in pairwise(sorted(set(moments))))
    usual = max(steps[1], steps[7], steps[14], sum(steps[days] for days in range(28, 32)))
    regular = steps.total() > 1 and usual >= 0.7 * steps.total()
    identified = any(_identifies(column, moments) for column in others)
    if identified and not (regular and len(set(moments)) == len(moments)):
        return
    amounts = [
        column
        for column in others
        if any(column.cells)
        and all(re.fullmatch(r"\d{0,6}", cell) for cell in column.cells)
        and choice.role_of(column) in (None, headings.UNRELATED, headings.NUMBER)
        and not (_identifies(column, moments) or headings.says(column.heading, _NO_AMOUNT))
    ]
    if amounts and not any(headings.says(column.heading, headings.TITLE) for column in others):
        raise main.error(
            None,
            "give {kind} dates, or {column} NAME and {kind} counts",
            found="may have a row for each failure, or a row for each day with the failures in "
            f"{listing(column.name for column in amounts)}; ",
        )


def _identifies(column: Column, moments: Sequence[float]) -> bool:
    """Whether each row has its own id. Under a heading such as "n", ids must rise with time."""
    if choice.role_of(column) != headings.NUMBER and column.heading:
        return False
    if headings.says(column.heading, r"\b(id|iid|key)\b"):
        return True
    if not all(re.fullmatch("[0-9]{1,15}", cell) for cell in column.cells):
        return bool(column.heading)
    numbers = [number for _, number in sorted(zip(moments, map(int, column.cells), strict=True))]
    rising = all(earlier < later for earlier, later in pairwise(numbers))
    return rising or (len(set(numbers)) == len(numbers) and min(numbers) > 5 * len(numbers) + 50)


def cautions(main: Column, others: Sequence[Column]) -> list[str]:
    """What may make a tracker's export something other than all the failures, once each."""
    said = []
    for column in others:
        if not headings.says(column.heading, f"{_CATEGORY}|^state$"):
            continue
        values = {value for cell in set(column.cells) for value in _values(cell[:200])}
        if odd := [value for value in values if _NO_BUG.fullmatch(value)]:
            said.append(
                f"Every row counts as a failure, though {column.name} has "
                f"{listing(map(repr, sorted(odd)), 3)}; --where COLUMN=VALUE chooses rows."
            )
        if headings.says(column.heading, "^(state|status)$") and values <= {"open", "opened"}:
            said.append("Every issue is open. If the closed ones are missing, so is the trend.")
    repeats = len(main.cells) - len(set(zip(main.cells, *(c.cells for c in others), strict=True)))
    if repeats and any(choice.role_of(column) == headings.NUMBER for column in others):
        said.append(f"Every row counts, though {repeats:,} repeat another exactly.")
    if main.heading == "createdAt" and len(main.cells) == 30:
        said.append("There are just 30 issues, where `gh issue list` stops without --limit.")
    return said
