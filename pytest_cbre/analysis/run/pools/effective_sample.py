"""What a pool's demands are worth as a sample of use.

A bound needs demands drawn at random from real use, and tests seldom are. So we ask how large a
fair sample could be put together from them. If half of the use enters a component that 10 tests
enter, that is 20 demands, however many other tests there are. Each such constraint is a
``Supply``, and the scarcest decides.

Each stratum (a subdomain, or all use) is a supply. Within it, so is each component, when the
tests alone do not show the use (there is a recording, or a code change has retired some tests),
or when the wiring is declared proven and only the components need evidence. That takes four steps:

1. Count what each component's tests are worth, with the evidence declared for it.
2. Set apart the use that enters a component with no evidence. It is taken to fail.
3. Estimate the stratum's pfd from the paths of use, and charge it to the components in proportion
   to how often their tests fail. This gives the fair sample its count of failures.
4. Add the stratum's own demands, which alone show that the components work together.

A function that has changed is a supply too: ``changed_functions`` says why.
Every share that comes from a recording is first raised to its upper limit.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from pytest_cbre.analysis.run.pools.changed_functions import ChangedFunctions
from pytest_cbre.analysis.run.pools.pool import Pool
from pytest_cbre.analysis.run.pools.untested_functions import paths_through_untested_functions
from pytest_cbre.models.bounds.sampling import Sample, Supply
from pytest_cbre.models.numerics.sparse import Bools, Floats
from pytest_cbre.quick_dataclass import dataclass


def effective_sample(pool: Pool, *, wiring_proven: bool) -> Sample:
    use = pool.use
    by_component = use.paths is not use.tested or wiring_proven
    supplies: list[Supply] = []
    untested = 0.0
    for number, (name, weight) in enumerate(use.strata.items()):
        repeats = use.tested.repeats * (use.tested_strata == number)
        inside = use.path_strata == number
        demands = float(repeats.sum())
        if demands and by_component and use.path_weights[inside].any():
            stratum = _Stratum(pool, name, weight, repeats, inside, wiring_proven)
            supplies += stratum.supplies()
            untested += weight * stratum.untested_share()
        else:
            pfd = float(repeats @ use.tested.failed) / demands if demands else 0.0
            supplies.append(Supply(name, None, weight, demands, weight * pfd))
            untested += 0 if demands else weight
    return Sample(supplies, untested)


@dataclass(frozen=True)
class _Stratum:
    """One stratum, taken component by component."""

    pool: Pool
    subdomain: str | None
    weight: float
    repeats: Floats  # of each tested demand; 0 for those of other strata
    inside: Bools  # for each path of use
    wiring_proven: bool

    def supplies(self) -> list[Supply]:
        """The stratum's own, and then one for each component that its use may enter."""
        weight, worth = self.weight, self._worth
        shares = self.pool.use.shares_at_most(self._shares, self._untested | (worth > 0))
        set_apart = self._path_weights * self._through_untested
        charged = (shares - self.pool.use.paths.entered.column_sums(set_apart)).clip(0)
        charged *= self._failure_rates()
        pfd = max(self._path_pfd(), float(charged.max()))
        if self.wiring_proven and not charged.any():
            charged = shares
        parts = charged * pfd / (charged.sum() or 1)
        # What is charged to no component is known only from the system's own demands.
        rest = 0.0 if charged.any() else weight * pfd
        supplies = [Supply(self.subdomain, None, weight, self._system_demands(), rest)]
        for component in np.flatnonzero(shares).tolist():
            supplies.append(
                Supply(
                    self.subdomain,
                    self.pool.names[component],
                    share=float(weight * shares[component]),
                    demands=float(worth[component]),
                    pfd=float(weight * parts[component]),
                )
            )
        return supplies + self._changed_functions(pfd)

    def _changed_functions(self, estimated_pfd: float) -> list[Supply]:
        """Survivors dilute the failures of a changed function, so the worst is charged in full."""
        retested = self._changed.retested(self.repeats, self._path_weights)
        worst = max(retested, key=lambda function: function.pfd, default=None)
        return [
            Supply(
                self.subdomain,
                function.component,
                share=self.weight * self.pool.use.at_most(function.share),
                demands=function.demands,
                pfd=self.weight * max(0.0, function.pfd - estimated_pfd) * (function is worst),
                function=function.function,
            )
            for function in retested
        ]

    @cached_property
    def _changed(self) -> ChangedFunctions:
        changed, paths = self.pool.changed, self.pool.use.paths
        return changed if changed.paths is paths else replace(changed, paths=paths)

    def untested_share(self) -> float:
        """The share of its use that enters a component, or a function, with no evidence."""
        entering = self._changed.untested_paths(self.repeats)
        entering |= self._through_untested
        if not self._untested.any() and not entering.any():
            return 0.0
        entering |= self.pool.use.paths.entered.dot(self._untested.astype(float)) > 0
        return self.pool.use.at_most(float(self._path_weights @ entering))

    @cached_property
    def _through_untested(self) -> Bools:
        """The paths that enter an untested function. They count as failing, so only once."""
        return paths_through_untested_functions(self.pool)

    @cached_property
    def _path_weights(self) -> Floats:
        weights = self.pool.use.path_weights
        return weights * self.inside / (weights @ self.inside)

    @cached_property
    def _shares(self) -> Floats:
        """The share of its use that enters each component."""
        return np.minimum(self.pool.use.paths.entered.column_sums(self._path_weights), 1)

    @cached_property
    def _declared(self) -> tuple[Floats, Floats]:
        """Demands and failures from elsewhere, spread over the strata as a component's use is."""
        use, (demands, failures) = self.pool.use, self.pool.evidence
        if self.subdomain is None:
            return demands, failures
        spread = _ratio(self._shares * (use.path_weights @ self.inside), use.shares)
        return spread * demands, spread * failures

    @cached_property
    def _worth(self) -> Floats:
        """Each component's demands. Tests of one visit say little about demands of a hundred."""
        tested, paths = self.pool.tested, self.pool.use.paths
        visits_in_use = _ratio(paths.visits.column_sums(self._path_weights), self._shares)
        by_visits = tested.visits.column_sums(self.repeats) / np.maximum(visits_in_use, 1)
        entering = tested.entered.column_sums(self.repeats)
        worth: Floats = np.minimum(entering, np.round(by_visits, 9)) + self._declared[0]
        return worth

    @cached_property
    def _untested(self) -> Bools:
        has_functions = [name not in self.pool.without_functions for name in self.pool.names]
        untested: Bools = (self._worth == 0) & np.array(has_functions)
        return untested

    def _failure_rates(self) -> Floats:
        """Of the demands that enter each component, wherever the fault lay."""
        tested, (demands, failures) = self.pool.tested, self._declared
        failing = tested.entered.column_sums(self.repeats * tested.failed) + failures
        return _ratio(failing, tested.entered.column_sums(self.repeats) + demands)

    def _system_demands(self) -> float:
        demands = np.inf if self.wiring_proven else float(self.repeats.sum())
        match = self.pool.fits.match
        return min(demands, match.worth(self.repeats)) if match and match.helps else demands

    def _path_pfd(self) -> float:
        """The estimated pfd of its paths.

        Use may visit a component far more often than its tests do, and tests that all visit it
        alike cannot show that visits fail one by one. So a recording is also judged as if they do,
        and as if all tests counted alike, and the worst of the three stands.
        """
        use, fits = self.pool.use, self.pool.fits
        judges = [fits.system]
        if use.may_differ_from_tests:
            judges += [fits.per_visit, fits.plain]
        if not any(fit.hazard.any() for fit in judges):
            return 0.0
        figures = []
        for fit in {id(fit): fit for fit in judges}.values():  # they are often one and the same
            model = fits.paths_under(fit)
            pfds = -np.expm1(-fit.hazard[-1] - model.exposure.dot(fit.hazard[:-1]))
            pfds[self._through_untested] = 0
            weights = model.weights * self.inside
            figures.append((float(weights @ pfds / weights.sum()), float(pfds[self.inside].max())))
        mean, worst_path = max(figures)
        return mean and use.at_most(mean, out_of=worst_path)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, 1)
