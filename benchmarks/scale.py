"""The cost of large suites, long histories, many shards, and a drawn demand.

python benchmarks/scale.py [suites] [histories] [shards] [draws]

Times are CPU seconds. Every measurement is a process of its own, so that its peak memory is too.
"""

import itertools
import os
import random
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from synthetic import nights

from pytest_cbre.evidence.records import FAILED, PASSED, TEST, Demand, FunctionInfo
from pytest_cbre.evidence.store import append_run, read_runs, save_run
from pytest_cbre.single_thread import import_numpy
from pytest_cbre.tracing.trace import Trace

# By tests, components and functions, the reports to make
SUITES = {
    (10_000, 200, 2000): ("term", "json"),
    (100_000, 200, 20_000): ("term", "json"),
    (10_000, 5000, 5000): ("term", "what-if", "json"),
}
HISTORIES = {
    "Same code, no failure": {},
    "Same code, 1 draw in 1,000 fails": {"pfd": 0.001},
    "A function edited every week": {"edits_every": 7},
}
NIGHTS = (30, 300)
SHARDS, TESTS_IN_A_SHARD = (10, 25, 50), 2000
DRAWS = 460_000
MEGABYTES_IN_A_KIB = 1024 / 1e6
ALONE = {
    **os.environ,
    "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    "PYTEST_PLUGINS": "pytest_cbre.plugin",
}


def synthetic_run(tests, components, functions, first=0):
    """Each test makes 60 visits among 20 components; 1 % fail, half of them by an exception.

    Each visit enters one of its component's functions.
    """
    from synthetic.runs import run_of

    generator, each = random.Random(first), functions // components
    names = [f"part{number}" for number in range(components)]
    faulty, demands = set(range(0, components, components // 10)), []
    for number in range(first, first + tests):
        path = generator.choices(generator.sample(range(components), 20), k=60)
        met = sorted(faulty.intersection(path))
        failed = generator.random() < 0.01 * len(met) * components / 190
        raised_in = generator.choice(met) if failed and number % 2 else -1
        steps = Counter((a, a, b) for a, b in itertools.pairwise([-1, *path]))
        entered = [part * each + int(generator.random() * each) for part in path]
        test = f"tests/test_{number // 100}.py::test_{number}"
        trace = Trace.pack(steps, path, functions=entered)
        demands.append(Demand(TEST, test, FAILED if failed else PASSED, trace, raised_in))
    known = [
        FunctionInfo(f"{names[n // each]}:f{n}", n // each, "a.py", n, 9) for n in range(functions)
    ]
    run = run_of(demands, names=names, functions={function.name: "0" for function in known})
    run.functions = known
    return run


def measure_suite(tests, components, functions, kind):
    import_numpy()
    from synthetic.runs import analysis_of

    from pytest_cbre.reports.run.rendering import render

    run = synthetic_run(tests, components, functions)
    with tempfile.TemporaryDirectory() as folder:
        path, began = Path(folder, "data"), time.process_time()
        save_run(path, run, {}, append=False)
        stored = time.process_time()
        what_if = {"part0": 1.0} if kind == "what-if" else None
        assessment = analysis_of(run, what_if=what_if).assess(thorough=kind == "json")
        render("json" if kind == "json" else "term", assessment, verbose=False)
        ended, megabytes = time.process_time(), path.stat().st_size / 1e6
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * MEGABYTES_IN_A_KIB
    return (
        f"| {tests:,} | {components:,} | {functions:,} | {assessment.demands.failed:,} | {kind} "
        f"| {stored - began:.1f} | {ended - stored:.1f} | {peak:.0f} | {megabytes:.0f} |"
    )


def apart(function, *arguments, **options):
    """In another process. This one must stay small, since a child's peak begins at its size."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(function, *arguments, **options).result()


def cost(folder, *arguments):
    """The CPU seconds and peak megabytes of ``python -m`` with these arguments."""
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(command, cwd=folder, env=ALONE, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(command)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * MEGABYTES_IN_A_KIB


def heading(*columns):
    print(f"\n| {' | '.join(columns)} |\n|{'--:|' * len(columns)}", flush=True)


def suites():
    heading(
        *("Tests", "Components", "Functions", "Failed", "Report"),
        *("Storing (s)", "Analysis (s)", "Peak (MB)", "File (MB)"),
    )
    for sizes, kinds in SUITES.items():
        for kind in kinds:
            print(apart(measure_suite, *sizes, kind), flush=True)


def count_runs(data):
    return len(read_runs(data, bundled=True))


def histories():
    """The last night is a real session, with its tests and its report."""
    heading("History", "Nights", "Append", "Report", "JSON report", "File (MB)")
    with tempfile.TemporaryDirectory() as folder:
        earlier, data = Path(folder, "earlier"), Path(folder, ".cbre")
        nights.write_project(folder)
        cost(folder, "pytest", "--cbre", "--cbre-data=earlier")
        apart(nights.add_earlier_nights, earlier, max(NIGHTS) - 2)
        for (name, kind), count in itertools.product(HISTORIES.items(), NIGHTS):
            data.unlink(missing_ok=True)
            apart(nights.copy_last_nights, earlier, data, count - 1, **kind)
            costs = [
                cost(folder, "pytest", "--cbre", "--cbre-append"),
                cost(folder, "pytest_cbre", "report"),
                cost(folder, "pytest_cbre", "report", "--json"),
            ]
            if apart(count_runs, data) != count:
                sys.exit("a run was lost")
            cells = " | ".join(f"{seconds:.1f} s, {peak:.0f} MB" for seconds, peak in costs)
            print(f"| {name} | {count} | {cells} | {data.stat().st_size / 1e6:.0f} |", flush=True)


def write_shards(folder):
    for shard in range(max(SHARDS)):
        run = synthetic_run(TESTS_IN_A_SHARD, 200, 2000, first=shard * TESTS_IN_A_SHARD)
        append_run(Path(folder, str(shard)), run)


def shards():
    heading("Shards", "Combining (s)", "Peak (MB)", "Report (s)", "Peak (MB)")
    with tempfile.TemporaryDirectory() as folder:
        apart(write_shards, folder)
        for count in SHARDS:
            costs = [
                cost(folder, "pytest_cbre", "combine", f"all-{count}", *range(count)),
                cost(folder, "pytest_cbre", "report", f"all-{count}"),
            ]
            cells = " | ".join(f"{seconds:.1f} | {peak:.0f}" for seconds, peak in costs)
            print(f"| {count} | {cells} |", flush=True)


def draws():
    seconds = []
    for demands in (1, DRAWS):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "app").mkdir()
            Path(folder, "app", "__init__.py").touch()
            Path(folder, "app", "part.py").write_text("def call(generator):\n    pass\n")
            Path(folder, "test_draws.py").write_text(
                "import pytest\nfrom app import part\n"
                f"@pytest.mark.cbre_statistical(demands={demands})\n"
                "def test(cbre_demand):\n    part.call(cbre_demand.rng)\n"
            )
            seconds.append(cost(folder, "pytest", "--cbre")[0])
    each = (seconds[1] - seconds[0]) / DRAWS
    print(f"\nA drawn demand costs {each * 1e6:.1f} µs, seeding its generator included.")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (suites, histories, shards, draws)}
    for name in sys.argv[1:] or parts:
        parts[name]()
