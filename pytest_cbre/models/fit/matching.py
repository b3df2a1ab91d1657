"""Weights that make the tests look like recorded use, by nearest neighbours among their traces.

Which components a demand enters says little of which of their code it runs. So a recorded demand
is best judged by the tests that are nearest to it: above all in which it enters of the functions
that go with failure, and then in the whole pattern of its steps.

A fault changes the steps of the demands that it fails, so steps mislead when the recording is of
other code. It changes far less whether they enter the faulty function and those that lead to it.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pytest_cbre.models.numerics.sparse import Bools, Floats, Ints, Sparse, add_up
from pytest_cbre.models.numerics.tall import Matrix
from pytest_cbre.models.paths import systematic_sample
from pytest_cbre.quick_dataclass import dataclass

Points = NDArray[np.float32]

_MOST_TESTS = 20_000
_MOST_QUERIES = 2000
_MOST_DIMENSIONS = 512
_QUERIES_AT_ONCE = 200
_LEAST_Z = 2.5
_MOST_FUNCTIONS = 128
_SHARPNESS = 4  # the power of a function's correlation with failure in its weight
_STEPS_COUNT_FOR = 0.3  # of what the functions do, in the mean squared distance between tests
_LONGEST_SQUARED = 1e6  # of a point's functions, so that 32-bit sums stay exact
# The rest is spread evenly, so that tests which nothing matches still inform the fit.
_MATCHED_SHARE = 0.97


@dataclass(frozen=True)
class Traces:
    """Traces by row. Columns are numbered alike in every table."""

    steps: Sparse
    functions: Matrix  # has no columns unless all the traces tell of functions
    weights: Floats


@dataclass(frozen=True)
class Match:
    """New weights for the tests, with the same sum as their repeats."""

    weights: Floats
    helps: bool  # else they would only add noise to an estimate

    def worth(self, repeats: Floats) -> float:
        """Kish's effective size: use rests on the few tests that are like it."""
        return float(repeats.sum() ** 2 / np.sum(self.weights**2 / repeats))


def match_tests(
    tests: Traces, failed: Bools, residuals: Floats, use: Traces, *, same_code: bool
) -> Match:
    """``residuals`` are outcomes less the fit's chances. It helps if like tests have like ones."""
    rows, repeats = systematic_sample(tests.weights, _MOST_TESTS)
    paths, shares = systematic_sample(use.weights / use.weights.sum(), _MOST_QUERIES)
    points, queries = _as_points(tests.steps.take_rows(rows), use.steps.take_rows(paths))
    # Neighbours that were chosen by their outcomes would always agree, so this looks at steps.
    helps = _neighbours_agree(*_distinct(points), repeats, residuals[rows])
    helps = helps or _some_function_stands_out(tests, residuals)

    telling, weights = _telling_functions(tests, failed)
    if telling.any():
        entered = tests.functions.take_rows(rows).keep_columns(telling).dense()
        used = use.functions.take_rows(paths).keep_columns(telling).dense()
        if not same_code:
            points, queries = points[:, :0], queries[:, :0]
        lengths = _lengths(weights, entered, points)
        points = np.hstack([points, entered * lengths], dtype=np.float32)
        queries = np.hstack([queries, used * lengths], dtype=np.float32)

    points, kind = _distinct(points)
    sizes, each = add_up(kind, repeats, len(points)), np.zeros(len(points))
    for block, nearest in _nearest(points, queries):
        each += (shares[block] / (nearest @ sizes)) @ nearest
    matched = add_up(rows, each[kind] * repeats, len(tests.weights)) * tests.weights.sum()
    return Match(_MATCHED_SHARE * matched + (1 - _MATCHED_SHARE) * tests.weights, helps)


def _telling_functions(tests: Traces, failed: Bools) -> tuple[Bools, Floats]:
    """Those whose tests fail more than the others do, and a weight for each of them."""
    shares = tests.weights / tests.weights.sum()
    entering, rate = tests.functions.column_sums(shares), shares @ failed
    excess = tests.functions.column_sums(shares * (failed - rate))
    correlation = excess / np.sqrt(np.maximum(entering * (1 - entering), 1e-12))
    telling = np.zeros(len(excess), bool)
    telling[np.argsort(-correlation, kind="stable")[:_MOST_FUNCTIONS]] = True
    telling &= excess > 1e-12
    weights = correlation[telling] ** _SHARPNESS
    return telling, weights / weights.sum()


def _lengths(weights: Floats, entered: Floats, steps: Points) -> Floats:
    """How far entering each function moves a point, in whole numbers."""
    wanted = float(steps.var(axis=0).sum()) / _STEPS_COUNT_FOR
    spread = float(weights @ entered.var(axis=0))
    scale = wanted / spread if wanted and spread else _LONGEST_SQUARED
    scale = min(max(scale, _MOST_FUNCTIONS), _LONGEST_SQUARED)
    return np.round(np.sqrt(weights * scale))


def _some_function_stands_out(tests: Traces, residuals: Floats) -> bool:
    """Whether its tests fail more than the fit says, beyond the luckiest of so many functions."""
    excess = tests.functions.column_sums(tests.weights * residuals)
    noise = np.sqrt(tests.functions.column_sums(tests.weights * residuals**2))
    least_z = np.sqrt(_LEAST_Z**2 + 2 * np.log(max(int(np.count_nonzero(noise)), 1)))
    return bool((excess > least_z * noise + 1e-6).any())


def _distinct(points: Points) -> tuple[Points, Ints]:
    """The different points, and each one's place among them."""
    # Equal points have equal sums under random weights, and unequal ones all but never do.
    sums = (points * np.random.default_rng(0).random(points.shape[1])).sum(axis=1)
    _, first, kind = np.unique(sums, return_index=True, return_inverse=True)
    return points[first], kind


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
