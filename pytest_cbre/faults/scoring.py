"""Does one test notice a wrong result?

Most faults change nothing that a test could see, and a crash fails even a test with no assertion.
Neither says anything of the test's checks. So faults on the lines that it runs are tried one by
one, until one of them either fails a check, or changes what the test is handed while it passes.

Such a verdict stands only if the test then passes once more without a fault. That one run finds a
flaky test, a result that differs by itself (a clock), and a try that has spoilt a shared database.

A process costs far more than a quick test does. So if a test gives the same results when it is run
twice in one process, its faults are first screened there, one after another, between two runs with
no fault. The screen counts only if those two agree, which shows that no fault left a trace. And it
only ever rules faults out: the one that suggests a verdict is tried again in a process of its own.
"""

from __future__ import annotations

import random
from collections.abc import Collection, Mapping, Sequence
from itertools import islice
from threading import RLock
from typing import NamedTuple

from pytest_cbre.evidence import verdicts
from pytest_cbre.faults.catalogue import Kind
from pytest_cbre.faults.library import FaultLibrary
from pytest_cbre.faults.processes.limits import Clocks
from pytest_cbre.faults.trials import (
    Bench,
    Case,
    Ending,
    Fault,
    Isolation,
    Limits,
    Outcome,
    Trial,
    Watch,
)
from pytest_cbre.faults.wide_fixtures import WideFixtures

MOST_FAULTS = {Kind.SMALL: 20, Kind.NUDGE: 10, Kind.BLUNT: 10}
MEGABYTES_TO_SPARE = 1024


class Score(NamedTuple):
    """One of the outcomes in ``verdicts``, and the fault that decided it."""

    outcome: str
    fault: Fault | None = None


