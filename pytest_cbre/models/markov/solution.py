"""Reliability of a Markov chain of components, and its exact derivatives.

Cheung, "A User-Oriented Software Reliability Model". With Q_ij = R_i p_ij c_ij for interface
reliabilities c, and N the inverse of I - Q, everything here is a product with N.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from pytest_cbre.errors import CbreError
from pytest_cbre.models.markov.chain import Chain, Steps
from pytest_cbre.models.numerics.sparse import Floats


def system_matrix(steps: Steps, reliability: Floats, probability: Floats) -> Floats:
    """I - Q. Leading axes of the arguments give a stack of matrices."""
    moving = reliability[..., steps.sources] * probability * steps.interface
    elsewhere = steps.sources != steps.targets
    inner = elsewhere & (steps.targets < steps.states)
    matrix = np.zeros((*reliability.shape, steps.states))
    matrix[..., steps.sources[inner], steps.targets[inner]] = -moving[..., inner]
    # Adding up the ways to leave keeps the digits that 1 - Q_ii loses in a long loop.
    leaving = step_loss(steps, reliability, probability) + steps.row_sums(moving * elsewhere)
    diagonal = np.arange(steps.states)
    matrix[..., diagonal, diagonal] = leaving
    return matrix


def step_loss(steps: Steps, reliability: Floats, probability: Floats) -> Floats:
    """The chance of failing in a visit to each state or on the way out of it."""
    return 1 - reliability + reliability * steps.row_sums(probability * (1 - steps.interface))


class Solution:
    """A chain at given reliabilities, by default their means. Each figure is found when asked for.

    Arrays have an entry for each component and a last one for the start, that is, for R_0.
    With ``invert``, one factorisation serves every figure; without, the cheap ones cost less.
    """

    def __init__(self, chain: Chain, point: Floats | None = None, *, invert: bool = False) -> None:
        point = chain.parts.mean if point is None else point
        self.point = point if len(point) > chain.size else np.append(point, 1.0)
        self.steps = chain.steps
        self._invert = invert

    @property
    def reliability(self) -> float:
        # Each is accurate where it is small, and a flawless chain comes out at exactly 1.
        failure, success = self._outcomes[:, -2]
        return float(1 - failure if failure < 0.5 else success)

    @cached_property
    def arrivals(self) -> Floats:
        """The expected visits that a run makes before it ends or fails."""
        if self._invert:
            return np.maximum(self.fundamental[-1:], 0).ravel()
        start = np.zeros(self.steps.states)
        start[-1] = 1
        return np.maximum(_solve(self._matrix().T, start), 0)

    @cached_property
    def step_failure(self) -> Floats:
        """For each step, the chance that a run which takes it fails, there or later."""
        steps = self.steps
        failure: Floats = self._outcomes[0, steps.targets]
        return 1 - steps.interface + steps.interface * failure

    @cached_property
    def onward_success(self) -> Floats:
        """The chance that a run succeeds once a visit to each state has."""
        return self.steps.row_means(self.steps.interface * self._outcomes[1, self.steps.targets])

    @property
    def sensitivity(self) -> Floats:
        """The derivative of the system's reliability by each state's."""
        return self.arrivals * self.onward_success

    @property
    def remaining_visits(self) -> Floats:
        """The expected length of a run from each state."""
        return _solve(self._matrix(), np.ones(self.steps.states))

    @cached_property
    def fundamental(self) -> Floats:
        """N: the expected visits to each column from each row."""
        return _solve(self._matrix(), None)

    @cached_property
    def step_returns(self) -> Floats:
        """For each step, the expected later visits to the state that it leaves."""
        steps = self.steps
        inner = steps.targets < steps.states
        returns: Floats = self.fundamental[np.where(inner, steps.targets, 0), steps.sources]
        return returns * steps.interface * inner

    @property
    def if_perfect(self) -> Floats:
        """The system's reliability with each state in turn made perfect (Sherman-Morrison)."""
        gap = 1 - self.point
        kept = np.maximum(1 - gap * self.steps.row_means(self.step_returns), 1e-16)
        perfect: Floats = np.minimum(self.reliability + gap * self.sensitivity / kept, 1)
        return perfect

    def _matrix(self) -> Floats:
        return system_matrix(self.steps, self.point, self.steps.probability)

    @cached_property
    def _outcomes(self) -> Floats:
        """The chances of failure and of success from each state, and last from the end."""
        steps = self.steps
        loss = step_loss(steps, self.point, steps.probability)
        ending = self.point * steps.row_sums(steps.probability * (steps.targets == steps.states))
        at_once = np.column_stack([loss, ending])
        if not loss.any():
            chances = np.column_stack([loss, np.ones_like(loss)])
        elif self._invert:
            chances = self.fundamental @ at_once
        else:
            chances = _solve(self._matrix(), at_once)
        outcomes: Floats = np.vstack([np.clip(chances, 0, 1), [0.0, 1.0]]).T
        return outcomes


def flawless(chain: Chain, *, invert: bool = False) -> Solution:
    """The chain with nothing to cut a run short."""
    perfect_edges = replace(chain, interfaces=np.ones_like(chain.interfaces))
    return Solution(perfect_edges, np.ones(chain.size), invert=invert)


def expected_visits(chain: Chain) -> Floats:
    return flawless(chain).arrivals[:-1]


def _solve(matrix: Floats, right: Floats | None) -> Floats:
    """Solve for ``right``, or invert when there is none."""
    try:
        solved = np.linalg.inv(matrix) if right is None else np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        raise CbreError("the chain has a loop that is too rarely left to compute") from None
    return solved.astype(np.float64, copy=False)
