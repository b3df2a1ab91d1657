"""A runner: a second pytest process, which collects the same tests and then waits for trials.

It reports nothing and writes nothing: it leaves before the end of its session, where plugins write
their files, and those that write earlier are switched off.
"""

from __future__ import annotations

import faulthandler
import os
import sys
from collections.abc import Generator
from typing import Any

import pytest

from pytest_cbre.session.imports import plain_imports

with plain_imports():
    from pytest_cbre.components.component_map import ComponentMap
    from pytest_cbre.faults.processes.forks import adopt_orphans, can_fork, end_children
    from pytest_cbre.faults.processes.pipe import Pipe
    from pytest_cbre.faults.processes.runners import Launch
    from pytest_cbre.faults.trials import Ending, Outcome, Trial
    from pytest_cbre.session.seeding.execution import Execution
    from pytest_cbre.session.seeding.server import Server
    from pytest_cbre.session.worker.inline_tests import leave_out_tests

# By the names under which pytest and well-known plugins keep their options.
_OPTIONS: dict[str, object] = {
    **dict.fromkeys(["xmlpath", "report_log", "htmlpath", "allure_report_dir", "pastebin"]),
    **dict.fromkeys(["usepdb", "trace", "lf", "failedfirst", "stepwise", "stepwise_skip"], False),
    **dict.fromkeys(["cacheclear", "stepwise_reset", "forked", "testmon", "looponfail"], False),
    # Faulty results must never become the expected ones.
    **dict.fromkeys(["update_snapshots", "snapshot_update", "force_regen", "regen_all"], False),
    "inline_snapshot": "disable",
    "log_file": os.devnull,
    "maxfail": 0,
    "reruns": 0,
    "numprocesses": 0,
    "dist": "no",
    "distload": False,
    "tx": [],
    "continue_on_collection_errors": True,
    "hypothesis_seed": "0",
    "randomly_seed": 0,
}
# Through these, plugins tell files and services of a test's result, or word a failure.
_SILENCED_HOOKS = (
    "pytest_runtest_logstart",
    "pytest_runtest_logreport",
    "pytest_runtest_logfinish",
    "pytest_exception_interact",
    "pytest_warning_recorded",
    "pytest_assertrepr_compare",
)


def main() -> None:
    """Standard input and output are the pipe to the session; what is printed goes to a file."""
    pipe = Pipe(os.dup(0), os.dup(1))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    launch: Launch = pipe.receive()
    sys.argv = ["pytest", *launch.arguments]
    os.environ["HYPOTHESIS_STORAGE_DIRECTORY"] = os.path.join(launch.scratch, "hypothesis")
    if launch.worker is not None:
        os.environ["PYTEST_XDIST_WORKER"] = f"gw{launch.worker}"
    pytest.main(list(launch.arguments), plugins=[RunnerSession(launch, pipe)])


class RunnerSession:
    """A pytest plugin that turns a session into a runner."""

    def __init__(self, launch: Launch, pipe: Pipe) -> None:
        self._launch, self._pipe = launch, pipe
        self._temporary = os.path.join(launch.scratch, "tmp")

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_cmdline_main(self, config: pytest.Config) -> Generator[None, object, object]:
        for name, value in _OPTIONS.items():
            if hasattr(config.option, name):
                setattr(config.option, name, value)
        # It would try a faulty test again, and as a worker talk to the session through a socket.
        for name in ("rerunfailures", "pytest_rerunfailures"):
            if config.pluginmanager.has_plugin(name):
                config.pluginmanager.unregister(name=name)
                config.addinivalue_line("markers", "flaky")
        config.option.basetemp = self._temporary
        if (worker := self._launch.worker) is not None:
            # Suites that run side by side name their databases after the worker.
            config.workerinput = {  # type: ignore[attr-defined]
                **self._launch.worker_input,
                "workerid": f"gw{worker}",
                "workercount": 1,
                "testrunuid": os.path.basename(self._launch.scratch),
                "randomly_seed": 0,
            }
        file = (self._launch.only_for or "").partition("::")[0]
        if file and (config.rootpath / file).is_file():
            config.args = [str(config.rootpath / file)]
            config.option.pyargs = False
        return (yield)

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection(self) -> None:
        # Shrinking a failure would take Hypothesis far longer than the time that a try has.
        if hypothesis := sys.modules.get("hypothesis"):
            phases = [hypothesis.Phase.explicit, hypothesis.Phase.generate]
            quick = {"phases": phases, "deadline": None, "report_multiple_bugs": False}
            hypothesis.settings.register_profile("cbre", hypothesis.settings.default, **quick)
            hypothesis.settings.load_profile("cbre")

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> Generator[None, object, object]:
        try:
            self._serve(session)
        except EOFError:
            pass
        finally:
            if error := sys.exc_info()[1]:
                sys.excepthook(type(error), error, error.__traceback__)
            end_children()
            os._exit(0)
        return (yield)

    def _serve(self, session: pytest.Session) -> None:
        config = session.config
        components = ComponentMap.from_json(self._launch.components)
        leave_out_tests(session.items, components)
        execution = Execution(session, components)
        config.pluginmanager.register(execution)
        for name in _SILENCED_HOOKS:
            for implementation in getattr(config.hook, name).get_hookimpls():
                if not (implementation.wrapper or implementation.hookwrapper):
                    implementation.function = _nothing
        forks = self._launch.only_for is None and can_fork()
        self._pipe.send(forks)
        if forks:
            Server(execution, self._pipe, self._temporary).serve()
        else:
            self._pipe.send(_alone(execution, self._pipe.receive()))


def _alone(execution: Execution, trial: Trial) -> list[Outcome]:
    if any(case.test not in execution.items for case in trial.cases):
        return [Outcome(Ending.MISSING)]
    adopt_orphans()
    # The session kills this process when its time is up, unless the session was killed first.
    faulthandler.dump_traceback_later(trial.longest_seconds + 1, exit=True, file=2)
    return list(execution.run(trial, None))


def _nothing(*arguments: Any) -> None:
    pass
