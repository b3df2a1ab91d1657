"""Each component's line coverage, through coverage.py."""

from __future__ import annotations

import os
import re
import sys
import warnings
from collections import defaultdict
from typing import TYPE_CHECKING, Any

import pytest

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.components.outline import definitions, parse, read_source

if TYPE_CHECKING:
    from coverage import Coverage


def pytest_cov_is_running(config: pytest.Config) -> bool:
    return bool(config.getoption("cov_source", None)) and not config.getoption("no_cov", False)


class LineCoverage:
    """Uses a measurement that is already running, since a second would disturb it."""

    def __init__(self, config: pytest.Config, components: ComponentMap) -> None:
        self._config = config
        self._components = components
        self._measuring: Coverage | None = None
        self._started_here = False
        self._executed: dict[str, set[int]] = defaultdict(set)
        self._imported_early: set[str] = set()

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self) -> None:
        if pytest_cov_is_running(self._config):
            return
        from coverage import Coverage

        self._measuring = Coverage.current()  # under `coverage run`
        if self._measuring is None:
            files = self._components.files
            self._imported_early = {path for path in files if files[path] in sys.modules}
            folders = sorted({_pattern_for(os.path.dirname(path)) for path in files})
            self._measuring = Coverage(data_file=None, config_file=False, include=folders)
            self._measuring.set_option("run:disable_warnings", ["no-data-collected"])
            self._measuring.start()
            self._started_here = True

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionfinish(self) -> None:
        if self._measuring is None:
            return
        if self._started_here:
            self._measuring.stop()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            data = self._measuring.get_data()
        executed = {path: data.lines(path) or [] for path in data.measured_files()}
        if hasattr(self._config, "workeroutput"):
            self._config.workeroutput["cbre_lines"] = executed
        self._add(executed)

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        self._add(getattr(node, "workeroutput", {}).get("cbre_lines", {}))

    def _add(self, executed: dict[str, list[int]]) -> None:
        for path, lines in executed.items():
            self._executed[path].update(lines)

    def by_component(self, notes: list[str]) -> dict[str, str]:
        """For each component, 1 or 0 for each of its statements in order."""
        from coverage import CoverageException

        try:
            coverage = self._from_pytest_cov() if self._measuring is None else self._gathered()
            return self._marks(coverage)
        except (CoverageException, OSError) as error:
            notes.append(f"Line coverage could not be read: {error}")
            return {}

    def _from_pytest_cov(self) -> Coverage:
        from coverage import Coverage

        # Its files are named relative to where pytest began, and a test may have moved on.
        os.chdir(self._config.invocation_params.dir)
        coverage = Coverage(config_file=self._config.getoption("cov_config"), data_suffix=False)
        coverage.load()
        return coverage

    def _gathered(self) -> Coverage:
        from coverage import Coverage

        coverage = Coverage(data_file=None, config_file=False)
        never_run: dict[str, set[int]] = {}
        if self._started_here:
            never_run = {os.path.realpath(path): set() for path in self._components.files}
        executed = {os.path.realpath(path): lines for path, lines in self._executed.items()}
        coverage.get_data().add_lines(never_run | executed)
        return coverage

    def _marks(self, coverage: Coverage) -> dict[str, str]:
        data = coverage.get_data()
        measured = {os.path.realpath(path): path for path in data.measured_files()}
        # Of a module that is both checked out and installed, the copy that ran counts.
        copies: dict[str, str] = {}
        for path, module in self._components.files.items():
            name = measured.get(os.path.realpath(path))
            if name and (module not in copies or data.lines(name)):
                copies[module] = path
        marks: dict[str, list[str]] = defaultdict(list)
        for _, path in sorted(copies.items()):
            _, statements, _, missing, _ = coverage.analysis2(path)
            unexecuted = set(missing)
            if path in self._imported_early:
                unexecuted &= _body_lines(path)
            for line in statements:
                if (component := self._components.component_at(path, line)) != NO_COMPONENT:
                    marks[self._components.names[component]].append("01"[line not in unexecuted])
        return {name: "".join(each) for name, each in marks.items()}


def _pattern_for(folder: str) -> str:
    """coverage.py has no way to escape a bracket or a star, but ``?`` matches any of them."""
    return os.path.join(re.sub(r"[][*$]", "?", folder), "*")


def _body_lines(path: str) -> set[int]:
    """A conftest.py may import a module before measuring begins; all but these ran then."""
    functions = definitions(parse(read_source(path)), nested=False)
    return {
        line
        for each in functions
        if not each.is_class
        for line in range(each.node.body[0].lineno, each.last + 1)
    }
