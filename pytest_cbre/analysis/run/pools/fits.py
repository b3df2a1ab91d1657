"""The component reliabilities that a pool's demands show, fitted in three ways."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.analysis.run.pools.use import Use
from pytest_cbre.models.fit.censoring import completed_weights
from pytest_cbre.models.fit.components import ComponentFit, fit_components
from pytest_cbre.models.fit.matching import Match
from pytest_cbre.models.fit.observations import Knowledge, Observations
from pytest_cbre.models.numerics.sparse import Floats
from pytest_cbre.models.paths import PathModel
from pytest_cbre.quick_dataclass import dataclass


@dataclass(frozen=True)
class PoolFits:
    """Three fits for three questions. Where two would be equal, they are one object.

    ``plain`` ranks the components, ``system`` gives the path-based estimate, and ``per_visit``
    gives the Markov chain its reliabilities.
    """

    use: Use
    knowledge: Knowledge
    interfaces: Sequence[tuple[int, int]]  # caller and callee
    doi: float | None  # None fits it

    @cached_property
    def observations(self) -> Observations:
        return self._observed(self.use.tested)

    @cached_property
    def path_observations(self) -> Observations:
        use = self.use
        return self.observations if use.paths is use.tested else self._observed(use.paths)

    @cached_property
    def plain(self) -> ComponentFit:
        """Every demand counts alike."""
        return fit_components(self.observations, self.knowledge, self.doi)

    @cached_property
    def system(self) -> ComponentFit:
        """Weighted by use, since one component may fail more in one kind of demand."""
        return self.plain if self.weights is None else self._fit_for_use(self.plain.doi)

    @cached_property
    def per_visit(self) -> ComponentFit:
        """Weighted by use, and with each visit as a fresh chance to fail."""
        return self.system if np.isinf(self.plain.doi) else self._fit_for_use(np.inf)

    @cached_property
    def match(self) -> Match | None:
        return self.use.match(self.observations, self.plain)

    @property
    def matched(self) -> Floats | None:
        return self.match.weights if self.match and self.match.helps else None

    @cached_property
    def weights(self) -> Floats | None:
        return self.use.weights_for_fit(self.matched)

    @cached_property
    def system_paths(self) -> PathModel:
        return self._path_model(self.system)

    def paths_under(self, fit: ComponentFit) -> PathModel:
        """The paths of use, with those that an exception cut short made whole."""
        return self.system_paths if fit is self.system else self._path_model(fit)

    def _path_model(self, fit: ComponentFit) -> PathModel:
        use, seen, weights = self.use, self.path_observations, self.use.path_weights
        if (seen.raised_in >= 0).any():
            fitted = fit.hazard[:-1] * fit.knowledge.fitted
            pass_chance = np.exp(-seen.visits.capped(fit.doi).dot(fitted))
            by_stratum = [
                completed_weights(seen, weights * (use.path_strata == stratum), pass_chance)
                for stratum in range(len(use.strata))
            ]
            weights = np.sum(by_stratum, axis=0)
        return PathModel(seen.visits, weights, fit.doi)

    def _fit_for_use(self, doi: float) -> ComponentFit:
        seen, weights = self.observations, self.weights
        if weights is not None and weights.any():
            per_demand = weights / seen.repeats
            per_demand = np.where(per_demand > 0, per_demand, per_demand[per_demand > 0].min())
            # Scaled to Kish's effective size, so that intervals widen with uneven weights.
            seen = replace(seen, repeats=seen.repeats * per_demand / (weights @ per_demand))
        return fit_components(seen, self.knowledge, doi)

    def _observed(self, table: DemandTable) -> Observations:
        visits = table.visits
        if self.interfaces:
            visits = visits.beside(table.crossings(self.interfaces))
        return Observations(visits, table.repeats, table.failed, table.raised_in)
