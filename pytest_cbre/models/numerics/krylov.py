"""Many large linear systems, each close to the identity, solved side by side."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pytest_cbre.models.numerics.sparse import Bools, Floats

_MOST_ROUNDS = 60


def solve_together(
    apply: Callable[[Floats], Floats], right: Floats, tolerance: float = 1e-7
) -> tuple[Floats, Bools]:
    """Solve ``apply(x) = right`` row by row with BiCGSTAB, and say which rows converged.

    scipy has this for one system at a time; together, each product is one matrix multiplication.
    """
    solution, residual, direction = np.zeros(right.shape), right.copy(), right.copy()
    # The usual choice, ``right`` itself, breaks down at once for a state that is never re-entered.
    shadow = np.random.default_rng(0).random((1, right.shape[1]))
    alignment = _dot(shadow, right)
    goal = tolerance**2 * _dot(right, right)
    with np.errstate(all="ignore"):  # a row that breaks down is reported as not converged
        for _ in range(_MOST_ROUNDS):
            active = _dot(residual, residual) > goal / 100
            if not active.any():
                break
            pushed = apply(direction)
            stride = _ratio(alignment, _dot(shadow, pushed)) * active
            halfway = residual - stride * pushed
            bent = apply(halfway)
            smoothing = _ratio(_dot(bent, halfway), _dot(bent, bent)) * active
            solution += stride * direction + smoothing * halfway
            residual = halfway - smoothing * bent
            previous, alignment = alignment, _dot(shadow, residual)
            memory = _ratio(alignment * stride, previous * smoothing)
            direction = residual + memory * (direction - smoothing * pushed)
        missed = right - apply(solution)
        return solution, (_dot(missed, missed) <= goal).ravel()


def _dot(left: Floats, right: Floats) -> Floats:
    products: Floats = (left * right).sum(axis=1, keepdims=True)
    return products


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.where(below == 0, 0.0, above / below)
