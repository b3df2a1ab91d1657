"""``cbre report``: any report, and the gate, from stored evidence."""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from pytest_cbre.analysis.run.baseline import read_baseline
from pytest_cbre.analysis.run.change import ChangeQuestion
from pytest_cbre.analysis.run.pipeline import Analysis
from pytest_cbre.cli.arguments import option_type
from pytest_cbre.cli.checkout import untested_files
from pytest_cbre.cli.destinations import add_report_options, chosen_reports, deliver
from pytest_cbre.cli.stored import add_data_argument, data_file, regrouped, settings_for
from pytest_cbre.cli.tested_source import tested_difference
from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.files import read_recordings, read_test_runs
from pytest_cbre.evidence.history.unfinished import read_sessions, unfinished_gaps
from pytest_cbre.evidence.records import Run
from pytest_cbre.evidence.revisions.difference import CHECKED, ENTERED
from pytest_cbre.inputs import tables
from pytest_cbre.inputs.settings.loading import OVERRIDABLE
from pytest_cbre.progress import progress, terminal_descriptor
from pytest_cbre.reports.layout import WIDTH, terminal_width
from pytest_cbre.reports.requests import KINDS, check_destinations, write_report
from pytest_cbre.reports.run import rendering, summary
from pytest_cbre.reports.sections import wrapped

GATE_FAILED = 1

_OVERRIDES = {
    "fail_under": ("R", "exit 1 unless reliability is at least R (0.999 or 99.9%%)"),
    "confidence": ("C", "confidence of the bounds"),
    "target_pfd": ("P", "probability of failure to plan tests for"),
    "doi": ("K", "degree of independence: auto, a number from 1 up, or inf"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_argument(parser)
    add_report_options(parser, KINDS)
    add = parser.add_argument
    add("--config", type=Path, metavar="FILE", help="default: the one that the last run used")
    for key, (metavar, purpose) in _OVERRIDES.items():
        flag, parse = f"--{key.replace('_', '-')}", option_type(OVERRIDABLE[key])
        add(flag, type=parse, default=argparse.SUPPRESS, metavar=metavar, help=purpose)
    add("--profile", type=Path, metavar="FILE", help="recorded usage to estimate for")
    add(
        "--what-if",
        type=option_type(tables.supposed_reliability),
        action="append",
        default=[],
        metavar="NAME=R",
        help="suppose that a component has this reliability; repeatable",
    )
    add(
        "--budget",
        type=option_type(tables.counting_number),
        metavar="N",
        help="plan where N more tests should go",
    )
    add(
        "--since",
        type=option_type(tables.string),
        metavar="REF",
        help="report on the functions changed since this git branch or commit",
    )
    add(
        "--require-changed",
        type=option_type(tables.one_of(ENTERED, CHECKED)),
        metavar="entered|checked",
        help="exit 1 unless a passing test enters each changed function, or also checks it",
    )
    add("--compare", type=Path, metavar="OLD", help="an older data file or JSON report")
    add("--export-model", type=Path, metavar="FILE", help="write the chain as a model file")
    add(
        "-v",
        "--verbose",
        action="store_true",
        help="show every row, model and uncounted test",
    )


def run(arguments: argparse.Namespace) -> int:
    data = data_file(arguments)
    runs = read_test_runs(data)
    overrides = {key: getattr(arguments, key) for key in _OVERRIDES if key in arguments}
    settings = settings_for(data, runs[-1], arguments.config, overrides)
    runs[-1].warnings += regrouped(runs[-1], settings)
    inputs = (data, arguments.profile, arguments.compare, Path(settings.table.file))
    reports = chosen_reports(arguments, *inputs)
    check_destinations([arguments.export_model], [*inputs, *(each.path for each in reports)])
    recordings = read_recordings(arguments.profile) if arguments.profile else []
    change = _change_question(arguments, data, runs[-1])
    analysis = Analysis(
        runs,
        settings,
        recordings,
        dict(arguments.what_if),
        change=change,
        unfinished=unfinished_gaps(read_sessions(data), runs),
        untested_files=untested_files(data, runs),
    )
    baseline = arguments.compare and read_baseline(arguments.compare, analysis)
    with progress("Monte Carlo", terminal_descriptor()) as on_progress:
        assessment = analysis.assess(
            thorough=rendering.needs_thorough(reports),
            trend=True,
            budget=arguments.budget,
            on_progress=on_progress,
        )
    assessment = replace(assessment, baseline=baseline)
    if arguments.export_model:
        _export(analysis, arguments.export_model)
    for kind, path in reports:
        width = WIDTH if path else terminal_width()
        deliver(rendering.render(kind, assessment, verbose=arguments.verbose, width=width), path)
    if (gate := assessment.gate) is None:
        return 0
    # Standard output may be a document that a program reads.
    taken = any(path is None and kind != "term" for kind, path in reports)
    lines = wrapped(summary.gate_lines(gate), terminal_width())
    print(*lines, sep="\n", file=sys.stderr if taken else sys.stdout)
    return 0 if gate.passed else GATE_FAILED


def _change_question(arguments: argparse.Namespace, data: Path, run: Run) -> ChangeQuestion | None:
    if not arguments.since:
        if arguments.require_changed:
            raise CbreError("--require-changed needs --since REF, such as origin/main")
        return None
    try:
        difference = tested_difference(arguments.since, data, run)
    except CbreError as error:
        raise CbreError(f"--since: {error}") from None
    run.changed_functions = difference.functions
    return ChangeQuestion(difference, arguments.require_changed)


def _export(analysis: Analysis, path: Path) -> None:
    from pytest_cbre.analysis.design.export import model_from_chain, model_text

    if (measured := analysis.measured_chain) is None:
        raise CbreError("there is no model to export: no demand entered a component")
    write_report(
        model_text(model_from_chain(measured.chain(analysis.what_if), measured.names)), path
    )
