"""Demands that may share a bound, with the use that they stand for and their fits."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from pytest_cbre.analysis.run.pools.changed_functions import ChangedFunctions
from pytest_cbre.analysis.run.pools.declared import declared_evidence, knowledge_from
from pytest_cbre.analysis.run.pools.fault_samples import Detection, SeededEvidence
from pytest_cbre.analysis.run.pools.fits import PoolFits
from pytest_cbre.analysis.run.pools.layers import component_layers, system_layers
from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.analysis.run.pools.use import Use
from pytest_cbre.evidence import records
from pytest_cbre.evidence.verdicts import SYSTEM
from pytest_cbre.inputs.settings.values import Settings
from pytest_cbre.models.numerics.sparse import Floats
from pytest_cbre.quick_dataclass import dataclass


@dataclass(frozen=True)
class Pool:
    """Demands that are counted together: the ordinary tests, or the draws of statistical ones."""

    settings: Settings
    use: Use
    without_functions: frozenset[str]  # components with nothing to enter
    changed: ChangedFunctions  # since its retired demands, which are among that object's paths
    seeded: SeededEvidence | None = None  # where the bounds allow for what the tests miss

    @property
    def tested(self) -> DemandTable:
        return self.use.tested

    @property
    def names(self) -> Sequence[str]:
        return self.tested.names

    @property
    def demands(self) -> int:
        return int(self.tested.repeats.sum())

    @property
    def failures(self) -> int:
        return int(self.tested.repeats @ self.tested.failed)

    @cached_property
    def sequential(self) -> bool:
        """Whether the number of demands may have depended on their outcomes."""
        drawn = [entry for entry in self.tested.entries if entry.demand.kind == records.DRAWN]
        seeds = {entry.demand.seed for entry in drawn} - {None}
        return len(seeds) > 1 or any(demand.test in run.open_ended for demand, run in drawn)

    @cached_property
    def counts(self) -> tuple[Floats, Floats]:
        """The demands that entered each component, and the failures among them."""
        entered, repeats = self.tested.entered, self.tested.repeats
        return entered.column_sums(repeats), entered.column_sums(repeats * self.tested.failed)

    @cached_property
    def evidence(self) -> tuple[Floats, Floats]:
        """Demands and failures from elsewhere, by component."""
        return declared_evidence(self.settings, self.tested)

    @cached_property
    def detection(self) -> Detection | None:
        return self.seeded.detection(system_layers(self.use), SYSTEM) if self.seeded else None

    @cached_property
    def component_detection(self) -> dict[str, Detection]:
        """For the components in which faults were seeded."""
        if (seeded := self.seeded) is None:
            return {}
        names = [name for name in self.names if name in seeded.scopes]
        return {name: seeded.detection(component_layers(self.tested, name), name) for name in names}

    @cached_property
    def fits(self) -> PoolFits:
        settings, names = self.settings, self.names
        interfaces = [(names.index(a), names.index(b)) for a, b in settings.interfaces]
        knowledge = knowledge_from(settings, names, *self.evidence)
        return PoolFits(self.use, knowledge, interfaces, settings.doi)
