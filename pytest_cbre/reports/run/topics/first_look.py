"""The places in the code where a maintainer's next hour is best spent."""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from pytest_cbre.analysis.run.assessment import Assessment
from pytest_cbre.analysis.run.results.functions import FunctionResult
from pytest_cbre.reports.run.faults import leading_misses, miss_sentences
from pytest_cbre.reports.run.summary import unit
from pytest_cbre.text import counted, listing

TITLE = "Look at first"

# A shorter function that one test runs is seldom worth a second.
_LINES_OF_A_LONG_FUNCTION = 20
_MOST_NAMES = 3


class Finding(NamedTuple):
    """One place to look at, and why."""

    place: str  # file:line
    text: str
    detail: str = ""  # a further sentence, on a line of its own


class FirstLook(NamedTuple):
    """The findings that a report has room for, and the number of the others."""

    findings: Sequence[Finding]
    left_out: int


def first_look(assessment: Assessment, most: int) -> FirstLook:
    """The kinds of finding come in order of weight, and each has a place if there is room."""
    if not assessment.demands.total:
        return FirstLook([], 0)
    kinds = [list(find(assessment)) for find in (_never_run, _never_passed)]
    misses = leading_misses(assessment, every=most == sys.maxsize)
    kinds.insert(0, [Finding(f"{miss.file}:{miss.line}", *miss_sentences(miss)) for miss in misses])
    kinds = [findings for findings in kinds if findings]
    shown: list[Finding] = []
    for number, findings in enumerate(kinds, 1):
        room = most - len(shown) - (len(kinds) - number)
        shown += findings[: max(room, 1)]
    left_out = sum(map(len, kinds)) - len(shown)
    return FirstLook(shown or list(_run_by_one_test(assessment))[:most], left_out)


def _functions(assessment: Assessment) -> Sequence[FunctionResult]:
    return assessment.functions.functions if assessment.functions else ()


def _never_run(assessment: Assessment) -> Iterator[Finding]:
    # No trace is kept of a test marked no_cbre, or of one that skips itself half-way.
    tests = "no counted test" if assessment.demands.excluded else "no test"
    for group in _grouped(_functions(assessment), lambda function: function.never_entered):
        yield _finding(group, f"that {tests} ran")


def _never_passed(assessment: Assessment) -> Iterator[Finding]:
    def only_failed(function: FunctionResult) -> bool:
        return 0 < function.demands == function.failed

    for group in _grouped(_functions(assessment), only_failed):
        yield _finding(group, f"that only failing {unit(assessment)}s ran")


def _run_by_one_test(assessment: Assessment) -> Iterator[Finding]:
    """What is left to say when every function has run."""
    for function in sorted(_functions(assessment), key=lambda function: -function.size):
        if function.demands == 1 and function.size >= _LINES_OF_A_LONG_FUNCTION:
            yield _finding([function], f"that only one {unit(assessment)} ran")


def _grouped(
    functions: Sequence[FunctionResult], wanted: Callable[[FunctionResult], bool]
) -> list[list[FunctionResult]]:
    """The wanted functions, the most lines first. A whole file or a whole class is one group."""
    mixed = {scope for one in functions if not wanted(one) for scope in _scopes(one)}
    groups: defaultdict[tuple[str, str], list[FunctionResult]] = defaultdict(list)
    for function in sorted(filter(wanted, functions), key=lambda one: (one.file, one.line)):
        groups[next(scope for scope in _scopes(function) if scope not in mixed)].append(function)
    return sorted(groups.values(), key=lambda group: -sum(function.size for function in group))


def _scopes(function: FunctionResult) -> list[tuple[str, str]]:
    """Its file, the classes around it and itself, from the outside in."""
    names = function.qualname.split(".")
    return [(function.file, ".".join(names[:depth])) for depth in range(len(names) + 1)]


def _finding(group: Sequence[FunctionResult], clause: str) -> Finding:
    """A group is one function, a class or a file."""
    first, lines = group[0], counted(sum(function.size for function in group), "line")
    place = f"{first.file}:{first.line}"
    if len(group) == 1:
        return Finding(place, f"{first.qualname}: {lines} {clause}.")
    owners = list(dict.fromkeys(function.qualname.partition(".")[0] for function in group))
    kind = "method" if len(owners) == 1 else "function"
    names = listing(owners) if len(owners) <= _MOST_NAMES else "The whole file"
    return Finding(place, f"{names}: {counted(len(group), kind)}, {lines}, {clause}.")
