"""One attempt at one test: what it entered, and how it ended."""

from __future__ import annotations

import inspect
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import field
from traceback import walk_tb

import pytest

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.errors import CbreError
from pytest_cbre.evidence import records
from pytest_cbre.evidence.records import Demand
from pytest_cbre.quick_dataclass import dataclass
from pytest_cbre.session.identity import identity_of, marked_subdomain
from pytest_cbre.session.worker.probe import Span
from pytest_cbre.tracing.failure_site import NO_SITE, FailureSite, failure_site

_WORST_FIRST = (records.FAILED, records.XFAILED, records.SKIPPED, records.PASSED)


def is_unexpected_pass(report: pytest.TestReport, error: BaseException | None) -> bool:
    """A strict xpass fails the session, but the software did what it should."""
    if report.when != "call" or not report.failed:
        return False
    if error is None:
        return str(report.longrepr).startswith(("[XPASS(strict)]", "Unexpected success"))
    return isinstance(error, pytest.fail.Exception) and str(error).startswith("Unexpected success")


def outcome_of(report: pytest.TestReport) -> str:
    if report.failed:
        return records.FAILED
    if not report.skipped:
        return records.PASSED
    return records.XFAILED if hasattr(report, "wasxfail") else records.SKIPPED


@dataclass(eq=False)
class Attempt:
    """Gathers one run of a test, from set-up to teardown, and turns it into demands."""

    item: pytest.Item
    span: Span
    statistical: bool
    shared: Span | None = None
    failed_before: list[Demand] = field(default_factory=list)  # in earlier attempts
    outcomes: set[str] = field(default_factory=set)
    failed_reports: int = 0
    site: FailureSite = NO_SITE
    draws: list[Demand] = field(default_factory=list)
    open_ended: bool = False
    state: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    in_call: bool = False
    called: bool = False  # its call went through the hook that is traced
    unreported: FailureSite | None = None  # of an error that no report has yet judged
    unfinished_call: pytest.CallInfo[None] | None = None  # whose report is being made
    side_by_side: bool = False  # its span may hold other tests' work, and lack its own
    concluded: bool = False
    torn_down_for_others: list[object] = field(default_factory=list)  # counted tests' fixtures
    failed_for_others: bool = False  # one of those raised, which pytest lays to the last test
    fixture_visits: Counter[str] = field(default_factory=Counter)
    fixture_needs: dict[str, Sequence[str]] = field(default_factory=dict)

    @property
    def is_excluded(self) -> bool:
        return self.item.get_closest_marker("no_cbre") is not None and not self.failed_for_others

    def note(self, outcome: str, site: FailureSite) -> None:
        # A report from inside the call is a subtest's, and skipping one skips no test.
        if not (self.in_call and outcome == records.SKIPPED):
            self.outcomes.add(outcome)
        if outcome in records.FAILURES:
            self.failed_reports += 1
            if self.site == NO_SITE:
                self.site = site

    def note_teardown(self, error: BaseException | None) -> None:
        if error is not None:
            ran = {id(frame.f_code) for frame, _ in walk_tb(error.__traceback__)}
            codes = (getattr(fixture, "__code__", None) for fixture in self.torn_down_for_others)
            self.failed_for_others = not ran.isdisjoint(map(id, codes))

    def failures_if_cut_short(self, components: ComponentMap) -> list[Demand]:
        """A plugin may begin the next attempt before this one has had its reports."""
        if self.concluded:
            return []
        if self.unfinished_call and self.unfinished_call.excinfo:  # unittest raises nothing
            self.unreported = failure_site(self.unfinished_call.excinfo.value, components)
        if self.unreported is not None:
            self.note(records.FAILED, self.unreported)
        return [demand for demand in self.demands() if demand.failed] if self.outcomes else []

    def demands(self) -> list[Demand]:
        """Their ``test`` is left for the controller to fill in."""
        outcome = next(outcome for outcome in _WORST_FIRST if outcome in self.outcomes)
        kind = records.DRAWN if self.statistical else records.TEST
        if self.is_excluded:
            return [Demand(kind, "", records.EXCLUDED)]
        subdomain = None
        with suppress(CbreError):  # collection has reported it
            subdomain = marked_subdomain(self.item)
        if self.side_by_side:
            untraced = records.EMPTY if outcome == records.PASSED else outcome
            return [Demand(kind, "", untraced, partial=True, subdomain=subdomain)]
        if self.statistical:
            return self._drawn(Demand(kind, "", outcome, subdomain=subdomain))
        if outcome == records.SKIPPED:
            return [Demand(kind, "", outcome)]
        if outcome == records.PASSED and not self._has_visits_of_its_own():
            outcome = records.EMPTY
        span = self.span
        trace = span.trace()
        demand = Demand(
            kind,
            "",
            outcome,
            trace,
            partial=span.partial,
            subdomain=subdomain,
            calls=span.calls_digest(trace),
            in_child=span.in_children is not None,
        )
        return [demand._replace(**self.site.within(trace)._asdict()) if demand.failed else demand]

    def _drawn(self, whole: Demand) -> list[Demand]:
        """The draws, and the test as a whole if it failed in a way that no draw shows."""
        if any(draw.failed for draw in self.draws):
            if whole.outcome != records.XFAILED:
                return self.draws
            return [
                draw._replace(outcome=records.XFAILED) if draw.outcome == records.FAILED else draw
                for draw in self.draws
            ]
        if whole.failed and self.draws:
            # A soft assertion, or a check in teardown: any number of the draws may have failed.
            self.notes.append(
                f"{identity_of(self.item.config, self.item.nodeid)} failed outside any one draw, "
                "so none of its draws counts as passed."
            )
        if whole.failed or not self.draws:
            passed = whole.outcome == records.PASSED
            return [whole._replace(outcome=records.EMPTY) if passed else whole]
        return self.draws

    def _has_visits_of_its_own(self) -> bool:
        visits = self.span.visit_count
        by_fixtures = sum(max(count, 0) for count in self.fixture_visits.values())
        return visits > by_fixtures or visits > self._autouse_visits()

    def _autouse_visits(self) -> int:
        """The visits made by fixtures that the test did not ask for, even through another."""
        if not +self.fixture_visits:
            return 0
        asked = [name for mark in self.item.iter_markers("usefixtures") for name in mark.args]
        with suppress(AttributeError, TypeError, ValueError):
            asked += inspect.signature(self.item.function).parameters  # type: ignore[attr-defined]
        unasked, needs = self.fixture_visits.copy(), dict(self.fixture_needs)
        while asked:
            name = asked.pop()
            unasked.pop(name, None)
            asked += needs.pop(name, ())
        return sum(unasked.values())
