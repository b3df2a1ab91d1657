"""``cbre plan``: the tests that a target needs, with no run."""

from __future__ import annotations

import argparse
from typing import Any

from pytest_cbre.cli.arguments import option_type
from pytest_cbre.inputs import tables
from pytest_cbre.inputs.settings.loading import confidence_level, target_pfd
from pytest_cbre.inputs.settings.values import Settings
from pytest_cbre.models.bounds.cbsst import BoundFormula
from pytest_cbre.models.bounds.rule import MAY_MAX_K, BoundRule
from pytest_cbre.reports.layout import json_text, paragraph, percent, setting
from pytest_cbre.text import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for flag, metavar, parse, default, summary in (
        ("--target-pfd", "P", target_pfd, Settings.target_pfd, "the pfd to show"),
        ("--confidence", "C", confidence_level, Settings.confidence, "how surely to show it"),
        ("-k", "K", tables.counting_number, 1, "elements: 1, plus 1 for each stateful component"),
        ("--failures", "X", tables.failure_count, 0, "failures to allow for"),
    ):
        help_text = f"{summary} (default: {default})"
        parser.add_argument(
            flag, type=option_type(parse), default=default, metavar=metavar, help=help_text
        )
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> int:
    k, failures, target = arguments.k, arguments.failures, arguments.target_pfd
    rule = BoundRule(risk=1 - arguments.confidence)

    def figures(bound: BoundFormula) -> dict[str, Any]:
        required = bound.required(failures, target)
        return {"pfd_bound": bound.pfd(failures, required), "required": required, "more": required}

    classical = figures(rule.classical(k))
    may = figures(formula) if (formula := rule.may(k, failures)) else None
    stateless = rule.classical(k=1).required(failures, target)
    if arguments.json:
        plan = {"k": k, "effective_demands": 0, "classical": classical, "may": may}
        print(json_text({**plan, "required_if_stateless": stateless}), end="")
        return 0
    sentences = [
        f"Showing a reliability of {setting(1 - target)} with {percent(arguments.confidence)} "
        f"confidence takes {counted(classical['required'], 'test')}, "
        + (f"with at most {counted(failures, 'failure')}." if failures else "all passing."),
        f"By May's Bayesian bound it takes {may['required']:,}."
        if may
        else f"May's Bayesian bound applies only with no failure and k up to {MAY_MAX_K}.",
        f"That is for k = {k:,}; a stateless design (k = 1) takes {stateless:,}." * (k > 1),
        "The tests must be a random sample of real use.",
    ]
    print(*(line for sentence in sentences for line in paragraph(sentence)), sep="\n")
    return 0
