"""``cbre record``: the traces of a real program."""

from __future__ import annotations

import argparse

from pytest_cbre.cli.arguments import option_type
from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.tables import counting_number
from pytest_cbre.recording.command import ProgramRecorder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "cbre record -o FILE [options] (-- SCRIPT | -m MODULE) [ARGUMENT ...]"
    parser.allow_abbrev = False  # or the program's own options could be taken for ours
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="FILE", help="the file of recordings to add to")
    add(
        "--demand",
        action="append",
        default=[],
        metavar="MODULE:FUNCTION",
        help="make each outermost call one demand; repeatable (default: the whole program is one)",
    )
    add(
        "--sample",
        type=option_type(counting_number),
        default=1,
        metavar="N",
        help="keep one demand in N, at random",
    )
    add(
        "--source",
        action="append",
        default=[],
        metavar="NAME",
        help="package, module or folder to measure; repeatable",
    )
    add("--config", metavar="FILE", help="default: cbre.toml, else pyproject.toml")
    add("-m", dest="module", nargs=argparse.REMAINDER, help="run a module, as python -m does")
    add("program", nargs=argparse.REMAINDER, help="the script and its arguments")


def run(arguments: argparse.Namespace) -> int:
    words = arguments.program
    if arguments.module is not None:
        words = ["-m", *arguments.module, *words]
    elif words[:1] == ["--"]:
        words = words[1:]
    if not words:
        raise CbreError("name the program to run: -- script.py, or -m module")
    recorder = ProgramRecorder(
        arguments.output, source=arguments.source, config=arguments.config, sample=arguments.sample
    )
    return recorder.record(words, arguments.demand)
