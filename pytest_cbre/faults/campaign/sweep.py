"""Every fault against the tests that reach it: mutation testing, for the budget ``all``."""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from functools import partial

from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.evidence import records, verdicts
from pytest_cbre.evidence.fingerprints.syntax import digest
from pytest_cbre.evidence.verdicts import Draw, Seeding
from pytest_cbre.faults.campaign.every_test import first_to_fail
from pytest_cbre.faults.campaign.misses import concluded
from pytest_cbre.faults.campaign.workshop import Job, Workshop
from pytest_cbre.faults.catalogue import Kind
from pytest_cbre.faults.scoring import Subject
from pytest_cbre.faults.trials import Bench, Ending, Fault

_MOST_DRAWS = 200


class Sweep:
    """A job is one function. Its result is reused while it and all of its tests are unchanged."""

    def __init__(self, workshop: Workshop, seeding: Seeding, earlier: Sequence[Seeding]) -> None:
        self._workshop, self._seeding, self._earlier = workshop, seeding, earlier
        self._fates: dict[str, tuple[str, str]] = {}
        self.done = 0

    def jobs(self, only: Sequence[str] | None) -> Iterator[Job]:
        workshop = self._workshop
        for function in workshop.run.functions or ():
            name = function.name
            is_wanted = function.component != NO_COMPONENT and (only is None or name in only)
            if is_wanted and records.STUB not in function.traits:
                tests = {f"{d.test} {workshop.keys.of(d)}" for d in workshop.entering[name]}
                key = digest([workshop.run.fingerprints.functions[name], *sorted(tests)])
                if not self._reused(name, key):
                    yield partial(self._sweep, name, key)

    def finish(self) -> None:
        """A score over some of the functions would mislead, so there is none until all are done."""
        self._seeding.fates = dict(sorted(self._fates.items()))

    def _reused(self, function: str, key: str) -> bool:
        for old in reversed(self._earlier):
            if old.fates and old.fates.get(function, ("",))[0] == key:
                self._fates[function] = old.fates[function]
                faults = self._workshop.library.all_of(function)
                for miss in old.misses:
                    if miss.function == function:  # whose lines may have moved
                        moved = self._workshop.miss(miss.test, miss.draw, faults[miss.fault])
                        self._seeding.misses.append(miss._replace(offset=moved.offset))
                return True
        return False

    def _sweep(self, function: str, key: str, bench: Bench) -> None:
        workshop = self._workshop
        cases = workshop.whole_tests(workshop.entering[function], _MOST_DRAWS)
        reaching: dict[int, list[Subject]] = {}
        for subject in map(workshop.subject, cases):
            for fault in subject.faults(bench) or ():
                if fault.function == function:
                    reaching.setdefault(fault.number, []).append(subject)
        fates = []
        catchers: list[str] = []  # a test that caught one fault here is likely to catch the next
        for fault in workshop.library.all_of(function):
            # A nudge leaves most objects as they are, and would pass for a survivor.
            if workshop.library.site(fault).kind == Kind.NUDGE:
                continue
            subjects = reaching.get(fault.number)
            fates.append(
                self._fate(bench, fault, subjects, catchers) if subjects else verdicts.NOT_REACHED
            )
            self.done += bool(subjects)
        self._fates[function] = key, "".join(fates)

    def _fate(
        self, bench: Bench, fault: Fault, subjects: list[Subject], catchers: list[str]
    ) -> str:
        watched = random.Random(f"{fault.function} {fault.number}").choice(subjects)
        outcome = watched.under(bench, fault)
        has_failed = outcome.ending not in (Ending.PASSED, Ending.SKIPPED)
        if has_failed and watched.has_stayed_sound(bench):
            return verdicts.CAUGHT_SHOWN
        # Asked twice, since the run between may find that its results differ by themselves.
        shown = (
            watched.shows(outcome) and watched.has_stayed_sound(bench) and watched.shows(outcome)
        )
        others = [subject.case for subject in subjects if subject is not watched]
        others.sort(key=lambda case: case.test not in catchers)
        failed, is_complete = first_to_fail(self._workshop, bench, fault, others)
        if failed:
            catchers.append(failed)
            return verdicts.CAUGHT_SHOWN if shown else verdicts.CAUGHT
        if not shown:
            return verdicts.SURVIVED
        case = watched.case
        draw = Draw(case.seed, *case.draws[0]) if len(case.draws) == 1 else None
        miss = self._workshop.miss(case.test, draw, fault)
        self._seeding.misses.append(concluded(self._workshop, miss, None, is_complete))
        return verdicts.SURVIVED_SHOWN
