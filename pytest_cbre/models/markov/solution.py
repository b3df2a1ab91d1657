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
from pytest_cbre.models.numerics.inverse import invert_in_place
from pytest_cbre.models.numerics.krylov import solve_together
from pytest_cbre.models.numerics.sparse import Floats, Ints

_ENDLESS = "the chain has a loop that is too rarely left to compute"
_TOLERANCE = 1e-12
_MOST_SOLVED_APART = 200  # columns of a large chain's N
# Single precision halves the time and memory of N, and loses a digit for each of the run length's.
_MOST_STATES_IN_DOUBLE = 2500
_LONGEST_RUN_IN_SINGLE = 1000


def system_matrix(
    steps: Steps, reliability: Floats, probability: Floats, precision: type = np.float64
) -> Floats:
    """I - Q. Leading axes of the arguments give a stack of matrices."""
    moving = reliability[..., steps.sources] * probability * steps.interface
    elsewhere = steps.sources != steps.targets
    inner = elsewhere & (steps.targets < steps.states)
    matrix: Floats = np.zeros((*reliability.shape, steps.states), precision)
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
    A large chain is solved by iteration, and factorised only if that does not converge.
    """

    def __init__(self, chain: Chain, point: Floats | None = None, *, invert: bool = False) -> None:
        point = chain.parts.mean if point is None else point
        self.point = point if len(point) > chain.size else np.append(point, 1.0)
        self.steps = chain.steps
        self._invert = invert and not self.steps.is_large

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
        return np.maximum(self._solved(start, transposed=True), 0)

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
        return self._solved(np.ones(self.steps.states))

    @cached_property
    def fundamental(self) -> Floats:
        """N: the expected visits to each column from each row."""
        steps = self.steps
        if not steps.is_large:
            return _solve(self._matrix(), None)
        single = (
            steps.states > _MOST_STATES_IN_DOUBLE
            and np.abs(self.remaining_visits).max() < _LONGEST_RUN_IN_SINGLE
        )
        precision = np.float32 if single else np.float64
        matrix = system_matrix(steps, self.point, steps.probability, precision)
        try:
            invert_in_place(matrix)
        except np.linalg.LinAlgError:
            raise CbreError(_ENDLESS) from None
        return matrix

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
        kept = np.maximum(1 - gap * self._returns(np.flatnonzero(gap)), 1e-16)
        perfect: Floats = np.minimum(self.reliability + gap * self.sensitivity / kept, 1)
        return perfect

    def _returns(self, wanted: Ints) -> Floats:
        """The expected later visits to each state once it is left, at least for those wanted."""
        steps = self.steps
        if not steps.is_large or len(wanted) > _MOST_SOLVED_APART:
            return steps.row_means(self.step_returns)
        returns, units = np.zeros(steps.states), np.zeros((steps.states, len(wanted)))
        places = wanted, np.arange(len(wanted))
        units[places] = 1
        returns[wanted] = (steps.sparse_moves(steps.probability) @ self._solved(units))[places]
        return returns

    def _solved(self, right: Floats, *, transposed: bool = False) -> Floats:
        """N, or its transpose, times a vector or a matrix."""
        if self.steps.is_large:
            moves, point = self.steps.sparse_moves(self.steps.probability), self.point
            moves = moves.multiply(point[:, None]).tocsr()
            moves = moves.T if transposed else moves

            def apply(rows: Floats) -> Floats:
                moved: Floats = (moves @ rows.T).T
                return rows - moved

            solved, converged = solve_together(apply, np.atleast_2d(right.T), _TOLERANCE)
            if converged.all():
                return solved.T.reshape(right.shape)
        return _solve(self._matrix().T if transposed else self._matrix(), right)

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
            chances = self._solved(at_once)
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
        raise CbreError(_ENDLESS) from None
    return solved.astype(np.float64, copy=False)
