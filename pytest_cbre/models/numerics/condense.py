"""A few weighted points that stand in for many in the sum of a smooth function."""

from __future__ import annotations

from typing import Any

import numpy as np

from pytest_cbre.models.numerics.sparse import Floats


def condense(points: Floats, weights: Floats, cells: Any) -> tuple[Floats, Floats]:
    """Replace the points of each cell by two for each dimension, and weigh those.

    ``points`` has a row for each dimension, and ``cells`` a number for each point. The new points
    keep each cell's weight, mean and covariance, so a sum over them is exact for a function that
    is quadratic within each cell.
    """
    _, cell = np.unique(cells, return_inverse=True)
    totals = np.bincount(cell, weights)

    def mean(values: Floats) -> Any:
        return np.bincount(cell, weights * values) / totals

    centres = np.array([mean(row) for row in points])
    offsets = points - centres[:, cell]
    # Relative offsets, since the dimensions may differ in size by more than a float's digits
    sizes = np.where(centres == 0, 1.0, np.abs(centres))
    offsets /= sizes[:, cell]
    covariances = np.array([[mean(one * other) for one in offsets] for other in offsets]).T
    variances, axes = np.linalg.eigh(covariances)
    reaches = axes * np.sqrt(len(points) * np.maximum(variances, 0))[:, None, :]
    moves = [sign * sizes * reach for reach in reaches.T for sign in (1, -1)]
    return np.hstack([centres + move for move in moves]), np.tile(totals / len(moves), len(moves))