class Subject:
    """One test or draw, with all that has been learnt of it, so that no run is made twice."""

    def __init__(
        self,
        case: Case,
        library: FaultLibrary,
        seconds_to_set_up: float,
        wide_fixtures: WideFixtures,
    ) -> None:
        self.case = case
        self._wide_fixtures = wide_fixtures
        self._library = library
        self._first_limits = Limits(seconds_to_set_up)
        self._lock = RLock()
        self._isolation: Isolation | None = Isolation.FIXTURES  # None once it proves unreliable
        self._clean: Outcome | None = None
        self._faults: list[Fault] = []
        self._tried: dict[Fault, Outcome] = {}
        self._is_repeatable = True  # whether its results are the same in every run
        self._is_checked = True  # whether it has passed without a fault since the last try
        self._passed_again = False
        self._confirmed: set[Fault] = set()
        self._can_screen = False
        self._screened: dict[Fault, Outcome] = {}
        # Those that run each time, and not only to fill a cache or import a module.
        self._lasting_lines: Mapping[str, frozenset[int]] = {}

    def score(self, bench: Bench, scope: str, but: Collection[int] = ()) -> Score:
        with self._lock:
            while self.faults(bench) is not None:
                assert self._clean is not None
                if not any(self._clean.lines.values()):
                    return Score(verdicts.NOT_MEASURED)
                if not self.is_sound(bench):
                    continue
                score = self._first_verdict(bench, scope, but)
                if self._stands(bench, score):
                    return score
            return Score(verdicts.UNRELIABLE)

    def score_each(self, bench: Bench, function: str, known: Collection[int]) -> list[Score]:
        """A score for every fault in the function that gives one, but for the ``known`` ones."""
        with self._lock:
            scores: list[Score] = []
            settled = set(known)
            while (score := self.score(bench, function, settled)).fault is not None:
                scores.append(score)
                settled.add(score.fault.number)
            return scores or [score]

    def faults(self, bench: Bench) -> list[Fault] | None:
        """Those that it reaches, in an order of its own. None if it fails without any."""
        with self._lock:
            while self._clean is None and self._isolation is not None:
                limits = self._first_limits
                trial = Trial([self.case], None, Watch.LINES, self._isolation, limits, again=())
                clean, *again = bench.run(trial)
                # A shared fixture may have filled a cache, so that the test runs no code.
                is_hidden = clean.shared_fixtures and not any(clean.lines.values())
                if clean.ending == Ending.MISSING or (
                    clean.ending == Ending.PASSED and not is_hidden
                ):
                    self._faults = self._library.on_lines(clean.lines)
                    random.Random(ascii((self.case.test, self.case.draws))).shuffle(self._faults)
                    self._clean = clean
                    self._can_screen = bool(again) and self._is_as_before(again[0])
                    # One that fails the second time may be flaky, or may only keep state.
                    self._is_checked = all(run.ending == Ending.PASSED for run in again)
                    self._lasting_lines = again[0].lines if self._can_screen else clean.lines
                else:
                    self._isolate_further(clean)
            return None if self._isolation is None else self._faults

    def under(self, bench: Bench, fault: Fault) -> Outcome:
        """After ``faults``."""
        with self._lock:
            if fault not in self._tried:
                self._tried[fault] = self._run(bench, fault)
                self._is_checked = False
            return self._tried[fault]

    def shows(self, outcome: Outcome) -> bool:
        """Whether the test was handed something else than without the fault."""
        return self._clean is not None and self._is_repeatable and outcome.differs_from(self._clean)

    def is_sound(self, bench: Bench) -> bool:
        """Whether it still passes without a fault. If not, all that was learnt is forgotten."""
        with self._lock:
            if self._clean is None:
                return False
            if not self._is_checked:
                again = self._run(bench, None)
                if again.ending != Ending.PASSED:
                    self._isolate_further(again)
                    return False
                if self.shows(again) and self._is_misread_at_its_doors(bench):
                    self._clean = self._clean._replace(doors=None)
                    self._tried, self._screened, self._confirmed = {}, {}, set()
                    return False
                self._is_checked = self._passed_again = True
                self._is_repeatable &= not self.shows(again)
                self._clean = self._clean._replace(raised=self._clean.raised | again.raised)
            return True

    def has_stayed_sound(self, bench: Bench) -> bool:
        """As ``is_sound``, but a test that shares nothing is checked only the first time."""
        with self._lock:
            is_safe = self._clean is not None and not self._clean.shared_fixtures
            return (is_safe and self._passed_again) or self.is_sound(bench)

    def _is_misread_at_its_doors(self, bench: Bench) -> bool:
        """Whether a difference comes from the cheaper watch. It must not hide every miss."""
        trial = self._trial(None)
        return trial.doors is not None and self._is_as_before(
            bench.run(trial._replace(doors=None))[0]
        )

    def _first_verdict(self, bench: Bench, scope: str, but: Collection[int]) -> Score:
        for kind in Kind:
            faults = [fault for fault in self._chosen(scope, kind) if fault.number not in but]
            for place, fault in enumerate(faults):
                if fault not in self._tried and fault not in self._screened:
                    self._screen(bench, faults[place:])
                hint = self._screened.get(fault)
                expected = hint and self._verdict(hint)
                if hint and not expected:
                    continue
                was_checked = self._is_checked
                if found := self._verdict(self.under(bench, fault)):
                    if found == expected:  # it has been seen twice, with a clean run between
                        self._confirmed.add(fault)
                        self._is_checked = was_checked
                    return Score(found, fault)
        return Score(verdicts.NO_EFFECT)

    def _chosen(self, scope: str, kind: Kind) -> list[Fault]:
        """Code that only fills a cache comes last: in a session, most tests never run it."""
        assert self._clean is not None
        library, lasting, every = self._library, self._lasting_lines, self._clean.lines
        wanted = (
            fault
            for is_lasting in (True, False)
            for fault in self._faults
            if library.site(fault).kind == kind
            and library.is_within(fault, scope)
            and library.is_felt(fault, lasting) == is_lasting
            and library.is_felt(fault, every)
        )
        return list(islice(wanted, MOST_FAULTS[kind]))

    def _screen(self, bench: Bench, faults: Sequence[Fault]) -> None:
        unknown = (f for f in faults if f not in self._tried and f not in self._screened)
        lasting = [f for f in unknown if self._library.is_felt(f, self._lasting_lines)]
        if not (self._can_screen and faults[0] in lasting):
            return
        first, *outcomes = bench.run(self._trial(None)._replace(again=lasting))
        if outcomes and self._is_as_before(first) and self._is_as_before(outcomes[-1]):
            self._screened.update(zip(lasting, outcomes[:-1], strict=False))
            self._is_checked = self._passed_again = True
        else:
            self._can_screen = self._is_checked = False

    def _is_as_before(self, outcome: Outcome) -> bool:
        clean = self._clean
        return (
            clean is not None and outcome.ending == Ending.PASSED and outcome.digest == clean.digest
        )

    def _verdict(self, outcome: Outcome) -> str | None:
        assert self._clean is not None
        if outcome.is_noticed(self._clean):
            return verdicts.NOTICED
        return verdicts.MISSED if self._is_repeatable and outcome.is_missed(self._clean) else None

    def _stands(self, bench: Bench, score: Score) -> bool:
        if score.outcome == verdicts.NOTICED:
            assert score.fault is not None
            if not self._fails_again(bench, score.fault):
                return False
        return self.is_sound(bench) and (score.outcome != verdicts.MISSED or self._is_repeatable)

    def _fails_again(self, bench: Bench, fault: Fault) -> bool:
        """A flaky test fails now and then whatever the fault, but seldom twice in a row."""
        clean = self._clean
        assert clean is not None
        trial = self._trial(fault)._replace(watch=Watch.NOTHING)
        if clean.shared_fixtures and self._wide_fixtures.need_redoing(fault.function):
            trial = trial._replace(isolation=Isolation.IMPORTS, limits=self._first_limits)
            began = Clocks.wall()
            passed = bench.run(trial)[0].ending == Ending.PASSED
            seconds = Clocks.wall() - began - clean.wall_seconds
            self._wide_fixtures.were_redone(seconds, had_misled=passed)
        elif fault in self._confirmed:
            return True
        else:
            passed = bench.run(trial)[0].ending == Ending.PASSED
        if passed:
            self._isolate_further(clean)
            return False
        self._confirmed.add(fault)
        self._is_checked = False
        return True

    def _run(self, bench: Bench, fault: Fault | None) -> Outcome:
        return bench.run(self._trial(fault))[0] if self._clean else Outcome(Ending.SKIPPED)

    def _trial(self, fault: Fault | None) -> Trial:
        clean, isolation = self._clean, self._isolation
        assert clean is not None
        assert isolation is not None
        # The first run was the slowest kind, since it watched every line.
        limits = Limits(
            wall_seconds=2 + 5 * clean.wall_seconds,
            cpu_seconds=0.1 + 2 * clean.cpu_seconds,
            megabytes=MEGABYTES_TO_SPARE + 2 * clean.megabytes,
        )
        case = self.case._replace(seconds=0.0)
        return Trial([case], fault, Watch.RESULTS, isolation, limits, doors=clean.doors)

    def _isolate_further(self, unexpected: Outcome) -> None:
        """Start afresh with less that is shared, if sharing can be the cause."""
        if unexpected.shared_fixtures:
            self._isolation = Isolation.IMPORTS
        elif unexpected.ending == Ending.STOPPED and self._isolation != Isolation.NOTHING:
            self._isolation = Isolation.NOTHING  # some libraries hang or crash in a fork
        else:
            self._isolation = None
        self._clean, self._tried, self._screened, self._confirmed = None, {}, {}, set()
        self._is_checked, self._is_repeatable, self._passed_again = True, True, False
