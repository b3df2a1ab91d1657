"""What tracing costs, beside plain pytest and pytest-cov. Prints the figures of docs/overhead.md.

Usage: python benchmarks/overhead.py [--rounds N] [--only tracing|session|cycle]

Each figure is CPU time, children included: the least of its rounds, in each of which every
variant runs once, in shuffled order. Needs pytest-cov, markupsafe and trio.
"""

import argparse
import os
import platform
import random
import sys
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from real_suites import RELEASES, Suite, available_tracers, copy_suite

from pytest_cbre.tracing.tracers.classify import Numbering
from pytest_cbre.tracing.tracers.factory import create_tracer

PLAIN = "plain pytest"
COVERAGE = "pytest-cov"
CONTEXTS = "pytest-cov, `--cov-context=test`"
FIRST_RUN = "`--cbre`, no earlier data file"
LATER_RUN = "`--cbre`, with an earlier data file"
TINY_CALLS = 4_000_000


class Variant(NamedTuple):
    options: tuple[str, ...] = ()
    coverage_core: str = "ctrace"
    remove: str = ""  # a file that must not be there beforehand

    def run(self, suite):
        if self.remove:
            Path(suite.folder, self.remove).unlink(missing_ok=True)
        options = [option.format(package=suite.package) for option in self.options]
        return suite.pytest(*options, COVERAGE_CORE=self.coverage_core)


def tracing_variants():
    alone = ("-p", "tracing_alone")
    variants = {f"`{name}`": Variant((*alone, f"--tracer={name}")) for name in available_tracers()}
    variants["`auto` with timing"] = Variant((*alone, "--tracer=auto", "--timing"))
    return variants


def session_variants():
    cbre = ("-p", "pytest_cbre.plugin", "--cbre")
    coverage = ("-p", "pytest_cov.plugin", "--cov={package}")
    variants = {
        FIRST_RUN: Variant((*cbre, "--cbre-data=first.cbre"), remove="first.cbre"),
        LATER_RUN: Variant(cbre),
        COVERAGE: Variant(coverage),
        CONTEXTS: Variant((*coverage, "--cov-context=test")),
    }
    if sys.version_info >= (3, 12):
        # That core cannot measure the branches that some suites' configuration asks for.
        lines_only = (*coverage, f"--cov-config={os.devnull}")
        variants["pytest-cov, `sysmon` core, lines only"] = Variant(lines_only, "sysmon")
    return variants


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


def measure(suite, variants, rounds):
    seconds = {label: [] for label in variants}
    shuffler = random.Random(0)
    for number in range(rounds + 1):  # the first only fills the caches
        print(f"{suite.package}: round {number} of {rounds}", file=sys.stderr)
        for label in shuffler.sample(list(variants), len(variants)):
            seconds[label].append(variants[label].run(suite))
    return {label: min(times[1:]) for label, times in seconds.items()}


def print_table(title, header, rows):
    print(f"\n{title}\n")
    for cells in [header, ["---", *["--:"] * (len(header) - 1)], *rows]:
        print(f"| {' | '.join(cells)} |")


def print_ratios(title, seconds, rows):
    """``rows`` maps a row's label to the two variants that it compares."""
    table = [[f"{PLAIN}, seconds", *[f"{seconds[name][PLAIN]:.2f}" for name in RELEASES], ""]]
    table[0].append(f"{seconds['tiny'][PLAIN]:.2f}")
    for label, (variant, base) in rows.items():
        *real, tiny = [times[variant] / times[base] for times in seconds.values()]
        table.append([label, *[f"{ratio:.2f}" for ratio in (*real, geometric_mean(real), tiny)]])
    print_table(title, ["", *RELEASES, "Geometric mean", "Tiny calls"], table)


def cycle_microseconds(name, by_context, draws=20_000):
    """Recording one demand that makes one visit, as a statistical test or a recorder does."""

    def body():
        pass

    def resolve(code, namespace):
        return 0 if code is body.__code__ else -1

    tracer = create_tracer(name, Numbering(resolve, 20), by_context=by_context)
    tracer.start()
    began = time.process_time()
    for _ in range(draws):
        recording = tracer.new_buffer()
        tracer.record_into(recording)
        body()
        tracer.record_into(None)
        recording.trace()
    seconds = time.process_time() - began
    tracer.stop()
    return seconds / draws * 1e6


def print_cycles(rounds):
    rows = [[f"`{name}`"] for name in available_tracers()]
    for row, name in zip(rows, available_tracers(), strict=True):
        for by_context in (False, True):
            row.append(f"{min(cycle_microseconds(name, by_context) for _ in range(rounds)):.1f}")
    print_table("Microseconds to record one demand:", ["", "In a test", "In a recorder"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", choices=["tracing", "session", "cycle"])
    arguments = parser.parse_args()
    tracing = tracing_variants() if arguments.only in (None, "tracing") else {}
    session = session_variants() if arguments.only in (None, "session") else {}

    print(f"### Python {platform.python_version()}")
    if tracing or session:
        variants = {PLAIN: Variant(), **tracing, **session}
        with tempfile.TemporaryDirectory() as scratch:
            suites = [*[copy_suite(name, scratch) for name in RELEASES], tiny_calls(scratch)]
            seconds = {one.package: measure(one, variants, arguments.rounds) for one in suites}
    if tracing:
        rows = {label: (label, PLAIN) for label in tracing}
        print_ratios("Tracing alone, against plain pytest:", seconds, rows)
    if session:
        rows = {label: (label, PLAIN) for label in session}
        for base, against in [(COVERAGE, "pytest-cov"), (CONTEXTS, "pytest-cov with contexts")]:
            rows[f"First run against {against}"] = (FIRST_RUN, base)
            rows[f"Later run against {against}"] = (LATER_RUN, base)
        print_ratios("The whole session, against plain pytest unless stated:", seconds, rows)
    if arguments.only in (None, "cycle"):
        print_cycles(arguments.rounds)


if __name__ == "__main__":
    main()
