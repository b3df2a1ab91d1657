"""What a run says of the tests that it does not run: which of them have changed, or are gone."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from fnmatch import fnmatch
from pathlib import Path

from pytest_cbre.components.locations import is_environment
from pytest_cbre.evidence.fingerprints.suite_code import SuiteCode
from pytest_cbre.evidence.history.projects import by_project
from pytest_cbre.evidence.records import (
    EXCLUDED,
    FAILED,
    SKIPPED,
    Run,
    function_of,
    known_test_code,
)
from pytest_cbre.text import counted, listing

_MOST_FOLDERS = 5000


def edited_tests(earlier: Sequence[Run], run: Run, code: SuiteCode) -> dict[str, str | None]:
    """Of the tests in the project's earlier runs, those whose code is different now.

    And those that have failed, so that one which is not collected is known to be still there.
    """
    runs = by_project([*earlier, run])[-1]
    known = known_test_code(runs)
    failed = {function_of(demand.test) for each in runs for demand in each.demands if demand.failed}
    code.read(known)
    present = {test: code.fingerprint(test) if code.may_define(test) else None for test in known}
    return {
        test: present[test]
        for test in known
        if present[test] != known[test] or (present[test] and test in failed)
    }


def last_failed(runs: Sequence[Run]) -> list[str]:
    """The tests that failed in the last run that had them."""
    failed: set[str] = set()
    for run in runs:
        failed -= {demand.test for demand in run.demands} if failed else set()
        failed |= {demand.test for demand in run.demands if demand.outcome == FAILED}
    return sorted(failed)


def note_dropped_failures(run: Run, failed_before: Sequence[str], code: SuiteCode) -> None:
    """A run that does not append stands alone, even if it chose just the tests that pass."""
    if not failed_before:
        return
    ran = {function_of(d.test) for d in run.demands if d.outcome not in (SKIPPED, EXCLUDED)}
    functions = {test: function_of(test) for test in failed_before}
    dropped = [t for t, name in functions.items() if name not in ran and code.may_define(name)]
    if dropped:
        run.warnings.append(
            f"This run replaces one with {counted(len(dropped), 'failed test')} that it did not "
            f"run again: {listing(dropped, 2)}. --cbre-append keeps earlier results."
        )


def note_tests_not_run(run: Run, code: SuiteCode, collected_files: Iterable[str]) -> None:
    """A test that the source defines has not been deleted, even if this platform has no such."""
    defined = [test for file in collected_files for test in code.tests_in(file)]
    for test in {*map(function_of, run.deselected), *defined}:
        run.other_tests[test] = code.fingerprint(test)
    ran = {function_of(test) for test in {demand.test for demand in run.demands}}
    run.other_tests = {test: run.other_tests[test] for test in sorted(run.other_tests.keys() - ran)}


def files_named_as_tests(
    root: Path, patterns: Sequence[str], never_entered: Sequence[str]
) -> list[str] | None:
    """None if there are too many folders to look through."""
    found: list[str] = []
    names = [glob.rpartition("/")[2] for glob in patterns]
    for count, (folder, folders, files) in enumerate(os.walk(root)):
        if count > _MOST_FOLDERS:
            return None
        folders[:] = [
            name
            for name in folders
            if not any(fnmatch(name, glob) for glob in ("__pycache__", *never_entered))
            and not is_environment(Path(folder, name))
        ]
        tests = [name for name in files if any(fnmatch(name, glob) for glob in names)]
        found += [Path(folder, name).relative_to(root).as_posix() for name in tests]
    return sorted(found)
