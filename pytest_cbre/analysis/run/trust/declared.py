"""Evidence from elsewhere that the project's own tests contradict."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.analysis.run.selection.live import Entry
from pytest_cbre.evidence import records
from pytest_cbre.inputs.settings.values import Settings
from pytest_cbre.models.bounds.comparison import Tally, chance_of_worse
from pytest_cbre.models.numerics.sparse import Bools, add_up


def without_contradicted(
    settings: Settings, live: Sequence[Entry], names: Sequence[str]
) -> tuple[Settings, list[str]]:
    """The settings less that evidence, and a warning for each component that lost it."""
    declared = {name: keys.evidence for name, keys in settings.components.items() if keys.evidence}
    if not declared or not any(demand.failed for demand, _ in live):
        return settings, []
    warnings: dict[str, str] = {}
    for kind, unit in ((records.TEST, "tests"), (records.DRAWN, "draws")):
        table = DemandTable([entry for entry in live if entry.demand.kind == kind], names)
        own_results = results_by_component(table, table.failed)
        for name, evidence in declared.items():
            own = own_results[names.index(name)]
            claimed = Tally(*map(sum, zip(*evidence.values(), strict=True)))
            # The tests may all lie in the subdomain that was declared to be the worst.
            worst = max(failures / (demands or 1) for demands, failures in evidence.values())
            is_worse = chance_of_worse(claimed, own) < 1 - settings.confidence
            if is_worse and own.failures > worst * own.demands:
                warnings[name] = (
                    f"{own.failures:,.0f} of the {own.demands:,.0f} {unit} that entered {name} "
                    "failed, far more often than its configuration claims. That contradicts its "
                    "declared evidence, which is set aside."
                )
    components = {
        name: replace(keys, evidence={}) if name in warnings else keys
        for name, keys in settings.components.items()
    }
    return replace(settings, components=components), list(warnings.values())


def results_by_component(table: DemandTable, failed: Bools) -> list[Tally]:
    """A wrong result may come from anywhere on its path. An exception shows where it arose."""
    failures, raised = table.repeats * failed, table.raised_in >= 0
    own = table.entered.column_sums(failures * ~raised)
    own = own + add_up(table.raised_in[raised], failures[raised], len(table.names))
    return list(map(Tally, table.entered.column_sums(table.repeats).tolist(), own.tolist()))
