"""The verdict on a change, for every kind of report."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from pytest_cbre.analysis.run.assessment import ChangedFunction, ChangeResult
from pytest_cbre.reports.layout import MISSING, share
from pytest_cbre.reports.sections import Section
from pytest_cbre.text import counted, listing

_MOST_LABELS = 3  # of the statements of one file
_FEW_TESTS = 2  # that are worth naming in a short report


def change_section(change: ChangeResult, most_names: int) -> Section:
    """Its first sentence is the verdict."""
    functions = change.functions
    columns: dict[str, Callable[[ChangedFunction], str]] = {
        "Changed function": lambda function: _place(function) + " (new)" * function.new,
        "Tests": lambda function: f"{function.tests:,}",
    }
    if any(function.failed for function in functions):
        columns["Failed"] = lambda function: f"{function.failed:,}"
    if any(function.noticed is not None for function in functions):
        columns["Faults noticed"] = lambda function: f"{function.noticed:,}"
    if any(function.use_share is not None for function in functions):
        columns["Real use"] = lambda f: MISSING if f.use_share is None else share(f.use_share)
    return Section(
        "This change",
        [_verdict(change)],
        list(columns),
        [[cell(function) for cell in columns.values()] for function in functions],
        [*_tests_named(change, most_names), *_notes(change, most_names)],
    )


def _place(function: ChangedFunction) -> str:
    return f"{function.file}:{function.line} {function.function.partition(':')[2]}"


def _verdict(change: ChangeResult) -> str:
    functions, difference = change.functions, change.difference
    since = f"since {difference.ref}"
    if not difference.base.startswith(difference.ref):
        since += f" ({difference.base[:7]})"
    if not functions:
        return f"No function changed {since}."

    def some(count: int, every: str) -> str:
        if count < len(functions):
            return f"{count:,} of them"
        return "it" if count == 1 else f"{every} of them"

    findings = []
    if untested := sum(not function.tests for function in functions):
        findings.append(f"no test enters {some(untested, 'any')}")
    if failing := sum(function.failed > 0 for function in functions):
        findings.append(f"a failed test enters {some(failing, 'each')}")
    if not findings:
        findings.append(f"passing tests enter {some(len(functions), 'each')}")
    if unchecked := sum(function.passed > 0 and function.noticed == 0 for function in functions):
        findings.append(f"no seeded fault was noticed in {some(unchecked, 'any')}")
    return f"{counted(len(functions), 'function')} changed {since}: {'; '.join(findings)}."


def _tests_named(change: ChangeResult, most_names: int) -> list[str]:
    """For all functions if there is room; else for those that rest on very few tests."""
    has_room = most_names >= 100
    return [
        f"{function.function} is entered by {', '.join(function.entered_by)}"
        + (", among others." if function.tests > len(function.entered_by) >= 10 else ".")
        for function in change.functions
        if function.tests and (has_room or function.tests <= _FEW_TESTS)
    ][: None if has_room else most_names // 2]


def _notes(change: ChangeResult, most: int) -> Iterator[str]:
    difference = change.difference
    if unseen := [f.function for f in change.functions if f.runs_outside_tests and not f.tests]:
        yield f"Run only at import or in shared set-up, by no test: {listing(unseen, most)}."
    if difference.outside:
        places = (
            f"{file} ({listing(labels, max(_MOST_LABELS, most // 2))})"
            for file, labels in difference.outside.items()
        )
        yield f"Changed outside any function, and so not judged: {listing(places, most)}."
    if difference.other_files:
        yield f"Not Python, and so not judged: {listing(difference.other_files, most)}."
    others = {"moved unchanged": difference.moved, "removed": difference.removed}
    if done := [f"{counted(count, 'function')} {what}" for what, count in others.items() if count]:
        yield f"Not listed: {' and '.join(done)}."
    if difference.uncompared:
        yield f"Not compared, as git does not track them: {listing(difference.uncompared, most)}."
    if difference.stale_copies:
        yield (
            "The tests may have run an installed copy that lacks the change: "
            f"{listing(difference.stale_copies, most)}."
        )


def change_json(change: ChangeResult | None) -> dict[str, Any]:
    if change is None:
        return {"changed": None, "since": None}
    row = (
        "function",
        "tests",
        "failed",
        "noticed",
        "use_share",
        "file",
        "line",
        "new",
        "entered_by",
    )
    rest = ("ref", "base", "moved", "removed", "outside", "other_files", "uncompared")
    return {
        "changed": [{key: getattr(function, key) for key in row} for function in change.functions],
        "since": {key: getattr(change.difference, key) for key in rest},
    }
