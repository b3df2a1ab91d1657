"""What later runs say of earlier ones' tests: which are gone, and which gaps have closed."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from pytest_cbre.evidence.history.scope import Scope
from pytest_cbre.evidence.records import Run, function_of


class _Sighting(NamedTuple):
    """A test's last known code, and the places of the first and last runs that had it."""

    code: str | None
    first: int
    last: int


def vanished_tests(runs: Sequence[Run]) -> dict[str, Run]:
    """The tests that no longer exist, each with the run that showed it."""
    vanished: dict[str, Run] = {}
    # By file, so that a shard looks at no more than the files that it could have collected.
    existing: dict[str, dict[str, _Sighting]] = {}
    failed: set[str] = set()
    for place, run in enumerate(runs) if len(runs) > 1 else ():
        codes: dict[str, str | None] = dict.fromkeys([*run.deselected, *run.unfinished])
        codes |= {demand.test: demand.test_code for demand in run.demands}
        failed.update(demand.test for demand in run.demands if demand.failed)
        found = {}
        for test, code in codes.items():
            vanished.pop(test, None)
            tests = existing.setdefault(test.partition("::")[0], {})
            known_code, first, _ = tests.get(test, (None, place, place))
            found[test] = tests[test] = _Sighting(code or known_code, first, place)
        for test in list(_missing(run, existing, found, failed)):
            vanished[test] = run
            del existing[test.partition("::")[0]][test]
    return vanished


def _missing(
    run: Run,
    existing: Mapping[str, Mapping[str, _Sighting]],
    found: Mapping[str, _Sighting],
    failed: Collection[str],
) -> Iterator[str]:
    """Those that the run would have collected, and those that it has under another name.

    A test was renamed if it is gone, and one with the same code or name has appeared since. Any
    other test of a file that is gone stays, since the run may have had only part of the suite.
    """
    scope = Scope(run)
    files = None if run.test_files is None else set(run.test_files)
    gone = {test for test, code in run.other_tests.items() if code is None}
    appeared: dict[str | None, int] = {}
    for test, (code, first, _) in found.items() if gone or files is not None else ():
        for sign in filter(None, (code, _name_of(test))):
            appeared[sign] = max(first, appeared.get(sign, 0))
    for file, tests in existing.items():
        file_is_gone = files is not None and file not in files and file.endswith(".py")
        if not (gone or file_is_gone or scope.holds(file)):
            continue
        for test in [test for test in tests if test not in found]:
            code, _, last = tests[test]
            # A name alone may be chance, which must not cost a failure.
            signs = [code] if test in failed else [code, _name_of(test)]
            has_twin = code and any(appeared.get(sign, 0) > last for sign in signs)
            is_renamed = has_twin and (file_is_gone or function_of(test) in gone)
            if is_renamed or (scope.holds(test) and not run.interruptions):
                yield test


def _name_of(test: str) -> str:
    return function_of(test).partition("::")[2]


def defined_functions(run: Run) -> dict[str, str | None]:
    """The test functions in the run's source, as far as it knew them, with their fingerprints."""
    return run.other_tests | {function_of(demand.test): demand.test_code for demand in run.demands}


def has_same_tests(earlier: Run, later: Run, test: str) -> bool:
    """Whether the test's file is unchanged, and so is every other that both runs read."""
    then, now = earlier.suite_files, later.suite_files
    both = then.keys() & now.keys()
    return test.partition("::")[0] in both and all(then[file] == now[file] for file in both)


def open_gaps(runs: Sequence[Run], vanished: Collection[str]) -> list[str]:
    """Why the evidence is incomplete. A gap closes when later runs do what was left undone."""
    gaps: list[str] = []
    if not any(run.interruptions for run in runs):
        return gaps
    settled = set(vanished)
    complete: list[tuple[Run, Scope]] = []
    for run in reversed(runs):
        # A run that ran nothing may not have known what it was to run.
        unseen = run.broken_paths or ([] if run.demands else run.collected_paths)
        if not run.interruptions:
            complete.append((run, Scope(run)))
        elif (
            run is runs[-1]
            or not settled.issuperset(run.unfinished)
            or not all(_is_made_good(path, run, complete) for path in unseen)
        ):
            gaps += [cause for cause in run.interruptions if cause not in gaps]
        settled |= {demand.test for demand in run.demands}.difference(run.unfinished)
    return gaps


def _is_made_good(path: str, run: Run, later: Sequence[tuple[Run, Scope]]) -> bool:
    """A later run that picks tests, as by ``-k``, may collect a file and run nothing of it.

    That is enough only if ``run`` picked too, since it may have wanted none of them either.
    """
    return any(
        run.chosen_by
        or not other.chosen_by
        or any(path == "." or demand.test.startswith(path) for demand in other.demands)
        for other, scope in later
        if scope.holds(path)
    )
