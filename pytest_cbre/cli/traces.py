"""``cbre traces``: each demand that is evidence about the latest code, and each recorded one."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator
from typing import Any

from pytest_cbre.analysis.run.selection.live import Entry, select
from pytest_cbre.cli.stored import add_data_argument, data_file
from pytest_cbre.errors import CbreError
from pytest_cbre.evidence import records
from pytest_cbre.evidence.bundling import opened
from pytest_cbre.evidence.store import read_runs
from pytest_cbre.text import printable

_VISITS_SHOWN = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_argument(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object a demand")


def run(arguments: argparse.Namespace) -> int:
    data = data_file(arguments)
    if not (runs := read_runs(data, bundled=True)):
        raise CbreError(f"{data}: holds no run")
    entries = [Entry(demand, run) for run in runs if run.recorded for demand in run.demands]
    entries = [entry for entry in entries if entry.demand.outcome != records.DROPPED]
    if tested := [run for run in runs if not run.recorded]:
        count_xfail = str(tested[-1].config.get("xfail")).strip().lower() != "ignore"
        entries = select(tested, count_xfail=count_xfail).live + entries
    recorded = 0
    for entry in (Entry(each, run) for demand, run in entries for each in opened([demand])):
        description = _described(entry)
        if not arguments.json:
            print(_lines(entry, description))
            continue
        for identity in _identities(entry, recorded):
            print(json.dumps({"id": identity, **description}))
        recorded += entry.demand.repeats * entry.run.recorded
    return 0


def _identities(entry: Entry, recorded: int) -> Iterator[str]:
    demand = entry.demand
    if demand.kind == records.RECORDED:
        yield from (f"{demand.test}#{recorded + each}" for each in range(demand.repeats))
    elif demand.seed is None:
        drawn = demand.kind == records.DRAWN and demand.subdomain
        yield f"{demand.test}#{demand.subdomain}" if drawn else demand.test
    else:
        for index in records.draw_numbers(demand):
            yield f"{demand.test}#{demand.seed}:{index}"


def _described(entry: Entry) -> dict[str, Any]:
    demand, names = entry.demand, entry.run.components
    trace = demand.trace
    functions = entry.run.functions
    times = {names[each]: time / 1e9 for each, time in trace.nanoseconds().items()}
    return {
        "failed": None if demand.kind == records.RECORDED else demand.failed,
        "failed_in_use": demand.failed_in_use,
        "visits": {names[each]: count for each, count in sorted(trace.visits().items())},
        "sequence": [names[each] for each in trace.order()],
        "kind": demand.kind,
        "subdomain": demand.subdomain,
        "raised_in": names[demand.raised_in] if demand.raised_in >= 0 else None,
        "partial": demand.partial,
        "seconds": times or None,
        "functions": None if functions is None else [functions[n].name for n in trace.entered()],
    }


def _lines(entry: Entry, description: dict[str, Any]) -> str:
    demand = entry.demand
    heading = demand.test + (f" (x{demand.repeats:,})" if demand.repeats > 1 else "")
    heading += f" {demand.outcome.upper()}" * demand.failed + " (partial trace)" * demand.partial
    heading += " FAILED IN USE" * bool(demand.failed_in_use)
    path = " > ".join(description["sequence"][:_VISITS_SHOWN]) or "no component"
    if (visits := sum(description["visits"].values())) > _VISITS_SHOWN:
        path += f" > ... ({visits:,} visits)"
    return f"{printable(heading)}\n    {printable(path)}"
