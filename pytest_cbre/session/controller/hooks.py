"""The hooks of the one process that writes: gather the demands, store them, report and gate."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pytest

from pytest_cbre.errors import CbreError, unexpected
from pytest_cbre.evidence.history.unfinished import (
    Session,
    note_within,
    place_in_repository,
)
from pytest_cbre.session.collection import CollectionWatcher, paths_to_collect
from pytest_cbre.session.controller.conclusion import Conclusion, conclude
from pytest_cbre.session.controller.ledger import STOPPED, Ledger
from pytest_cbre.session.controller.preparation import Preparation
from pytest_cbre.session.imports import plain_imports
from pytest_cbre.session.line_coverage import LineCoverage
from pytest_cbre.session.start_note import withdraw_note
from pytest_cbre.session.worker.probe import Probe
from pytest_cbre.text import printable


class Controller:
    """A pytest plugin that keeps the ledger, and concludes the run when the session ends."""

    def __init__(
        self,
        config: pytest.Config,
        prepared: Preparation,
        probe: Probe,
        collection: CollectionWatcher,
        coverage: LineCoverage | None,
    ) -> None:
        self._config = config
        self._probe = probe
        self._collection = collection
        self._prepared = prepared
        self._coverage = coverage
        prepared.run.tracer = probe.tracer.name
        self._ledger = Ledger(config, prepared.run, prepared.suite_code, prepared.graph)
        self._conclusion = Conclusion()
        self._has_begun = False

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        node.workerinput["cbre_components"] = self._probe.components.to_json()
        if node.gateway.spec.chdir or not node.gateway.spec.popen:
            node.workerinput["cbre_root"] = str(self._config.rootpath)
        node.workerinput["cbre_seed"] = self._prepared.seed

    @pytest.hookimpl(optionalhook=True)
    def pytest_xdist_node_collection_finished(self, ids: Sequence[str]) -> None:
        self._ledger.expect(ids)

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any, error: object) -> None:
        output = getattr(node, "workeroutput", {})
        self._collection.collected = output.get("cbre_collected", self._collection.collected)
        if error:
            self._ledger.interrupted("a worker crashed")

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        self._ledger.note_collection(report)

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        self._ledger.expect(item.nodeid for item in session.items)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_logstart(self) -> None:
        if self._has_begun:
            return
        self._has_begun = True
        run, paths = self._prepared.run, paths_to_collect(self._config)[0]
        session = Session(
            run.id, run.started, paths, run.chosen_by, place_in_repository(run.origin)
        )
        with suppress(CbreError):  # it will be told when the run cannot be stored
            note_within(self._prepared.options.data, [session])
            withdraw_note(self._config)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._ledger.note(report)

    # Last, so that the JUnit file has been written and can be added to.
    @pytest.hookimpl(trylast=True)
    def pytest_sessionfinish(self, session: pytest.Session, exitstatus: int) -> None:
        if exitstatus == pytest.ExitCode.USAGE_ERROR:
            return
        if problems := self._collection.collected["problems"]:  # that xdist's workers found
            self._conclusion.errors += problems
            session.exitstatus = pytest.ExitCode.USAGE_ERROR
            return
        if exitstatus == pytest.ExitCode.INTERNAL_ERROR:
            self._ledger.interrupted("pytest met an internal error")
        withdraw_note(self._config)
        run = self._prepared.run
        run.warnings += self._probe.tracer.notes
        with warnings.catch_warnings(), plain_imports():
            warnings.simplefilter("ignore")
            if self._coverage:
                run.coverage = self._coverage.by_component(run.warnings)
            self._ledger.close(self._collection.collected)
            try:
                conclude(self._config, self._prepared, self._conclusion)
            except CbreError as error:
                self._conclusion.errors.append(str(error))
            except Exception as error:
                if sys.flags.dev_mode:
                    raise
                self._conclusion.errors.append(f"no report and no gate: {unexpected(error)}")
        if self._conclusion.interrupted:
            session.exitstatus = pytest.ExitCode.INTERRUPTED
        elif self._conclusion.gate_failed:
            _deny_success(session, pytest.ExitCode.TESTS_FAILED)
        elif self._conclusion.errors:
            _deny_success(session, pytest.ExitCode.INTERNAL_ERROR)

    def pytest_keyboard_interrupt(self) -> None:
        # pytest.exit() comes here too, and may ask for any exit status.
        self._ledger.interrupted(STOPPED)

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        conclusion, self._conclusion = self._conclusion, Conclusion()
        if conclusion.lines or conclusion.gate or conclusion.errors:
            terminalreporter.section("component reliability")
        for line in conclusion.lines:
            terminalreporter.line(line)
        for line in conclusion.gate:
            failed = conclusion.gate_failed
            terminalreporter.line(line, red=failed, green=not failed, bold=True)
        for error in conclusion.errors:
            terminalreporter.line(f"ERROR: {printable(error)}", red=True, bold=True)

    def pytest_unconfigure(self) -> None:
        # With no summary to carry it, the reason for the exit status must still be told.
        unsaid = self._conclusion
        for line in (unsaid.gate if unsaid.gate_failed else []) + unsaid.errors:
            print(printable(line), file=sys.stderr)


def _deny_success(session: pytest.Session, status: pytest.ExitCode) -> None:
    """Now and at the very end, since other plugins may forgive failed tests, or an empty run."""

    def deny() -> None:
        if session.exitstatus in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED):
            session.exitstatus = status

    deny()
    session.config.add_cleanup(deny)
