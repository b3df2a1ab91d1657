"""What a session costs, beside plain pytest and its peers. Prints the tables of docs/overhead.md.

Usage: python benchmarks/overhead.py [--rounds N] [--suites NAME...] [--variants NAME...]

In each round all variants run once, taking turns. A figure is a variant's CPU time, children
included, over plain pytest's in the same round: the median of the rounds.
Needs pytest-cov, slipcover, pytest-testmon, markupsafe, trio and wcag-contrast-ratio.
"""

import argparse
import math
import os
import platform
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from real_suites import RELEASES, Suite, copy_suite
from taking_turns import cpu_seconds

SUITES = {**RELEASES, "pygments": "2.19.2", "tiny": None}
TINY_CALLS = 4_000_000
FIRST_DATA = "first.cbre"
# On Python 3.11, Slipcover adds a line to the traceback that this test of jinja2's compares.
LEFT_OUT = "--deselect=tests/test_debug.py::TestDebug::test_runtime_error"

_ALONE = "-p tracing_alone --tracer="
_CBRE = "-p pytest_cbre.plugin --cbre"
# Lines only: some suites' configuration asks for branches, which cost more.
_COVERAGE = f"-p pytest_cov.plugin --cov={{package}} --cov-config={os.devnull}"


class Variant(NamedTuple):
    """One way to run a suite: a row of the table."""

    label: str
    options: str = ""
    within: str = ""
    coverage_core: str = "ctrace"

    def command(self, suite, name):
        source = next(suite.folder.glob(f"src/{suite.package}"), suite.folder / suite.package)
        options, within = (
            [word.format(package=suite.package, source=source) for word in text.split()]
            for text in (self.options, self.within)
        )
        # The variants share a folder, so each needs files of its own.
        return suite.command(
            *options,
            LEFT_OUT,
            f"--override-ini=cache_dir=.cache-{name}",
            within=within,
            COVERAGE_CORE=self.coverage_core,
            COVERAGE_FILE=f".{name}-coverage",
        )


VARIANTS = {
    "plain": Variant("Plain pytest, seconds"),
    "tracing": Variant("Tracing alone", _ALONE + "auto"),
    "idle": Variant("The same with the tracer off", _ALONE + "auto --idle"),
    "later": Variant("`--cbre`", _CBRE),
    "first": Variant("`--cbre`, first run", f"{_CBRE} --cbre-data={FIRST_DATA}"),
    "slipcover": Variant("Slipcover", within="-m slipcover --source {source}"),
    "sysmon": Variant("pytest-cov, `sysmon` core", _COVERAGE, coverage_core="sysmon"),
    "ctrace": Variant("pytest-cov, `ctrace` core", _COVERAGE),
    "testmon": Variant("pytest-testmon", "-p testmon.pytest_testmon --testmon-noselect"),
    "contexts": Variant("pytest-cov, `--cov-context=test`", _COVERAGE + " --cov-context=test"),
    "timing": Variant("Tracing alone, with timing", _ALONE + "auto --timing"),
    "native": Variant("Tracing alone, `native`", _ALONE + "native"),
    "python": Variant("Tracing alone, `python`", _ALONE + "python"),
    "again": Variant("Plain pytest again"),
}
_CHEAPEST_CORE = "sysmon" if sys.version_info >= (3, 12) else "ctrace"
USUAL = ["tracing", "idle", "later", "first", "slipcover", _CHEAPEST_CORE, "testmon"]


def tiny_calls(scratch):
    """The worst case: functions that do nothing, where every other call is a visit."""
    files = {
        "tiny/__init__.py": "",
        "tiny/inner.py": "def other(): pass",
        "tiny/outer.py": "from tiny.inner import other\ndef own(): pass\n"
        "def loop(times):\n    for _ in range(times): own(); other()",
        "tests/test_tiny.py": "from tiny.outer import loop\n"
        f"def test_loop(): loop({TINY_CALLS // 2})",
        "pytest.ini": "[pytest]",
    }
    for name, text in files.items():
        path = Path(scratch, "tiny", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    return Suite("tiny", Path(scratch, "tiny"))


def measure(suite, names, rounds):
    """For each variant, its CPU seconds in each round."""
    commands = {name: VARIANTS[name].command(suite, name) for name in names}
    suite.pytest(*_CBRE.split())  # compiles the suite, and leaves a data file
    cpu_seconds({name: collecting(commands[name]) for name in names if name != "later"})
    seconds = {name: [] for name in names}
    for _ in range(rounds):
        Path(suite.folder, FIRST_DATA).unlink(missing_ok=True)
        taken = cpu_seconds(commands)
        for name in names:
            seconds[name].append(taken[name])
        print(suite.package, *(f"{name} {taken[name]:.2f}" for name in names), file=sys.stderr)
    return seconds


def collecting(command):
    """Enough of a run to compile what a variant imports, and to fill its caches."""
    return {**command, "args": [*command["args"], "--collect-only"]}


def figure(seconds, name):
    ratios = [own / plain for own, plain in zip(seconds[name], seconds["plain"], strict=True)]
    if any(map(math.isnan, ratios)):
        return "fails"
    return f"{median(seconds[name] if name == 'plain' else ratios):.2f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=USUAL)
    arguments = parser.parse_args()
    names = list(dict.fromkeys(["plain", *arguments.variants]))

    columns = []
    with tempfile.TemporaryDirectory() as scratch:
        for package in arguments.suites:
            version = SUITES[package]
            suite = copy_suite(package, scratch, version) if version else tiny_calls(scratch)
            columns.append(measure(suite, names, arguments.rounds))
    print(f"| Python {platform.python_version()} | {' | '.join(arguments.suites)} |")
    print("|---|" + "--:|" * len(columns))
    for name in names:
        cells = (figure(seconds, name) for seconds in columns)
        print(f"| {VARIANTS[name].label} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
