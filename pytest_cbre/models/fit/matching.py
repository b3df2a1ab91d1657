"""Weights that make the tests look like recorded use, by nearest neighbours among their traces.

Which components a demand enters says little of which of their code it runs. The whole pattern of
its steps says more, so a recorded demand is best judged by the tests with the nearest pattern.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pytest_cbre.models.numerics.sparse import Floats, Ints, Sparse, add_up
from pytest_cbre.models.paths import systematic_sample
from pytest_cbre.quick_dataclass import dataclass

Points = NDArray[np.float32]

_MOST_TESTS = 20_000
_MOST_QUERIES = 2000
_MOST_DIMENSIONS = 512
_QUERIES_AT_ONCE = 200
_LEAST_Z = 2.5
# The rest is spread evenly, so that tests which nothing matches still inform the fit.
_MATCHED_SHARE = 0.97


@dataclass(frozen=True)
class Traces:
    """Traces by row. A column is a step, numbered alike in every table."""

    counts: Sparse
    weights: Floats


@dataclass(frozen=True)
class Match:
    """New weights for the tests, with the same sum as their repeats."""

    weights: Floats
    helps: bool  # else they would only add noise to an estimate

    def worth(self, repeats: Floats) -> float:
        """Kish's effective size: use rests on the few tests that are like it."""
        return float(repeats.sum() ** 2 / np.sum(self.weights**2 / repeats))


def match_tests(tests: Traces, residuals: Floats, use: Traces) -> Match:
    """``residuals`` are outcomes less the fit's chances. It helps if like tests have like ones."""
    rows, repeats = systematic_sample(tests.weights, _MOST_TESTS)
    paths, shares = systematic_sample(use.weights / use.weights.sum(), _MOST_QUERIES)
    points, queries = _as_points(tests.counts.take_rows(rows), use.counts.take_rows(paths))
    # Equal points have equal sums under random weights, and unequal ones all but never do.
    sums = (points * np.random.default_rng(0).random(points.shape[1])).sum(axis=1)
    _, first, kind = np.unique(sums, return_index=True, return_inverse=True)
    points, sizes = points[first], add_up(kind, repeats, len(first))
    each = np.zeros(len(points))
    for block, nearest in _nearest(points, queries):
        each += (shares[block] / (nearest @ sizes)) @ nearest
    matched = add_up(rows, each[kind] * repeats, len(tests.weights)) * tests.weights.sum()
    return Match(
        _MATCHED_SHARE * matched + (1 - _MATCHED_SHARE) * tests.weights,
        helps=_neighbours_agree(points, kind, repeats, residuals[rows]),
    )


def _as_points(*tables: Sparse) -> list[Points]:
    """Logarithms of the counts, as small whole numbers so that ties in distance are exact."""
    steps = np.unique(np.concatenate([table.columns for table in tables]))
    width = min(len(steps), _MOST_DIMENSIONS)
    points = [np.zeros((table.shape[0], width), dtype=np.float32) for table in tables]
    for into, table in zip(points, tables, strict=True):
        columns = np.searchsorted(steps, table.columns) % width
        np.add.at(into, (table.rows, columns), np.round(4 * np.log2(1 + table.values)))
    return points


def _neighbours_agree(points: Points, kind: Ints, repeats: Floats, residuals: Floats) -> bool:
    """A z-test of whether each test's residual goes with the mean of its nearest others'."""
    sizes, totals = (add_up(kind, each, len(points)) for each in (repeats, repeats * residuals))
    others = (totals[kind] - residuals) / np.maximum(sizes[kind] - 1, 1) * (sizes[kind] >= 2)
    lonely = np.flatnonzero(sizes[kind] < 2)
    lonely = lonely[systematic_sample(np.abs(residuals[lonely]), _MOST_QUERIES)[0]]
    for block, nearest in _nearest(points, points[kind[lonely]], apart=True):
        others[lonely[block]] = nearest @ totals / np.maximum(nearest @ sizes, 1)
    products = residuals * others
    return bool(repeats @ products > _LEAST_Z * np.sqrt(repeats @ products**2) + 1e-6)


def _nearest(
    points: Points, queries: Points, *, apart: bool = False
) -> Iterator[tuple[slice, Floats]]:
    """For blocks of queries, 1 at each one's nearest points. ``apart`` passes over equal ones."""
    lengths = (points**2).sum(axis=1)
    for start in range(0, len(queries), _QUERIES_AT_ONCE):
        block = slice(start, start + _QUERIES_AT_ONCE)
        some = queries[block]
        distances = lengths - 2 * some @ points.T + (some**2).sum(axis=1)[:, None]
        if apart:
            distances[distances <= 0] = np.inf
        least = distances.min(axis=1, keepdims=True)
        yield block, ((distances == least) & np.isfinite(least)).astype(float)
