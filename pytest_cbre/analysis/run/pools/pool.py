"""Demands that may share a bound, the use that they stand for, and their fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from pytest_cbre.analysis.run.pools.declared import knowledge_from, outside_evidence
from pytest_cbre.analysis.run.pools.table import NO_SUBDOMAIN, DemandTable
from pytest_cbre.analysis.run.selection.live import Entry
from pytest_cbre.evidence import records
from pytest_cbre.inputs.settings.values import Settings
from pytest_cbre.models.fit.censoring import completed_weights
from pytest_cbre.models.fit.components import Fit, fit_components
from pytest_cbre.models.fit.matching import Traces, matched_weights
from pytest_cbre.models.fit.observations import Knowledge, Observations
from pytest_cbre.models.numerics.sparse import Floats, Ints, add_up
from pytest_cbre.models.paths import PathModel


@dataclass(frozen=True)
class Pool:
    """``tested`` holds the evidence, and ``paths`` shows the use.

    They are one table, unless there is recorded usage or retired demands to tell of the use.
    """

    settings: Settings
    tested: DemandTable
    paths: DemandTable
    recorded: bool  # whether the paths are recorded usage
    hollow: frozenset[str]  # components with nothing to enter

    @classmethod
    def of(
        cls,
        settings: Settings,
        names: Sequence[str],
        hollow: frozenset[str],
        live: list[Entry],
        stale: list[Entry],
        usage: DemandTable | None,
    ) -> Pool:
        tested = DemandTable(live, names)
        paths = usage or (DemandTable(live + stale, names) if stale else tested)
        return cls(settings, tested, paths, usage is not None, hollow)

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
        drawn = [each for each in self.tested.entries if each.demand.kind == records.DRAWN]
        seeds = {each.demand.seed for each in drawn} - {None}
        return len(seeds) > 1 or any(demand.test in run.open_ended for demand, run in drawn)

    @cached_property
    def strata(self) -> dict[str | None, float]:
        """The profile's weights. Recorded usage takes a profile's place."""
        profile = {} if self.recorded else self.settings.profile
        return {name: subdomain.weight for name, subdomain in profile.items()} or {None: 1.0}

    @cached_property
    def tested_strata(self) -> Ints:
        return self._strata_of(self.tested)

    @cached_property
    def path_strata(self) -> Ints:
        return self.tested_strata if self.paths is self.tested else self._strata_of(self.paths)

    def _strata_of(self, table: DemandTable) -> Ints:
        if None in self.strata:
            return np.zeros(len(table.entries), dtype=np.int64)
        return table.subdomains(self.settings.profile)

    @cached_property
    def tested_weights(self) -> Floats:
        """The share of use that each demand stands for."""
        matched = self._matched_for_estimates
        repeats = self.tested.repeats if matched is None else matched
        return self._weighted(repeats, self.tested_strata)

    @cached_property
    def matched(self) -> Floats | None:
        """The demands' weights for recorded use, if matching them to it improves on the fit."""
        tested, fit = self.tested, self.fit
        if not (
            self.recorded and (tested.failed & tested.traced).any() and self.paths.traced.any()
        ):
            return None
        hazards = self.observations.visits.capped(fit.doi).dot(fit.hazard[:-1]) + fit.hazard[-1]
        weights = matched_weights(
            Traces(tested.step_counts(), tested.repeats * tested.traced),
            tested.failed + np.expm1(-hazards),
            Traces(self.paths.step_counts(), self.path_weights),
        )
        return None if weights is None else np.where(tested.traced, weights, tested.repeats)

    @cached_property
    def recorded_on_tested_code(self) -> bool:
        """A fault changes traces, so those of other code would be matched to the wrong tests."""
        latest = max((each.run for each in self.tested.entries), key=lambda run: run.started)
        recordings = {each.run.id: each.run.fingerprints for each in self.paths.entries}
        return all(
            recorded.components.get(name) == latest.fingerprints.components.get(name)
            for recorded in recordings.values()
            for name in compress(self.names, self.use_shares)
        )

    @property
    def _matched_for_estimates(self) -> Floats | None:
        return self.matched if self.matched is not None and self.recorded_on_tested_code else None

    @property
    def _reweighted(self) -> bool:
        return self._matched_for_estimates is not None or None not in self.strata

    @cached_property
    def path_weights(self) -> Floats:
        """Each path's share of use. A failure with no trace shows no path."""
        return self._weighted(self.paths.repeats * self.paths.traced, self.path_strata)

    def _weighted(self, repeats: Floats, strata: Ints) -> Floats:
        inside = strata != NO_SUBDOMAIN
        sizes = add_up(strata[inside], repeats[inside], len(self.strata))
        each = np.array(list(self.strata.values())) / np.maximum(sizes, 1)
        weights: Floats = repeats * np.append(each, 0)[strata]
        return weights / (weights.sum() or 1)

    @cached_property
    def evidence(self) -> tuple[Floats, Floats]:
        """Demands and failures from elsewhere, by component."""
        return outside_evidence(self.settings, self.tested)

    @cached_property
    def knowledge(self) -> Knowledge:
        return knowledge_from(self.settings, self.names, *self.evidence)

    @cached_property
    def interfaces(self) -> list[tuple[int, int]]:
        return [(self.names.index(a), self.names.index(b)) for a, b in self.settings.interfaces]

    @cached_property
    def observations(self) -> Observations:
        return self._observed(self.tested)

    @cached_property
    def path_observations(self) -> Observations:
        return self.observations if self.paths is self.tested else self._observed(self.paths)

    def _observed(self, table: DemandTable) -> Observations:
        visits = table.visits
        if self.interfaces:
            visits = visits.beside(table.crossings(self.interfaces))
        return Observations(visits, table.repeats, table.failed, table.raised_in)

    @cached_property
    def fit(self) -> Fit:
        """Every demand counts alike: the fit that ranks the components."""
        return fit_components(self.observations, self.knowledge, self.settings.doi)

    @cached_property
    def system_fit(self) -> Fit:
        return self._fit_for_use(self.fit.doi) if self._reweighted else self.fit

    @cached_property
    def visit_fit(self) -> Fit:
        """Reliabilities for each visit."""
        return self.system_fit if np.isinf(self.fit.doi) else self._fit_for_use(np.inf)

    def _fit_for_use(self, doi: float) -> Fit:
        """Weighted by use, since one component may fail more in one kind of demand."""
        seen, weights = self.observations, self.tested_weights
        if self._reweighted and weights.any():
            each = weights / seen.repeats
            each = np.where(each > 0, each, each[each > 0].min())
            # Scaled to Kish's effective size, so that intervals widen with uneven weights.
            seen = replace(seen, repeats=seen.repeats * each / (weights @ each))
        return fit_components(seen, self.knowledge, doi)

    def path_model(self, fit: Fit) -> PathModel:
        """The paths of use, with those that an exception cut short made whole."""
        seen, weights = self.path_observations, self.path_weights
        if (seen.raised_in >= 0).any():
            fitted = fit.hazard[:-1] * fit.knowledge.fitted
            pass_chance = np.exp(-seen.visits.capped(fit.doi).dot(fitted))
            weights = np.sum(
                [
                    completed_weights(seen, weights * (self.path_strata == stratum), pass_chance)
                    for stratum in range(len(self.strata))
                ],
                axis=0,
            )
        return PathModel(seen.visits, weights, fit.doi)

    @cached_property
    def system_paths(self) -> PathModel:
        return self.path_model(self.system_fit)

    @cached_property
    def use_shares(self) -> Floats:
        """The share of use that enters each component."""
        return np.minimum(self.paths.entered.column_sums(self.path_weights), 1)

    @cached_property
    def counts(self) -> tuple[Floats, Floats]:
        """The demands that entered each component, and the failures among them."""
        entered, repeats = self.tested.entered, self.tested.repeats
        return entered.column_sums(repeats), entered.column_sums(repeats * self.tested.failed)
