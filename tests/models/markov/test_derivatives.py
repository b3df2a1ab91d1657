"""The exact derivatives against differences of the textbook formula."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markov_examples import chain_of, plain_reliability, random_chain
from scipy import stats

from pytest_cbre import Model
from pytest_cbre.models.markov.moments import first_order, second_order
from pytest_cbre.models.markov.result import analyse_chain
from pytest_cbre.models.markov.solution import Solution
from pytest_cbre.models.markov.uncertain import Samples

chains = st.builds(random_chain, st.integers(0, 10**6), st.integers(1, 4))


def differences(function, point, step=1e-4):
    moves = np.eye(len(point)) * step

    def gradient(at):
        return np.array([function(at + move) - function(at - move) for move in moves]) / (2 * step)

    hessian = np.array([gradient(point + move) - gradient(point - move) for move in moves])
    return gradient(point), hessian / (2 * step)


def dirichlet_moments(mean, total):
    """Central moments from the raw ones, which are ratios of rising factorials."""
    alpha, eye = mean * total, np.eye(len(mean))
    second = alpha[:, None] * (alpha + eye) / (total * (total + 1))
    third = second[:, :, None] * (alpha + eye[:, None, :] + eye[None, :, :]) / (total + 2)
    mixed = sum(np.einsum(f"{order}->ijk", second, mean) for order in ("ij,k", "ik,j", "jk,i"))
    cubed = np.einsum("i,j,k->ijk", mean, mean, mean)
    return second - np.outer(mean, mean), third - mixed + 2 * cubed


def reliability_moments(parts):
    if isinstance(parts, Samples):
        apart = parts.values - parts.values.mean(axis=0)
        third = np.einsum("si,sj,sk->ijk", apart, apart, apart) / len(apart)
        return np.cov(parts.values.T, bias=True), third
    total = parts.mean * (1 - parts.mean) / parts.variance - 1
    skew = stats.beta.stats(parts.mean * total, (1 - parts.mean) * total, moments="s")
    eye = np.eye(len(total))
    return np.diag(parts.variance), np.einsum("i,ij,ik->ijk", skew * parts.variance**1.5, eye, eye)


def numerical_terms(chain):
    """For the reliabilities, each row and the start: g'Σg, tr(HΣ) / 2 and the sum of g H T."""
    mean, rows = chain.parts.mean, np.column_stack([chain.edges.dense(), chain.exits])
    blocks = [(lambda x: plain_reliability(chain, x), mean, reliability_moments(chain.parts))]
    for i, row in enumerate(rows):
        chosen = np.arange(chain.size)[:, None] == i
        blocks.append(
            (
                lambda x, chosen=chosen: plain_reliability(chain, mean, np.where(chosen, x, rows)),
                row,
                dirichlet_moments(row, chain.concentration[i]),
            )
        )
    start = dirichlet_moments(chain.start, chain.start_concentration)
    blocks.append((lambda x: plain_reliability(chain, mean, start=x), chain.start, start))
    terms = []
    for function, point, (covariance, third) in blocks:
        g, h = differences(function, point)
        terms.append(
            (g @ covariance @ g, np.trace(h @ covariance) / 2, np.einsum("i,jk,ijk", g, h, third))
        )
    return np.array(terms)


@given(chains, st.booleans())
def test_sensitivity_and_perfection(chain, invert):
    mean, solution = chain.parts.mean, Solution(chain, invert=invert)
    assert solution.reliability == pytest.approx(plain_reliability(chain, mean), rel=1e-12)
    parts = np.eye(len(mean))
    slopes = [plain_reliability(chain, mean + 1e-20j * part).imag * 1e20 for part in parts]
    assert solution.sensitivity == pytest.approx(slopes, rel=1e-10)
    perfect = [plain_reliability(chain, np.maximum(mean, part)) for part in parts]
    assert solution.if_perfect == pytest.approx(perfect, rel=1e-10)


