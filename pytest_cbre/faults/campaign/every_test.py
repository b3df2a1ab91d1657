"""One fault against all the tests that can reach it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from pytest_cbre.faults.campaign.workshop import Workshop
from pytest_cbre.faults.processes.limits import Clocks
from pytest_cbre.faults.scoring import MEGABYTES_TO_SPARE
from pytest_cbre.faults.trials import Bench, Case, Ending, Fault, Isolation, Limits, Trial, Watch

_SECONDS_OF_TESTS_IN_A_BATCH = 2.0
_SECONDS_OF_A_QUICK_TEST = 0.2
_CPU_SECONDS_TO_SPARE = 0.2


class Search(NamedTuple):
    """With no test that failed, ``is_complete`` says whether every one had its chance."""

    failed: str | None
    is_complete: bool


def first_to_fail(
    workshop: Workshop,
    bench: Bench,
    fault: Fault,
    cases: Sequence[Case],
    deadline: float = math.inf,
) -> Search:
    """Most tests pass, so many run in one process, unwatched. One that fails is then run alone."""
    limits = Limits(workshop.seconds_to_set_up, _CPU_SECONDS_TO_SPARE, 2 * MEGABYTES_TO_SPARE)
    done, is_complete = 0, True
    # Slow tests come last. Quick ones keep their order, in which they share the most fixtures.
    cases = sorted(cases, key=lambda case: max(case.seconds, _SECONDS_OF_A_QUICK_TEST))
    while done < len(cases):
        if Clocks.wall() > deadline:
            return Search(None, False)
        batch = _batch(cases[done:])
        outcomes = bench.run(Trial(batch, fault, Watch.NOTHING, Isolation.FIXTURES, limits))
        done += len(outcomes)
        if outcomes[-1].ending == Ending.PASSED:
            continue
        subject = workshop.subject(cases[done - 1])
        ending = subject.under(bench, fault).ending if subject.faults(bench) else Ending.SKIPPED
        if ending in (Ending.SKIPPED, Ending.MISSING):
            is_complete = False
        elif ending != Ending.PASSED:
            if subject.is_sound(bench):
                return Search(subject.case.test, True)
            is_complete = False
    return Search(None, is_complete)


def _batch(cases: Sequence[Case]) -> Sequence[Case]:
    seconds = 0.0
    for count, case in enumerate(cases, 1):
        if (seconds := seconds + case.seconds) > _SECONDS_OF_TESTS_IN_A_BATCH:
            return cases[:count]
    return cases
