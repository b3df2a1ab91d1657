"""A sparse matrix of millions of rows, in two bytes an entry.

It has those operations of ``Sparse`` that need no array as long as all of its entries.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pytest_cbre.models.numerics.sparse import Bools, Floats, Ints, Sparse, add_up
from pytest_cbre.quick_dataclass import dataclass

_FEW_LISTS = 16
_ROUNDING = 1e-14


class Block(NamedTuple):
    """Some rows, by column: those of list ``lists[i]`` have ``values[i]`` in ``columns[i]``.

    A row stands for ``repeats`` demands, and rows are nearly always weighted by that. So each
    list's total is kept, and most sums need not look at its rows.
    """

    columns: Ints
    values: Floats
    lists: Ints
    lengths: Ints  # by list; none is empty
    totals: Ints  # by list
    rows: NDArray[np.uint16]  # one list after another
    repeats: Ints  # by row

    @property
    def starts(self) -> Ints:
        return self.lengths.cumsum() - self.lengths

    def rows_of(self, number: int) -> NDArray[np.uint16]:
        start = self.lengths[:number].sum()
        return self.rows[start : start + self.lengths[number]]

    def filled_rows(self) -> Bools:
        used, filled = np.zeros(len(self.lengths), bool), np.zeros(len(self.repeats), bool)
        used[self.lists] = True
        filled[self.rows[used.repeat(self.lengths)]] = True
        return filled

    def where(self, keep: Bools) -> Block:
        """Only the values that ``keep`` marks."""
        columns, values, lists = self.columns[keep], self.values[keep], self.lists[keep]
        return self._replace(columns=columns, values=values, lists=lists)

    def only(self, kept: Bools) -> Block:
        """The rows that ``kept`` marks, numbered anew."""
        numbered = (kept.cumsum(dtype=np.uint16) * kept).take(self.rows)  # from 1, or else 0
        places = np.flatnonzero(numbered != 0)
        ends = np.searchsorted(places, self.lengths.cumsum())
        lengths = np.diff(ends, prepend=0)
        rows = numbered.take(places) - np.uint16(1)
        left, repeats = lengths > 0, self.repeats[kept]
        totals = lengths = lengths[left]
        if repeats.sum() > len(repeats):
            totals = np.add.reduceat(repeats.take(rows), ends[left] - lengths)
        found = self.where(left[self.lists])
        lists = (left.cumsum() - 1)[found.lists]
        return Block(found.columns, found.values, lists, lengths, totals, rows, repeats)

    def entries(self) -> tuple[Ints, Ints, Floats]:
        """Rows, columns and values, in no order."""
        lengths = self.lengths[self.lists]
        shifts = self.starts[self.lists] - (lengths.cumsum() - lengths)
        rows = self.rows.take(np.arange(lengths.sum()) + shifts.repeat(lengths))
        return rows.astype(np.int64), self.columns.repeat(lengths), self.values.repeat(lengths)

    def sums(self, weights: Floats) -> Floats:
        """For each value, the weight of its rows."""
        if len(self.lists) <= 1:  # one column alone is often asked for
            return np.array([weights.take(self.rows_of(n)).sum() for n in self.lists.tolist()])
        each = weights / self.repeats
        if each.max() - each.min() <= _ROUNDING * abs(each[0]):
            sums: Floats = each[0] * self.totals
        else:
            sums = np.add.reduceat(weights.take(self.rows), self.starts, dtype=float)
        return sums[self.lists]

    def add_products(self, by_column: Floats, sums: Floats) -> None:
        by_list = add_up(self.lists, self.values * by_column[self.columns], len(self.lengths))
        if len(used := np.flatnonzero(by_list)) > _FEW_LISTS:
            sums += np.bincount(self.rows, by_list.repeat(self.lengths), len(sums))
        else:
            for number in used.tolist():
                sums[self.rows_of(number).astype(np.intp)] += by_list[number]


@dataclass(frozen=True)
class Tall:
    """The sum of an ordinary sparse matrix and some blocks, each of which lies in certain rows."""

    loose: Sparse
    blocks: Sequence[tuple[slice, Block]]
    whole: Sequence[bool]  # by block, whether each of its rows is known to have an entry

    @property
    def shape(self) -> tuple[int, int]:
        return self.loose.shape

    @property
    def largest(self) -> float:
        return max([self.loose.largest, *(b.values.max(initial=0) for _, b in self.blocks)])

    def filled_rows(self) -> Bools:
        filled = self.loose.filled_rows()
        for (rows, block), is_whole in zip(self.blocks, self.whole, strict=True):
            filled[rows] |= is_whole or block.filled_rows()
        return filled

    def mapped(self, change: Callable[[Floats, Ints], Floats]) -> Tall:
        blocks = [(rows, b._replace(values=change(b.values, b.columns))) for rows, b in self.blocks]
        return replace(self, loose=self.loose.mapped(change), blocks=blocks)

    def capped(self, most: float) -> Tall:
        return self.mapped(lambda values, _: np.minimum(values, most))

    def dot(self, by_column: Floats) -> Floats:
        sums = self.loose.dot(by_column)
        for rows, block in self.blocks if by_column.any() else ():
            block.add_products(by_column, sums[rows])
        return sums

    def column_sums(self, row_weights: Floats) -> Floats:
        if not row_weights.any():
            return np.zeros(self.shape[1])
        columns = np.concatenate([block.columns for _, block in self.blocks])
        parts = [block.values * block.sums(row_weights[rows]) for rows, block in self.blocks]
        in_blocks = add_up(columns, np.concatenate(parts), self.shape[1])
        return self.loose.column_sums(row_weights) + in_blocks

    def pieces(self, columns: Bools) -> Iterator[tuple[Ints, Ints, Floats]]:
        yield from self.loose.pieces(columns)
        for rows, block in self.blocks if columns.any() else ():
            within, *rest = block.where(columns[block.columns]).entries()
            yield within + rows.start, rest[0].astype(np.int64), rest[1].astype(float)

    def flat(self) -> Sparse:
        return self._gathered(list(self.pieces(np.ones(self.shape[1], bool))), self.shape[0])

    def take_rows(self, chosen: Ints) -> Sparse:
        wanted, places = np.unique(chosen, return_inverse=True)
        loose = self.loose.take_rows(wanted)
        found = [(loose.rows, loose.columns, loose.values)]
        for rows, block in self.blocks:
            first, last = np.searchsorted(wanted, [rows.start, rows.stop])
            if first < last:
                kept = np.zeros(len(block.repeats), bool)
                kept[wanted[first:last] - rows.start] = True
                within, columns, values = block.only(kept).entries()
                found.append((within + first, columns, values))
        return self._gathered(found, len(wanted)).take_rows(places)

    def beside(self, other: Sparse) -> Tall:
        return replace(self, loose=self.loose.beside(other))

    def _gathered(self, pieces: list[tuple[Ints, Ints, Floats]], height: int) -> Sparse:
        rows, columns, values = map(np.concatenate, zip(*pieces, strict=True))
        return Sparse.summed(rows, columns, values, (height, self.shape[1]))


Matrix = Sparse | Tall
