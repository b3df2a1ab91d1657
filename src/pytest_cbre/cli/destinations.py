"""``--report KIND[:PATH]`` and ``--json``: which reports a command writes, and where."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from pytest_cbre.cli.main import option_type
from pytest_cbre.config.tables import one_of
from pytest_cbre.errors import CbreError

Destination = tuple[str, Path | None]


def add_report_options(parser: argparse.ArgumentParser, kinds: Sequence[str]) -> None:
    def destination(text: str) -> Destination:
        kind, _, path = text.partition(":")
        return one_of(*kinds)(kind), Path(path) if path else None

    parser.add_argument(
        "--report",
        type=option_type(destination),
        action="append",
        default=[],
        metavar="KIND[:PATH]",
        help=f"one of {', '.join(kinds)}; repeatable (default: term)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON, as --report json does")


def chosen_reports(arguments: argparse.Namespace, source: Path | None) -> list[Destination]:
    reports = list(dict.fromkeys(arguments.report + [("json", None)] * arguments.json))
    places = [path and path.resolve() for _, path in reports]
    if source and source.resolve() in places:
        raise CbreError(f"{source}: a report would overwrite it")
    if len(set(places)) < len(places):
        raise CbreError("two reports would go to the same place; give each its own KIND:PATH")
    return reports or [("term", None)]


def deliver(text: str, path: Path | None) -> None:
    if path is None:
        sys.stdout.write(text)
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise CbreError(f"{path}: cannot be written: {error.strerror}") from None
