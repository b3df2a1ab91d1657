"""The faults that a test missed, and whether any other test notices them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from functools import partial

from pytest_cbre.evidence import verdicts
from pytest_cbre.evidence.verdicts import Miss, Seeding
from pytest_cbre.faults.campaign.every_test import first_to_fail
from pytest_cbre.faults.campaign.workshop import Job, Workshop
from pytest_cbre.faults.processes.limits import Clocks
from pytest_cbre.faults.trials import Bench

_MOST_FOLLOWED_UP = 50
_ENOUGH_THAT_NO_TEST_NOTICES = 10
_ENOUGH_IN_ONE_FUNCTION = 2
_MOST_DRAWS = 5000
_RUNS_FOR_EACH_TEST_SCORED = 10  # about what scoring it has cost


def list_misses(workshop: Workshop, seeding: Seeding) -> None:
    """One for each fault, beside any that ``seeding`` has. The verdicts may show who notices it."""
    noticing = {
        (verdict.function, verdict.fault): verdict.test
        for verdict in seeding.verdicts
        if verdict.outcome == verdicts.NOTICED
    }
    listed = {(miss.function, miss.fault) for miss in seeding.misses}
    for verdict in sorted(seeding.verdicts, key=lambda verdict: verdict.test):
        place = (verdict.function, verdict.fault)
        if verdict.outcome == verdicts.MISSED and place not in listed:
            listed.add(place)
            fault = workshop.library.all_of(verdict.function)[verdict.fault]
            miss = workshop.miss(verdict.test, verdict.draw, fault)
            seeding.misses.append(miss._replace(noticed_by=noticing.get(place)))


class FollowUp:
    """Runs the other tests against as many misses as a report has room for."""

    def __init__(
        self, workshop: Workshop, seeding: Seeding, deadline: float, tests_scored: int | None
    ) -> None:
        """``tests_scored`` is the budget, where that is no time."""
        self._workshop, self._misses, self._deadline = workshop, seeding.misses, deadline
        self._runs_left = _RUNS_FOR_EACH_TEST_SCORED * (tests_scored or math.inf)
        self._unnoticed: Counter[str] = Counter()  # by function
        self.done = 0

    def jobs(self) -> Iterator[Job]:
        for place in self._order()[:_MOST_FOLLOWED_UP]:
            if Clocks.wall() > self._deadline or self._runs_left <= 0:
                return
            if self._unnoticed.total() >= _ENOUGH_THAT_NO_TEST_NOTICES:
                return
            if self._unnoticed[self._misses[place].function] < _ENOUGH_IN_ONE_FUNCTION:
                yield partial(self._follow_up, place)

    def _order(self) -> list[int]:
        """By turns the most used and the least, since one of the first can take all the time."""
        entering = self._workshop.entering
        places = [
            place
            for place, miss in enumerate(self._misses)
            if miss.noticed_by is None and miss.tests_passed is None
        ]
        places.sort(key=lambda place: len(entering[self._misses[place].function]))
        by_turns = (place for pair in zip(places, reversed(places), strict=True) for place in pair)
        return list(dict.fromkeys(by_turns))

    def _follow_up(self, place: int, bench: Bench) -> None:
        workshop, miss = self._workshop, self._misses[place]
        fault = workshop.library.all_of(miss.function)[miss.fault]
        cases = workshop.whole_tests(workshop.entering[miss.function], _MOST_DRAWS)
        failed, is_complete = first_to_fail(workshop, bench, fault, cases, self._deadline)
        self._misses[place] = miss = concluded(workshop, miss, failed, is_complete)
        self._unnoticed[miss.function] += miss.tests_passed is not None
        tests = [case.test for case in cases]
        self._runs_left -= tests.index(failed) + 1 if failed else len(tests)
        self.done += 1


def concluded(workshop: Workshop, miss: Miss, failed: str | None, is_complete: bool) -> Miss:
    demands = workshop.entering[miss.function]
    # A child process runs the code without the fault, so its test has had no chance.
    if failed or not is_complete or any(demand.in_child for demand in demands):
        return miss._replace(noticed_by=failed)
    return miss._replace(tests_passed=len({demand.test for demand in demands} | {miss.test}))
