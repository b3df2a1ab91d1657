"""The demands from which those to be scored are drawn, and the weight of each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import field

import numpy as np

from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.analysis.run.pools.use import Use
from pytest_cbre.analysis.run.selection.live import Entry
from pytest_cbre.evidence import records
from pytest_cbre.models.numerics.sparse import Floats, Ints, add_up
from pytest_cbre.quick_dataclass import dataclass


@dataclass
class Layer:
    """Passed demands of about equal weight. The draws of one are all of one test and subdomain."""

    entries: list[Entry] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)
    demands: int = 0  # of a bundle, only some may belong here

    @property
    def weight(self) -> float:
        return sum(self.weights)

    @property
    def is_drawn(self) -> bool:
        return self.entries[0].demand.kind == records.DRAWN


def system_layers(use: Use) -> list[Layer]:
    """Weighted as in the system's bound: evenly, by the profile, or by recorded use."""
    tested = use.tested
    if use.recorded_demands is None:
        strata = use.tested_strata
        sizes = add_up(strata[strata >= 0], tested.repeats[strata >= 0], len(use.strata))
        per_demand = np.array(list(use.strata.values())) / np.maximum(sizes, 1)
        return _layers(tested, np.append(per_demand, 0)[strata], strata)
    # Each component's share of use is spread over the tests that enter it.
    entering = tested.entered.column_sums(tested.repeats)
    weights = tested.entered.dot(use.shares / np.maximum(entering, 1))
    return _layers(tested, weights, np.frexp(weights)[1].astype(np.int64))


def component_layers(tested: DemandTable, component: str) -> list[Layer]:
    is_it = np.array([name == component for name in tested.names], float)
    return _layers(tested, tested.entered.dot(is_it), np.zeros(tested.size, np.int64))


def _layers(tested: DemandTable, per_demand: Floats, labels: Ints) -> list[Layer]:
    layers: defaultdict[Hashable, Layer] = defaultdict(Layer)
    by_row = per_demand * tested.repeats * ~tested.failed
    weights, demands = tested.by_entry(by_row), tested.by_entry(tested.repeats * (by_row != 0))
    label = tested.by_entry(labels)  # an ordinary test has one row
    for place in np.flatnonzero(weights).tolist():
        entry = tested.entries[place]
        demand = entry.demand
        layer = layers[(demand.test, demand.subdomain) if demand.indices else int(label[place])]
        layer.demands += int(demands[place])
        layer.entries.append(entry)
        layer.weights.append(float(weights[place]))
    return list(layers.values())
