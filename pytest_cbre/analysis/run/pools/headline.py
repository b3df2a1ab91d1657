"""Ordinary tests and drawn demands, pooled apart, and the pool that gives the headline."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

from pytest_cbre.analysis.run.assessment import PoolResult
from pytest_cbre.analysis.run.pools.bounds import SystemBound
from pytest_cbre.analysis.run.pools.changed_functions import ChangedFunctions
from pytest_cbre.analysis.run.pools.fault_samples import SeededEvidence
from pytest_cbre.analysis.run.pools.pool import Pool
from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.analysis.run.pools.use import use_of
from pytest_cbre.analysis.run.selection.live import Entry, Selection
from pytest_cbre.evidence import records
from pytest_cbre.inputs.settings.values import Settings
from pytest_cbre.quick_dataclass import dataclass

_ORDINARY = "ordinary tests"
_STATISTICAL = "statistical tests"


@dataclass(frozen=True)
class Headline:
    """The bound that the report leads with, and that of every pool by name."""

    bounds: SystemBound
    statistical: bool
    components: Pool  # all demands of the headline's kind
    pools: dict[str, SystemBound]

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
    selection: Selection,
    settings: Settings,
    names: Sequence[str],
    usage: DemandTable | None,
    seeded: SeededEvidence | None,
) -> Headline:
    without_functions = frozenset(
        name for runs in selection.projects for name in runs[-1].without_functions
    )
    current = {run.id for run in selection.current}

    def pool_of(live: list[Entry]) -> Pool:
        kind = live[0].demand.kind if live else None
        stale = [entry for entry in selection.stale if entry.demand.kind == kind]
        if kind == records.DRAWN:
            # Fresh draws are a fair sample by themselves; only survivors bring a bias.
            tests = {entry.demand.test for entry in live}
            biased = any(entry.run.id not in current for entry in live)
            stale = [entry for entry in stale if biased and (combine or entry.demand.test in tests)]
        tested = DemandTable(live, names)
        with_retired = DemandTable([*live, *stale], names) if stale else tested
        changed = ChangedFunctions(selection.changed_functions(stale), tested, with_retired)
        use = use_of(settings, tested, with_retired, usage)
        return Pool(settings, use, without_functions, changed, seeded)

    combine = bool(settings.profile or usage)
    ordinary = [entry for entry in selection.live if entry.demand.kind == records.TEST]
    drawn = [entry for entry in selection.live if entry.demand.kind == records.DRAWN]
    groups = groupby(drawn, lambda entry: _STATISTICAL if combine else entry.demand.test)
    statistical = {name: SystemBound(pool_of(list(entries))) for name, entries in groups}
    tests = SystemBound(pool_of(ordinary))
    pools = {_ORDINARY: tests, **statistical} if ordinary else statistical
    if settings.count != "statistical" and (ordinary or not drawn):
        return Headline(tests, False, tests.pool, pools)
    weakest = max(
        statistical.values(), key=lambda bound: bound.pfd, default=SystemBound(pool_of([]))
    )
    return Headline(weakest, True, pool_of(drawn) if len(statistical) > 1 else weakest.pool, pools)


def _replay(entries: Sequence[Entry]) -> str | None:
    for demand, _ in entries:
        if demand.failed and demand.indices:
            index = records.draw_numbers(demand)[0]
            return records.replay_command(demand.test, demand.seed, index, demand.subdomain)
    return None
