"""What a pool's demands are worth as a sample of use, and the bounds that follow."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pytest_cbre.analysis.run.assessment import Bound
from pytest_cbre.analysis.run.pools.pool import Pool
from pytest_cbre.models.bounds.binomial import upper_limit
from pytest_cbre.models.bounds.cbsst import ClassicalBound, MayBound, element_count
from pytest_cbre.models.bounds.sampling import Sample, Supply
from pytest_cbre.models.numerics.sparse import Bools, Floats


@dataclass(frozen=True)
class Bounds:
    pool: Pool

    @cached_property
    def wiring_proven(self) -> bool:
        """A failure that no component explains refutes the declaration."""
        return self.pool.settings.wiring == "proven" and not self.pool.system_fit.hazard[-1]

    @property
    def risk(self) -> float:
        """A recording is a sample too, and half of the risk goes to its shares."""
        return (1 - self.pool.settings.confidence) / (2 if self.pool.recorded else 1)

    @cached_property
    def k(self) -> int:
        return self.elements(stateful=())

    def elements(self, stateful: Collection[str]) -> int:
        """k, if these components too were declared stateful."""
        pool = self.pool
        entered = np.flatnonzero(pool.counts[0] + pool.use_shares).tolist()
        declared = {pool.names[each]: pool.settings.component(pool.names[each]) for each in entered}
        return element_count(
            (self.wiring_proven or component.stateful or name in stateful, component.elements)
            for name, component in declared.items()
        )

    @property
    def classical(self) -> ClassicalBound:
        return ClassicalBound(self.k, self.risk, self.pool.sequential)

    @property
    def may(self) -> MayBound | None:
        may = MayBound(self.k, self.risk, self.pool.sequential)
        return may if may.applies(self.sample.failures + self.pool.failures) else None

    @property
    def chosen(self) -> ClassicalBound:
        return (self.may if self.pool.settings.bound == "may" else None) or self.classical

    @cached_property
    def pfd(self) -> float:
        return self.sample.pfd_bound(self.chosen)

    def result(self, bound: ClassicalBound) -> Bound:
        required = self.sample.required(bound, self.pool.settings.target_pfd)
        return Bound(self.sample.pfd_bound(bound), required, self.sample.more_for(required))

    @cached_property
    def sample(self) -> Sample:
        pool, tested = self.pool, self.pool.tested
        by_component = pool.paths is not tested or self.wiring_proven
        supplies: list[Supply] = []
        untested = 0.0
        for number, (name, weight) in enumerate(pool.strata.items()):
            repeats = tested.repeats * (pool.tested_strata == number)
            demands = float(repeats.sum())
            if demands and by_component and pool.path_weights[pool.path_strata == number].any():
                within, missing = self._by_component(
                    name, weight, repeats, pool.path_strata == number
                )
                supplies += within
                untested += weight * missing
            else:
                pfd = float(repeats @ tested.failed) / demands if demands else 0.0
                supplies.append(Supply(name, None, weight, demands, weight * pfd))
                untested += 0 if demands else weight
        return Sample(supplies, untested)

    def _by_component(
        self, subdomain: str | None, weight: float, repeats: Floats, inside: Bools
    ) -> tuple[list[Supply], float]:
        """One stratum's supplies, and the share of its use that enters an untested component."""
        pool, tested, paths = self.pool, self.pool.tested, self.pool.paths
        use = pool.path_weights * inside / (pool.path_weights @ inside)
        shares = np.minimum(paths.entered.column_sums(use), 1)
        # Evidence from elsewhere is spread over the subdomains as the component's use is.
        spread = np.ones_like(shares)
        if subdomain is not None:
            spread = _ratio(shares * (pool.path_weights @ inside), pool.use_shares)
        elsewhere, failed_elsewhere = (spread * each for each in pool.evidence)
        entering = tested.entered.column_sums(repeats)
        failing = tested.entered.column_sums(repeats * tested.failed) + failed_elsewhere
        # Tests of one visit say little about demands of a hundred.
        visits_in_use = _ratio(paths.visits.column_sums(use), shares)
        by_visits = tested.visits.column_sums(repeats) / np.maximum(visits_in_use, 1)
        worth = np.minimum(entering, np.round(by_visits, 9)) + elsewhere

        untested = (worth == 0) & np.array([name not in pool.hollow for name in pool.names])
        missing = float(use @ (paths.entered.dot(untested.astype(float)) > 0))
        pfd, worst = self._path_pfd(inside)
        if pool.recorded:
            shares = np.array([self._at_most(share) for share in shares]) * (untested | (worth > 0))
            missing = self._at_most(missing) if untested.any() else 0.0
            pfd = pfd and worst * self._at_most(pfd / worst)
        charged = shares * _ratio(failing, entering + elsewhere)
        pfd = max(pfd, float(charged.max()))

        if self.wiring_proven and not charged.any():
            charged = shares
        parts = charged * pfd / (charged.sum() or 1)
        supplies = [
            Supply(subdomain, pool.names[each], *map(float, figures))
            for each in np.flatnonzero(shares).tolist()
            for figures in [(weight * shares[each], worth[each], weight * parts[each])]
        ]
        # What is charged to no component is known only from the system's own demands.
        rest = 0.0 if charged.any() else weight * pfd
        demands = np.inf if self.wiring_proven else float(repeats.sum())
        if pool.matched is not None:
            # Kish's effective size: use rests on the few tests that are like it.
            demands = min(demands, float(repeats.sum() ** 2 / np.sum(pool.matched**2 / repeats)))
        return [Supply(subdomain, None, weight, demands, rest), *supplies], missing

    def _path_pfd(self, inside: Bools) -> tuple[float, float]:
        """The estimated pfd of these paths, and the worst path's.

        Use may visit a component far more often than its tests do, and tests that all visit it
        alike cannot show that visits fail one by one. So a recording is also judged as if they do,
        and as if all tests counted alike, and the worst of the three stands.
        """
        pool = self.pool
        fits = [pool.system_fit, pool.visit_fit, pool.fit] if pool.recorded else [pool.system_fit]
        figures = []
        for fit in {id(each): each for each in fits}.values():  # they are often one and the same
            model = pool.system_paths if fit is pool.system_fit else pool.path_model(fit)
            pfds = -np.expm1(-fit.hazard[-1] - model.exposure.dot(fit.hazard[:-1]))
            weights = model.weights * inside
            figures.append((float(weights @ pfds / weights.sum()), float(pfds[inside].max())))
        return max(figures)

    def _at_most(self, share: float) -> float:
        """An upper limit on a share of the recording. All such limits together hold at the risk."""
        recorded = float(self.pool.paths.repeats.sum())
        risk = self.risk / (len(self.pool.names) + 2)
        return upper_limit(round(share * recorded, 6), recorded, risk)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, 1)
