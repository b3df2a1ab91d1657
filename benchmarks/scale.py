"""The cost of storing and assessing large suites, and of a drawn demand.

python benchmarks/scale.py
"""

import random
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIZES = ((10_000, 200), (100_000, 200), (10_000, 5000))
DRAWS = 460_000


def synthetic_run(tests, components):
    """Each test makes 60 visits among 20 components; 1 % fail, half of them by an exception."""
    from synthetic.runs import cases, run_of

    generator = random.Random(0)
    names = [f"part{number}" for number in range(components)]
    faulty, demands = set(names[:: components // 10]), []
    for number in range(tests):
        path = generator.choices(generator.sample(names, 20), k=60)
        met = sorted(faulty.intersection(path))
        failed = generator.random() < 0.01 * len(met) * components / 190
        raised_in = generator.choice(met) if failed and number % 2 else None
        test = f"tests/test_{number // 100}.py::test_{number}"
        demands += cases(path, failed=failed, raised_in=raised_in, name=test, names=names)
    return run_of(demands, names=names)


def measure(tests, components, kind):
    from pytest_cbre.single_thread import import_numpy

    import_numpy()
    from synthetic.runs import analysis_of

    from pytest_cbre.evidence.store import save_run
    from pytest_cbre.reports.run.rendering import render

    run = synthetic_run(tests, components)
    with tempfile.TemporaryDirectory() as folder:
        path, began = Path(folder, "data"), time.process_time()
        save_run(path, run, {}, append=False)
        stored = time.process_time()
        assessment = analysis_of(run).assess(thorough=kind == "json")
        render(kind, assessment, verbose=False)
        ended, megabytes = time.process_time(), path.stat().st_size / 1e6
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(
        f"| {tests:,} | {components:,} | {assessment.demands.failed:,} | {kind} "
        f"| {stored - began:.2f} | {ended - stored:.2f} | {peak:.0f} | {megabytes:.0f} |"
    )


def session_seconds(folder, demands):
    marker = f"@pytest.mark.cbre_statistical(demands={demands})"
    body = "def test(cbre_demand):\n    part.call(cbre_demand.rng)\n"
    Path(folder, "test_draws.py").write_text(
        f"import pytest\nfrom app import part\n{marker}\n{body}"
    )
    Path(folder, ".cbre").unlink(missing_ok=True)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "pytest", "--cbre"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    print(
        "| Tests | Components | Failed | Report "
        "| Storing (s) | Analysis (s) | Peak (MB) | File (MB) |"
    )
    print("|--:|--:|--:|---|--:|--:|--:|--:|", flush=True)
    for tests, components in SIZES:
        for kind in ("term", "json"):
            subprocess.run(
                [sys.executable, __file__, str(tests), str(components), kind], check=True
            )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "app").mkdir()
        Path(folder, "app", "__init__.py").touch()
        Path(folder, "app", "part.py").write_text("def call(generator):\n    pass\n")
        extra = session_seconds(folder, DRAWS) - session_seconds(folder, 1)
    print(f"\nA drawn demand costs {extra / DRAWS * 1e6:.1f} µs, seeding its generator included.")


if __name__ == "__main__":
    if sys.argv[1:]:
        measure(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
    else:
        main()
