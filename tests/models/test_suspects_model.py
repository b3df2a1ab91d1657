import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import betaln

from pytest_cbre.models.numerics.sparse import Sparse
from pytest_cbre.models.suspects import Spectrum, Weights, _log_beta, suspicion


def spectrum(entered, failed, **others):
    """Function i is in component i // 10."""
    entered, failed = np.asarray(entered, float), np.asarray(failed, bool)
    size, nothing = entered.shape[1], Sparse.from_dense(0 * entered[failed])
    fields = {
        "entered": Sparse.from_dense(entered[failed]),
        "repeats": np.ones(failed.sum()),
        "stacks": nothing,
        "is_new": np.ones(failed.sum(), bool),
        "passes": entered[~failed].sum(axis=0),
        "all_passes": (~failed).sum(),
        "lines": np.ones(size),
        "cached": np.zeros(size, bool),
        "changed": np.zeros(size),
        "component": np.arange(size) // 10,
    }
    return Spectrum(**fields | others)


def simulated(seed, rates, tests=2000, functions=100):
    random = np.random.default_rng(seed)
    entered = random.random((tests, functions)) < random.uniform(0.02, 0.2, functions)
    hit = entered[:, list(rates)] & (random.random((tests, len(rates))) < list(rates.values()))
    return entered, hit.any(axis=1)


@given(st.integers(0, 10**6), st.integers(0, 10**6))
def test_log_beta_agrees_with_scipy(failures, passes):
    assert _log_beta(failures, passes) == pytest.approx(betaln(failures + 1, passes + 1), abs=1e-5)


def test_unscaled_the_chances_are_those_of_bayes_rule():
    # One failure enters both; the first has one pass, the second three. B(2, 2) : B(2, 4) = 10 : 3.
    entered = [[1, 1], [1, 1], [0, 1], [0, 1]]
    found = suspicion(spectrum(entered, [1, 0, 0, 0]), Weights(trust=1, doubt=0))
    assert found.functions == pytest.approx([10 / 13, 3 / 13], abs=1e-5)
    assert found.components == pytest.approx([1])
    doubting = suspicion(spectrum(entered, [1, 0, 0, 0]), Weights(trust=1, doubt=0.2, doubted=0.5))
    flatter = 10**0.5 / (10**0.5 + 3**0.5)
    assert doubting.functions[0] == pytest.approx(0.8 * 10 / 13 + 0.2 * flatter, abs=1e-5)


@pytest.mark.parametrize("rates", [{7: 0.3}, {7: 0.5, 42: 0.9}, {3: 0.4, 50: 0.6, 91: 0.8}])
@pytest.mark.parametrize("seed", range(3))
def test_each_of_several_faults_is_found(seed, rates):
    found = suspicion(spectrum(*simulated(seed, rates)))
    assert set(np.argsort(-found.functions)[: len(rates)]) == set(rates)
    assert found.functions[list(rates)].min() > 0.5
    assert found.faults == len(rates)


def test_a_cached_function_can_be_the_cause_of_failures_that_never_enter_it():
    entered, failed = simulated(0, {})
    failed[::2], entered[:, :2] = True, False
    entered[0, :2] = True
    found = suspicion(spectrum(entered, failed, cached=np.arange(100) == 1)).functions
    assert found[1] > 2 * found[0]


@given(st.integers(0, 10**6))
def test_order_does_not_matter_and_chances_are_chances(seed):
    entered, failed = simulated(seed, {1: 0.7, 12: 0.5}, tests=80, functions=20)
    entered[:, 0], failed[0] = True, True
    found = suspicion(spectrum(entered, failed))
    backwards = suspicion(spectrum(entered[::-1], failed[::-1]))
    assert found.functions == pytest.approx(backwards.functions)
    assert found.functions.sum() > 1 - 1e-9
    assert (found.functions <= found.components[np.arange(20) // 10] + 1e-9).all()
