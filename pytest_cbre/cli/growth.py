"""``cbre growth``: fit growth models to a failure file, or to a project's history."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pytest_cbre.cli.arguments import option_type
from pytest_cbre.cli.destinations import add_report_options, chosen_reports, deliver
from pytest_cbre.errors import CbreError
from pytest_cbre.inputs import tables
from pytest_cbre.inputs.failure_data.headings import KINDS, TIME_KINDS
from pytest_cbre.inputs.intensity import condition

if TYPE_CHECKING:
    from pytest_cbre.analysis.growth.result import Growth

# The keywords of read_failure_data
_READING = (
    *("sheet", "kind", "column", "time_column", "time_kind", "where"),
    *("decimal", "day_first", "year_first", "unit", "start", "end", "failure_free"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        nargs="?",
        metavar="FILE",
        help="failures (CSV, .xlsx, JSON) or a .cbre file",
    )
    add_report_options(parser, ("term", "json", "html"))
    add = _adder(parser.add_argument_group("what to work out"))
    add("--confidence", "C", _confidence, "of the trend and intervals (default: 0.99)", 0.99)
    add("--mission", "TIME", _size, "for reliability (default: 1%% of the time observed)")
    add("--target-intensity", "RATE", _size, "failures a unit of time (default: a tenth of now)")
    add("--component", "NAME", str, "one component of a .cbre data file")
    add("--fault-reduction", "B", _size, "faults removed for each failure (default: 1)", 1.0)
    add("--fault-detection", "K", _share, "chance that a covered fault shows (default: 1)", 1.0)
    add("--prior", "ALPHA,BETA0,BETA1", _prior, "your guess at Littlewood-Verrall's parameters")
    add("--prior-spread", "FACTOR", _spread, "by which each guess may be off (default: 4)")

    reading = parser.add_argument_group("how to read the file")
    add = _adder(reading)
    add("--sheet", "NAME", tables.string, "of a workbook, by name or number")
    add("--kind", "KIND", tables.one_of(*KINDS), f"what it holds: {', '.join(KINDS)}")
    add("--column", "NAME", tables.string, "the column that holds it, by heading or number")
    add("--time-column", "NAME", tables.string, "for counts, the column of time")
    add("--time-kind", "KIND", tables.one_of(*TIME_KINDS), f"it holds {', '.join(TIME_KINDS)}")
    reading.add_argument(
        "--where",
        metavar="COLUMN=VALUE",
        type=option_type(condition),
        action="append",
        help="only rows with this value, or with one of a list like bug,defect; repeatable",
    )
    add("--decimal", "MARK", _decimal_mark, "point or comma")
    order = reading.add_mutually_exclusive_group()
    for flag, first, example in (("day", True, "31/01/2024"), ("month", False, "01/31/2024")):
        order.add_argument(
            f"--{flag}-first",
            dest="day_first",
            action="store_const",
            const=first,
            help=f"dates are like {example}",
        )
    order.add_argument(
        "--year-first", action="store_const", const=True, help="dates are like 24-01-31"
    )
    add("--unit", "UNIT", tables.string, "of time, such as hours (default for dates: days)")
    add("--start", "WHEN", tables.string, "the date or time when testing began")
    add = _adder(reading.add_mutually_exclusive_group())
    add("--end", "WHEN", tables.string, "the date or time when observation stopped")
    add("--failure-free", "TIME", _time, "time without failure after the last row")


def _adder(group: Any) -> Callable[..., None]:
    def add(
        flag: str, value: str, parse: Callable[[str], Any], summary: str, default: Any = None
    ) -> None:
        group.add_argument(
            flag, metavar=value, type=option_type(parse), help=summary, default=default
        )

    return add


def run(arguments: argparse.Namespace) -> int:
    reports = chosen_reports(arguments, arguments.file)
    growth = _analyse(arguments)
    from pytest_cbre.reports.growth import json_report as growth_json
    from pytest_cbre.reports.growth import page as growth_html
    from pytest_cbre.reports.growth import terminal as growth_terminal

    formats = {"term": growth_terminal, "json": growth_json, "html": growth_html}
    for kind, path in reports:
        deliver(formats[kind].render(growth), path)
    return 0


def _analyse(arguments: argparse.Namespace) -> Growth:
    # Imported here, so that --help and a mistyped option need not wait for SciPy.
    from pytest_cbre.analysis.growth.result import GrowthOptions
    from pytest_cbre.analysis.growth.source import growth_of
    from pytest_cbre.models.growth.prior import Prior

    prior = arguments.prior and Prior(*arguments.prior)
    if arguments.prior_spread:
        if not prior:
            raise CbreError("--prior-spread needs --prior")
        prior = prior._replace(spread=arguments.prior_spread)
    options = GrowthOptions(
        confidence=arguments.confidence,
        mission=arguments.mission,
        target=arguments.target_intensity,
        reduction=arguments.fault_reduction,
        detection=arguments.fault_detection,
        prior=prior,
    )
    reading = {key: value for key in _READING if (value := getattr(arguments, key)) is not None}
    return growth_of(arguments.file, options, arguments.component, reading)


def _within(low: float, high: float, parse: Callable[[str], float]) -> Callable[[str], float]:
    def check(text: str) -> float:
        if not low <= (value := parse(text)) <= high:
            raise ValueError(f"must be from {low:g} to {high:g}, not {text!r}")
        return value

    return check


_size = _within(1e-18, 1e18, tables.positive)
_share = _within(1e-6, 1, tables.probability)
_confidence = _within(0.5, 0.999999, tables.probability)
_spread = _within(1.01, 100, tables.number)


def _time(text: str) -> float:
    return tables.non_negative(text) and _size(text)


def _prior(text: str) -> tuple[float, float, float]:
    values = re.split(r"[,\s]+", text.strip())
    if len(values) != 3:
        raise ValueError(f"must be three numbers, like 3,20,0.5, not {text!r}")
    return _size(values[0]), _size(values[1]), _time(values[2])


def _decimal_mark(text: str) -> str:
    if text in (".", ","):
        return text
    return "." if tables.one_of("point", "comma")(text) == "point" else ","
