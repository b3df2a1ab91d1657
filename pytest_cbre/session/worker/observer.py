"""The hooks that run beside the tests: trace each one, and put its demand on its last report."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Generator
from functools import partial
from typing import TYPE_CHECKING, Any

import pytest

from pytest_cbre.evidence import records
from pytest_cbre.session.identity import repeated_test
from pytest_cbre.session.message import Message, flattened
from pytest_cbre.session.worker.attempt import Attempt, is_unexpected_pass, outcome_of
from pytest_cbre.session.worker.harness import Harness
from pytest_cbre.session.worker.inline_tests import leave_out_tests
from pytest_cbre.session.worker.probe import Probe
from pytest_cbre.tracing.failure_site import NO_SITE, failure_site

if TYPE_CHECKING:
    from pytest_cbre.faults.watching.calls import CallLog
    from pytest_cbre.state.watcher import StateWatcher

_SIDE_BY_SIDE = (
    "A plugin runs tests side by side, or outside pytest's hooks, so their work cannot be told "
    "apart. Only their failures count, and code that only they run seems never to have run. "
    "Run them one at a time to measure them."
)


class Observer:
    """A pytest plugin that tells the probe whose work is running: a test's, or a fixture's."""

    def __init__(self, probe: Probe, *, detect_state: bool, note_calls: bool = False) -> None:
        self.probe = probe
        self.attempt: Attempt | None = None
        self._state: StateWatcher | None = None
        if detect_state:
            from pytest_cbre.state import watcher

            self._state = watcher.StateWatcher(probe.components)
        self._open: dict[pytest.Item, Attempt] = {}  # still without their last report
        self._running: list[Attempt] = []  # in a phase: several, if tests run in threads
        self._harness: Harness | None = None
        self.call_log: Callable[[], CallLog] | None = None  # makes one, where calls are noted
        if note_calls:
            from pytest_cbre.faults.watching import calls

            self.call_log = calls.CallLogs().new
        self._inline_tests: list[int] = []
        self._collection_functions: list[int] | None = None
        self._counted_fixtures: set[str] = set()  # those that tests without no_cbre have used
        self._teardowns: dict[object, Callable[[], None]] = {}

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionstart(self, session: pytest.Session) -> None:
        # Before collection, so that threads and children started by an import are seen.
        if not session.config.pluginmanager.has_plugin("dsession"):
            self.probe.start()

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionfinish(self) -> None:
        self.attempt = None
        self.probe.stop()

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_collection(self, session: pytest.Session) -> Generator[None, object, object]:
        """What importing the tests calls is no evidence, but any test may depend on it."""
        # The other tracers' hook would slow every import, of whatever library. The controller then
        # reads the calls from the source.
        is_free = self.probe.tracer.name == "monitoring"
        if not is_free or session.config.pluginmanager.has_plugin("dsession"):
            return (yield)
        span = self.probe.new_span(shared=True)
        self.probe.switch(span)
        try:
            return (yield)
        finally:
            self.probe.switch(None)
            self._collection_functions = list(span.trace().entered())

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        self._inline_tests = leave_out_tests(session.items, self.probe.components)
        self._harness = Harness(session.config, self.probe.components)

    def pytest_unconfigure(self) -> None:
        self.probe.stop()

    # The wrappers are innermost, so that other plugins' work is not traced.
    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> Generator[None]:
        # A statistical test's fixtures serve all of its draws, like wider-scoped ones.
        statistical = item.get_closest_marker("cbre_statistical") is not None
        span = self.probe.new_span(shared=statistical)
        if self.call_log and not statistical:
            span.note_calls(self.call_log())
        attempt = Attempt(item, span, statistical, shared=span if statistical else None)
        if (earlier := self._open.get(item, self.attempt)) and earlier.item is item:
            attempt.failed_before = earlier.failed_before + earlier.failures_if_cut_short(
                self.probe.components
            )
        self.attempt = self._open[item] = attempt
        if not attempt.is_excluded:
            self._counted_fixtures.update(getattr(item, "fixturenames", ()))
        if _within_a_task():
            self._lose_sight_of(attempt)
        if self._state:
            self._state.before_test()
        self.probe.forget_children()
        return (yield from self._traced(item, "setup"))

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_call(self, item: pytest.Item) -> Generator[None]:
        return (yield from self._traced(item, "call"))

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_teardown(self, item: pytest.Item) -> Generator[None]:
        return (yield from self._traced(item, "teardown"))

    def _traced(self, item: pytest.Item, phase: str) -> Generator[None]:
        attempt, probe = self._attempt_at(item), self.probe
        attempt.in_call = phase == "call"
        attempt.called |= attempt.in_call
        self._running.append(attempt)
        if len(self._running) > 1:
            self._lose_sight_of(*self._running)
        harness = self._harness if self._harness and self._harness.begin(phase) else None
        probe.harness = harness
        probe.switch(attempt.span)
        try:
            try:
                return (yield)
            finally:
                probe.switch(None)
        except (Exception, pytest.fail.Exception) as error:
            attempt.unreported = failure_site(error, probe.components)
            raise
        finally:
            attempt.in_call = False
            self._running.remove(attempt)
            if harness:
                harness.end()

    def _lose_sight_of(self, *attempts: Attempt) -> None:
        for attempt in attempts:
            attempt.side_by_side = True
            if _SIDE_BY_SIDE not in attempt.notes:
                attempt.notes.append(_SIDE_BY_SIDE)

    def _attempt_at(self, item: pytest.Item) -> Attempt:
        # An outer wrapper of another plugin may end the set-up before ours begins.
        attempt = self._open.get(item, self.attempt)
        if attempt is None or attempt.item is not item:
            attempt = self._open[item] = Attempt(item, self.probe.new_span(), statistical=False)
        self.attempt = attempt
        return attempt

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_fixture_setup(
        self, fixturedef: pytest.FixtureDef[Any], request: pytest.FixtureRequest
    ) -> Generator[None, object, object]:
        if self._harness:
            self._harness.note_fixture(fixturedef.func)
        enter = self._enter_shared if request.scope != "function" else self._enter_fixture
        leave = enter(fixturedef)
        try:
            return (yield)
        finally:
            leave()
            # Finalizers run last to first, so this one opens the fixture's teardown.
            request.addfinalizer(partial(self._begin_teardown, enter, fixturedef))

    def _begin_teardown(
        self, enter: Callable[[Any], Callable[[], None]], fixturedef: pytest.FixtureDef[Any]
    ) -> None:
        self._teardowns[fixturedef] = enter(fixturedef)
        is_shared = fixturedef.scope != "function" and fixturedef.argname in self._counted_fixtures
        if is_shared and self.attempt:
            self.attempt.torn_down_for_others.append(fixturedef.func)

    def pytest_fixture_post_finalizer(self, fixturedef: pytest.FixtureDef[Any]) -> None:
        if leave := self._teardowns.pop(fixturedef, None):
            leave()

    def _enter_shared(self, fixturedef: pytest.FixtureDef[Any]) -> Callable[[], None]:
        """A wider-scoped fixture belongs to no test. Gives the function that leaves it."""
        attempt = self.attempt
        if attempt is None or self.probe.span is None:
            return _nothing
        attempt.shared = attempt.shared or self.probe.new_span(shared=True)
        previous = self.probe.switch(None)
        if self._state:
            attempt.state += self._state.after_test() if attempt.outcomes else []
        self.probe.switch(attempt.shared)

        def leave() -> None:
            self.probe.switch(None)
            if self._state:
                self._state.before_test()
            self.probe.switch(previous)

        return leave

    def _enter_fixture(self, fixturedef: pytest.FixtureDef[Any]) -> Callable[[], None]:
        """Count a fixture's visits, to tell later whether only autouse ones made any."""
        attempt = self.attempt
        if attempt is None or attempt.in_call:
            return _nothing
        attempt.fixture_needs[fixturedef.argname] = fixturedef.argnames
        before = attempt.span.visit_count - attempt.fixture_visits.total()

        def leave() -> None:
            self.probe.collect_children(self.probe.span)
            unclaimed = attempt.span.visit_count - attempt.fixture_visits.total()
            attempt.fixture_visits[fixturedef.argname] += unclaimed - before

        return leave

    # Outermost, so that xfail and unittest have had their say on the report.
    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item, call: pytest.CallInfo[None]
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        first = self._attempt_at(item)
        first.unfinished_call = call
        report = yield
        first.unfinished_call = None
        attempt = self._attempt_at(item)
        error = call.excinfo.value if call.excinfo else None
        # A plugin may have run the test again meanwhile: the report is then the last attempt's.
        site = (
            failure_site(error, self.probe.components) if attempt is first else attempt.unreported
        )
        attempt.unreported = None
        if call.when == "call" and not attempt.called:
            self._lose_sight_of(attempt)
        if is_unexpected_pass(report, error):
            report.cbre_passed = True  # type: ignore[attr-defined]
            attempt.note(records.PASSED, NO_SITE)
        else:
            attempt.note(outcome_of(report), site or NO_SITE)
        if call.when == "teardown":
            attempt.note_teardown(error)
            report.cbre = self._message(attempt)  # type: ignore[attr-defined]
        return report

    def _message(self, attempt: Attempt) -> Message:
        attempt.concluded = True
        self._open.pop(attempt.item, None)
        if self.probe.has_blind_spot and not attempt.outcomes.isdisjoint(records.FAILURES):
            attempt.span.missed = True
        demands = attempt.demands()
        # A plugin that reruns a test does not log the last report of an attempt that failed.
        message = Message(demands=[*map(flattened, attempt.failed_before + demands)])
        attempt.failed_before += [demand for demand in demands if demand.failed]
        # Each copy of a statistical test has draws of its own.
        if not attempt.statistical and (original := repeated_test(attempt.item)):
            message["copy_of"] = original
        if attempt.shared is not None:
            shared = attempt.shared.trace()
            message["shared_components"] = list(shared.visits())
            message["shared_functions"] = list(shared.entered())
        if self._harness and (called := self._harness.functions):
            # As with a shared fixture, a change to these may change any test's result.
            message["shared_functions"] = [*message.get("shared_functions", ()), *called]
            called.clear()
        if self._state:
            message["state"] = attempt.state + self._state.after_test()
        if notes := [*self.probe.tracer.notes, *attempt.notes]:
            message["notes"] = notes
        if self._inline_tests:
            message["inline_tests"], self._inline_tests = self._inline_tests, []
        if self._collection_functions is not None:
            message["collection_functions"] = self._collection_functions
            self._collection_functions = None
        if attempt.open_ended:
            message["open_ended"] = True
        return message


def _within_a_task() -> bool:
    """A plugin that runs async tests side by side calls the hooks from its own coroutine."""
    frame = sys._getframe().f_back
    while frame is not None and not frame.f_code.co_flags & inspect.CO_COROUTINE:
        frame = frame.f_back
    return frame is not None


def _nothing() -> None:
    pass
