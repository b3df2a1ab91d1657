"""Runs single tests inside a runner process, and says how they ended."""

from __future__ import annotations

import os
import random
import sys
from collections.abc import Generator, Iterator
from typing import Any

import pytest

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.faults.injection import FaultyCode, Injector
from pytest_cbre.faults.processes.limits import Clocks, confine, cpu_limit, peak_megabytes
from pytest_cbre.faults.trials import Case, Ending, Outcome, Trial, Watch
from pytest_cbre.faults.watching.boundary import Boundary, Origins
from pytest_cbre.session.identity import identity_of, repeated_test
from pytest_cbre.session.seeding.endings import is_failed_check
from pytest_cbre.session.statistical.hooks import PLUGIN_NAME

if sys.version_info >= (3, 12):
    from pytest_cbre.faults.watching.doors import Doors

_WORST_FIRST = (Ending.ERROR, Ending.CHECK_FAILED, Ending.SKIPPED, Ending.PASSED)
_SECONDS_OF_A_QUICK_TEST = 1.0  # beside a slower one, a new process costs little
_Node = pytest.Item | pytest.Collector


class Execution:
    """A pytest plugin that runs the cases of a trial, and watches each.

    pytest tears down what the next test does not need. Naming a test's parent as the next one
    therefore keeps all fixtures of wider scope, and naming nothing keeps none.
    """

    def __init__(self, session: pytest.Session, components: ComponentMap) -> None:
        self._config = config = session.config
        self.items: dict[str, pytest.Item] = {}
        for item in reversed(session.items):
            self.items[repeated_test(item) or identity_of(config, item.nodeid)] = item
        self.injector = Injector(components)
        self._test_files = {str(item.path) for item in session.items}
        self._root = os.path.join(config.rootpath, "")
        self._origins = Origins(components, self._is_test_file)
        self._doors: Doors | None = None
        self._watch: Boundary | Doors | None = None  # of the run that is under way
        self._endings: set[Ending] = set()
        self._failed_checks: set[str] = set()  # their exceptions' types
        self._wide_fixtures: list[tuple[pytest.FixtureDef[Any], Any]] = []
        self._stop_before_setup = self._stop_after_setup = False

    def run(self, trial: Trial, keep: _Node | None) -> Iterator[Outcome]:
        """The fixtures of ``keep``, and those of the nodes above it, are left set up."""
        confine(trial.limits, trial.longest_seconds)
        if trial.fault:
            self.injector.inject(FaultyCode(trial.fault))
        if trial.watch and trial.doors is not None and sys.version_info >= (3, 12):
            self._doors = Doors.open(trial.doors)
        following = [*(self.items[case.test] for case in trial.cases[1:]), keep]
        for case, next_node in zip(trial.cases, following, strict=True):
            item = self.items[case.test]
            yield (outcome := self._outcome(trial, case, item, next_node))
            if outcome.ending != Ending.PASSED:
                break
        if trial.again is not None and outcome.ending == Ending.PASSED:
            yield from self._again(trial, outcome, keep)
        self._finish(item, next_node, keep)

    def _again(self, trial: Trial, clean: Outcome, keep: _Node | None) -> Iterator[Outcome]:
        [case] = trial.cases
        item = self.items[case.test]
        is_slow = not trial.again and clean.wall_seconds > _SECONDS_OF_A_QUICK_TEST
        if is_slow or clean.wide_fixtures:  # which are not made to be set up twice in one process
            return
        swapped = self.injector.swapper()
        for fault in trial.again or ():
            with swapped(FaultyCode(fault)):
                yield (outcome := self._outcome(trial, case, item, keep))
            if outcome.is_noticed(clean) or outcome.is_missed(clean):
                break
        yield self._outcome(trial, case, item, keep)

    def set_up_wide_fixtures(self, item: pytest.Item) -> bool:
        """Without running the test itself, which might fill a cache or change their state."""
        # Reading it makes a unittest case's object, without which a second teardown would fail.
        getattr(item, "instance", None)
        self._stop_after_setup = True
        self._protocol(item, item.parent)
        self._stop_after_setup = False
        self._wide_fixtures = []
        return self._endings <= {Ending.SKIPPED, Ending.PASSED}

    def leave(self, item: pytest.Item, next_node: _Node | None) -> None:
        """Tear down those of the item's fixtures that ``next_node`` has no use for."""
        self._stop_before_setup = True
        self._protocol(item, next_node)
        self._stop_before_setup = False

    def _outcome(self, trial: Trial, case: Case, item: pytest.Item, next_node: Any) -> Outcome:
        if statistical := self._config.pluginmanager.get_plugin(PLUGIN_NAME):
            statistical.replay(case.seed, case.draws)
        lines = trial.watch == Watch.LINES
        self._watch = boundary = Boundary(self._origins, lines=lines) if trial.watch else None
        if boundary and self._doors:
            self._doors.boundary, self._watch = boundary, self._doors
        random.seed(0)  # or every fork would get other numbers, and so other results
        wall, cpu = Clocks.wall(), Clocks.cpu()
        with cpu_limit(trial.limits.for_case(case).cpu_seconds) as struck:
            self._protocol(item, next_node)
        self._watch = None
        endings = (ending for ending in _WORST_FIRST if ending in self._endings)
        outcome = Outcome(
            Ending.STOPPED if struck else next(endings, Ending.ERROR),
            cpu_seconds=Clocks.cpu() - cpu,
            wall_seconds=Clocks.wall() - wall,
            megabytes=peak_megabytes(),
            wide_fixtures=frozenset(fixture.argname for fixture, _ in self._wide_fixtures),
        )
        if boundary is None:
            return outcome
        digest = boundary.digest()
        has_doors = lines and digest is not None and sys.version_info >= (3, 12)
        return outcome._replace(
            digest=digest,
            doors=frozenset(boundary.doors) if has_doors else None,
            # A check in a callback fails through the product's frames, and is still the test's.
            raised=frozenset(boundary.raised - self._failed_checks),
            lines={file: frozenset(run) for file, run in boundary.lines.items()},
        )

    def _finish(self, item: pytest.Item, next_node: _Node | None, keep: _Node | None) -> None:
        if next_node is not keep:
            self.leave(item, keep)
        # A test may have asked for a wide fixture by name, which no other process knows of.
        for fixture, request in reversed(self._wide_fixtures if keep else []):
            pytest.CallInfo.from_call(lambda: fixture.finish(request), "teardown")  # noqa: B023

    def _protocol(self, item: pytest.Item, next_node: _Node | None) -> None:
        self._endings, self._failed_checks = set(), set()
        self._config.hook.pytest_runtest_protocol(item=item, nextitem=next_node)

    def _is_test_file(self, file: str) -> bool:
        if file in self._test_files or file.startswith("<doctest "):
            return True
        return file.startswith(self._root) and "site-packages" not in file

    # The wrappers are innermost, so that other plugins' work is not watched.
    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_setup(self) -> Generator[None]:
        if not self._stop_before_setup:
            yield from self._watched()
        if self._stop_before_setup or self._stop_after_setup:
            pytest.skip()

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_call(self) -> Generator[None]:
        return (yield from self._watched())

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_teardown(self) -> Generator[None]:
        return (yield from self._watched())

    def _watched(self) -> Generator[None]:
        if (watch := self._watch) is None:
            return (yield)
        watch.start()
        try:
            return (yield)
        finally:
            watch.stop()

    def pytest_fixture_setup(
        self, fixturedef: pytest.FixtureDef[Any], request: pytest.FixtureRequest
    ) -> None:
        # Outside a class, one of class scope lasts no longer than the test.
        if not isinstance(request.node, pytest.Item):
            self._wide_fixtures.append((fixturedef, request))

    # After unittest's, which finds a case's exception, and in place of pytest's own, which would
    # spend longer on the traceback's text than most tests take.
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> pytest.TestReport:
        error = call.excinfo.value if call.excinfo else None
        place = (item.nodeid, None, item.name)
        if error is None:
            return pytest.TestReport(item.nodeid, place, {}, "passed", None, call.when)  # type: ignore[arg-type]
        if isinstance(error, pytest.skip.Exception):
            self._endings.add(Ending.SKIPPED)
            return pytest.TestReport(item.nodeid, place, {}, "skipped", ("", 0, ""), call.when)  # type: ignore[arg-type]
        if is_check := is_failed_check(error, self._origins):
            self._failed_checks.add(type(error).__qualname__)
        self._endings.add(Ending.CHECK_FAILED if is_check else Ending.ERROR)
        return pytest.TestReport(item.nodeid, place, {}, "failed", "", call.when)  # type: ignore[arg-type]

    @pytest.hookimpl(wrapper=True, tryfirst=True, specname="pytest_runtest_makereport")
    def pytest_runtest_makereport_as_other_plugins_leave_it(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        if report.failed and not self._endings - {Ending.PASSED}:
            # A plugin for soft assertions fails the report, and so does a strict xpass.
            is_xpass = item.get_closest_marker("xfail") is not None
            self._endings.add(Ending.PASSED if is_xpass else Ending.CHECK_FAILED)
        elif report.passed and call.when == "call":
            self._endings.add(Ending.PASSED)
        return report
