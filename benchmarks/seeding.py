"""Faulty versions of a real suite's code, and their runs, which are kept in a cache.

A fault is a real edit to a copy of the source, and the whole suite is run on it. Running only the
tests that enter the faulty function would miss those that it fails through a cache.
"""

import itertools
import json
import os
import random
import shutil
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from real_suites import CACHE, RELEASES, copy_suite, unpacked
from source_edits import SMALL_KINDS, Edit, reverting_edits, small_edits

from pytest_cbre.evidence import records
from pytest_cbre.evidence.store import read_runs

RUNS = CACHE.with_name("cbre-faults")
LEAST_FAILING, MOST_FAILING = 0.02, 0.6
_UNNEEDED_PLUGINS = ("cacheprovider", "logging", "unraisableexception", "threadexception")


class Subject(NamedTuple):
    version: str
    earlier: str  # the release that real faults are taken from
    cpu_seconds: int  # after which a run is given up
    left_out: tuple[str, ...] = ()  # words in the ids of tests that are not run


SUBJECTS = {
    "sqlparse": Subject(RELEASES["sqlparse"], "0.4.0", 12),
    "mistune": Subject(RELEASES["mistune"], "3.0.0", 12),
    # These few tests would take more than half of the time.
    "jinja2": Subject(RELEASES["jinja2"], "3.1.5", 20, ("elif_deep", "weak_references", "Lorem")),
    # This test's ids hold the time of day.
    "marshmallow": Subject("4.4.0", "4.0.0", 20, ("test_invalid_datetime_deserialization",)),
}


class Fault(NamedTuple):
    file: str  # within the package's parent
    edit: Edit

    @property
    def function(self):
        module = self.file.removesuffix(".py").replace("/", ".").removesuffix(".__init__")
        return f"{module}:{self.edit.qualname}"

    @property
    def component(self):
        return ".".join(self.function.partition(":")[0].split(".")[:2])

    def __str__(self):
        """Names its run in the cache. The two sums in ``a + b + c`` differ only in their end."""
        return f"{Path(self.file).stem}-{self.edit.start}-{self.edit.end}-{self.edit.kind}"


@dataclass
class Seeder:
    package: str
    scratch: Path

    @cached_property
    def clean(self):
        return self.run(())

    @cached_property
    def tests(self):
        """Those that pass on the fault-free code, and enter it."""
        passed = (demand for demand in self.clean.demands if demand.outcome == records.PASSED)
        return sorted(demand.test for demand in passed)

    def singles(self, count):
        """By fault, its run: equally many of each small kind, and each fails some test."""
        found = {}
        for kind in SMALL_KINDS:
            faults = [fault for fault in self._candidates if fault.edit.kind == kind]
            random.Random(f"{self.package} {kind}").shuffle(faults)
            found.update(itertools.islice(self._noticed(faults), count // len(SMALL_KINDS)))
        return found

    def real(self):
        """By fault, its run: each function of the earlier release that fails some test."""
        earlier = _package_parent(unpacked(self.package, SUBJECTS[self.package].earlier))
        entered = {number for demand in self.clean.demands for number in demand.trace.entered()}
        names = {self.clean.functions[number].name for number in entered}
        faults = [
            Fault(path.relative_to(self._code).as_posix(), edit)
            for path in sorted((self._code / self.package).rglob("*.py"))
            if (old := earlier / path.relative_to(self._code)).exists()
            for edit in reverting_edits(path.read_bytes(), old.read_bytes())
        ]
        return dict(self._noticed(fault for fault in faults if fault.function in names))

    def versions(self, singles, count):
        """Pairs: by fault, the run with that fault alone; and the run with them all.

        A version has one of the ``singles`` in each of two to four random components.
        """
        chance = random.Random(self.package)
        by_component = {}
        for fault in singles:
            by_component.setdefault(fault.component, []).append(fault)
        found = {}
        while len(found) < count:
            size = min(chance.randint(2, 4), len(by_component))
            components = chance.sample(list(by_component), size)
            faults = tuple(sorted(chance.choice(by_component[name]) for name in components))
            if self._in_range(*(singles[fault] for fault in faults)):
                run = self.run(faults)
                if run and self._in_range(run):
                    found[faults] = {fault: singles[fault] for fault in faults}, run
        return list(found.values())

    def failing(self, run):
        return {demand.test for demand in run.demands if demand.failed}.intersection(self.tests)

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
        whole = not faults or {demand.test for demand in run.demands}.issuperset(self.tests)
        return run if whole and not run.interruptions else None

    def _noticed(self, faults):
        for fault in faults:
            if (run := self.run([fault])) and self.failing(run):
                yield fault, run

    def _in_range(self, *runs):
        failing = set().union(*map(self.failing, runs))
        return LEAST_FAILING <= len(failing) / len(self.tests) <= MOST_FAILING

    @cached_property
    def _cache(self):
        (RUNS / self.package).mkdir(parents=True, exist_ok=True)
        return RUNS / self.package

    @cached_property
    def _suite(self):
        return copy_suite(self.package, self.scratch, SUBJECTS[self.package].version)

    @cached_property
    def _code(self):
        return _package_parent(self._suite.folder)

    @property
    def _selection(self):
        return ["-k", " and ".join(f"not {word}" for word in SUBJECTS[self.package].left_out)]

    def _execute(self, faults, data):
        # One data file for every run, so that only the edited files are fingerprinted again.
        working = self.scratch / f"{self.package}.cbre"
        options = ["-p", "pytest_cbre.plugin", "--cbre-report=", f"--cbre-data={working}"]
        options += ["--tb=no", "--assert=plain", "--capture=sys", *self._selection]
        options += [f"-pno:{plugin}" for plugin in _UNNEEDED_PLUGINS]
        options += ["-p", "limited_run"] if faults else []
        before = working.read_bytes() if working.exists() else None
        originals = {fault: (self._code / fault.file).read_bytes() for fault in faults}
        for fault, source in originals.items():
            _rewrite(self._code / fault.file, fault.edit.applied(source))
        with suppress(*[SystemExit] * bool(faults)):
            self._suite.pytest(*options, CPU_SECONDS=str(SUBJECTS[self.package].cpu_seconds))
            if working.exists() and working.read_bytes() != before:
                shutil.copy(working, data)
        for fault, source in originals.items():
            _rewrite(self._code / fault.file, source)

    @cached_property
    def _candidates(self):
        listed = self._cache / "executed.json"
        if not listed.exists():
            listed.write_text(json.dumps(self._executed_lines()))
        return [
            Fault(file, edit)
            for file, lines in sorted(json.loads(listed.read_text()).items())
            for edit in small_edits((self._code / file).read_bytes(), set(lines))
        ]

    def _executed_lines(self):
        report = self.scratch / f"{self.package}-coverage.json"
        options = [f"--cov={self._code / self.package}", f"--cov-report=json:{report}"]
        options += ["--cov-config=/dev/null", *self._selection]
        self._suite.pytest("-p", "pytest_cov.plugin", *options, COVERAGE_CORE="sysmon")
        return {
            (self._suite.folder / name).relative_to(self._code).as_posix(): file["executed_lines"]
            for name, file in json.loads(report.read_text())["files"].items()
        }


def _package_parent(release):
    return release / "src" if (release / "src").is_dir() else release


def _rewrite(path, source):
    """Python would take stale bytecode for a file of the same size and second."""
    later = path.stat().st_mtime + 2
    path.write_bytes(source)
    os.utime(path, (later, later))
