"""Faulty versions of a real suite's code, and their runs, which are kept in a cache.

A version has one fault in each of two to four random components. A fault makes the condition of
one `if` false, chosen at random among those whose body some test executes. Each is also run
alone, as the paper's procedure needs.
"""

import ast
import json
import random
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from real_suites import CACHE, copy_suite

from pytest_cbre.evidence import records
from pytest_cbre.evidence.store import read_runs

RUNS = CACHE.with_name("cbre-faults")
LEAST_FAILING, MOST_FAILING = 0.02, 0.6
CPU_SECONDS = {"jinja2": 20, "sqlparse": 10, "mistune": 8}


class Fault(NamedTuple):
    component: str
    file: str  # within the package
    line: int

    def __str__(self):
        return f"{self.file.removesuffix('.py').replace('/', '.')}-{self.line}"


@dataclass
class Seeder:
    package: str
    scratch: Path

    @cached_property
    def clean(self):
        return self.run([])

    @cached_property
    def tests(self):
        """Those that pass on the fault-free code, and enter it."""
        return sorted(each.test for each in self.clean.demands if each.outcome == records.PASSED)

    def versions(self, count):
        """Pairs: by fault, the run with that fault alone; and the run with them all."""
        chance = random.Random(self.package)
        by_component = {}
        for fault in self._candidates():
            by_component.setdefault(fault.component, []).append(fault)
        found = {}
        while len(found) < count:
            components = chance.sample(list(by_component), chance.randint(2, 4))
            faults = tuple(sorted(chance.choice(by_component[each]) for each in components))
            run = self.run(faults)
            if run and self._in_range(self.failing(run)):
                alone = {fault: self.run([fault]) for fault in faults}
                if all(alone.values()):
                    found[faults] = alone, run
        return list(found.values())

    def failing(self, run):
        return {each.test for each in run.demands if each.failed}.intersection(self.tests)

    def run(self, faults):
        """None if it hit a limit, or did not run every test."""
        data = self._cache / f"{'+'.join(map(str, faults)) or 'clean'}.cbre"
        given_up = data.with_suffix(".given-up")
        if not data.exists() and not given_up.exists():
            self._execute(faults, data)
        if not data.exists():
            given_up.touch()
            return None
        run = read_runs(data)[-1]
        whole = not faults or {each.test for each in run.demands}.issuperset(self.tests)
        return run if whole and not run.interruptions else None

    def _in_range(self, failing):
        return LEAST_FAILING <= len(failing) / len(self.tests) <= MOST_FAILING

    @cached_property
    def _cache(self):
        (RUNS / self.package).mkdir(parents=True, exist_ok=True)
        return RUNS / self.package

    @cached_property
    def _suite(self):
        return copy_suite(self.package, self.scratch)

    @cached_property
    def _code(self):
        folder = self._suite.folder
        return (folder / "src" if (folder / "src").is_dir() else folder) / self.package

    def _execute(self, faults, data):
        options = ["-p", "pytest_cbre.plugin", "--cbre-report=", f"--cbre-data={data}"]
        options += ["-p", "no:cacheprovider", "--tb=no", "--assert=plain"]
        if faults:
            options += ["-p", "limited_run", f"--maxfail={int(MOST_FAILING * len(self.tests)) + 5}"]
        originals = {fault: (self._code / fault.file).read_bytes() for fault in faults}
        for fault, source in originals.items():
            (self._code / fault.file).write_bytes(_made_false(source, fault.line))
        with suppress(*[SystemExit] * bool(faults)):
            self._suite.pytest(*options, CPU_SECONDS=str(CPU_SECONDS[self.package]))
        for fault, source in originals.items():
            (self._code / fault.file).write_bytes(source)

    def _candidates(self):
        listed = self._cache / "candidates.json"
        if not listed.exists():
            listed.write_text(json.dumps(sorted(self._executed_ifs())))
        return [Fault(*each) for each in json.loads(listed.read_text())]

    def _executed_ifs(self):
        report = self.scratch / f"{self.package}-coverage.json"
        options = [f"--cov={self._code}", f"--cov-report=json:{report}", "--cov-config=/dev/null"]
        self._suite.pytest("-p", "pytest_cov.plugin", *options, COVERAGE_CORE="sysmon")
        for name, measured in json.loads(report.read_text())["files"].items():
            path = self._suite.folder / name
            file = path.relative_to(self._code)
            component = f"{self.package}.{Path(file.parts[0]).stem}".removesuffix(".__init__")
            for line, node in _ifs_in_functions(path.read_bytes()).items():
                if node.body[0].lineno in measured["executed_lines"]:
                    yield Fault(component, file.as_posix(), line)


def _ifs_in_functions(source):
    return {
        node.lineno: node
        for function in ast.walk(ast.parse(source))
        if isinstance(function, ast.FunctionDef | ast.AsyncFunctionDef)
        for node in ast.walk(function)
        if isinstance(node, ast.If)
    }


def _made_false(source, line):
    test = _ifs_in_functions(source)[line].test
    lines = source.splitlines(keepends=True)
    before = [*lines[: test.lineno - 1], lines[test.lineno - 1][: test.col_offset]]
    after = [lines[test.end_lineno - 1][test.end_col_offset :], *lines[test.end_lineno :]]
    return b"".join([*before, b"False", *after])
