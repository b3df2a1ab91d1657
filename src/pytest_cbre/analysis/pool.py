"""Demands that may share a bound, the use that they stand for, and their fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pytest_cbre.analysis.outside import knowledge_from, outside_evidence
from pytest_cbre.analysis.selection import Entry
from pytest_cbre.analysis.table import NO_SUBDOMAIN, DemandTable
from pytest_cbre.config.settings import Settings
from pytest_cbre.evidence import records
from pytest_cbre.models.censoring import completed_weights
from pytest_cbre.models.fit import Fit, Knowledge, Observations, fit_components
from pytest_cbre.models.paths import PathModel
from pytest_cbre.models.sparse import Floats, Ints, add_up
from pytest_cbre.models.steps import telling_steps, with_steps
from pytest_cbre.tracing.trace import NO_COMPONENT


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
    steps: Ints | None = None  # parts of their own, after the components and the interfaces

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
        return self._weighted(self.tested.repeats, self.tested_strata)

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
        declared = knowledge_from(self.settings, self.names, *self.evidence)
        return declared if self.steps is None else declared.with_more(len(self.steps))

    @cached_property
    def owners(self) -> Ints:
        """Each part's component; an interface has none."""
        entered = [] if self.steps is None else self.steps[:, 2].tolist()
        return np.array([*range(len(self.names)), *[NO_COMPONENT] * len(self.interfaces), *entered])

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
        seen = Observations(visits, table.repeats, table.failed, table.raised_in)
        if self.steps is None:
            return seen
        return with_steps(seen, table.taking(self.steps), self.steps[:, 2])

    @cached_property
    def by_step(self) -> Pool:
        """The pool for estimating recorded use, which may reach a component in other ways."""
        failed = self.tested.failed & self.tested.traced
        if not self.recorded or not failed.any():
            return self
        candidates = self.tested.steps_in(failed)
        taken = self.tested.taking(candidates)
        chosen = telling_steps(self.observations, self.fit, taken, candidates[:, 2])
        settings = replace(self.settings, doi=self.fit.doi)
        return replace(self, settings=settings, steps=candidates[chosen]) if chosen else self

    @cached_property
    def fit(self) -> Fit:
        """Every demand counts alike: the fit that ranks the components."""
        return fit_components(self.observations, self.knowledge, self.settings.doi)

    @cached_property
    def system_fit(self) -> Fit:
        return self.fit if None in self.strata else self._fit_for_use(self.fit.doi)

    @cached_property
    def visit_fit(self) -> Fit:
        """Reliabilities for each visit."""
        return self.system_fit if np.isinf(self.fit.doi) else self._fit_for_use(np.inf)

    def _fit_for_use(self, doi: float) -> Fit:
        """Weighted by the profile, since one component may fail more in one subdomain."""
        seen, weights = self.observations, self.tested_weights
        if None not in self.strata and weights.any():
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
