"""What the controller reads before the first test, so that bad input costs no test run."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import field
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import pytest

from pytest_cbre.components.compiled import compiled_modules
from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.components.locations import import_folders, own_path
from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.database import check_writable
from pytest_cbre.evidence.files import read_recordings
from pytest_cbre.evidence.fingerprints.call_graph import CallGraph
from pytest_cbre.evidence.fingerprints.depends_on import hash_files
from pytest_cbre.evidence.fingerprints.neighbours import neighbour_hashes
from pytest_cbre.evidence.fingerprints.project import FactsReader, survey_code
from pytest_cbre.evidence.fingerprints.suite_code import SuiteCode
from pytest_cbre.evidence.history.origin import origin_of
from pytest_cbre.evidence.history.projects import predecessor
from pytest_cbre.evidence.history.unfinished import Session, read_sessions
from pytest_cbre.evidence.last_green import to_keep
from pytest_cbre.evidence.records import Run
from pytest_cbre.evidence.revisions.difference import Difference, difference_since
from pytest_cbre.evidence.revisions.git import Repository
from pytest_cbre.evidence.store import read_fingerprint_cache, read_runs
from pytest_cbre.evidence.verdicts import Seeding
from pytest_cbre.inputs.settings.values import Settings
from pytest_cbre.quick_dataclass import dataclass
from pytest_cbre.reports.requests import check_destinations
from pytest_cbre.session.controller.suite_state import edited_tests, last_failed
from pytest_cbre.session.options import Options, chosen_by
from pytest_cbre.session.unapplied_gates import unread_notices
from pytest_cbre.text import listing

if TYPE_CHECKING:
    from pytest_cbre.session.seeding.start import FaultSeeding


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
    graph: CallGraph
    junit: Path | None
    difference: Difference | None = None  # with --cbre-since
    notices: Sequence[str] = ()  # warnings to print even if no report is
    stale_copies: Mapping[str, str] = field(default_factory=dict)
    failed_before: Sequence[str] = ()  # in the runs that this one replaces
    seeding: FaultSeeding | None = None
    earlier_faults: Sequence[Seeding] = ()  # of the stored runs, to reuse


def prepare(
    config: pytest.Config, options: Options, settings: Settings, components: ComponentMap, seed: int
) -> Preparation:
    config_file = Path(settings.table.file) if settings.table.content else None
    check_destinations([options.data], [config_file])
    check_writable(options.data)
    check_destinations(
        [report.path for report in options.reports], [options.data, options.usage, config_file]
    )
    started, cache, earlier = time.time(), {}, []
    if options.data.exists():
        # Reading it all finds any damage. This run comes last even if a clock was wrong.
        earlier = read_runs(options.data, bundled=True)
        begun: list[Run | Session] = [*earlier, *read_sessions(options.data)]
        started = max([started, *(session.started + 1e-3 for session in begun)])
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
        chosen_by=chosen_by(config.option),
        source_files=survey.source_files,
        seed=seed,
        without_asserts=bool(sys.flags.optimize),
        faults_asked=settings.faults,
        state=[] if options.detect_state else None,
    )
    run.last_green = to_keep([stored for stored in earlier if not stored.recorded], run)
    if config_file:
        with suppress(ValueError):  # on another drive
            run.config_file = Path(os.path.relpath(config_file, config.rootpath)).as_posix()
    notices = list(unread_notices(config, settings))
    run.warnings += notices
    if survey.unparsed:
        run.warnings.append(
            f"This Python cannot parse {listing(survey.unparsed, 3)}, so no figure speaks for it."
        )
    reader = FactsReader(cache)
    beside = neighbour_hashes(
        config.rootpath, components.files, survey.facts, reader, config.getini("pythonpath")
    )
    _note_dependencies(run, config.rootpath, settings, options, beside)
    suite_code = _suite_code(config, components, cache)
    run.origin = origin_of(config.rootpath, components.files)
    if options.append and (tested := [stored for stored in earlier if not stored.recorded]):
        run.origin = run.origin._replace(follows=predecessor(run, tested, config.rootpath))
        run.other_tests = edited_tests(tested, run, suite_code)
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
        survey.cache | reader.cache,
        suite_code,
        survey.graph,
        junit and Path(os.path.expanduser(os.path.expandvars(junit))).absolute(),
        difference=difference,
        notices=notices,
        failed_before=[] if options.append else last_failed(earlier),
        stale_copies=survey.stale_copies,
        earlier_faults=[stored.faults for stored in earlier if stored.faults],
    )


def _suite_code(
    config: pytest.Config, components: ComponentMap, cache: dict[str, str]
) -> SuiteCode:
    start = config.invocation_params.dir
    given = {Path(os.path.abspath(start / text.partition("::")[0])) for text in config.args}
    homes = import_folders(config.rootpath, components.files).values()
    return SuiteCode(
        config.rootpath,
        components.files,
        [*config.getini("pythonpath"), *dict.fromkeys(homes)],
        cache,
        sorted(given),
        plugins=_own_plugins(config),
        fixtures=config.getini("usefixtures"),
    )


def _own_plugins(config: pytest.Config) -> list[str]:
    """Those that no conftest file names, and that are not installed from elsewhere."""
    names = [*config.getoption("plugins", []), *os.environ.get("PYTEST_PLUGINS", "").split(",")]
    installed = config.pluginmanager.list_plugin_distinfo()
    names += [plugin.__name__ for plugin, _ in installed if isinstance(plugin, ModuleType)]
    root = os.path.join(config.rootpath, "")
    files = {name: getattr(sys.modules.get(name), "__file__", None) or "" for name in names}
    return sorted(
        name
        for name, file in files.items()
        if file.startswith(root) and own_path(file, config.rootpath)
    )


def _note_dependencies(
    run: Run, root: Path, settings: Settings, options: Options, modules: dict[str, str]
) -> None:
    outputs = [options.data, *(report.path for report in options.reports if report.path)]
    declared, idle = hash_files(root, settings.depends_on, outputs)
    run.depends_on = _not_ignored(modules, root) | declared
    run.warnings += [f"{pattern!r}, of depends_on, matches no file." for pattern in idle]


def _not_ignored(modules: dict[str, str], root: Path) -> dict[str, str]:
    """What git ignores is generated, or one machine's own, and differs from job to job."""
    if modules:
        with suppress(CbreError):
            ignored = Repository(root).ignored(root / file for file in modules)
            return {file: modules[file] for file in modules if root / file not in ignored}
    return modules
