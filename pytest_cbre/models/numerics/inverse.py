"""The inverse of a large chain's matrix, in the memory that the matrix itself takes."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

_BLOCK = 384


def invert_in_place(matrix: NDArray[Any]) -> None:
    """Gauss-Jordan elimination by blocks. I - Q is diagonally dominant, so it needs no pivoting.

    numpy's own takes three more copies, and works in double precision whatever it is given.
    """
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(matrix), _BLOCK)]
    for pivot in blocks:
        inverse = np.linalg.inv(matrix[pivot, pivot])
        matrix[pivot] = inverse @ matrix[pivot]
        matrix[pivot, pivot] = inverse
        for rows in blocks:
            if rows is not pivot and (factors := matrix[rows, pivot].copy()).any():
                matrix[rows, pivot] = 0
                matrix[rows] -= factors @ matrix[pivot]
