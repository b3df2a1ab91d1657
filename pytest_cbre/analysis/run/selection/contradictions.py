"""Newer results that are far worse than older ones, although no fingerprint has changed.

Something unseen has changed then: a data file, a dependency, the machine. Pooling the two would
let the many old passes hide the new failures, so the older results are set aside. Results that got
better set nothing aside, since that would let a failure leave the evidence by luck.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from pytest_cbre.analysis.run.selection.repeats import Entry
from pytest_cbre.evidence import records
from pytest_cbre.models.bounds.comparison import Tally, chance_of_worse

# So small that a year of nightly comparisons seldom loses its evidence to chance.
_BY_CHANCE = 1e-5


class Contradiction(NamedTuple):
    """Runs are given by their place in the project's history."""

    test: str | None  # the statistical test; None for ordinary tests that passed before
    last_earlier: int
    first_later: int
    earlier: Tally
    later: Tally


def contradicted_draws(live: Iterable[Entry], places: Mapping[str, int]) -> list[Contradiction]:
    """For each statistical test and subdomain, the last point at which its draws got worse."""
    series: defaultdict[tuple[str, str | None], dict[int, Tally]] = defaultdict(dict)
    for demand, run in live:
        if demand.kind == records.DRAWN:
            by_run, place = series[demand.test, demand.subdomain], places[run.id]
            tally = Tally(demand.repeats, demand.repeats * demand.failed)
            by_run[place] = by_run.get(place, Tally()).plus(tally)
    found = (_last_turn(test, sorted(by_run.items())) for (test, _), by_run in series.items())
    return [contradiction for contradiction in found if contradiction]


def _last_turn(test: str, runs: Sequence[tuple[int, Tally]]) -> Contradiction | None:
    """Each run is held against those since the last turn, and then so are the last few together.

    The first finds a sudden change, and remembers it whatever follows. The second finds one that
    shows only over several small runs.
    """
    turn, start, since = None, 0, Tally()
    for number, (place, tally) in enumerate(runs):
        if chance_of_worse(since, tally) < _BY_CHANCE:
            turn = Contradiction(test, runs[number - 1][0], place, since, tally)
            start, since = number, Tally()
        since = since.plus(tally)
    least, later = _BY_CHANCE, Tally()
    for number in range(len(runs) - 1, start, -1):
        later = later.plus(runs[number][1])
        earlier = Tally(since.demands - later.demands, since.failures - later.failures)
        if (chance := chance_of_worse(earlier, later)) < least:
            least = chance
            turn = Contradiction(test, runs[number - 1][0], runs[number][0], earlier, later)
    return turn


def contradicted_tests(
    histories: Iterable[Sequence[Entry]], places: Mapping[str, int]
) -> Iterator[Contradiction]:
    """The runs in which many ordinary tests failed that had passed the time before.

    Each history holds one test's results that no change has retired, oldest first.
    """
    tallies: dict[int, tuple[Tally, Tally]] = {}
    last_before: dict[int, int] = {}
    for entries in histories:
        for (then, earlier_run), (now, run) in pairwise(entries):
            if (place := places[run.id]) > (before := places[earlier_run.id]):
                earlier, later = tallies.get(place, (Tally(), Tally()))
                tallies[place] = (
                    earlier.plus(Tally(1, then.failed)),
                    later.plus(Tally(1, now.failed)),
                )
                last_before[place] = max(before, last_before.get(place, 0))
    for place, (earlier, later) in tallies.items():
        if chance_of_worse(earlier, later) < _BY_CHANCE:
            yield Contradiction(None, last_before[place], place, earlier, later)
