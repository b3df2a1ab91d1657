"""Which tests exist, and whether their markers make sense."""

from __future__ import annotations

import os
from collections.abc import Generator, Iterator
from itertools import takewhile
from pathlib import Path, PurePosixPath
from typing import TypedDict

import pytest

from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.settings.subdomains import SubdomainMatcher
from pytest_cbre.inputs.settings.values import Settings
from pytest_cbre.session.identity import identity_of, marked_subdomain
from pytest_cbre.session.statistical.schedule import planned_counts, read_marker
from pytest_cbre.text import printable

_TEST_SUFFIXES = (".py", ".txt", ".rst", ".md", ".ipynb")


class Collected(TypedDict):
    """Plain data, so that a worker can send it."""

    deselected: list[str]
    collected_paths: list[str]
    uncollected_paths: list[str]
    files: list[str]  # the Python files in which tests were looked for
    problems: list[str]
    warnings: list[str]


class CollectionWatcher:
    """A pytest plugin that notes what was collected, passed over and deselected."""

    def __init__(self, config: pytest.Config, settings: Settings) -> None:
        self._config = config
        self._settings = settings
        self._every_test: list[str] = []
        self._unread: list[str] = []
        self._files: set[str] = set()
        self._passed_over: set[str] = set()
        self.collected = Collected(
            deselected=[],
            collected_paths=[],
            uncollected_paths=[],
            files=[],
            problems=[],
            warnings=[],
        )

    def pytest_itemcollected(self, item: pytest.Item) -> None:
        self._every_test.append(item.nodeid)

    # Another platform or set of options may collect what this run passes over, so it is not gone.
    @pytest.hookimpl(wrapper=True)
    def pytest_ignore_collect(self, collection_path: Path) -> Generator[None, object, object]:
        ignored = yield
        if ignored:
            self._pass_over(collection_path)
        return ignored

    @pytest.hookimpl(wrapper=True)
    def pytest_collect_file(self, file_path: Path) -> Generator[None, object, object]:
        collectors = yield
        if not collectors:
            self._pass_over(file_path)
        elif file_path.suffix == ".py" and file_path.is_relative_to(self._config.rootpath):
            self._files.add(file_path.relative_to(self._config.rootpath).as_posix())
        return collectors

    def _pass_over(self, path: Path) -> None:
        root = self._config.rootpath
        may_hold_tests = path.suffix in _TEST_SUFFIXES or os.path.isdir(path)
        if may_hold_tests and path.name != "__pycache__" and path.is_relative_to(root):
            self._passed_over.add(path.relative_to(root).as_posix())

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if not report.passed:
            self._unread.append(report.nodeid.partition("::")[0] or ".")

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_finish(self, session: pytest.Session) -> None:
        config = self._config
        selected = {identity_of(config, item.nodeid) for item in session.items}
        every_test = {identity_of(config, nodeid) for nodeid in self._every_test}
        inside, outside = paths_to_collect(config)
        outside = sorted(self._passed_over.union(outside)) if inside else []
        self.collected = Collected(
            deselected=sorted(every_test - selected),
            collected_paths=inside,
            uncollected_paths=outside,
            files=sorted(self._files),
            problems=self._problems(session.items),
            warnings=list(self._idle_globs(every_test, inside, outside + self._unread)),
        )
        if hasattr(config, "workeroutput"):
            config.workeroutput["cbre_collected"] = self.collected
            if self.collected["problems"]:
                session.items.clear()  # the controller makes the usage error
        elif self.collected["problems"]:
            raise pytest.UsageError(*map(printable, self.collected["problems"]))

    def _problems(self, items: list[pytest.Item]) -> list[str]:
        """The first few markers and subdomains that are wrong."""
        matcher = SubdomainMatcher(self._settings.profile)
        problems = []
        for item in items:
            try:
                matcher.subdomain_of(identity_of(self._config, item.nodeid), marked_subdomain(item))
                if goal := read_marker(item):
                    planned_counts(item.nodeid, goal, self._settings, {None: 1}, open_ended=False)
            except CbreError as error:
                problems.append(str(error))
        return problems[:3]

    def _idle_globs(self, tests: set[str], inside: list[str], outside: list[str]) -> Iterator[str]:
        """The profile's globs that match nothing, unless their tests may lie beyond this run."""
        for name, glob in SubdomainMatcher(self._settings.profile).unmatched(tests):
            parts = PurePosixPath(glob.partition("::")[0].replace("\\", "/")).parts
            start = PurePosixPath(*takewhile(lambda part: not {"*", "?"} & set(part), parts))
            collected = any(map(start.is_relative_to, inside)) and not any(
                start.is_relative_to(path) or start in PurePosixPath(path).parents
                for path in outside
            )
            if collected or not os.path.exists(self._config.rootpath / start):
                yield f"{glob!r}, of the profile's subdomain {name}, matches no test."


def paths_to_collect(config: pytest.Config) -> tuple[list[str], list[str]]:
    """The paths in which a test that was not collected does not exist, and exceptions to them."""
    if any(config.getoption(name, None) for name in ("lf", "pyargs", "ignore_glob")):
        return [], []
    root, start = config.rootpath, config.invocation_params.dir

    def from_root(paths: list[str]) -> list[str]:
        absolute = (Path(os.path.abspath(start / path)) for path in paths)
        return [path.relative_to(root).as_posix() for path in absolute if path.is_relative_to(root)]

    inside = from_root([path for path in config.args if "::" not in path])
    ignored = from_root(config.getoption("ignore", None) or [])
    if config.args_source != pytest.Config.ArgsSource.TESTPATHS or "." in inside:
        return inside, ignored
    # The whole suite: a test elsewhere is gone too, unless its file or folder is still there.
    on_the_way = {folder for path in inside for folder in PurePosixPath(path).parents}
    beside = {folder / name for folder in on_the_way for name in os.listdir(root / folder)}
    return ["."], sorted({str(path) for path in beside - on_the_way} - set(inside)) + ignored
