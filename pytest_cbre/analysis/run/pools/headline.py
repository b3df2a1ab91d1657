"""Ordinary tests and drawn demands, pooled apart, and the pool that gives the headline."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from pytest_cbre.analysis.run.assessment import PoolResult
from pytest_cbre.analysis.run.pools.bounds import Bounds
from pytest_cbre.analysis.run.pools.pool import Pool
from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.analysis.run.selection.live import Entry, Selection
from pytest_cbre.evidence import records
from pytest_cbre.inputs.settings.values import Settings

_ORDINARY = "ordinary tests"
_STATISTICAL = "statistical tests"


@dataclass(frozen=True)
class Headline:
    bounds: Bounds
    statistical: bool
    components: Pool  # all demands of the headline's kind
    pools: dict[str, Bounds]

    def results(self) -> list[PoolResult]:
        return [
            PoolResult(
                name,
                name != _ORDINARY,
                bounds.pool.demands,
                bounds.pool.failures,
                1 - bounds.pfd,
                sorted({d.seed for d, _ in bounds.pool.tested.entries if d.seed is not None}),
                bounds is self.bounds,
                _replay(bounds.pool.tested.entries),
            )
            for name, bounds in self.pools.items()
        ]


def choose_headline(
    selection: Selection, settings: Settings, names: Sequence[str], usage: DemandTable | None
) -> Headline:
    hollow = frozenset(selection.latest.without_functions)
    current = {run.id for run in selection.current}

    def pool_of(live: list[Entry]) -> Pool:
        kind = live[0].demand.kind if live else None
        stale = [each for each in selection.stale if each.demand.kind == kind]
        if kind == records.DRAWN:
            # Fresh draws are a fair sample by themselves; only survivors bring a bias.
            tests = {each.demand.test for each in live}
            biased = any(each.run.id not in current for each in live)
            stale = [each for each in stale if biased and (combine or each.demand.test in tests)]
        return Pool.of(settings, names, hollow, live, stale, usage)

    combine = bool(settings.profile or usage)
    ordinary = [each for each in selection.live if each.demand.kind == records.TEST]
    drawn = [each for each in selection.live if each.demand.kind == records.DRAWN]
    groups = groupby(drawn, lambda each: _STATISTICAL if combine else each.demand.test)
    statistical = {name: Bounds(pool_of(list(entries))) for name, entries in groups}
    tests = Bounds(pool_of(ordinary))
    pools = {_ORDINARY: tests, **statistical} if ordinary else statistical
    if settings.count != "statistical" and (ordinary or not drawn):
        return Headline(tests, False, tests.pool, pools)
    weakest = max(statistical.values(), key=lambda each: each.pfd, default=Bounds(pool_of([])))
    return Headline(weakest, True, pool_of(drawn) if len(statistical) > 1 else weakest.pool, pools)


def _replay(entries: Sequence[Entry]) -> str | None:
    for demand, _ in entries:
        if demand.failed and demand.indices:
            [index] = struct.unpack_from("<q", demand.indices)
            return records.replay_command(demand.test, demand.seed, index, demand.subdomain)
    return None
