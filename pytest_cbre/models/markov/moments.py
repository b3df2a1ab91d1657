"""The mean and variance of a chain's reliability, by Taylor series with exact derivatives.

Goseva-Popstojanova and Kamavaram, "Software Reliability Estimation under Uncertainty:
Generalization of the Method of Moments". The rows and the reliabilities are independent of each
other, so only the Hessian's blocks within each of them count, and those are never formed.
"""

from __future__ import annotations

import math

import numpy as np

from pytest_cbre.models.markov.chain import Chain
from pytest_cbre.models.markov.solution import Solution
from pytest_cbre.models.markov.uncertain import Betas, Samples
from pytest_cbre.models.numerics.sparse import Floats
from pytest_cbre.quick_dataclass import dataclass

_DRAWS_AT_ONCE = 250


@dataclass(frozen=True)
class Moments:
    """The mean and variance of the system's reliability."""

    mean: float
    variance: float

    @property
    def cv(self) -> float | None:
        """The coefficient of variation: the standard deviation over the mean, unless that is 0."""
        return math.sqrt(self.variance) / self.mean if self.mean > 0 else None


def variance_terms(chain: Chain, at_mean: Solution) -> tuple[Floats, Floats]:
    """What each state's reliability, and each state's row, adds to the first-order variance.

    Of correlated reliabilities, each gets its covariance with their joint effect. These terms
    still sum to the whole, but one that offsets the others is negative.
    """
    steps, gradient = chain.steps, at_mean.sensitivity
    by_row = steps.row_means(_row_gradient(at_mean) ** 2) / (steps.concentration + 1)
    return gradient * chain.parts.covariance_times(gradient), by_row


def first_order(chain: Chain, at_mean: Solution | None = None) -> Moments:
    at_mean = at_mean or Solution(chain)
    by_reliability, by_row = variance_terms(chain, at_mean)
    return Moments(at_mean.reliability, max(0.0, float(by_reliability.sum() + by_row.sum())))


def second_order(chain: Chain, at_mean: Solution | None = None) -> Moments | None:
    """None when the parameters vary so much that the series leaves the possible range."""
    at_mean = at_mean or Solution(chain, invert=True)
    first, parts = first_order(chain, at_mean), chain.parts
    of_parts = _of_betas(parts, at_mean) if isinstance(parts, Betas) else _of_draws(parts, at_mean)
    of_rows = _of_rows(at_mean)
    mean = first.mean + of_parts[0] + of_rows[0]
    variance = first.variance + of_parts[1] + of_rows[1]
    return Moments(mean, variance) if 0 <= mean <= 1 and variance >= 0 else None


def _row_gradient(solution: Solution) -> Floats:
    """The derivative by each step's probability, less its row's mean, which a row cannot feel."""
    steps = solution.steps
    survivors = (solution.arrivals * solution.point)[steps.sources]
    return -survivors * steps.centred(solution.step_failure)


# Each of these gives its block's tr(H Σ) / 2 and its sum of g_i H_jk T_ijk.


def _of_rows(solution: Solution) -> tuple[float, float]:
    steps, gradient = solution.steps, _row_gradient(solution)
    # Within a row, H is the symmetric product of the gradient and this.
    feedback = solution.point[steps.sources] * steps.centred(solution.step_returns)
    spread = 1 / (steps.concentration + 1)
    skew = 2 * spread / (steps.concentration + 2)
    return (
        float(spread @ steps.row_means(gradient * feedback)),
        float(2 * skew @ steps.row_means(gradient**2 * feedback)),
    )


def _of_betas(betas: Betas, solution: Solution) -> tuple[float, float]:
    gradient = solution.sensitivity
    curvature = 2 * gradient * solution.steps.row_means(solution.step_returns)
    return float(curvature @ betas.variance / 2), float(gradient * curvature @ betas.third_moment)


def _of_draws(samples: Samples, solution: Solution) -> tuple[float, float]:
    steps, deviations = solution.steps, samples.deviations
    if steps.is_large:
        moves = steps.sparse_moves(steps.probability)
    else:
        moves = np.zeros((steps.states, steps.states + 1))
        moves[steps.sources, steps.targets] = steps.probability * steps.interface
        moves = moves[:, :-1]
    fundamental = solution.fundamental
    quadratic = np.empty(len(deviations))
    for start in range(0, len(deviations), _DRAWS_AT_ONCE):
        some = deviations[start : start + _DRAWS_AT_ONCE]
        later = ((some * solution.arrivals) @ moves).astype(fundamental.dtype) @ fundamental
        quadratic[start : start + _DRAWS_AT_ONCE] = 2 * (later * some) @ solution.onward_success
    linear = deviations @ solution.sensitivity
    return float(quadratic.mean() / 2), float((linear * quadratic).mean())
