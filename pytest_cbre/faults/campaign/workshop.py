"""The tests and the runners of one campaign, and the threads that keep the runners busy."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cached_property
from threading import Lock

from pytest_cbre.analysis.run.selection.live import Entry
from pytest_cbre.evidence import records
from pytest_cbre.evidence.fingerprints.verdict_keys import VerdictKeys
from pytest_cbre.evidence.records import Demand, Run
from pytest_cbre.evidence.verdicts import Draw, Miss
from pytest_cbre.faults.library import FaultLibrary
from pytest_cbre.faults.processes.runners import Runners
from pytest_cbre.faults.scoring import Subject
from pytest_cbre.faults.trials import Bench, Case, Fault
from pytest_cbre.faults.wide_fixtures import WideFixtures

Job = Callable[[Bench], None]

_SECONDS_BETWEEN_UPDATES = 0.25
_LEAST_SECONDS_TO_SET_UP = 20


class Workshop:
    """What all parts of a campaign share. Its methods may be called from any of its threads."""

    def __init__(
        self,
        run: Run,
        entries: Sequence[Entry],
        durations: Mapping[str, float],
        library: FaultLibrary,
        benches: Sequence[Runners],
    ) -> None:
        self.run, self.library = run, library
        self.keys = VerdictKeys(run)
        self.passed = [entry.demand for entry in entries if not entry.demand.failed]
        self.places = {test: place for place, test in enumerate(durations)}  # as they ran
        # Only the first test to use a wide fixture is charged for it, and it may be any of them.
        self.seconds_to_set_up = _LEAST_SECONDS_TO_SET_UP + 3 * max(durations.values(), default=0)
        self._durations = durations
        self._benches = benches
        self._wide_fixtures = WideFixtures(run.shared_functions)
        self._subjects: dict[Case, Subject] = {}

    def case(self, demand: Demand, draws: Sequence[Draw] = ()) -> Case:
        seconds = self._durations.get(demand.test, 0.0)
        if not draws:
            return Case(demand.test, seconds)
        seconds *= len(draws) / self._draw_counts[demand.test]
        seed = max(draw.seed for draw in draws)  # those that use no randomness have 0
        return Case(demand.test, seconds, seed, tuple(draw[1:] for draw in draws))

    def subject(self, case: Case) -> Subject:
        new = Subject(case, self.library, self.seconds_to_set_up, self._wide_fixtures)
        return self._subjects.setdefault(case, new)

    def miss(self, test: str, draw: Draw | None, fault: Fault) -> Miss:
        site = self.library.site(fault)
        offset = site.line - self.library.functions[fault.function].line
        return Miss(test, draw, fault.function, fault.number, offset, site.change)

    @cached_property
    def entering(self) -> Mapping[str, list[Demand]]:
        """By function, the passed demands that enter it."""
        functions = self.run.functions or ()
        found: defaultdict[str, list[Demand]] = defaultdict(list)
        for demand in self.passed:
            for number in demand.trace.entered():
                found[functions[number].name].append(demand)
        return found

    def whole_tests(self, demands: Iterable[Demand], most_draws: int) -> list[Case]:
        """A case for each test, in the order in which they ran."""
        by_test: defaultdict[str, list[Demand]] = defaultdict(list)
        for demand in demands:
            by_test[demand.test].append(demand)
        return [
            self.case(alike[0], [draw for draw, _ in draws_of(alike)[:most_draws]])
            for _, alike in sorted(by_test.items(), key=lambda pair: self.places.get(pair[0], 0))
        ]

    def work_through(self, jobs: Iterator[Job], on_update: Callable[[], None]) -> None:
        """Each runner takes the next job when it is free. A job that was begun is finished."""
        taking = Lock()

        def keep_busy(bench: Bench) -> None:
            while True:
                with taking:
                    job = next(jobs, None)
                if job is None:
                    return
                job(bench)

        with ThreadPoolExecutor(len(self._benches), "cbre-faults") as threads:
            try:
                busy = {threads.submit(keep_busy, bench) for bench in self._benches}
                while busy:
                    finished, busy = wait(busy, _SECONDS_BETWEEN_UPDATES)
                    for future in finished:
                        future.result()
                    on_update()
            except BaseException:
                for bench in self._benches:
                    bench.stop()
                raise

    @cached_property
    def _draw_counts(self) -> dict[str, int]:
        counts: defaultdict[str, int] = defaultdict(int)
        for demand in self.run.demands:
            counts[demand.test] += demand.repeats
        return counts


def draws_of(demands: Iterable[Demand]) -> list[tuple[Draw, Demand]]:
    """In the order in which they were drawn, which is a random one."""
    draws = [
        (Draw(demand.seed or 0, number, demand.subdomain), demand)
        for demand in demands
        for number in records.draw_numbers(demand)
    ]
    return sorted(draws, key=lambda pair: pair[0].number)
