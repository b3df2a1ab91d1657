"""A project with one statistical test, and a long history of its nightly runs."""

import itertools
import random
from collections import Counter
from dataclasses import replace
from pathlib import Path

from pytest_cbre.evidence import records
from pytest_cbre.evidence.store import append_run, merge_runs, read_runs
from pytest_cbre.tracing.trace import Trace

DRAWS, VISITS, COMPONENTS = 5296, 12, 20
_DAY = 86_400

_PART = "def call(rest):\n    if rest:\n        rest.pop()(rest)\n"
_TEST = f"""import importlib, pytest
CALLS = [importlib.import_module(f"app.part{{n}}").call for n in range({COMPONENTS})]

@pytest.mark.cbre_statistical(demands={DRAWS})
def test_use(cbre_demand):
    path = cbre_demand.rng.choices(CALLS, k={VISITS})
    path.pop()(path)
"""


def write_project(folder):
    Path(folder, "app").mkdir()
    Path(folder, "app", "__init__.py").touch()
    for number in range(COMPONENTS):
        Path(folder, "app", f"part{number}.py").write_text(_PART)
    Path(folder, "test_use.py").write_text(_TEST)


def add_earlier_nights(data, count):
    """Add so many nights before the file's one run, which they are like in all but their draws."""
    [last] = read_runs(data, bundled=True)
    for night in range(1, count + 1):
        generator = random.Random(night)
        demands = [_draw(last, generator, night, index) for index in range(DRAWS)]
        started = last.started - night * _DAY
        append_run(data, replace(last, id=f"night-{night}", started=started, demands=demands))


def copy_last_nights(data, copy, count, *, pfd=0.0, edits_every=None):
    """``pfd`` adds draws that fail by one component's wrong result. An edit is to one function."""
    generator, runs = random.Random(0), read_runs(data, bundled=True)[-count:]
    for age, run in enumerate(reversed(runs)):
        failures = sum(generator.random() < pfd for _ in range(DRAWS))
        draws = (_draw(run, generator, run.demands[0].seed, n) for n in itertools.count(DRAWS))
        faulty = (draw for draw in draws if run.functions[0].component in draw.trace.visits())
        run.demands += [
            d._replace(outcome=records.FAILED) for d in itertools.islice(faulty, failures)
        ]
        run.fingerprints = _before(run, age // edits_every if edits_every else 0)
    merge_runs(copy, runs)


def _draw(run, generator, seed, index):
    entered = generator.choices(range(len(run.functions)), k=VISITS)
    path = [run.functions[number].component for number in entered]
    steps = Counter((a, a, b) for a, b in itertools.pairwise([-1, *path]))
    trace, first = Trace.pack(steps, path, functions=entered), run.demands[0]
    draw = records.Demand(records.DRAWN, first.test, records.PASSED, trace, seed=seed)
    return draw._replace(test_code=first.test_code).with_draws([index])


def _before(run, edits):
    """The fingerprints as they were so many edits ago. The edits go round the functions."""
    components, functions = dict(run.fingerprints.components), dict(run.fingerprints.functions)
    for edit in range(edits):
        function = run.functions[edit % len(run.functions)]
        functions[function.name] = components[run.components[function.component]] = str(edit)
    return run.fingerprints._replace(components=components, functions=functions)
