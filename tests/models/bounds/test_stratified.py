"""The bound under a profile, against reference values, SciPy's optimizer and a simulation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from pytest_cbre.models.bounds.cbsst import ClassicalBound, MayBound
from pytest_cbre.models.bounds.rule import BoundRule
from pytest_cbre.models.bounds.sampling import Sample, Supply
from pytest_cbre.models.bounds.stratified import Strata

AT_99 = ClassicalBound(1, 0.01)
designs = st.lists(st.tuples(st.floats(1e-4, 1), st.integers(0, 3000)), min_size=2, max_size=5)


def sample(weights, demands, failures=None):
    weights = np.divide(weights, sum(weights)).tolist()
    rows = list(zip(weights, demands, failures or [0] * len(weights), strict=True))
    return Sample(
        [Supply(str(s), None, p, n, p * f / max(n, 1)) for s, (p, n, f) in enumerate(rows)],
        sum(p for p, n, _ in rows if not n),
    )


@pytest.mark.parametrize(
    ("weights", "demands", "failures", "stratified", "reported"),
    [
        ((0.95, 0.05), (1000, 1), (0, 0), 0.049660, 0.049660),
        ((0.95, 0.05), (1000, 1), (10, 0), 0.063405, 0.063405),
        ((0.98, 0.02), (5000, 3), (0, 0), 0.015691, 0.015691),
        ((0.7, 0.25, 0.05), (100, 300, 600), (0, 0, 0), 0.031505, 0.031505),
        ((0.7, 0.25, 0.05), (100, 300, 600), (1, 0, 6), 0.052826, 0.046461),
    ],
)
def test_reference_values(weights, demands, failures, stratified, reported):
    strata, seen = Strata(np.array(weights), np.array(demands)), np.divide(failures, demands)
    assert strata.limit(seen @ weights, 0.01) == pytest.approx(stratified, abs=1e-6)
    assert sample(weights, demands, failures).pfd_bound(AT_99) == pytest.approx(reported, abs=1e-6)


@pytest.mark.parametrize("k", [1, 3])
def test_with_no_failure_it_is_the_worst_case_that_passes_often_enough(k):
    weights, demands = np.array([0.6, 0.3, 0.1]), np.array([400, 30, 2])
    passes = {"type": "ineq", "fun": lambda rates: demands @ np.log1p(-rates / k) - np.log(0.01)}
    worst = optimize.minimize(
        lambda rates: -weights @ rates, [0] * 3, bounds=[(0, 1 - 1e-9)] * 3, constraints=passes
    )
    bound = sample(weights, demands).pfd_bound(ClassicalBound(k, 0.01))
    assert bound == pytest.approx(-worst.fun, abs=1e-5)


def test_a_fair_design_keeps_its_precision_at_any_size():
    bound = sample((0.7, 0.3), (7e11, 3e11)).pfd_bound(AT_99)
    assert bound == pytest.approx(np.log(100) / 1e12, rel=1e-3)


def test_detection_and_open_ended_draws_are_allowed_for():
    design = sample((0.95, 0.05), (1000, 4))
    at_half = design.pfd_bound(ClassicalBound(1, 0.005))
    assert design.pfd_bound(BoundRule(0.01, detection=0.8).classical(1)) == at_half / 0.8
    assert design.pfd_bound(BoundRule(0.01, sequential=True).classical(1)) == at_half
    assert design.pfd_bound(BoundRule(0.01, detection=0.0).classical(1)) == 1


def test_mays_bound_stays_with_the_fair_sample():
    may = MayBound(2, 0.01)
    assert sample((0.95, 0.05), (1000, 40)).pfd_bound(may) == may.pfd(0, 800)


@given(designs, st.integers(0, 4), st.sampled_from([1, 2, 7]))
def test_a_passing_test_never_lowers_a_green_bound(design, where, k):
    weights, demands = zip(*design, strict=True)
    more = [n + (s == where % len(design)) for s, n in enumerate(demands)]
    before, after = (sample(weights, n).pfd_bound(ClassicalBound(k, 0.01)) for n in (demands, more))
    assert after <= before * (1 + 1e-9)


@given(designs, st.sampled_from([0, 0.003, 0.2]), st.sampled_from([None, 0.7]), st.booleans())
def test_the_tests_that_are_asked_for_reach_the_target(design, rate, detection, sequential):
    weights, demands = zip(*design, strict=True)
    failures = [int(n * rate) for n in demands]
    bound = BoundRule(0.01, sequential, detection=detection).classical(1)
    before = sample(weights, demands, failures)
    level = before.level_for(bound, 0.01)
    grown = [supply.demands + supply.more_for(level) for supply in before.supplies]
    assert sum(grown) - sum(demands) == before.tests_for(bound, 0.01)
    assert sample(weights, grown, failures).pfd_bound(bound) <= 0.01 * (1 + 1e-9)


@pytest.mark.parametrize(
    ("demands", "rates"),
    [
        ((300, 2), (0.005, 0.6)),
        ((300, 2), (0.05, 0.05)),
        ((20, 300), (0.1, 0.0)),
        ((40, 5), (0, 0.3)),
    ],
)
def test_it_holds_as_often_as_it_says(demands, rates):
    weights, random = (0.9, 0.1), np.random.default_rng(0)
    outcomes, counts = np.unique(
        random.binomial(demands, rates, (4000, 2)), return_counts=True, axis=0
    )
    bounds = [
        sample(weights, demands, f).pfd_bound(ClassicalBound(1, 0.2)) for f in outcomes.tolist()
    ]
    assert counts @ (np.array(bounds) >= np.dot(weights, rates)) / 4000 >= 0.79
