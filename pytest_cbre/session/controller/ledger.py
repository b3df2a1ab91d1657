"""Test reports, from this process or from workers, written down as one Run."""

from __future__ import annotations

from collections.abc import Iterable

import pytest

from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.evidence import records
from pytest_cbre.evidence.fingerprints.call_graph import CallGraph
from pytest_cbre.evidence.fingerprints.suite_code import SuiteCode
from pytest_cbre.evidence.records import Demand, Run
from pytest_cbre.session.collection import Collected
from pytest_cbre.session.controller.suite_state import files_named_as_tests, note_tests_not_run
from pytest_cbre.session.identity import identity_of
from pytest_cbre.session.message import Message, restored
from pytest_cbre.text import counted
from pytest_cbre.tracing.trace import Trace

STOPPED = "the session was stopped"


class Ledger:
    """Fills in a run from the tests' reports, and notes the tests that never gave one."""

    def __init__(
        self, config: pytest.Config, run: Run, suite_code: SuiteCode, graph: CallGraph
    ) -> None:
        self._graph = graph
        self._suite_code = suite_code
        self._config = config
        self._run = run
        self._waiting: set[str] = set()
        self._finished: set[str] = set()
        self._reported_failed: set[str] = set()
        self._originals: dict[str, str] = {}
        self._traces: dict[Trace, Trace] = {}
        self._shared_components: set[int] = set()
        self._shared_functions: set[int] = set()
        self._collection_functions: set[int] = set()
        self._collection_is_traced = False
        self._inline_tests: set[int] = set()

    def expect(self, nodeids: Iterable[str]) -> None:
        # xdist tells this again for each worker that takes a crashed one's place.
        self._waiting = set(nodeids) - self._finished
        self._suite_code.read(identity_of(self._config, nodeid) for nodeid in self._waiting)

    def interrupted(self, cause: str) -> None:
        if cause not in self._run.interruptions:
            self._run.interruptions.append(cause)

    def note_collection(self, report: pytest.CollectReport) -> None:
        if report.passed or report.nodeid in self._run.uncollected_paths:
            return
        self._run.uncollected_paths.append(report.nodeid or ".")
        if report.failed:
            self._run.broken_paths.append(report.nodeid or ".")
        else:
            self._run.demands.append(Demand(records.TEST, report.nodeid, records.SKIPPED))

    def note(self, report: pytest.TestReport) -> None:
        test = identity_of(self._config, report.nodeid)
        if report.when not in ("setup", "call", "teardown"):
            self.interrupted(f"the process crashed in {test}")
        # Plugins that run a test again each have their own word for the attempt that failed.
        if report.outcome not in ("passed", "skipped") and not hasattr(report, "cbre_passed"):
            self._reported_failed.add(test)
        # pytest keeps every report, and other plugins write them out.
        message: Message | None = vars(report).pop("cbre", None)
        if message is None:
            return
        run = self._run
        self._waiting.discard(report.nodeid)
        self._finished.add(report.nodeid)
        if "copy_of" in message:
            self._originals[test] = test = message["copy_of"]
        run.demands += [restored(flat, test, self._traces) for flat in message["demands"]]
        self._shared_components.update(message.get("shared_components", ()))
        self._collection_functions.update(message.get("collection_functions", ()))
        self._collection_is_traced |= "collection_functions" in message
        self._inline_tests.update(message.get("inline_tests", ()))
        self._shared_functions.update(message.get("shared_functions", ()))
        run.warnings += [note for note in message.get("notes", ()) if note not in run.warnings]
        if message.get("open_ended"):
            run.open_ended.append(test)
        for component, variable in message.get("state", ()):
            if run.state is not None and all(each["variable"] != variable for each in run.state):
                run.state.append({"component": component, "variable": variable, "test": test})

    def close(self, collected: Collected) -> None:
        run = self._run
        self._add_unseen_failures()
        fingerprint = self._suite_code.fingerprint
        run.demands = [d._replace(test_code=fingerprint(d.test)) for d in run.demands]
        run.unfinished = sorted({identity_of(self._config, nodeid) for nodeid in self._waiting})
        if run.unfinished:
            self.interrupted(f"{counted(len(run.unfinished), 'test')} did not finish")
        run.interruptions[:0] = [f"{path} could not be collected" for path in run.broken_paths]
        run.deselected = collected["deselected"]
        run.collected_paths = collected["collected_paths"]
        run.uncollected_paths += collected["uncollected_paths"]
        note_tests_not_run(run, self._suite_code, collected["files"])
        self._note_calls_outside_tests()
        run.outside_files = self._suite_code.outside_files
        run.suite_files = self._suite_code.files_read()
        if "." not in run.collected_paths:
            never_entered = self._config.getini("norecursedirs")
            root = self._config.rootpath
            run.test_files = files_named_as_tests(root, run.test_patterns, never_entered)
        run.warnings = sorted({*run.warnings, *collected["warnings"]})
        run.shared_components = sorted(run.components[number] for number in self._shared_components)
        functions = list(run.functions or ())
        run.shared_functions = sorted(functions[number].name for number in self._shared_functions)
        run.collection_functions = sorted(functions[n].name for n in self._collection_functions)
        for number in self._inline_tests:
            functions[number] = functions[number]._replace(component=NO_COMPONENT)
        run.functions = functions

    def _note_calls_outside_tests(self) -> None:
        """Read from the source what no tracer saw."""
        calls, imports = self._suite_code.calls_outside_tests(
            but_collection=self._collection_is_traced
        )
        called = self._graph.called_from_outside(calls, imports) if calls else ()
        self._run.set_up_functions = sorted(map(":".join, called))

    def _add_unseen_failures(self) -> None:
        """A crash leaves no demand, and a plugin may fail a report after we have read it."""
        demands = self._run.demands
        settled = (*records.FAILURES, records.EXCLUDED)
        unseen = {self._originals.get(test, test) for test in self._reported_failed}
        unseen -= {demand.test for demand in demands if demand.outcome in settled}
        latest = {demand.test: demand for demand in demands if demand.test in unseen}
        for test in sorted(unseen):
            known = latest.get(test, Demand(records.TEST, test, records.FAILED, partial=True))
            if known.kind == records.DRAWN:
                known = Demand(records.DRAWN, test, records.FAILED)
            demands.append(known._replace(outcome=records.FAILED))
