"""``cbre model``: analyse a model file."""

from __future__ import annotations

import argparse
from pathlib import Path

from pytest_cbre.analysis.design.model import Model
from pytest_cbre.cli.arguments import option_type
from pytest_cbre.cli.destinations import add_report_options, chosen_reports, deliver
from pytest_cbre.inputs.tables import degree_of_independence, open_probability, supposed_reliability
from pytest_cbre.models.design.result import ModelResult
from pytest_cbre.progress import progress, terminal_descriptor
from pytest_cbre.reports.design import json_report, terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a chain or paths, in TOML")
    parser.add_argument(
        "--doi",
        type=option_type(degree_of_independence),
        metavar="K",
        help="degree of independence, from 1 to inf (default: the file's, else inf)",
    )
    parser.add_argument(
        "--what-if",
        type=option_type(supposed_reliability),
        action="append",
        default=[],
        metavar="NAME=R",
        help="suppose that a component has this reliability; repeatable",
    )
    parser.add_argument(
        "--confidence",
        type=option_type(open_probability),
        default=0.99,
        metavar="C",
        help="of the intervals (default: 0.99)",
    )
    add_report_options(parser, ("term", "json", "html"))
    parser.add_argument("-v", "--verbose", action="store_true", help="list every component")


def run(arguments: argparse.Namespace) -> int:
    reports = chosen_reports(arguments, arguments.file)
    model = Model.load(arguments.file)
    with progress("Monte Carlo draws", terminal_descriptor()) as update:
        result = model.analyse(
            doi=arguments.doi,
            what_if=dict(arguments.what_if),
            confidence=arguments.confidence,
            progress=update,
        )
    for kind, path in reports:
        deliver(_render(kind, result, arguments.verbose), path)
    return 0


def _render(kind: str, result: ModelResult, verbose: bool) -> str:
    if kind == "json":
        return json_report.render(result)
    if kind == "html":
        from pytest_cbre.reports.design.page import render

        return render(result)
    return terminal.render(result, verbose=verbose)
