"""Which stored verdicts make a fair sample of today's demands.

Each session that seeds faults puts its tests in a random order, and scores them from the front.
Whatever part of those tests we ask about, the run of them at the front that all have a verdict is
a fair sample of that part. Tests that no such session has seen as they are today have no sample,
and count as noticing nothing.

The draws of a statistical test are random already, so all verdicts on the same code add up.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import field
from functools import cached_property

from pytest_cbre.analysis.run.pools.layers import Layer
from pytest_cbre.analysis.run.selection.live import Entry, Selection
from pytest_cbre.evidence import records, verdicts
from pytest_cbre.evidence.fingerprints.verdict_keys import VerdictKeys
from pytest_cbre.evidence.records import Demand, Run
from pytest_cbre.evidence.verdicts import Draw, Seeding, Verdict
from pytest_cbre.models.bounds.detection import DetectionSample, Group
from pytest_cbre.quick_dataclass import dataclass

_EARLIER_SESSIONS_SEARCHED = 8


@dataclass(frozen=True)
class Detection:
    """The verdicts on one pool's demands, or on those that enter one component."""

    sample: DetectionSample
    outcomes: Counter[str] = field(default_factory=Counter)
    unchecked: int = 0  # demands that a larger budget could still score

    @property
    def checked(self) -> int:
        return self.outcomes.total()


class Session:
    """One run that seeded faults."""

    def __init__(self, run: Run, seeding: Seeding) -> None:
        self.run, self.seeding = run, seeding
        self.keys = VerdictKeys(run)
        self.looks = seeding.looks

    @cached_property
    def demands(self) -> dict[str, Demand]:
        return {demand.test: demand for demand in self.run.demands}

    @cached_property
    def by_scope(self) -> dict[str, dict[str, Verdict]]:
        """Those on ordinary tests."""
        found: defaultdict[str, dict[str, Verdict]] = defaultdict(dict)
        for verdict in self.seeding.verdicts:
            if verdict.draw is None:
                found[verdict.scope][verdict.test] = verdict
        return found


class SeededEvidence:
    """All that the stored runs know of seeded faults, held against the live demands."""

    def __init__(self, runs: Sequence[Run], selection: Selection) -> None:
        self.sessions = [Session(run, run.faults) for run in runs if run.faults]
        self._latest = runs[-1]
        self._live = {entry.demand.test: entry for entry in selection.passed_or_failed}
        self._projects_last = {run.id: own[-1] for own in selection.projects for run in own}
        self._keys = {run.id: VerdictKeys(run) for run in runs}
        # Sessions on the same code and tests follow one order, so the longest holds the others.
        alike: defaultdict[str, list[Session]] = defaultdict(list)
        for session in self.sessions:
            if session.seeding.sampled:
                alike[session.seeding.state].append(session)
        self._stands_for: dict[str, Session] = {}
        for group in alike.values():
            longest = max(reversed(group), key=lambda session: len(session.seeding.verdicts))
            sizes = {len(session.by_scope[verdicts.SYSTEM]) for session in group}
            longest.looks = max(longest.looks, len(sizes))
            self._stands_for |= {session.run.id: longest for session in group}

    @cached_property
    def corrects(self) -> bool:
        """Whether the bounds allow for detection: it was asked for, or a sample still stands."""
        if self._latest.faults and self._latest.faults.sampled:
            return True
        return any(
            verdict.scope == verdicts.SYSTEM and self.is_current(verdict)
            for session in reversed(self.sessions)
            for verdict in session.seeding.verdicts
        )

    def is_current(self, verdict: Verdict) -> bool:
        """Whether its test still counts, and neither that nor the code under it has changed."""
        return verdict.key == self.key_today(verdict.test)

    def key_today(self, test: str) -> str | None:
        if (entry := self._live.get(test)) is None:
            return None
        run = self._projects_last[entry.run.id] if entry.demand.kind == records.DRAWN else entry.run
        return self._keys[run.id].of(entry.demand)

    @cached_property
    def scopes(self) -> set[str]:
        return {verdict.scope for session in self.sessions for verdict in session.seeding.verdicts}

    def detection(self, layers: Sequence[Layer], scope: str) -> Detection:
        groups, outcomes, looks, size = [], Counter[str](), 1, 0
        retracted: set[Session] = set()
        for layer in layers:
            size += layer.demands
            parts = self._of_draws(layer, scope) if layer.is_drawn else self._of_tests(layer, scope)
            for weight, found, session, its_looks in parts:
                scores = Counter(verdict.outcome for verdict in found)
                outcomes += scores
                checked = scores.total()
                if session is not None and session not in retracted:
                    retracted.add(session)
                    checked += self._mended(session, scope)
                groups.append(Group(weight, checked, scores[verdicts.NOTICED]))
                looks = max(looks, its_looks)
        sample = DetectionSample(groups, looks)
        return Detection(sample, outcomes, max(0, size - outcomes.total()))

    def _of_tests(
        self, layer: Layer, scope: str
    ) -> Iterator[tuple[float, list[Verdict], Session | None, int]]:
        weights: defaultdict[Session | None, float] = defaultdict(float)
        tests: defaultdict[Session | None, list[str]] = defaultdict(list)
        for entry, weight in zip(layer.entries, layer.weights, strict=True):
            session = self._session_of(entry)
            weights[session] += weight
            tests[session].append(entry.demand.test)
        for session, weight in weights.items():
            found = []
            for test in sorted(tests[session], key=session.seeding.rank) if session else ():
                assert session is not None
                if (verdict := session.by_scope[scope].get(test)) is None:
                    break
                found.append(verdict)
            yield weight, found, session, session.looks if session else 1

    def _session_of(self, entry: Entry) -> Session | None:
        """The one whose sample this test was drawn into, or could have been."""
        if own := self._stands_for.get(entry.run.id):
            return own
        test = entry.demand.test
        for session in self._recent:
            then = session.demands.get(test)
            if then is not None and session.keys.of(then) == self.key_today(test):
                return session
        return None

    @cached_property
    def _recent(self) -> list[Session]:
        return list(dict.fromkeys(reversed(self._stands_for.values())))[:_EARLIER_SESSIONS_SEARCHED]

    def _mended(self, session: Session, scope: str) -> int:
        """The sampled tests that missed, and have since been changed or deleted.

        They go on counting as missed. People mend the tests that a report names, and a sample
        that merely lost them would show the others as better than they are.
        """
        if session.run.id == self._latest.id:
            return 0
        return sum(
            verdict.outcome != verdicts.NOTICED and not self.is_current(verdict)
            for verdict in session.by_scope[scope].values()
        )

    def _of_draws(
        self, layer: Layer, scope: str
    ) -> Iterator[tuple[float, list[Verdict], None, int]]:
        demand = layer.entries[0].demand
        found, looks = self._draws.get((demand.test, demand.subdomain, scope), ({}, set()))
        yield layer.weight, list(found.values()), None, len(looks)

    @cached_property
    def _draws(self) -> dict[tuple[str, str | None, str], tuple[dict[Draw, Verdict], set[str]]]:
        """By test, subdomain and scope: each draw's verdict, and the runs that added any."""
        found: dict[tuple[str, str | None, str], tuple[dict[Draw, Verdict], set[str]]] = {}
        for session in self.sessions:
            for verdict in session.seeding.verdicts:
                if verdict.draw is not None and self.is_current(verdict):
                    place = (verdict.test, verdict.draw.subdomain, verdict.scope)
                    known, runs = found.setdefault(place, ({}, set()))
                    if known.setdefault(verdict.draw, verdict) is verdict:
                        runs.add(session.run.id)
        return found
