"""After the last test: store the run, assess it, and write the reports."""

from __future__ import annotations

import sys
from contextlib import suppress
from dataclasses import field

import pytest

from pytest_cbre.errors import CbreError, unexpected
from pytest_cbre.evidence.files import read_test_runs
from pytest_cbre.evidence.fingerprints.project import collector_paused
from pytest_cbre.evidence.history.unfinished import (
    is_made_good,
    notes_beside,
    read_sessions,
    remove_note_beside,
    unfinished_gaps,
)
from pytest_cbre.evidence.records import Run
from pytest_cbre.evidence.store import save_run
from pytest_cbre.evidence.verdicts import Seeding
from pytest_cbre.progress import progress, terminal_descriptor
from pytest_cbre.quick_dataclass import dataclass
from pytest_cbre.reports.requests import write_report
from pytest_cbre.session.controller.ledger import STOPPED
from pytest_cbre.session.controller.preparation import Preparation
from pytest_cbre.session.controller.suite_state import note_dropped_failures
from pytest_cbre.session.options import Options
from pytest_cbre.single_thread import import_numpy
from pytest_cbre.text import printable


@dataclass
class Conclusion:
    """What is to be printed at the end of the session, and what decides its exit status."""

    lines: list[str] = field(default_factory=list)
    gate: list[str] = field(default_factory=list)
    gate_failed: bool = False
    errors: list[str] = field(default_factory=list)
    interrupted: bool = False


def conclude(config: pytest.Config, prepared: Preparation, conclusion: Conclusion) -> None:
    """Fills in ``conclusion`` as it goes, so that what was done before an error is still told."""
    options, settings, run = prepared.options, prepared.settings, prepared.run
    if prepared.seeding is not None:
        _seed_faults(prepared, conclusion)
    note_dropped_failures(run, prepared.failed_before, prepared.suite_code)
    cache = prepared.fingerprint_cache | prepared.suite_code.cache
    is_stored = True
    try:
        save_run(options.data, run, cache, append=options.append)
    except CbreError as error:
        is_stored = False
        conclusion.errors.append(f"{error}; this run is not stored, and is reported alone")
    runs = read_test_runs(options.data) if options.append and is_stored else [run]
    # Another writer's run may have begun later, but this report is about this session's code.
    runs = [*(each for each in runs if each.id != run.id), run]
    gaps = _unfinished_before(options, runs) if is_stored else []
    if options.reports or prepared.junit or options.require_changed or settings.has_gate:
        with collector_paused():
            _report(config, prepared, runs, gaps, conclusion)
    if all(report.path for report in options.reports):
        conclusion.lines += [f"Warning: {notice}" for notice in prepared.notices]
    if any(demand.seed is not None for demand in run.demands):
        conclusion.lines.append(f"Repeat these draws with --cbre-seed={prepared.seed}")


def _unfinished_before(options: Options, runs: list[Run]) -> list[str]:
    """Also clears away the notes of dead sessions that no longer matter."""
    for note in list(notes_beside(options.data)):
        if note.started <= runs[-1].started and (not options.append or is_made_good(note, runs)):
            remove_note_beside(options.data, note)
    sessions = read_sessions(options.data) if options.append else []
    return unfinished_gaps([note for note in sessions if note.started <= runs[-1].started], runs)


def _seed_faults(prepared: Preparation, conclusion: Conclusion) -> None:
    """Whatever goes wrong, the run is marked, so that its bound does not assume perfect tests."""
    run, settings = prepared.run, prepared.settings
    is_for_a_change = run.changed_functions is not None
    # A threshold that is meant to allow for detection needs a random sample, change or no change.
    # A shard has no threshold of its own, so the key in the configuration asks for one too.
    is_for_a_bound = settings.faults and (settings.has_gate or "faults" in settings.table)
    sampled = not is_for_a_change or is_for_a_bound
    run.faults = Seeding(budget="", order="", state=run.id, sampled=sampled)
    if prepared.seeding is None or STOPPED in run.interruptions:
        return
    try:
        _import_numpy()
        prepared.seeding.seed(
            run,
            settings,
            prepared.recordings,
            prepared.earlier_faults,
            append=prepared.options.append,
        )
    except KeyboardInterrupt:
        run.interruptions.append("fault seeding was stopped")
        conclusion.interrupted = True
    except Exception as error:  # the tests' results must still be stored
        cause = str(error) if isinstance(error, CbreError | OSError) else unexpected(error)
        run.warnings.append(f"Fault seeding did not finish: {cause}")
        conclusion.errors.append(f"--cbre-faults: {cause}")


def _import_numpy() -> None:
    # numpy must not be imported while tests may still run.
    with suppress(ImportError):
        import_numpy()
    if not isinstance(getattr(sys.modules.get("numpy"), "ndarray", None), type):
        raise CbreError(
            "numpy cannot be imported after these tests, or is a mock, so there is no report "
            "and no gate; `cbre report` gives both from the data file"
        )


def _report(
    config: pytest.Config,
    prepared: Preparation,
    runs: list[Run],
    gaps: list[str],
    conclusion: Conclusion,
) -> None:
    _import_numpy()
    from pytest_cbre.analysis.run.change import ChangeQuestion
    from pytest_cbre.analysis.run.pipeline import Analysis
    from pytest_cbre.reports.layout import WIDTH, terminal_width
    from pytest_cbre.reports.run import rendering, summary
    from pytest_cbre.reports.sections import wrapped

    reports, verbose = prepared.options.reports, config.getoption("verbose", 0) > 0
    difference, required = prepared.difference, prepared.options.require_changed
    change = ChangeQuestion(difference, required) if difference else None
    with progress("Monte Carlo", terminal_descriptor()) as on_progress:
        assessment = Analysis(
            runs, prepared.settings, prepared.recordings, change=change, unfinished=gaps
        ).assess(thorough=rendering.needs_thorough(reports), on_progress=on_progress)
    if assessment.gate:
        conclusion.gate = wrapped(summary.gate_lines(assessment.gate), terminal_width())
        conclusion.gate_failed = not assessment.gate.passed
    if prepared.junit and prepared.junit.is_file():
        from pytest_cbre.reports.run.junit import add_properties

        add_properties(prepared.junit, assessment)
    written = []
    for kind, path in reports:
        width = WIDTH if path else terminal_width()
        text = rendering.render(kind, assessment, verbose=verbose, width=width)
        if path is None:
            conclusion.lines = text.splitlines()
        else:
            write_report(text, path)
            start = config.invocation_params.dir
            shown = path.relative_to(start) if path.is_relative_to(start) else path
            written.append(printable(f"Wrote the {kind} report to {shown}"))
    conclusion.lines += written
