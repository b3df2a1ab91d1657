"""The distribution of a chain's reliability, by drawing its parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from pytest_cbre.models.markov.chain import Chain, Steps
from pytest_cbre.models.markov.moments import Moments
from pytest_cbre.models.markov.solution import Solution, step_loss, system_matrix
from pytest_cbre.models.markov.uncertain import LARGEST_CONCENTRATION
from pytest_cbre.models.numerics.krylov import solve_together
from pytest_cbre.models.numerics.sparse import Floats
from pytest_cbre.quick_dataclass import dataclass

Progress = Callable[[int, int], None]

SEED = 20030
_QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_MOST_DRAWS, _FEWEST_DRAWS = 20_000, 200
_WORK = 1e8  # matrix entries over all draws
_BATCH_ENTRIES = 2_000_000
# From 100 states OpenBLAS uses threads, which on a busy machine stall each small factorisation.
LARGEST_DIRECT = 99
# A draw can all but close a loop. This chance of ending keeps its equations solvable.
_LEAK = 1e-14


@dataclass(frozen=True)
class MonteCarlo(Moments):
    """Moments, quantiles by level, and the central interval, from ``samples`` draws.

    The interval is None when too few draws would lie outside it to place its ends.
    """

    samples: int
    quantiles: Mapping[float, float]
    interval: tuple[float, float] | None


def central_interval(draws: Floats, confidence: float) -> tuple[float, float] | None:
    """Order statistics that leave out, on average, no more than ``1 - confidence``."""
    outside = int((len(draws) + 1) * (1 - confidence) / 2 + 1e-9)
    if not outside:
        return None
    ordered = np.sort(draws)
    return float(ordered[outside - 1]), float(ordered[-outside])


def monte_carlo(
    chain: Chain,
    confidence: float = 0.99,
    *,
    samples: int | None = None,
    progress: Progress | None = None,
    at_mean: Solution | None = None,
) -> MonteCarlo:
    """Draw ``samples`` chains, by default fewer the larger the chain is, and solve each."""
    failure = failure_draws(chain, samples, progress, at_mean)
    draws = 1 - failure
    return MonteCarlo(
        mean=1 - float(failure.mean()),
        variance=float((failure - failure[0]).var()),
        samples=len(draws),
        quantiles={level: float(np.quantile(draws, level)) for level in _QUANTILES},
        interval=central_interval(draws, confidence),
    )


def failure_draws(
    chain: Chain,
    samples: int | None = None,
    progress: Progress | None = None,
    at_mean: Solution | None = None,
) -> Floats:
    steps, rng = chain.steps, np.random.default_rng(SEED)
    entries = steps.states**2 + 10 * len(steps.sources)
    total = samples or int(np.clip(_WORK // entries, _FEWEST_DRAWS, _MOST_DRAWS))
    at_mean = at_mean or Solution(chain, invert=True)
    if steps.is_large:
        return _large_draws(chain, total, progress, at_mean)
    inverse = at_mean.fundamental if steps.states > LARGEST_DIRECT else None
    batch = max(1, _BATCH_ENTRIES // (entries if inverse is None else len(steps.sources)))
    failure: Floats = np.empty(total)
    for done in range(0, total, batch):
        count = min(batch, total - done)
        reliability, probability = chain.parts.draw(count, rng), draw_rows(steps, count, rng)
        failure[done : done + count] = (
            _solve_each(steps, reliability, probability)
            if inverse is None
            else _iterate(steps, reliability, probability, inverse)
        )
        if progress:
            progress(done + count, total)
    return np.clip(failure, 0, 1)


def _large_draws(chain: Chain, total: int, progress: Progress | None, at_mean: Solution) -> Floats:
    """One by one, with sparse matrices. Those that converge too slowly are helped by N."""
    steps, rng = chain.steps, np.random.default_rng(SEED)
    concentration = np.minimum(steps.concentration, LARGEST_CONCENTRATION)
    shapes = steps.probability * concentration[steps.sources]
    # Most steps were seen once. Their shape is 1 but for rounding, and is far quicker to draw.
    others = np.flatnonzero(np.abs(shapes - 1) > 1e-9)
    lengths = np.bincount(steps.sources)
    failure: Floats = np.empty(total)
    for done in range(total):
        reliability = chain.parts.draw(1, rng)
        if concentration.min() < 0.5:  # a whole row might underflow
            probability = draw_rows(steps, 1, rng)
        else:
            probability = rng.standard_exponential((1, len(shapes)))
            probability[0, others] = rng.standard_gamma(shapes[others])
            probability /= np.repeat(steps.row_sums(probability), lengths, axis=1)
        found = _iterate_sparse(steps, reliability, probability)
        if found is None:
            found = _iterate(steps, reliability, probability, at_mean.fundamental)[0]
        failure[done] = found
        if progress:
            progress(done + 1, total)
    return np.clip(failure, 0, 1)


def _iterate_sparse(steps: Steps, reliability: Floats, probability: Floats) -> float | None:
    moves = steps.sparse_moves(probability[0])
    solved, converged = solve_together(
        lambda failure: failure - reliability * (moves @ failure[0]),
        step_loss(steps, reliability, probability),
    )
    return float(solved[0, -1]) if converged[0] else None


def draw_rows(steps: Steps, count: int, rng: np.random.Generator) -> Floats:
    concentration = steps.concentration[steps.sources]
    varies = (concentration < LARGEST_CONCENTRATION) & (steps.probability < 1)
    shape = np.maximum(steps.probability[varies] * concentration[varies], 1e-300)
    size = (count, len(shape))
    # A gamma variate of small shape underflows, so its logarithm is drawn.
    logs = np.tile(np.log(steps.probability), (count, 1))
    logs[:, varies] = np.log(rng.gamma(shape + 1, size=size)) - rng.exponential(size=size) / shape
    logs -= np.maximum.reduceat(logs, steps.row_starts, axis=1)[:, steps.sources]
    weights = np.exp(np.maximum(logs, -200))
    probability: Floats = weights / steps.row_sums(weights)[:, steps.sources]
    return probability


def drawn_matrices(steps: Steps, reliability: Floats, probability: Floats) -> Floats:
    matrices, diagonal = system_matrix(steps, reliability, probability), np.arange(steps.states)
    matrices[:, diagonal, diagonal] *= 1 + _LEAK
    return matrices


def _solve_each(steps: Steps, reliability: Floats, probability: Floats) -> Floats:
    """Each draw's chance of failure."""
    matrices = drawn_matrices(steps, reliability, probability)
    loss = step_loss(steps, reliability, probability)
    return np.linalg.solve(matrices, loss[..., None])[:, -1, 0].astype(np.float64)


def _iterate(steps: Steps, reliability: Floats, probability: Floats, inverse: Floats) -> Floats:
    """The same for a large chain, where a factorisation for every draw would take minutes."""
    inner = steps.targets < steps.states
    moving = reliability[:, steps.sources] * probability * (steps.interface * inner)
    targets = np.where(inner, steps.targets, 0)
    inverse = inverse.astype(np.float64, copy=False)

    def apply(failure: Floats) -> Floats:
        return (failure - steps.row_sums(moving * failure.take(targets, axis=1))) @ inverse.T

    solved, converged = solve_together(
        apply, step_loss(steps, reliability, probability) @ inverse.T
    )
    for draw in np.flatnonzero(~converged):
        solved[draw, -1] = _solve_each(steps, reliability[[draw]], probability[[draw]])[0]
    return solved[:, -1]
