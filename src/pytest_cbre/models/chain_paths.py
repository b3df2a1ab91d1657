"""The path-based estimate of a chain, from simulated paths.

The mean exposure of each part is known exactly, since its number of uses is geometric once it
is reached. Correcting the sample by it removes the sampling error to first order in the failure
probabilities, and keeps rare parts in the estimate.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pytest_cbre.models.chain import Chain
from pytest_cbre.models.markov import flawless
from pytest_cbre.models.monte_carlo import SEED, draw_rows, drawn_matrices
from pytest_cbre.models.paths import PathModel, hazard_of
from pytest_cbre.models.simulate import simulate
from pytest_cbre.models.sparse import Floats, Ints, Sparse, add_up

_WORK = 6e7  # matrix entries over all draws of the transition probabilities
_BATCH_ENTRIES = 1_000_000


class ChainPaths:
    """Simulated paths. Their parts are the components, then the interfaces that can fail."""

    def __init__(self, chain: Chain) -> None:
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

    def correction(self, paths: PathModel) -> Floats:
        """Each part's true mean exposure over its mean in the sample."""
        return _ratio(
            _exposure(self._uses, self._streak, paths.doi), paths.exposure.column_sums(self.weights)
        )

    def row_effects(self, paths: PathModel, reliability: Floats, most: int) -> Floats:
        """For draws of the transition probabilities, the factor on the chance of failure.

        Each part's share of the failures is taken to grow with its mean exposure. A large chain
        gets fewer than ``most`` draws.
        """
        steps, exposure = self._steps, paths.exposure
        hazards = exposure.values * hazard_of(reliability)[exposure.columns]
        totals = add_up(exposure.rows, hazards, exposure.shape[0])
        per_hazard = _ratio(-np.expm1(-totals), totals) * self.weights
        blame = add_up(exposure.columns, hazards * per_hazard[exposure.rows], exposure.shape[1])
        blame = blame * self.correction(paths)
        if not blame.any() or np.isinf(steps.concentration).all():
            return np.ones(most)
        per_exposure = _ratio(blame / blame.sum(), _exposure(self._uses, self._streak, paths.doi))

        rng, entries = np.random.default_rng(SEED + 1), steps.states**2
        effects = np.empty(min(most, int(_WORK // entries)))
        batch = max(1, _BATCH_ENTRIES // entries)
        for done in range(0, len(effects), batch):
            probability = draw_rows(steps, min(batch, len(effects) - done), rng)
            matrices = drawn_matrices(steps, np.ones((len(probability), steps.states)), probability)
            uses, streak = self._use(np.linalg.inv(matrices).astype(np.float64), probability)
            effects[done : done + batch] = _exposure(uses, streak, paths.doi) @ per_exposure
        return effects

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


def _exposure(uses: Floats, streak: Floats, doi: float) -> Floats:
    """The mean of min(uses, doi)."""
    if math.isinf(doi):
        return uses
    whole = math.floor(doi)
    log_beyond = min(whole, 1e300) * np.log1p(-np.minimum(1 / streak, 1 - 1e-16))
    exposure: Floats = uses * (np.exp(log_beyond) * (doi - whole) / streak - np.expm1(log_beyond))
    return exposure


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.where(below > 0, above / np.where(below > 0, below, 1), 1.0)


def _added(matrix: Sparse, rows: Ints, columns: Ints, values: Floats, height: int) -> Sparse:
    return Sparse.summed(
        np.append(matrix.rows, rows),
        np.append(matrix.columns, columns),
        np.append(matrix.values, values),
        (height, matrix.shape[1]),
    )