@settings(max_examples=16)
@given(chains, st.booleans())
def test_moments_and_shares(chain, correlated):
    if correlated:
        rng = np.random.default_rng(0)
        hazards = rng.gamma(2, 0.01, (200, 3)) @ rng.random((3, chain.size + 1))
        chain = replace(chain, reliabilities=Samples(np.exp(-hazards)))
    terms, first, second = numerical_terms(chain), first_order(chain), second_order(chain)
    assert first.variance == pytest.approx(terms[:, 0].sum(), rel=1e-5)
    assert second.mean - first.mean == pytest.approx(terms[:, 1].sum(), rel=1e-3, abs=1e-9)
    assert second.variance - first.variance == pytest.approx(terms[:, 2].sum(), rel=1e-3, abs=1e-11)
    shares = analyse_chain(chain, "abcd"[: chain.size], thorough=False).variance_shares
    found = [shares.from_reliabilities, *shares.transitions.values(), shares.start]
    assert found == pytest.approx(terms[:, 0] / first.variance, abs=1e-5)


@given(chains)
def test_flawless_components_give_exactly_one(chain):
    chain = replace(chain, interfaces=np.ones_like(chain.interfaces))
    assert Solution(chain, np.ones(chain.size)).reliability == 1


@pytest.mark.parametrize("pfd", [1e-15, 1e-6, 0.01])
def test_a_long_loop_keeps_its_digits(pfd):
    reliability, leaving = 1 - pfd, 2.0**-16
    model = Model(chain_of((reliability, 0, {2: 1}), (1, 0, {1: 1 - leaving})))
    markov, loss = model.analyse().markov, 1 - reliability
    through = leaving + loss * (1 - leaving)
    assert 1 - markov.reliability == pytest.approx(loss / through, rel=1e-9, abs=2e-16)
    assert markov.expected_visits["c1"] == pytest.approx(65536, rel=1e-10)
    assert markov.sensitivity["c1"] == pytest.approx(leaving / through**2, rel=1e-9)
    assert markov.if_perfect["c1"] == pytest.approx(1, abs=1e-9)


def test_a_tiny_reliability_keeps_its_digits():
    rows = [(0.01, 0, {number + 1: 1}) for number in range(1, 15)]
    markov = Model(chain_of(*rows, (0.01, 0, {}))).analyse().markov
    assert markov.reliability == pytest.approx(1e-30, rel=1e-12, abs=0)


def test_a_series_that_leaves_the_possible_range_is_withheld():
    result = Model(chain_of((0.999, 0.0009, {1: 0.99}))).analyse()
    assert result.markov.second_order is None
    assert "second-order" in result.warnings[0]


@pytest.mark.parametrize("way", ["iterates", "falls back", "inverts", "single precision"])
@pytest.mark.parametrize("correlated", [False, True])
def test_a_large_chain_has_the_figures_of_a_small_one(monkeypatch, way, correlated):
    chain, names = random_chain(3, 25, density=0.3), [str(number) for number in range(25)]
    if correlated:
        draws = chain.parts.draw(600, np.random.default_rng(0))
        chain = replace(chain, reliabilities=Samples(draws))
    point = np.where(np.arange(25) % 3, 1, 0.9)
    monkeypatch.setattr("pytest_cbre.models.markov.result.monte_carlo", lambda *_, **__: None)
    dense = analyse_chain(chain, names, point)
    monkeypatch.setattr("pytest_cbre.models.markov.chain.LARGEST_DENSE", 0)
    monkeypatch.setattr("pytest_cbre.models.numerics.inverse._BLOCK", 7)
    if way == "falls back":
        monkeypatch.setattr("pytest_cbre.models.numerics.krylov._MOST_ROUNDS", 1)
    else:
        monkeypatch.delattr("pytest_cbre.models.markov.solution._solve")
    if way == "inverts":
        monkeypatch.setattr("pytest_cbre.models.markov.solution._MOST_SOLVED_APART", 0)
    if way == "single precision":
        monkeypatch.setattr("pytest_cbre.models.markov.solution._MOST_STATES_IN_DOUBLE", 0)
    large = analyse_chain(chain, names, point)
    for figure in ("reliability", "expected_visits", "sensitivity", "if_perfect"):
        assert getattr(large, figure) == pytest.approx(getattr(dense, figure), rel=1e-9)
    assert vars(large.first_order) == pytest.approx(vars(dense.first_order), rel=1e-9)
    for moment in ("mean", "variance"):
        first = getattr(dense.first_order, moment)
        corrections = [getattr(each.second_order, moment) - first for each in (large, dense)]
        assert corrections[0] == pytest.approx(corrections[1], rel=1e-4)
