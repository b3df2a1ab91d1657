"""``cbre model``: analyse a model file."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from pytest_cbre.analysis.model import Model
from pytest_cbre.cli.main import option_type
from pytest_cbre.config.tables import degree_of_independence, one_of, open_probability, probability
from pytest_cbre.errors import CbreError
from pytest_cbre.models.design import ModelResult
from pytest_cbre.reports import model_json, model_terminal

_KINDS = ("term", "json")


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
        type=option_type(_change),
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
    parser.add_argument(
        "--report",
        type=option_type(_report),
        action="append",
        default=[],
        metavar="KIND[:PATH]",
        help=f"one of {', '.join(_KINDS)}; repeatable (default: term)",
    )
    parser.add_argument("--json", action="store_true", help="print JSON, as --report json does")
    parser.add_argument("-v", "--verbose", action="store_true", help="list every component")


def run(arguments: argparse.Namespace) -> int:
    reports = list(dict.fromkeys(arguments.report + [("json", None)] * arguments.json))
    places = [path and path.resolve() for _, path in reports]
    if arguments.file.resolve() in places:
        raise CbreError(f"{arguments.file}: a report would overwrite the model")
    if len(set(places)) < len(places):
        raise CbreError("two reports would go to the same place; give each its own KIND:PATH")
    result = Model.load(arguments.file).analyse(
        doi=arguments.doi,
        what_if=dict(arguments.what_if),
        confidence=arguments.confidence,
        progress=_show_progress if sys.stderr.isatty() else None,
    )
    for kind, path in reports or [("term", None)]:
        _deliver(_render(kind, result, arguments.verbose), path)
    return 0


def _render(kind: str, result: ModelResult, verbose: bool) -> str:
    if kind == "json":
        return model_json.render(result)
    return model_terminal.render(result, verbose=verbose)


def _deliver(text: str, path: Path | None) -> None:
    if path is None:
        sys.stdout.write(text)
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise CbreError(f"{path}: cannot be written: {error.strerror}") from None


def _show_progress(done: int, total: int) -> None:
    text = f"Monte Carlo: {done:,} of {total:,} draws"
    print(text if done < total else " " * len(text), end="\r", file=sys.stderr, flush=True)


def _change(text: str) -> tuple[str, float]:
    name, _, value = text.rpartition("=")
    if not name:
        raise ValueError(f"must be written NAME=R, not {text!r}")
    return name.strip(), probability(value)


def _report(text: str) -> tuple[str, Path | None]:
    kind, _, path = text.partition(":")
    return one_of(*_KINDS)(kind), Path(path) if path else None
