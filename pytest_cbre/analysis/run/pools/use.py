"""The use that a pool's demands stand for, and so how much each of them weighs.

There are three kinds, and all that differs between them is here.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import ClassVar

import numpy as np

from pytest_cbre.analysis.run.pools.table import NO_SUBDOMAIN, DemandTable
from pytest_cbre.inputs.settings.values import Settings, Subdomain
from pytest_cbre.models.bounds.binomial import upper_limit
from pytest_cbre.models.fit.components import ComponentFit
from pytest_cbre.models.fit.matching import Match, Traces, match_tests
from pytest_cbre.models.fit.observations import Observations
from pytest_cbre.models.numerics.sparse import Bools, Floats, Ints, add_up
from pytest_cbre.quick_dataclass import dataclass


@dataclass(frozen=True)
class Use:
    """Plain use: the software is used as it is tested, and every demand weighs the same.

    ``tested`` holds the evidence, and ``paths`` shows the use. They are one table, unless a
    recording or retired demands tell of the use. A stratum is a part of the use with a known
    weight: a subdomain of the profile or, under the name None, all of it.
    """

    tested: DemandTable
    paths: DemandTable

    # Whether use may be unlike any test, so that a model fitted to the tests cannot be trusted.
    may_differ_from_tests: ClassVar[bool] = False

    @property
    def recorded_demands(self) -> int | None:
        return None

    @property
    def risk_spent(self) -> float:
        """The part of the risk that goes to knowing the use, and is lost to the bound."""
        return 0.0

    @cached_property
    def strata(self) -> dict[str | None, float]:
        return {None: 1.0}

    @cached_property
    def tested_strata(self) -> Ints:
        return self._strata_of(self.tested)

    @cached_property
    def path_strata(self) -> Ints:
        return self.tested_strata if self.paths is self.tested else self._strata_of(self.paths)

    @cached_property
    def path_weights(self) -> Floats:
        """Each path's share of use. A failure with no trace shows no path."""
        return self._weighted(self.paths.repeats * self.paths.traced, self.path_strata)

    @cached_property
    def shares(self) -> Floats:
        """The share of use that enters each component."""
        return np.minimum(self.paths.entered.column_sums(self.path_weights), 1)

    def match(self, seen: Observations, fit: ComponentFit) -> Match | None:
        """Repeats that make the tests look like the use, if some failed and the two may differ."""
        return None

    def weights_for_fit(self, matched: Floats | None) -> Floats | None:
        """The share of use that each tested demand stands for; None if all count alike."""
        return None

    def at_most(self, share: float, out_of: float = 1.0) -> float:
        """The most that a share, as ``paths`` shows it, may be in truth."""
        return share

    def shares_at_most(self, shares: Floats, enterable: Bools) -> Floats:
        """``at_most`` for each component's share."""
        return shares

    def _strata_of(self, table: DemandTable) -> Ints:
        return np.zeros(table.size, dtype=np.int8)

    def _weighted(self, repeats: Floats, strata: Ints) -> Floats:
        inside = strata != NO_SUBDOMAIN
        sizes = add_up(strata[inside], repeats[inside], len(self.strata))
        per_demand = np.array(list(self.strata.values())) / np.maximum(sizes, 1)
        weights: Floats = repeats * np.append(per_demand, 0)[strata]
        return weights / (weights.sum() or 1)


@dataclass(frozen=True)
class ProfileUse(Use):
    """Use as a profile declares it: the demands of a subdomain share that subdomain's weight."""

    profile: Mapping[str, Subdomain]

    @cached_property
    def strata(self) -> dict[str | None, float]:
        return {name: subdomain.weight for name, subdomain in self.profile.items()}

    def weights_for_fit(self, matched: Floats | None) -> Floats | None:
        return self._weighted(self.tested.repeats, self.tested_strata)

    def _strata_of(self, table: DemandTable) -> Ints:
        return table.subdomains(self.profile)


@dataclass(frozen=True)
class RecordedUse(Use):
    """Use as a recording shows it. The recording is a sample too, so its shares are uncertain."""

    risk: float  # that the report's bound is wrong, for whatever reason

    may_differ_from_tests: ClassVar[bool] = True

    @cached_property
    def recorded_demands(self) -> int:
        return int(self.paths.repeats.sum())

    @property
    def risk_spent(self) -> float:
        return self.risk / 2

    def match(self, seen: Observations, fit: ComponentFit) -> Match | None:
        tested = self.tested
        if not ((tested.failed & tested.traced).any() and self.paths.traced.any()):
            return None
        hazards = seen.visits.capped(fit.doi).dot(fit.hazard[:-1]) + fit.hazard[-1]
        paths, names = self.paths, self._functions_in_both()
        match = match_tests(
            Traces(
                tested.step_counts(),
                tested.functions_entered(names),
                tested.repeats * tested.traced,
            ),
            tested.failed,
            tested.failed + np.expm1(-hazards),
            Traces(paths.step_counts(), paths.functions_entered(names), self.path_weights),
            same_code=self._on_tested_code(),
        )
        return replace(match, weights=np.where(tested.traced, match.weights, tested.repeats))

    def weights_for_fit(self, matched: Floats | None) -> Floats | None:
        if matched is None or not self._on_tested_code():
            return None
        return self._weighted(matched, self.tested_strata)

    def at_most(self, share: float, out_of: float = 1.0) -> float:
        # One limit for each component, one for the untested share and one for the pfd: all of
        # them together hold at the risk spent.
        risk = self.risk_spent / (len(self.paths.names) + 2)
        recorded = float(self.recorded_demands)
        return out_of * upper_limit(round(share / out_of * recorded, 6), recorded, risk)

    def shares_at_most(self, shares: Floats, enterable: Bools) -> Floats:
        return np.where(enterable, [self.at_most(share) for share in shares], 0.0)

    def _functions_in_both(self) -> list[str]:
        """Use of older code cannot enter a new function, which says nothing of today's use."""
        runs = {entry.run.id: entry.run for entry in (*self.tested.entries, *self.paths.entries)}
        known = [{function.name for function in run.functions or ()} for run in runs.values()]
        return sorted(set.intersection(*known))

    def _on_tested_code(self) -> bool:
        """A fault changes traces, so matching those of other code makes a worse estimate."""
        latest = max((entry.run for entry in self.tested.entries), key=lambda run: run.started)
        recordings = {entry.run.id: entry.run.fingerprints for entry in self.paths.entries}
        return all(
            recorded.components.get(name) == latest.fingerprints.components.get(name)
            for recorded in recordings.values()
            for name in compress(self.paths.names, self.shares)
        )


def use_of(
    settings: Settings,
    tested: DemandTable,
    with_retired: DemandTable,
    recording: DemandTable | None,
) -> Use:
    """A recording takes the place of a profile, and of what retired demands tell of the use."""
    if recording is not None:
        return RecordedUse(tested, recording, 1 - settings.confidence)
    if settings.profile:
        return ProfileUse(tested, with_retired, settings.profile)
    return Use(tested, with_retired)
