"""Choose a subcommand, and turn its errors into a message and an exit code."""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from pytest_cbre.errors import CbreError, unexpected
from pytest_cbre.single_thread import import_numpy
from pytest_cbre.text import printable

BAD_INPUT = 2
INTERNAL_ERROR = 3  # as in pytest

# Each is a module here with add_arguments(parser) and run(arguments), imported only when chosen.
_COMMANDS = {
    "report": "report on stored evidence, and apply the gate",
    "traces": "list the trace of each stored demand",
    "plan": "count the tests that a target needs, with no run",
    "combine": "merge the data files of shards, machines and runs",
    "record": "record the traces of a real program",
    "model": "analyse a model file",
    "growth": "fit reliability growth models to failure data",
}
_COMPUTING = ("report", "model", "growth")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        return _run(words)
    except Exception as error:
        # Python's own exit code would be 1, which says that the gate failed.
        if words[:1] == ["record"] or sys.flags.dev_mode:
            raise  # the recorded program's own, or a developer's to look into
        print(
            f"cbre {printable(' '.join(words[:1]))}: {printable(unexpected(error))}",
            file=sys.stderr,
        )
        return INTERNAL_ERROR


def _run(words: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="cbre", description="Component-based reliability.")
    if words[:1] == ["--version"]:
        from importlib.metadata import version

        print(f"pytest-cbre {version('pytest-cbre')}")
        return 0
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary, description=summary)
        if words[:1] == [name]:
            if name in _COMPUTING:
                import_numpy()
            command = import_module(f"pytest_cbre.cli.{name}")
            command.add_arguments(subparser)
    arguments = parser.parse_args(words)
    # A recorded program keeps its streams as they are.
    if words[0] != "record" and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return int(command.run(arguments))
    except BrokenPipeError:
        # The reader, such as head, has seen enough; keep the exit-time flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (CbreError, OSError) as error:
        if words[0] == "record" and isinstance(error, OSError):
            raise  # the recorded program's own
        print(f"cbre {words[0]}: {printable(str(error))}", file=sys.stderr)
        return BAD_INPUT
