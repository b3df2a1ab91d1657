"""Bundles spare a report the reading of most traces. They must change none of its figures."""

import json
import random
from collections import Counter
from itertools import pairwise

import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from synthetic.runs import NAMES, analysis_of, cases, recording_of, run_of

from pytest_cbre.analysis.growth.history import failure_history
from pytest_cbre.analysis.run.change import ChangeQuestion
from pytest_cbre.analysis.run.pipeline import Analysis
from pytest_cbre.evidence import records, verdicts
from pytest_cbre.evidence.fingerprints.verdict_keys import VerdictKeys
from pytest_cbre.evidence.records import Demand, FunctionInfo
from pytest_cbre.evidence.revisions.difference import Difference
from pytest_cbre.evidence.store import append_run, read_runs
from pytest_cbre.reports.run.rendering import render
from pytest_cbre.tracing.trace import Trace

FUNCTIONS = [f"{component}:{name}" for component in NAMES for name in "fgh"]
TEST = "test_use.py::test"
CONFIGS = {
    "plain": {},
    "profile": {"profile": {"x": 0.9, "y": 0.1}},
    "interfaces": {"interfaces": {"a -> b": 0.999}, "doi": 2},
    "gates": {
        "fail_under": 0.5,
        "subsystems": {"ab": ["a", "b"]},
        "components": {"a": {"fail_under": 0.5}, "b": {"intensity": {"rate": 0.001, "unit": "s"}}},
    },
}


def trace_through(generator, functions, *, threads, timed):
    entered = [generator.randrange(len(functions)) for _ in range(generator.randint(3, 6))]
    path = [functions[number].component for number in entered]
    steps = Counter((a, a, b) for a, b in pairwise([-1, *path]))
    steps[-1, -1, path[-1]] += threads - 1
    times = {component: generator.randrange(10**9) for component in path} if timed else None
    return Trace.pack(+steps, path, times, entered)


def night(number, versions, *, seed=None, first=0, pfd=0.0, threads=1, timed=False, odd=False):
    """A run of one statistical test. ``odd`` adds all that a bundle does not take."""
    generator, names = random.Random(number), sorted(versions)
    functions = [FunctionInfo(name, NAMES.index(name[0]), "a.py", 1, 5) for name in names]
    demands = cases("ab", 2, name="test_plain.py::test") if odd else []
    for index in range(first, first + 900, 3):
        trace = trace_through(
            generator, functions, threads=1 + index % 2 * (threads - 1), timed=timed
        )
        failed = 0 in trace.visits() and generator.random() < pfd
        outcome = records.SKIPPED if odd and index % 50 == 0 else records.PASSED
        demand = Demand(
            records.DRAWN,
            TEST,
            records.FAILED if failed else outcome,
            trace,
            raised_in=0 if failed and index % 4 < 2 else -1,
            partial=odd and index % 70 == 0,
            subdomain="xy"[index % 2],
            seed=number if seed is None else seed,
            test_code="0",
        )
        demands.append(demand.with_draws(range(index, index + generator.randint(1, 3))))
    edited = [name[0] for name in FUNCTIONS for _ in range(versions.get(name, 99))]
    run = run_of(demands, edited=edited, functions={name: str(versions[name]) for name in names})
    run.functions = functions
    return run


def seed_faults(run):
    key = VerdictKeys(run).of(run.demands[-1])
    run.faults = verdicts.Seeding("20", "0", run.id)
    for demand in run.demands[-20:]:
        draw = verdicts.Draw(demand.seed, records.draw_numbers(demand)[0], demand.subdomain)
        outcome = verdicts.NOTICED if draw.number % 5 else verdicts.MISSED
        for scope in (verdicts.SYSTEM, "a"):
            run.faults.verdicts.append(verdicts.Verdict(TEST, draw, scope, outcome, key))


def history(nights):
    versions, runs = dict.fromkeys(FUNCTIONS, 0), []
    for number, (edited, removed, kind) in enumerate(nights):
        versions = {name: old + (name in edited) for name, old in versions.items()}
        versions = {name: versions[name] for name in versions if name not in removed}
        runs.append(night(number, versions, **kind))
    return runs


def figures(value, place=""):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from figures(value[key], f"{place}/{key}")
    else:
        yield place, value


def report_of(runs, config, usage):
    change = ChangeQuestion(Difference("main", "0", ["a:f"]), "entered")
    chosen = analysis_of(*runs, **CONFIGS[config]).settings
    analysis = Analysis(runs, chosen, usage, change=change)
    return dict(figures(json.loads(render("json", analysis.assess(thorough=True), verbose=True))))


def each_draw(run):
    return Counter(
        (demand.likeness(), number)
        for demand in run.demands
        for number in records.draw_numbers(demand) or [None]
    )


NIGHTS = st.tuples(
    st.sets(st.sampled_from(FUNCTIONS), max_size=2),
    st.sets(st.sampled_from(FUNCTIONS[1:]), max_size=1),
    st.fixed_dictionaries(
        {
            "seed": st.sampled_from([None, None, 7]),
            "first": st.sampled_from([0, 450]),
            "pfd": st.sampled_from([0, 0.02, 0.3]),
            "threads": st.integers(1, 2),
            "timed": st.booleans(),
            "odd": st.booleans(),
        }
    ),
)
QUIET = ((), (), {})


@settings(max_examples=8, phases=[Phase.explicit, Phase.generate])
@given(
    st.lists(NIGHTS, min_size=1, max_size=4),
    st.sampled_from([*CONFIGS]),
    st.booleans(),
    st.booleans(),
)
@example([QUIET, (["a:f"], ["b:f"], {})], "plain", False, True)
@example([((), (), {"seed": 7}), (["c:g"], (), {"seed": 7, "first": 450})], "profile", False, False)
def test_a_stored_history_gives_the_figures_of_all_its_draws(
    tmp_path_factory, nights, config, recorded, seeded
):
    runs, path = history(nights), tmp_path_factory.mktemp("history") / "data"
    if seeded:
        seed_faults(runs[-1])
    for run in runs:
        append_run(path, run)
    stored = read_runs(path, bundled=True)
    assert all(any(demand.bundle for demand in run.demands) for run in stored)
    assert [*map(each_draw, read_runs(path))] == [*map(each_draw, runs)]

    usage = [recording_of({"abc": 50, "fe": 30})] if recorded else []
    expected = {
        place: pytest.approx(value, rel=1e-6) if isinstance(value, float) else value
        for place, value in report_of(runs, config, usage).items()
    }
    assert report_of(stored, config, usage) == expected
    assert repr(failure_history(stored)) == repr(failure_history(runs))
