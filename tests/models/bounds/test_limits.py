"""The bounds and required counts, against published values, SciPy and simulation."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pytest_cbre.models.bounds.binomial import required_demands, upper_limit, wilson_half_width
from pytest_cbre.models.bounds.cbsst import ClassicalBound, MayBound, _log_may_tail, element_count
from pytest_cbre.models.bounds.rule import BoundRule

RISKS = st.sampled_from([0.5, 0.05, 0.01, 1e-6])


@pytest.mark.parametrize(("x", "n", "limit"), [(0, 909, 0.00505338), (3, 1000, 0.01000979)])
def test_clopper_pearson_reference_values(x, n, limit):
    assert upper_limit(x, n, 0.01) == pytest.approx(limit, abs=5e-9)


@given(st.floats(0, 11), st.floats(-3, 5), st.booleans(), RISKS)
def test_the_limit_is_scipys_beta_quantile(log_passes, log_failures, whole, risk):
    failures = round(10**log_failures) if whole else 10**log_failures
    expected = stats.beta.isf(risk, failures + 1, 10**log_passes)
    assert upper_limit(failures, failures + 10**log_passes, risk) == pytest.approx(expected, 1e-8)


@pytest.mark.parametrize(("x", "n"), [(0, 0), (5, 5), (6, 5)])
def test_with_no_pass_nothing_is_shown(x, n):
    assert upper_limit(x, n, 0.01) == 1


@given(st.integers(0, 300), st.floats(1e-6, 0.5), RISKS)
def test_the_required_count_is_the_least_that_suffices(failures, pfd, risk):
    required = required_demands(failures, pfd, risk)
    assert stats.binom.cdf(failures, required, pfd) <= risk * (1 + 1e-9)
    assert stats.binom.cdf(failures, required - 1, pfd) > risk * (1 - 1e-9)


@pytest.mark.parametrize(
    ("k", "x", "required"),
    [(1, 0, 4603), (2, 0, 9209), (3, 0, 13814), (10, 0, 46050), (1, 1, 6636), (1, 2, 8403)],
)
def test_classical_required_counts(k, x, required):
    assert ClassicalBound(k, 0.01).required(x, 1e-3) == required


def test_a_bound_for_every_look_needs_more():
    bound = ClassicalBound(1, 0.01, sequential=True)
    assert bound.required(0, 1e-3) == 5296
    assert bound.pfd(2, 1000) == pytest.approx(stats.beta.isf(0.01 / 12, 3, 998))


@pytest.mark.parametrize(
    ("k", "n", "pfd", "tail"),
    [
        (2, 10, 0.5, 0.0631086),
        (3, 10, 0.8, 0.0745993),
        (4, 8, 1.3, 0.0806410),
        (6, 5, 2.2, 0.2180243),
    ],
)
def test_mays_tail(k, n, pfd, tail):
    assert math.exp(_log_may_tail(k, n, pfd)) == pytest.approx(tail, abs=5e-8)


@pytest.mark.parametrize(
    ("k", "strict", "loose"),
    [
        (1, 4602, 298),
        (2, 10587, 732),
        (3, 18191, 1314),
        (4, 27329, 2036),
        (5, 37939, 2891),
        (10, 111833, 9087),
        (20, 356821, 30561),
        (50, 1812206, 163523),
        (100, 6513480, 604643),
    ],
)
def test_mays_required_counts(k, strict, loose):
    assert MayBound(k, 0.01).required(0, 1e-3) == strict
    assert MayBound(k, 0.05).required(0, 1e-2) == loose
    assert MayBound(k, 0.01).pfd(0, strict) == pytest.approx(1e-3, rel=3e-4)


def test_the_papers_9200_gives_98_percent_under_mays_density():
    assert MayBound(2, 1 - 0.9795).pfd(0, 9200) <= 1e-3 <= MayBound(2, 1 - 0.9805).pfd(0, 9200)


def test_mays_bound_agrees_with_importance_sampling():
    pfds = np.random.default_rng(0).random((400_000, 3))
    weights = (1 - pfds.max(axis=1)) ** 20
    beyond = pfds.sum(axis=1) > MayBound(3, 0.1).pfd(0, 20)
    assert weights @ beyond / weights.sum() == pytest.approx(0.1, abs=0.01)


def test_mays_bound_needs_no_failure_and_a_small_k():
    rule = BoundRule(0.01, prefer_may=True)
    assert rule.chosen(100, failures=0) == MayBound(100, 0.01)
    assert rule.chosen(101, failures=0) == ClassicalBound(101, 0.01)
    assert rule.chosen(1, failures=0.5) == ClassicalBound(1, 0.01)
    assert BoundRule(0.01).chosen(1, failures=0) == ClassicalBound(1, 0.01)
    assert MayBound(10, 0.01).pfd(0, 3) == 1


@pytest.mark.parametrize(
    ("designs", "k"),
    [
        ([], 1),
        ([(False, None)] * 5, 1),
        ([(True, None), (False, None), (False, None)], 2),
        ([(True, None), (True, None)], 2),
        ([(False, 3)], 3),
        ([(True, 3), (True, None), (False, None)], 5),
    ],
)
def test_k(designs, k):
    assert element_count(designs) == k


@pytest.mark.parametrize("failures", [0, 7, 50])
def test_the_half_width_is_wilsons(failures):
    low, high = stats.binomtest(failures, 100).proportion_ci(0.99, "wilson")
    z = stats.norm.isf(0.005)
    assert math.isclose(wilson_half_width(failures, 100, z), (high - low) / 2)


@pytest.mark.parametrize(
    ("demands", "failures", "detection", "pfd"),
    [
        (621, 0, 0.762758, 0.011138),
        (5000, 0, 0.973856, 0.001088),
        (5000, 0, 0.0033808, 0.313273),
        (900, 3, 0.948396, 0.012804),
        (5000, 0, 0.0, 1.0),
    ],
)
def test_detection_divides_the_bound_at_half_the_risk(demands, failures, detection, pfd):
    formula = BoundRule(0.01, detection=detection).classical(k=1)
    assert formula.pfd(failures, demands) == pytest.approx(pfd, rel=5e-4)
    if detection:
        needed = formula.required(failures, 1e-3)
        assert formula.pfd(failures, needed) <= 1e-3 < formula.pfd(failures, needed - 1)
