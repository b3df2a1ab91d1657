"""Does one test notice a wrong result?

Most faults change nothing that a test could see, and a crash fails even a test with no assertion.
Neither says anything of the test's checks. So faults on the lines that it runs are tried one by
one, until one of them either fails a check, or changes what the test is handed while it passes.

Such a verdict stands only if the test then passes once more without a fault. That one run finds a
flaky test, a result that differs by itself (a clock), and a try that has spoilt a shared database.
"""

from __future__ import annotations

import random
from collections.abc import Collection
from threading import RLock
from typing import NamedTuple

from pytest_cbre.evidence import verdicts
from pytest_cbre.faults.library import FaultLibrary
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

SMALL_FAULTS, BLUNT_FAULTS = 20, 10
MEGABYTES_TO_SPARE = 1024


class Score(NamedTuple):
    """One of the outcomes in ``verdicts``, and the fault that decided it."""

    outcome: str
    fault: Fault | None = None


class Subject:
    """One test or draw, with all that has been learnt of it, so that no run is made twice."""

    def __init__(self, case: Case, library: FaultLibrary, seconds_to_set_up: float) -> None:
        self.case = case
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

    def score(self, bench: Bench, scope: str, but: Collection[int] = ()) -> Score:
        with self._lock:
            while self.faults(bench) is not None:
                assert self._clean is not None
                if not any(self._clean.lines.values()):
                    return Score(verdicts.NOT_MEASURED)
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
                trial = Trial([self.case], None, Watch.LINES, self._isolation, self._first_limits)
                [clean] = bench.run(trial)
                # A shared fixture may have filled a cache, so that the test runs no code.
                is_hidden = clean.shared_fixtures and not any(clean.lines.values())
                if clean.ending == Ending.MISSING or (
                    clean.ending == Ending.PASSED and not is_hidden
                ):
                    self._faults = self._library.on_lines(clean.lines)
                    random.Random(ascii((self.case.test, self.case.draws))).shuffle(self._faults)
                    self._clean = clean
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
        clean = self._clean
        if clean is None or not self._is_repeatable:
            return False
        digests = {outcome.digest, clean.digest}
        return bool(outcome.raised - clean.raised) or (len(digests) == 2 and None not in digests)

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
                self._is_checked = self._passed_again = True
                self._is_repeatable &= not self.shows(again)
                self._clean = self._clean._replace(raised=self._clean.raised | again.raised)
            return True

    def has_stayed_sound(self, bench: Bench) -> bool:
        """As ``is_sound``, but a test that shares nothing is checked only the first time."""
        with self._lock:
            is_safe = self._clean is not None and not self._clean.shared_fixtures
            return (is_safe and self._passed_again) or self.is_sound(bench)

    def _first_verdict(self, bench: Bench, scope: str, but: Collection[int]) -> Score:
        library = self._library
        within = [fault for fault in self._faults if library.is_within(fault, scope)]
        small = [fault for fault in within if not library.site(fault).blunt]
        blunt = [fault for fault in within if library.site(fault).blunt]
        for fault in small[:SMALL_FAULTS] + blunt[:BLUNT_FAULTS]:
            if fault.number in but:
                continue
            outcome = self.under(bench, fault)
            if self._failed_a_check(outcome):
                return Score(verdicts.NOTICED, fault)
            if outcome.ending == Ending.PASSED and self.shows(outcome):
                return Score(verdicts.MISSED, fault)
        return Score(verdicts.NO_EFFECT)

    def _stands(self, bench: Bench, score: Score) -> bool:
        if score.outcome == verdicts.NOTICED and score.fault not in self._confirmed:
            # A flaky test fails now and then whatever the fault, but seldom twice in a row.
            assert score.fault is not None
            again = self._run(bench, score.fault)
            if again.ending == Ending.PASSED:
                self._isolate_further(again)
                return False
            self._confirmed.add(score.fault)
            self._is_checked = False
        return self.is_sound(bench) and (score.outcome != verdicts.MISSED or self._is_repeatable)

    def _failed_a_check(self, outcome: Outcome) -> bool:
        assert self._clean is not None
        return outcome.ending == Ending.CHECK_FAILED and outcome.raised <= self._clean.raised

    def _run(self, bench: Bench, fault: Fault | None) -> Outcome:
        clean, isolation = self._clean, self._isolation
        if clean is None or isolation is None:
            return Outcome(Ending.SKIPPED)
        # The first run was the slowest kind, since it watched every line.
        limits = Limits(
            wall_seconds=2 + 5 * clean.wall_seconds,
            cpu_seconds=0.1 + 2 * clean.cpu_seconds,
            megabytes=MEGABYTES_TO_SPARE + 2 * clean.megabytes,
        )
        case = self.case._replace(seconds=0.0)
        return bench.run(Trial([case], fault, Watch.RESULTS, isolation, limits))[0]

    def _isolate_further(self, unexpected: Outcome) -> None:
        """Start afresh with less that is shared, if sharing can be the cause."""
        if unexpected.shared_fixtures:
            self._isolation = Isolation.IMPORTS
        elif unexpected.ending == Ending.STOPPED and self._isolation != Isolation.NOTHING:
            self._isolation = Isolation.NOTHING  # some libraries hang or crash in a fork
        else:
            self._isolation = None
        self._clean, self._tried, self._confirmed = None, {}, set()
        self._is_checked, self._is_repeatable, self._passed_again = True, True, False
