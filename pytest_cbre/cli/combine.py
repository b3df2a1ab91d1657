"""``cbre combine``: merge data files."""

from __future__ import annotations

import argparse
from pathlib import Path

from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.history.unfinished import Session, note_within, read_sessions
from pytest_cbre.evidence.records import Run
from pytest_cbre.evidence.store import merge_runs, read_runs
from pytest_cbre.progress import progress, terminal_descriptor
from pytest_cbre.reports.layout import json_text
from pytest_cbre.text import counted, printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", type=Path, metavar="OUT", help="keeps the runs that it has")
    parser.add_argument("inputs", type=Path, nargs="+", metavar="IN", help="left as they are")
    parser.add_argument("--json", action="store_true", help="print the counts as JSON")


def run(arguments: argparse.Namespace) -> int:
    out, inputs = arguments.out, arguments.inputs
    before = {run.id for run in read_runs(out, bundled=True)} if out.exists() else set()
    runs: list[Run] = []
    sessions: list[Session] = []
    # All is read before anything is written, so one bad file changes nothing.
    with progress("files read", terminal_descriptor()) as on_progress:
        for done, path in enumerate(inputs):
            on_progress(done, len(inputs))
            if not (found := read_runs(path, bundled=True)):
                raise CbreError(f"{path}: holds no run; was its session killed?")
            runs += found
            sessions += read_sessions(path)
    if sessions:  # first, so that no reader finds the runs without them
        note_within(out, sessions)
    merge_runs(out, sorted(runs, key=lambda run: (run.started, run.id)))
    added = len({run.id for run in runs} - before)
    total = len(before) + added
    if arguments.json:
        print(json_text({"runs": total, "added": added}), end="")
    else:
        print(printable(f"Added {counted(added, 'run')} to {out}, which now holds {total:,}."))
    return 0
