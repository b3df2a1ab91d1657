"""What the controller reads before the first test, so that bad input costs no test run."""

from __future__ import annotations

import os
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pytest

from pytest_cbre.components.compiled import compiled_modules
from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.files import read_recordings
from pytest_cbre.evidence.fingerprints.project import survey_code
from pytest_cbre.evidence.fingerprints.suite_code import SuiteCode
from pytest_cbre.evidence.last_green import to_keep
from pytest_cbre.evidence.records import Run
from pytest_cbre.evidence.revisions.difference import Difference, difference_since
from pytest_cbre.evidence.store import read_fingerprint_cache, read_runs
from pytest_cbre.inputs.settings.loading import unread_config
from pytest_cbre.inputs.settings.values import Settings
from pytest_cbre.reports.requests import check_destinations
from pytest_cbre.session.options import Options


@dataclass(frozen=True)
class Preparation:
    """All that the conclusion needs beside the tests' results."""

    options: Options
    settings: Settings
    seed: int
    run: Run  # still without demands
    recordings: list[Run]
    fingerprint_cache: dict[str, str]
    suite_code: SuiteCode
    junit: Path | None
    difference: Difference | None = None  # with --cbre-since


def prepare(
    config: pytest.Config, options: Options, settings: Settings, components: ComponentMap, seed: int
) -> Preparation:
    config_file = Path(settings.table.file) if settings.table.content else None
    check_destinations([options.data], [config_file])
    check_destinations(
        [report.path for report in options.reports], [options.data, options.usage, config_file]
    )
    started, cache, earlier = time.time(), {}, []
    if options.data.exists():
        # Reading it all finds any damage. This run comes last even if a clock was wrong.
        earlier = read_runs(options.data)
        started = max([started, *(run.started + 1e-3 for run in earlier)])
        cache = read_fingerprint_cache(options.data)
    survey = survey_code(components, config.rootpath, cache)
    run = Run(
        id=os.urandom(16).hex(),
        started=started,
        components=components.names,
        fingerprints=survey.fingerprints,
        functions=survey.functions,
        tracer="",  # the controller's probe is made once the functions have their numbers
        config=settings.table.content,
        source=list(settings.source),
        test_patterns=list(config.getini("python_files")),
        without_functions=[name for name in components.names if not components.has_functions(name)],
        compiled=compiled_modules(components),
        state=[] if options.detect_state else None,
    )
    run.last_green = to_keep([stored for stored in earlier if not stored.recorded], run)
    if config_file:
        with suppress(ValueError):  # on another drive
            run.config_file = Path(os.path.relpath(config_file, config.rootpath)).as_posix()
    if not config.getoption("cbre_config") and (
        unread := unread_config(config.rootpath, settings.table)
    ):
        run.warnings.append(
            f"The configuration in {os.path.relpath(unread, config.rootpath)} is not read: only "
            "the first of cbre.toml and pyproject.toml in pytest's rootdir is. --cbre-config names "
            "another."
        )
    difference = None
    if options.since:
        try:
            difference = difference_since(
                options.since, config.rootpath, components, survey.functions
            )
        except CbreError as error:
            raise CbreError(f"--cbre-since: {error}") from None
        run.changed_functions = difference.functions
    junit = config.getoption("xmlpath", None)
    return Preparation(
        options,
        settings,
        seed,
        run,
        read_recordings(options.usage) if options.usage else [],
        survey.cache,
        SuiteCode(config.rootpath, components.files, config.getini("pythonpath"), cache),
        junit and Path(os.path.expanduser(os.path.expandvars(junit))).absolute(),
        difference=difference,
    )
