"""Fault seeding from the user's session: what to note before the tests, and what to do after."""

from __future__ import annotations

import os
import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import pytest

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.evidence.records import Run
from pytest_cbre.evidence.verdicts import Seeding
from pytest_cbre.inputs.settings.values import Settings
from pytest_cbre.progress import terminal_descriptor
from pytest_cbre.session.identity import identity_of
from pytest_cbre.tracing.children.in_child import FOLDER_VARIABLE

# Through these, tools follow a session into its child processes.
_FOLLOWING = (FOLDER_VARIABLE, "COV_CORE_", "COVERAGE_PROCESS_", "PYTEST_CURRENT_TEST")
_LEAST_SECONDS_TO_COLLECT = 120


class FaultSeeding:
    """A pytest plugin that keeps what a second session like this one needs, and then seeds."""

    _real_clock = staticmethod(time.monotonic)

    def __init__(self, config: pytest.Config, components: ComponentMap) -> None:
        self._config, self._components = config, components
        # Taken now, before any test can change them.
        self._import_path = list(sys.path)
        self._environment = {k: v for k, v in os.environ.items() if not k.startswith(_FOLLOWING)}
        self._began = self._real_clock()
        self._durations: defaultdict[str, float] = defaultdict(float)
        self._workers = 0
        self._worker_inputs: dict[str, dict[str, object]] = {}

    @pytest.hookimpl(optionalhook=True)
    def pytest_xdist_setupnodes(self, specs: Sequence[object]) -> None:
        self._workers = len(specs)

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodeready(self, node: Any) -> None:
        given = {key: value for key, value in node.workerinput.items() if "cbre_" not in str(key)}
        self._worker_inputs[node.workerinput["workerid"]] = given

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self._durations[identity_of(self._config, report.nodeid)] += report.duration

    def seed(
        self,
        run: Run,
        settings: Settings,
        recordings: Sequence[Run],
        earlier: Sequence[Seeding],
        *,
        append: bool,
    ) -> None:
        """Fills in ``run.faults``, as far as it gets."""
        from pytest_cbre.analysis.run.pipeline import Analysis
        from pytest_cbre.faults.campaign.conduct import Campaign
        from pytest_cbre.faults.campaign.workshop import Workshop
        from pytest_cbre.faults.library import FaultLibrary
        from pytest_cbre.faults.processes.runners import Launch, Runners

        config, environment = self._config, self._environment
        if environment.get("PYTHONHASHSEED", "random") == "random":
            environment["PYTHONHASHSEED"] = "0"  # so that sets come out alike in every runner
        # Both plugins begin their work before a runner could change their options.
        switches = ["--no-cbre", *["--no-cov"] * hasattr(config.option, "no_cov")]
        launch = Launch(
            [*switches, *map(str, config.invocation_params.args)],
            str(config.invocation_params.dir),
            {**environment, "PYTHONDONTWRITEBYTECODE": "1"},
            self._import_path,
            self._components.to_json(),
            _LEAST_SECONDS_TO_COLLECT + 2 * (self._real_clock() - self._began),
        )
        analysis = Analysis([run], settings, recordings)
        library = FaultLibrary(self._components, run.functions or ())
        with ExitStack() as stack:
            workers: Sequence[int | None] = range(self._workers) or [None]
            told = self._worker_inputs
            benches = [
                Runners(launch._replace(worker=n, worker_input=told.get(f"gw{n}", {})))
                for n in workers
            ]
            for bench in benches:
                stack.callback(bench.close)
            entries = analysis.selection.passed_or_failed
            workshop = Workshop(run, entries, self._durations, library, benches)
            Campaign(workshop, analysis, earlier, append, terminal_descriptor()).conduct()
