"""Sort runs into projects, and name each project's tests from one rootdir.

A run may retire only the evidence of its own project, and a test must count once whichever folder
pytest took for its rootdir. Absolute paths cannot decide either, because every CI job has its own.
"""

from __future__ import annotations

import posixpath
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any

from pytest_cbre.evidence.history.origin import REPOSITORY, repository_of
from pytest_cbre.evidence.records import Landmark, Origin, Run
from pytest_cbre.text import listing

_LISTS_OF_PATHS = (
    "unfinished",
    "deselected",
    "collected_paths",
    "uncollected_paths",
    "broken_paths",
    "open_ended",
    "test_files",
)
_TABLES_BY_PATH = ("other_tests", "depends_on", "source_files", "suite_files")
_DEEP_FOLDER = "/" + "?/" * 64  # stands for the unknown folders above a checkout


def by_project(runs: Sequence[Run]) -> list[list[Run]]:
    """Each project's runs, oldest first. The project of the last run comes last."""
    projects: list[list[Run]] = []
    project_of: dict[str | None, list[Run]] = {}
    for run in runs:
        alike = (project for project in reversed(projects) if _is_same_project(project[-1], run))
        own = project_of.get(run.origin and run.origin.follows) or next(alike, [])
        own.append(run)
        project_of[run.id] = own
        projects = [*(project for project in projects if project is not own), own]
    return [[_as_seen_from(project[-1], run) for run in project] for project in projects]


def project_name(run: Run) -> str:
    """The name that the project declares, else its packages; with its folder in a monorepo."""
    origin = run.origin
    if origin and origin.name:
        return origin.name
    packages = listing(sorted({name.partition(".")[0] for name in run.components}), 3)
    return (
        f"{origin.folder}/{packages}" if origin and origin.folder not in (None, ".") else packages
    )


def predecessor(run: Run, earlier: Sequence[Run], root: Path) -> str | None:
    """The run whose project has become this one, though it was renamed or moved since.

    Only a session that appends can tell, by seeing that the earlier one's files are gone.
    """
    top = repository_of(root)
    for other in reversed(earlier):
        if not (other.origin and run.origin):
            continue
        shares_code = not _code_names(other).isdisjoint(_code_names(run))
        if other.origin.checkout == run.origin.checkout:
            is_gone = not any((root / file).exists() for file in other.source_files)
            if shares_code or (is_gone and not _are_told_apart(other.origin, run.origin)):
                return other.id
        elif (
            shares_code and top and other.origin.folder and not (top / other.origin.folder).exists()
        ):
            return other.id
    return None


def _is_same_project(one: Run, other: Run) -> bool:
    same_checkout = False
    if one.origin and other.origin:
        if _are_told_apart(one.origin, other.origin):
            return False
        if one.origin.name and one.origin.name == other.origin.name:
            return True
        same_checkout = one.origin.checkout == other.origin.checkout
    if one.fingerprints.components == other.fingerprints.components:
        return True
    if same_checkout or not (one.origin and other.origin):
        if not _code_names(one).isdisjoint(_code_names(other)):
            return True
    elif _overlap(one.fingerprints.functions.keys(), other.fingerprints.functions.keys()):
        return True
    with_code = bool(one.origin and other.origin)
    return _overlap(
        *({(d.test, with_code and d.test_code) for d in r.demands} for r in (one, other))
    )


def _are_told_apart(one: Origin, other: Origin) -> bool:
    if one.folder and other.folder and one.folder != other.folder:
        # A run from a monorepo's top may hold the same tests as a run of one member.
        first, second = PurePosixPath(one.folder), PurePosixPath(other.folder)
        return not (first.is_relative_to(second) or second.is_relative_to(first))
    return bool(one.name and other.name and one.name != other.name)


def _code_names(run: Run) -> set[str]:
    return {*run.fingerprints.functions, *run.components}.difference(run.without_functions)


def _overlap(one: Collection[Any], other: Collection[Any]) -> bool:
    """Whether most of the smaller is in the larger. Sibling projects share a few names too."""
    return 2 * sum(member in other for member in one) > min(len(one), len(other))


def _as_seen_from(latest: Run, run: Run) -> Run:
    """The run, with every test and path named from the rootdir of ``latest``."""
    roots = run.origin and latest.origin and _roots(run.origin, latest.origin)
    own_root, new_root = roots or (_DEEP_FOLDER, _DEEP_FOLDER)
    if not run.origin or (own_root == new_root and run.outside_files == latest.outside_files):
        return run
    outside_names = {path: name for name, path in latest.outside_files.items()}

    @cache
    def moved(path: str) -> str:
        path = posixpath.join(own_root, run.outside_files.get(path, path))
        path = posixpath.relpath(path, new_root)
        return outside_names.get(path, path)

    def renamed(nodeid: str) -> str:
        path, separator, names = nodeid.partition("::")
        return moved(path) + separator + names

    return with_tests_renamed(run, renamed)


def with_tests_renamed(run: Run, renamed: Callable[[str], str]) -> Run:
    changes: dict[str, Any] = {
        name: paths and [*map(renamed, paths)]
        for name in _LISTS_OF_PATHS
        for paths in [getattr(run, name)]
    }
    for name in _TABLES_BY_PATH:
        table = getattr(run, name)
        changes[name] = table and {renamed(path): value for path, value in table.items()}
    demands = [demand._replace(test=renamed(demand.test)) for demand in run.demands]
    return replace(run, demands=demands, **changes)


def _roots(one: Origin, other: Origin) -> tuple[str, str] | None:
    """The two rootdirs within one imagined checkout, lined up by a folder that both know."""
    first, second = ({mark.name: mark for mark in origin.landmarks} for origin in (one, other))
    shared = sorted(first.keys() & second.keys(), reverse=True)  # the repository comes last
    same_in_repository = REPOSITORY in shared and first[REPOSITORY] == second[REPOSITORY]
    if not shared or one.checkout == other.checkout or same_in_repository:
        return None
    marks = first[shared[0]], second[shared[0]]
    folder = _DEEP_FOLDER + max((mark.folder for mark in marks), key=_depth)

    def root_of(mark: Landmark) -> str:
        return posixpath.normpath(f"{folder}/{'../' * _depth(mark.folder)}{mark.root}")

    return root_of(marks[0]), root_of(marks[1])


def _depth(path: str) -> int:
    return len(PurePosixPath(path).parts)
