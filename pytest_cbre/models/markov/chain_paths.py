"""The path-based estimate of a chain, from simulated paths.

A part's risk, its chance of failing in a run were nothing else to fail, is known exactly, since
its number of uses is geometric once it is reached. Correcting the sample by the risks removes the
sampling error to first order in the failure probabilities, and keeps rare parts in the estimate.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pytest_cbre.models.markov.chain import Chain
from pytest_cbre.models.markov.monte_carlo import (
    LARGEST_DIRECT,
    SEED,
    draw_rows,
    drawn_matrices,
    failure_draws,
)
from pytest_cbre.models.markov.simulate import simulate
from pytest_cbre.models.markov.solution import Solution, flawless
from pytest_cbre.models.markov.uncertain import Betas
from pytest_cbre.models.numerics.sparse import Floats, Ints, Sparse, add_up
from pytest_cbre.models.paths import PathModel, hazard_of

_WORK = 2e7  # matrix entries over all draws of the transition probabilities
_BATCH_ENTRIES = 1_000_000


class ChainPaths:
    """Simulated paths. Their parts are the components, then the interfaces that can fail."""

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self._steps = steps = chain.steps
        self._faulty = np.flatnonzero(steps.interface < 1)
        self.interfaces: Floats = steps.interface[self._faulty]
        fundamental = flawless(chain, invert=True).fundamental
        self._uses, self._streak = self._use(fundamental, steps.probability)

        runs = simulate(steps, float(fundamental[-1].sum()), np.random.default_rng(SEED))
        self.simulated, self.cut = runs.taken.shape[0], len(runs.cut)
        visits = self._by_part(runs.taken)
        if self.cut:
            # A path's reliability is convex in its visits, so ending it on their mean errs low.
            rest = Sparse.from_dense(self._uses_from(fundamental[runs.cut_at], steps.probability))
            visits = _added(visits, runs.cut[rest.rows], rest.columns, rest.values, self.simulated)
        # Each part that no run reached gets a path of its own, with its true chance.
        missed = np.setdiff1d(np.flatnonzero(self._uses > 0), visits.columns)
        rows, total = self.simulated + np.arange(len(missed)), self.simulated + len(missed)
        self.visits = _added(visits, rows, missed, self._streak[missed], total)
        chances = self._uses[missed] / self._streak[missed]
        self.weights: Floats = np.append(np.full(self.simulated, 1 / self.simulated), chances)

    @property
    def repeats(self) -> bool:
        """Whether any run can use a part twice. If not, the DOI has no effect."""
        return bool(self._streak.max() > 1 + 1e-14)

    def correction(self, paths: PathModel, reliability: Floats) -> Floats:
        """Each part's true risk over its risk in the sample."""
        hazard, exposure = _hazard(reliability), paths.exposure.flat()
        risks = replace(exposure, values=-np.expm1(-exposure.values * hazard[exposure.columns]))
        true = _risk(self._uses, self._streak, hazard, paths.doi)
        return _ratio(true, risks.column_sums(self.weights))

    def row_effects(self, paths: PathModel, reliability: Floats, most: int) -> Floats:
        """For draws of the transition probabilities, the factor on the chance of failure.

        Each part's share of the failures is taken to grow with its risk. A large chain gets
        fewer than ``most`` draws.
        """
        steps, exposure, hazard = self._steps, paths.exposure.flat(), _hazard(reliability)
        hazards = exposure.values * hazard_of(reliability)[exposure.columns]
        totals = add_up(exposure.rows, hazards, exposure.shape[0])
        per_hazard = _ratio(-np.expm1(-totals), totals) * self.weights
        blame = add_up(exposure.columns, hazards * per_hazard[exposure.rows], exposure.shape[1])
        blame = blame * self.correction(paths, reliability)
        if not blame.any() or np.isinf(steps.concentration).all():
            return np.ones(most)
        if steps.states > LARGEST_DIRECT:
            return self._effects_by_uses(blame / blame.sum())[:most]
        risk = _risk(self._uses, self._streak, hazard, paths.doi)
        per_risk = _ratio(blame / blame.sum(), risk) * (blame > 0)

        rng, entries = np.random.default_rng(SEED + 1), steps.states**2
        effects = np.empty(min(most, int(_WORK // entries)))
        batch = max(1, _BATCH_ENTRIES // entries)
        for done in range(0, len(effects), batch):
            probability = draw_rows(steps, min(batch, len(effects) - done), rng)
            matrices = drawn_matrices(steps, np.ones((len(probability), steps.states)), probability)
            uses, streak = self._use(np.linalg.inv(matrices).astype(np.float64), probability)
            effects[done : done + batch] = _risk(uses, streak, hazard, paths.doi) @ per_risk
        return effects

    def _effects_by_uses(self, blame: Floats) -> Floats:
        """The same without an inverse for each draw: blame grows with uses, which errs wide."""
        chain = self._chain
        # So seldom does this chain fail that its chance of doing so is linear in the uses.
        kept = 1 - np.minimum(0.01 * _ratio(blame, self._uses) * (blame > 0), 1)
        interfaces = np.ones_like(chain.interfaces)
        interfaces[(chain.interfaces < 1) & (chain.edges.values > 0)] = kept[chain.size :]
        components = Betas(kept[: chain.size], np.zeros(chain.size))
        linear = replace(chain, interfaces=interfaces, reliabilities=components)
        at_mean = Solution(linear, invert=True)
        return failure_draws(linear, at_mean=at_mean) / (1 - at_mean.reliability)

    def _use(self, fundamental: Floats, probability: Floats) -> tuple[Floats, Floats]:
        """Each part's mean uses in a run, and in a run that uses it at all."""
        steps, faulty = self._steps, self._faulty
        back = fundamental[..., steps.targets[faulty], steps.sources[faulty]]
        diagonal = np.diagonal(fundamental, axis1=-2, axis2=-1)[..., :-1]
        streak = np.concatenate([diagonal, 1 + back * probability[..., faulty]], axis=-1)
        return self._uses_from(fundamental[..., -1, :], probability), np.maximum(streak, 1)

    def _uses_from(self, visits: Floats, probability: Floats) -> Floats:
        crossings = visits[..., self._steps.sources[self._faulty]] * probability[..., self._faulty]
        uses: Floats = np.concatenate([visits[..., :-1], crossings], axis=-1)
        return np.maximum(uses, 0)

    def _by_part(self, taken: Sparse) -> Sparse:
        steps = self._steps
        sources = replace(taken, columns=steps.sources[taken.columns])
        sources = sources.where(sources.columns < steps.states - 1)
        shape = (taken.shape[0], steps.states - 1)
        visits = Sparse.summed(sources.rows, sources.columns, sources.values, shape)
        return visits.beside(taken.keep_columns(steps.interface < 1))


def _hazard(reliability: Floats) -> Floats:
    """Never quite 0, so that a ratio of risks has its limit for a perfect part."""
    return np.maximum(hazard_of(reliability), 1e-100)


def _risk(uses: Floats, streak: Floats, hazard: Floats, doi: float) -> Floats:
    """The mean of 1 - R ^ min(uses, doi), where a part once used is used ``streak`` times."""
    fraction, whole = math.modf(min(doi, 1e200))
    log_again = np.log1p(-np.minimum(1 / streak, 1 - 1e-16)) - hazard
    in_whole_uses = -np.expm1(-hazard) * (np.expm1(whole * log_again) / np.expm1(log_again))
    in_the_rest = np.exp(whole * log_again) * -np.expm1(-fraction * hazard)
    risk: Floats = uses / streak * (in_whole_uses + in_the_rest)
    return risk


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.where(below > 0, above / np.where(below > 0, below, 1), 1.0)


def _added(matrix: Sparse, rows: Ints, columns: Ints, values: Floats, height: int) -> Sparse:
    return Sparse.summed(
        np.append(matrix.rows, rows),
        np.append(matrix.columns, columns),
        np.append(matrix.values, values),
        (height, matrix.shape[1]),
    )
