"""Whether fault seeding tells the truth on real suites, and how fast it is.

    python benchmarks/faults.py truth|speed|workers|mutmut [SUITE ...]

`speed` and `workers` go by the clock, and need an idle machine. `workers` needs pytest-xdist,
and `mutmut` needs mutmut 3. docs/faults.md defines the figures.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from faults_truth import bounds_that_hold, compare_verdicts, faulty_versions
from real_suites import RELEASES, copy_suite
from stripped_checks import make_strippable

from pytest_cbre.evidence.store import read_runs

SAMPLE = 220  # a few tests get no verdict that names a fault
COMPARED = 200
STRIPPED_SHARES = (0, 0.5, 1)
FAULTY_VERSIONS = 40


class Mutated(NamedTuple):
    version: str
    part: str  # small enough for mutmut to finish in minutes


MUTATED = {
    "xmltodict": Mutated("1.1.1", "xmltodict.py"),
    "sqlparse": Mutated("0.5.3", "sqlparse/filters"),
}


def seed_faults(suite, data, *options, **variables):
    """The JSON report's figures, the CPU seconds and the seconds by the clock."""
    report, began = suite.folder / "report.json", time.monotonic()
    cpu = suite.pytest(
        *("-p", "pytest_cbre.plugin", "--cbre-faults", f"--cbre-data={data}"),
        *(f"--cbre-report=json:{report}", *options),
        **variables,
    )
    return json.loads(report.read_text())["faults"], cpu, time.monotonic() - began


def as_one_component(suite):
    """So that none of the time goes to the components' own samples."""
    settings = suite.folder / "whole.toml"
    settings.write_text(f'[components]\nwhole = ["{suite.package}"]\n')
    return f"--cbre-config={settings}"


def truth(suite):
    make_strippable(suite.folder / "tests")
    found = {}
    for share in STRIPPED_SHARES:
        options = ("-p", "stripped_checks", f"--cbre-faults-budget={SAMPLE}")
        found[share], _, _ = seed_faults(
            suite, f"data-{share}", as_one_component(suite), *options, STRIPPED_SHARE=str(share)
        )
        counts = {name: found[share][name] for name in ("noticed", "missed", "no_effect")}
        print(f"  {share:.0%} stripped: {found[share]['detection']:.1%} noticed {counts}")
    [run] = read_runs(suite.folder / "data-0.5")
    compared, different = compare_verdicts(suite, run, 0.5, COMPARED)
    print(f"  {len(different)} verdicts differ from a real edit, of {dict(compared)}", *different)
    versions = faulty_versions(suite, run, FAULTY_VERSIONS)
    for share in STRIPPED_SHARES[1:]:
        plain, corrected = bounds_that_hold(versions, share, found[share])
        print(
            f"  {share:.0%} stripped, {len(versions)} faults of other kinds: "
            f"the plain bound holds for {plain}, the corrected one for {corrected}"
        )


def speed(suite):
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    plain = min(suite.pytest() for _ in range(2))
    found, _, first = seed_faults(suite, "data")
    _, _, second = seed_faults(suite, "data")
    for_components = sum(part["tests_checked"] for part in found["components"].values())
    print(
        f"  {found['tests_checked']} tests scored, and {for_components} for components, in "
        f"{first:.1f} s; again in {second:.1f} s ({second / first:.3f}); plain pytest {plain:.1f} s"
    )


def workers(suite):
    suite.pytest()
    options = (as_one_component(suite), f"--cbre-faults-budget={SAMPLE}", "-p", "xdist", "-n")
    whole, seeding = [], []
    for count in "12":
        # The second session reuses every verdict, and so does all but the seeding.
        first, second = (seed_faults(suite, f"data-{count}", *options, count)[2] for _ in range(2))
        whole.append(first)
        seeding.append(first - second)
    for name, (one, two) in {"seeding": seeding, "whole session": whole}.items():
        print(f"  {name}: one worker {one:.1f} s, two {two:.1f} s: {two / one:.2f}")


def mutmut(suite):
    """Each tool's CPU time, set-up included, over the faults that it ran any test against."""
    part = MUTATED[suite.package].part
    suite.pytest()
    found, ours, _ = seed_faults(suite, "data", "--cbre-faults-budget=all", f"--cbre-source={part}")
    top = part.partition("/")[0]
    (suite.folder / "pyproject.toml").write_text(
        f'[tool.mutmut]\nsource_paths = ["{top}"]\nonly_mutate = ["{part}*"]\n'
        'pytest_add_cli_args_test_selection = ["tests"]\nmutate_only_covered_lines = true\n'
    )
    before = sum(os.times()[2:4])
    for command in (["run", "--max-children=1"], ["export-cicd-stats"]):
        subprocess.run(
            [Path(sys.executable).with_name("mutmut"), *command],
            cwd=suite.folder,
            env={**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
            capture_output=True,
            check=True,
        )
    theirs = sum(os.times()[2:4]) - before
    counts = json.loads((suite.folder / "mutants/mutmut-cicd-stats.json").read_text())
    judged = counts["total"] - counts["no_tests"] - counts["skipped"]
    reached = found["mutation"]["reached"]
    print(
        f"  ours: {reached} faults in {ours:.1f} s; mutmut: {judged} in {theirs:.1f} s; "
        f"for each fault {ours / reached / (theirs / judged):.2f} of its time"
    )


def main():
    parts = {part.__name__: part for part in (truth, speed, workers, mutmut)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("suites", nargs="*")
    arguments = parser.parse_args()
    for package in arguments.suites or (MUTATED if arguments.part == "mutmut" else RELEASES):
        version = RELEASES.get(package) or MUTATED[package].version
        print(package, flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            parts[arguments.part](copy_suite(package, Path(scratch).resolve(), version))


if __name__ == "__main__":
    main()
