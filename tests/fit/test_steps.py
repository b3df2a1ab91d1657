"""Recorded use, where a component's failures depend on how it is reached."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from runs import analysis_of, assessed, cases, recording_of
from scipy.stats import beta
from simulated_systems import System

from pytest_cbre.models.sparse import Sparse


def fails_only_after_b(raised_in=None):
    """No reliabilities for a, b and c alone can give these counts."""
    passing = [demand for path in ("a", "b", "ac", "ba") for demand in cases(path, 200)]
    return passing + cases("bc", 200, failed=80, raised_in=raised_in)


@pytest.mark.parametrize("raised_in", [None, "c"])
@pytest.mark.parametrize(("risky", "expected"), [(0, 1), (500, 0.8), (1000, 0.6)])
def test_the_estimate_follows_the_use_of_the_step_that_fails(risky, expected, raised_in):
    usage = recording_of({"bc": risky, "ac": 1000 - risky})
    result = assessed(fails_only_after_b(raised_in), usage=usage)
    assert result.cbre.reliability == pytest.approx(expected, abs=1e-3)
    assert result.lower < expected


def test_a_step_belongs_to_the_component_that_it_enters():
    usage = recording_of({"bc": 1000})
    estimate = assessed(fails_only_after_b(), usage=usage).cbre
    assert estimate.if_perfect == pytest.approx({"b": 0.6, "c": 1}, abs=1e-3)
    supposed = assessed(fails_only_after_b(), usage=usage, what_if={"c": 0.9}).cbre
    assert supposed.reliability == pytest.approx(0.9, abs=1e-3)


def test_a_declared_component_gets_no_steps():
    declared = {"c": {"reliability": 0.8}}
    result = assessed(fails_only_after_b("c"), usage=recording_of({"ac": 10}), components=declared)
    assert result.cbre.reliability == pytest.approx(0.8)


@pytest.mark.parametrize("kind", ["wrong", "raises", "raises_late"])
def test_chance_alone_seldom_adds_a_step(kind):
    paths = dict.fromkeys(["abc", "ab", "ac", "cb", "db", "dc", "bcd", "a"], 1 / 8)
    system, random = System(paths, **{kind: {"b": 0.1, "c": 0.05}}), np.random.default_rng(0)
    analyses = [
        analysis_of(system.tested(500, random), usage=recording_of({"ab": 9})) for _ in range(30)
    ]
    assert sum(each.headline.bounds.pool.by_step.steps is None for each in analyses) >= 27


def test_the_interval_for_recorded_use_is_no_narrower_than_its_effective_count_allows():
    demands = cases("a", 5000, failed=500) + cases("ab", 20, failed=2)
    result = assessed(demands, usage=recording_of({"ab": 1000}))
    low, high = result.cbre.interval
    assert result.cbsst.effective_demands == pytest.approx(20)
    assert low <= beta.ppf(0.005, 18, 3) + 1e-4
    assert high >= beta.ppf(0.995, 19, 2) - 1e-4


@given(st.permutations(range(5)), st.integers(1, 5))
def test_columns_are_taken_in_the_given_order(order, count):
    dense, chosen = np.arange(15.0).reshape(3, 5), np.array(order[:count])
    assert np.array_equal(Sparse.from_dense(dense).take_columns(chosen).dense(), dense[:, chosen])
