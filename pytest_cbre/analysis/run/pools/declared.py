"""What the configuration says of components: evidence from elsewhere, priors and known values."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.inputs.settings.values import DemandCounts, Settings
from pytest_cbre.models.fit.observations import Knowledge
from pytest_cbre.models.numerics.sparse import Floats


def declared_evidence(settings: Settings, tested: DemandTable) -> tuple[Floats, Floats]:
    """Demands and failures by component. Those given by subdomain are cut to its profile."""
    tallies = np.zeros((2, len(tested.names)))
    use = None
    for name, component in settings.components.items():
        if not component.evidence:
            continue
        number = tested.names.index(name)
        if None in component.evidence:
            tallies[:, number] = component.evidence[None]
            continue
        use = _use_by_subdomain(settings, tested) if use is None else use
        shares = use[:, number]
        if not shares.any():
            shares = np.array([subdomain.weight for subdomain in settings.profile.values()])
        given = np.array(
            [
                component.evidence.get(subdomain, DemandCounts(0, 0))
                for subdomain in settings.profile
            ]
        )
        demands, failures = given[shares > 0].T
        shares = shares[shares > 0] / shares.sum()
        if worth := (demands / shares).min():
            tallies[:, number] = worth, worth * shares @ (failures / demands)
    return tallies[0], tallies[1]


def _use_by_subdomain(settings: Settings, tested: DemandTable) -> Floats:
    """The share of use that lies in each subdomain and enters each component."""
    strata = tested.subdomains(settings.profile)
    rows = []
    for number, subdomain in enumerate(settings.profile.values()):
        repeats = tested.repeats * (strata == number)
        # A subdomain with no tests may use any component.
        entering = np.ones(len(tested.names))
        if repeats.any():
            entering = tested.entered.column_sums(repeats) / repeats.sum()
        rows.append(subdomain.weight * entering)
    return np.array(rows)


def knowledge_from(
    settings: Settings, names: Sequence[str], demands: Floats, failures: Floats
) -> Knowledge:
    """A part for each component, and then one for each interface."""
    knowledge = Knowledge.none(len(names) + len(settings.interfaces))
    knowledge.reliability[len(names) :] = list(settings.interfaces.values())
    for name, component in settings.components.items():
        number = names.index(name)
        alpha, beta = component.prior or (0, 0)
        knowledge.passes[number] = demands[number] - failures[number] + alpha
        knowledge.failures[number] = failures[number] + beta
        if component.reliability is not None:
            knowledge.reliability[number] = component.reliability
            knowledge.variance[number] = component.variance
    return knowledge
