"""Runs built by hand, for tests of the analysis."""

import itertools
from collections import Counter

from pytest_cbre.analysis.run.pipeline import Analysis
from pytest_cbre.evidence import records
from pytest_cbre.evidence.records import Demand, Fingerprints, Run
from pytest_cbre.inputs.settings.loading import read_settings
from pytest_cbre.inputs.tables import Table
from pytest_cbre.tracing.trace import Trace

NAMES = tuple("abcdef")

_clock = itertools.count(1)


def trace_of(path, names=NAMES):
    """Each component of ``path`` calls the next: "abc", or a list of names."""
    order = [names.index(name) for name in path]
    return Trace.pack(Counter((a, a, b) for a, b in itertools.pairwise([-1, *order])), order)


def cases(path, count=1, *, failed=0, raised_in=None, name=None, subdomain=None, names=NAMES):
    """``count`` ordinary tests on one path, of which the first ``failed`` fail."""
    trace, blamed = trace_of(path, names), names.index(raised_in) if raised_in else -1
    name = name or f"test_{''.join(path)}.py::test"
    return [
        Demand(
            records.TEST,
            f"{name}[{number}]",
            records.FAILED if number < failed else records.PASSED,
            trace,
            blamed if number < failed else -1,
            subdomain=subdomain,
        )
        for number in range(count)
    ]


def draws(path, indices, *, seed=1, failed=False, name="test_use.py::test", subdomain=None):
    """Drawn demands that are alike. ``indices`` is a range, or a count from 0."""
    indices = range(indices) if isinstance(indices, int) else indices
    outcome = records.FAILED if failed else records.PASSED
    demand = Demand(records.DRAWN, name, outcome, trace_of(path), subdomain=subdomain, seed=seed)
    demand = demand.with_draws(indices)
    return [demand] if indices else []


def run_of(demands, *, edited="", unplaced="0", names=NAMES, **details):
    """Each run is later than the last. A component's version is how often ``edited`` names it."""
    number = next(_clock)
    versions = {name: str(list(edited).count(name)) for name in names}
    fingerprints = Fingerprints(versions, unplaced, details.pop("functions", {}))
    return Run(
        f"run-{number}", number, list(names), fingerprints, "python", demands=demands, **details
    )


def recording_of(counts, names=NAMES, **details):
    """``counts`` maps paths to how many recorded demands took them."""
    demands = [
        Demand(records.RECORDED, "handle", records.UNKNOWN, trace_of(path, names), repeats=count)
        for path, count in counts.items()
        if count
    ]
    return run_of(demands, names=names, recorded=True, **details)


def analysis_of(*runs, usage=None, what_if=None, **config):
    """A run may be given as its list of demands, and ``config`` is as in cbre.toml."""
    runs = [run if isinstance(run, Run) else run_of(run) for run in runs]
    settings = read_settings(Table(config, "cbre.toml"))
    return Analysis(runs, settings, [usage] if usage else [], what_if or {})


def assessed(*runs, thorough=False, budget=None, **config):
    return analysis_of(*runs, **config).assess(thorough=thorough, budget=budget)
