"""Of several results of one demand, the one that stands."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pytest_cbre.evidence import records
from pytest_cbre.evidence.bundles import FEWEST_PATHS
from pytest_cbre.evidence.bundling import bundle_kind, opened
from pytest_cbre.evidence.records import Demand, Run

# Of two results of one demand that are equally recent, the earlier here stands.
_PRECEDENCE = {
    outcome: rank
    for rank, outcome in enumerate(
        (records.FAILED, records.XFAILED, records.PASSED, records.EMPTY, records.SKIPPED)
    )
}


class Entry(NamedTuple):
    """A demand with its run, which gives the names for the numbers in its trace."""

    demand: Demand
    run: Run


def did_run(demand: Demand) -> bool:
    """A test that was left out replaces nothing. A skipped draw did run."""
    return demand.outcome not in (records.SKIPPED, records.EXCLUDED) or demand.seed is not None


def distinct(entries: list[Entry], age: Callable[[Entry], tuple[int, int]]) -> list[Entry]:
    """One test's entries, oldest first, with each demand once. The least ``age`` stands."""
    if entries[-1].demand.outcome == records.EXCLUDED:
        return entries[-1:]
    ran = [entry for entry in entries if did_run(entry.demand)]
    ran = [entry for entry in reversed(ran) if entry.demand.kind == ran[-1].demand.kind]
    ran.sort(key=lambda entry: (age(entry), _PRECEDENCE[entry.demand.outcome]))
    if not ran or ran[0].demand.kind == records.TEST:
        return ran[:1] or entries[-1:]

    # A plugin may have run the test again in that session, until it passed.
    in_doubt = {run.id for demand, run in ran if demand.failed_as_a_whole}
    ran = [entry for entry in ran if entry.demand.failed or entry.run.id not in in_doubt]
    without_randomness: dict[tuple[str, str], Entry] = {}
    by_seed: dict[int, list[Entry]] = defaultdict(list)
    for demand, run in ran:
        if demand.seed is None:
            once = demand.with_draws(records.draw_numbers(demand)[:1])._replace(repeats=1)
            inputs = str(run.seed) if demand.failed_as_a_whole else ""
            without_randomness.setdefault((demand.subdomain or "", inputs), Entry(once, run))
        else:
            by_seed[demand.seed].append(Entry(demand, run))
    drawn = [entry for seed in sorted(by_seed) for entry in _of_one_seed(by_seed[seed])]
    return [without_randomness[name] for name in sorted(without_randomness)] + drawn


def _of_one_seed(entries: list[Entry]) -> list[Entry]:
    """Many draws come in the order of bundles, so that being in one changes no figure."""
    bundles = [entry for entry in entries if entry.demand.bundle]
    if not bundles and len(entries) < FEWEST_PATHS:
        return list(_distinct_draws(entries))
    # Draws are bundled only if none of them ran twice in that run.
    if bundles and any(entry.run is not entries[0].run for entry in entries):
        entries = list(_without_overlap(entries))
        bundles = [entry for entry in entries if entry.demand.bundle]
    loose = [entry for entry in entries if not entry.demand.bundle]
    if not bundles or not _are_single_and_unlike(loose):
        loose = list(_distinct_draws(loose))

    def place(entry: Entry) -> tuple[object, ...]:
        kind = bundle_kind(entry.demand)
        first = int.from_bytes(entry.demand.indices[:8], "little")
        return (0, kind, entry.run.id, first) if kind else (1, first)

    return sorted([*bundles, *loose], key=place)


def _are_single_and_unlike(entries: list[Entry]) -> bool:
    """Then none can be joined, as is usual for the few failures beside a bundle."""
    return len({demand.trace for demand, _ in entries}) == sum(d.repeats for d, _ in entries)


def _without_overlap(entries: list[Entry]) -> Iterator[Entry]:
    """Each index stays with the first entry that has it. A bundle that loses some is opened."""
    every = np.asarray(records.draw_numbers(*[entry.demand for entry in entries]))
    is_first = np.zeros(len(every), bool)
    is_first[np.unique(every, return_index=True)[1]] = True
    end = 0
    for entry in entries:
        start, end = end, end + entry.demand.repeats
        if is_first[start:end].all():
            yield entry
        elif is_first[start:end].any():
            for demand in opened([entry.demand]):
                own, start = slice(start, start + demand.repeats), start + demand.repeats
                if kept := every[own][is_first[own]].tolist():
                    yield Entry(demand.with_draws(kept), entry.run)


def _distinct_draws(entries: list[Entry]) -> Iterator[Entry]:
    """Each index stays with the first entry that has it, and a run's chunks are joined."""
    alike: dict[tuple[object, ...], int] = {}
    kinds = [
        alike.setdefault((run.id, demand.likeness()), position)
        for position, (demand, run) in enumerate(entries)
    ]
    every = np.asarray(records.draw_numbers(*[entry.demand for entry in entries]))
    indices, first = np.unique(every, return_index=True)
    owners = np.repeat(kinds, [entry.demand.repeats for entry in entries])[first]
    by_owner = indices[np.argsort(owners, kind="stable")].tolist()
    positions, earliest, counts = np.unique(owners, return_index=True, return_counts=True)
    ends = np.cumsum(counts)
    for position, count, end in np.column_stack([positions, counts, ends])[
        earliest.argsort()
    ].tolist():
        demand, run = entries[position]
        yield Entry(demand.with_draws(by_owner[end - count : end]), run)
