"""Hashes of all that a verdict on a seeded fault rests on."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property

from pytest_cbre.evidence import records
from pytest_cbre.evidence.fingerprints.syntax import digest
from pytest_cbre.evidence.records import Demand, Run

_METHOD = "2"  # raise it whenever the same test on the same code could get another verdict


class VerdictKeys:
    """The keys of one run's demands. Equal keys in two runs mean that a verdict carries over."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._by_trace: dict[tuple[bytes, bytes], str] = {}

    def of(self, demand: Demand) -> str:
        """Draws differ from run to run, so theirs covers all of the code, not just their path."""
        code = self.all_code if demand.kind == records.DRAWN else self._entered_by(demand)
        # A test whose source cannot be read may have changed in any way.
        return digest([code, demand.test_code or self._run.id])

    @cached_property
    def all_code(self) -> str:
        components = sorted(self._run.fingerprints.components.items())
        return digest([self._common, *map(" ".join, components)])

    def _entered_by(self, demand: Demand) -> str:
        trace = demand.trace
        if demand.partial:
            return self.all_code
        if (key := (trace.functions, trace.steps)) not in self._by_trace:
            entered = [self._described[number] for number in trace.entered()]
            # Alone, a test may run what in the session a cache had spared it.
            cached = [self._cached[number] for number in sorted(trace.visits())]
            self._by_trace[key] = digest([self._background, *entered, *cached])
        return self._by_trace[key]

    @cached_property
    def _background(self) -> str:
        run, hashes = self._run, self._run.fingerprints.functions
        outside = {*run.shared_functions, *run.collection_functions, *run.set_up_functions}
        return digest([self._common, *(hashes[name] for name in sorted(outside))])

    @cached_property
    def _common(self) -> str:
        data = map(" ".join, sorted((self._run.depends_on or {}).items()))
        method = _METHOD + " -O" * self._run.without_asserts
        return digest([method, self._run.fingerprints.unplaced, *data])

    @cached_property
    def _described(self) -> list[str]:
        run = self._run
        return [
            f"{run.fingerprints.functions[function.name]} {run.components[function.component]}"
            for function in run.functions or ()
        ]

    @cached_property
    def _cached(self) -> defaultdict[int, str]:
        hashes: defaultdict[int, str] = defaultdict(str)
        for function, described in zip(self._run.functions or (), self._described, strict=True):
            if records.CACHED in function.traits:
                hashes[function.component] = digest([hashes[function.component], described])
        return hashes
