"""``--report KIND[:PATH]`` and ``--json``: which reports a command writes, and where."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from pytest_cbre.cli.arguments import option_type
from pytest_cbre.errors import CbreError
from pytest_cbre.reports.requests import (
    ReportRequest,
    check_destinations,
    report_request,
    write_report,
)


def add_report_options(parser: argparse.ArgumentParser, kinds: Sequence[str]) -> None:
    parser.add_argument(
        "--report",
        type=option_type(lambda text: report_request(text, kinds) if text.strip() else None),
        action="append",
        default=[],
        metavar="KIND[:PATH]",
        help=f"one of {', '.join(kinds)}; repeatable; empty for none (default: term)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON, as --report json does")


def chosen_reports(arguments: argparse.Namespace, *inputs: Path | None) -> list[ReportRequest]:
    asked = arguments.report + [ReportRequest("json", None)] * arguments.json
    reports = list(dict.fromkeys(filter(None, asked or [ReportRequest("term", None)])))
    if sum(report.path is None for report in reports) > 1:
        raise CbreError("two reports would go to the same place; give each its own KIND:PATH")
    check_destinations([report.path for report in reports], inputs)
    return reports


def deliver(text: str, path: Path | None) -> None:
    if path is None:
        sys.stdout.write(text)
    else:
        write_report(text, path)
