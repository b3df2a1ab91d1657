"""Whether the files in the present checkout are those that the stored evidence is about."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath

from pytest_cbre.components.locations import TEST_FOLDERS
from pytest_cbre.evidence.database import DEFAULT_NAME
from pytest_cbre.evidence.fingerprints.depends_on import hash_files
from pytest_cbre.evidence.fingerprints.project import (
    NO_FUNCTIONS,
    NOT_MEASURED,
    FactsReader,
    collector_paused,
    file_digest,
    package_members,
)
from pytest_cbre.evidence.fingerprints.suite_code import SuiteCode
from pytest_cbre.evidence.history.origin import repository_of
from pytest_cbre.evidence.history.projects import by_project
from pytest_cbre.evidence.history.scope import Scope
from pytest_cbre.evidence.history.unfinished import place_in_repository
from pytest_cbre.evidence.records import OF_CODE, Run
from pytest_cbre.evidence.store import read_fingerprint_cache
from pytest_cbre.inputs.tables import strings


def untested_files(data: Path, runs: Sequence[Run]) -> list[str]:
    """The files here that differ from those tested. None do where there is no checkout."""
    projects, cache = by_project(runs), read_fingerprint_cache(data)
    untested: list[str] = []
    with collector_paused():
        for project in projects:
            roots = list(_checkouts(data, project[-1]))
            # Sibling projects may have files of the same names, so any that matches will do.
            tried = roots if len(projects) > 1 else roots[:1]
            if found := [set(_differences(root, project, data, cache)) for root in tried]:
                untested += sorted(min(found, key=lambda files: len(files)))
    return untested


def _checkouts(data: Path, run: Run) -> Iterator[Path]:
    """The folders that could be the run's rootdir, likeliest first."""
    here, beside = Path.cwd(), data.absolute().parent
    folders = [beside, here] if data.name == DEFAULT_NAME else [here, beside]
    folders += here.parents
    if (top := repository_of(here)) and (place := place_in_repository(run.origin)):
        folders.insert(0 if place != "." and (top / place).is_dir() else len(folders), top / place)
    files = [file for file, digest in run.source_files.items() if digest != NOT_MEASURED]
    for folder in dict.fromkeys(folders):
        if files and 2 * sum(os.path.isfile(folder / file) for file in files) >= len(files):
            yield folder


def _differences(
    root: Path, runs: Sequence[Run], data: Path, cache: dict[str, str]
) -> Iterator[str]:
    latest, reader = runs[-1], FactsReader(cache)

    def digest_here(file: str) -> str:
        return file_digest(reader.of_file(str(root / file)))

    for file, digest in latest.source_files.items():
        # A file with no functions may be one that a build makes, such as _version.py.
        may_be_missing = digest.startswith(NO_FUNCTIONS) and not os.path.exists(root / file)
        if digest != NOT_MEASURED and not may_be_missing and digest_here(file) != digest:
            yield file
    for file in _new_modules(root, latest):
        if not digest_here(file).startswith(NO_FUNCTIONS):
            yield file

    suite = SuiteCode(root, (), cache=cache)
    shards = [run for run in runs if run.source_files == latest.source_files]
    for file, digest in {f: d for run in shards for f, d in run.suite_files.items()}.items():
        if os.path.isfile(root / file) and suite.file_digest(str(root / file)) != digest:
            yield file
    yield from _new_test_files(root, shards)

    tested = latest.declared_files
    for file, digest in (latest.depends_on or {}).items() - tested.items():
        # A module that is missing may be the tested machine's own.
        if os.path.isfile(root / file) and OF_CODE + digest_here(file) != digest:
            yield file
    if tested:
        patterns = strings(latest.config.get("depends_on", []))
        present, idle = hash_files(root, patterns, [data])
        # A job that only reports may not have fetched the data.
        differing = present.items() - tested.items() if idle else present.items() ^ tested.items()
        yield from (file for file, _ in differing)


def _new_test_files(root: Path, runs: Sequence[Run]) -> Iterator[str]:
    """Those beside the known ones, which a run would have collected had they been there."""
    known = {file for run in runs for file in run.suite_files}
    for folder in sorted({PurePosixPath(file).parent for file in known}):
        names = os.listdir(root / folder) if os.path.isdir(root / folder) else ()
        for name in sorted(name for name in names if name.endswith(".py")):
            file = str(folder / name)
            if file not in known and any(_would_collect(run, file) for run in runs):
                yield file


def _would_collect(run: Run, file: str) -> bool:
    is_named_so = any(fnmatch(file.rpartition("/")[2], glob) for glob in run.test_patterns)
    return is_named_so and not run.interruptions and Scope(run).holds(file)


def _new_modules(root: Path, run: Run) -> Iterator[str]:
    waiting = [file for file, digest in run.source_files.items() if digest != NOT_MEASURED]
    while waiting:
        package = waiting.pop().removesuffix("__init__.py")
        for file in package_members(root, package) if package.endswith("/") else ():
            folder, _, name = file.removeprefix(package).rpartition("/")
            is_test = any(fnmatch(name, glob) for glob in ("conftest.py", *run.test_patterns))
            if not is_test and folder not in TEST_FOLDERS and file not in run.source_files:
                yield file
                if folder and not os.path.islink(root / package / folder):
                    waiting.append(file)
