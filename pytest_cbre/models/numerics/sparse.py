"""A sparse matrix with the few operations that the models need.

Importing scipy.sparse would cost a short test session more than the whole analysis does.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pytest_cbre.quick_dataclass import dataclass

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def add_up(positions: Ints, values: ArrayLike, length: int) -> Floats:
    """The sum of the values at each position."""
    sums = np.bincount(positions, np.asarray(values, dtype=float), length)
    return sums.astype(np.float64, copy=False)


@dataclass(frozen=True)
class Sparse:
    """The entries that are not zero, sorted by row."""

    rows: Ints
    columns: Ints
    values: Floats
    shape: tuple[int, int]

    @classmethod
    def summed(
        cls, rows: ArrayLike, columns: ArrayLike, values: ArrayLike, shape: tuple[int, int]
    ) -> Sparse:
        """Build from entries in any order, adding those in one place."""
        width = max(shape[1], 1)
        places = np.asarray(rows, dtype=np.int64) * width + np.asarray(columns, dtype=np.int64)
        if shape[0] * width <= len(places):  # counting is then quicker than sorting
            distinct = np.flatnonzero(np.bincount(places))
            sums = add_up(places, values, 0)[distinct]
        else:
            distinct, position = np.unique(places, return_inverse=True)
            sums = add_up(position, values, len(distinct))
        return cls(distinct // width, distinct % width, sums, shape)

    @classmethod
    def from_dense(cls, matrix: ArrayLike) -> Sparse:
        dense = np.asarray(matrix, dtype=float)
        rows, columns = np.nonzero(dense)
        return cls(rows, columns, dense[rows, columns], (dense.shape[0], dense.shape[1]))

    def dense(self) -> Floats:
        matrix = np.zeros(self.shape)
        matrix[self.rows, self.columns] = self.values
        return matrix

    @property
    def largest(self) -> float:
        return float(self.values.max(initial=0))

    def filled_rows(self) -> Bools:
        filled = np.zeros(self.shape[0], bool)
        filled[self.rows] = True
        return filled

    def flat(self) -> Sparse:
        """With every entry in its arrays, which only a ``Tall`` matrix has to work for."""
        return self

    def pieces(self, columns: Bools) -> Iterator[tuple[Ints, Ints, Floats]]:
        """The rows, columns and values of the entries in these columns, some at a time."""
        found = self.where(columns[self.columns])
        yield found.rows, found.columns, found.values

    def mapped(self, change: Callable[[Floats, Ints], Floats]) -> Sparse:
        """With new values, worked out from the values and their columns."""
        return replace(self, values=change(self.values, self.columns))

    def capped(self, most: float) -> Sparse:
        return replace(self, values=np.minimum(self.values, most))

    def dot(self, by_column: Floats) -> Floats:
        return add_up(self.rows, self.values * by_column[self.columns], self.shape[0])

    def column_sums(self, row_weights: Floats) -> Floats:
        return add_up(self.columns, self.values * row_weights[self.rows], self.shape[1])

    def where(self, keep: Bools) -> Sparse:
        """The same shape with only the entries that ``keep`` marks."""
        return Sparse(self.rows[keep], self.columns[keep], self.values[keep], self.shape)

    def take_rows(self, chosen: Ints) -> Sparse:
        """The chosen rows in their given order; a row may be chosen many times."""
        starts = np.searchsorted(self.rows, chosen)
        lengths = np.searchsorted(self.rows, chosen, side="right") - starts
        rows = np.repeat(np.arange(len(chosen)), lengths)
        entries = np.arange(len(rows)) + (starts - np.cumsum(lengths) + lengths)[rows]
        shape = (len(chosen), self.shape[1])
        return Sparse(rows, self.columns[entries], self.values[entries], shape)

    def keep_columns(self, keep: Bools) -> Sparse:
        """Only the columns that ``keep`` marks, numbered anew."""
        kept = self.where(keep[self.columns])
        columns = (np.cumsum(keep) - 1)[kept.columns]
        return Sparse(kept.rows, columns, kept.values, (self.shape[0], int(keep.sum())))

    def beside(self, other: Sparse) -> Sparse:
        """This matrix with the columns of ``other`` after its own."""
        rows = np.concatenate([self.rows, other.rows])
        order = np.argsort(rows, kind="stable")
        return Sparse(
            rows[order],
            np.concatenate([self.columns, other.columns + self.shape[1]])[order],
            np.concatenate([self.values, other.values])[order],
            (self.shape[0], self.shape[1] + other.shape[1]),
        )
