from dataclasses import replace

import numpy as np
import pytest
from markov_examples import chain_of, random_chain
from scipy import stats

from pytest_cbre import Model
from pytest_cbre.models.markov import monte_carlo as module
from pytest_cbre.models.markov.monte_carlo import central_interval, monte_carlo
from pytest_cbre.models.markov.uncertain import Samples
from pytest_cbre.models.numerics import krylov


@pytest.mark.parametrize(
    "description",
    [
        chain_of((0.9, 0.09 / 21, {})),
        chain_of((1, 0, {2: (0.1, 0.09 / 21)}), (0, 0, {})),
    ],
    ids=["reliability", "row"],
)
def test_quantiles_of_one_beta(description):
    draws, beta = Model(description).analyse(confidence=0.9).markov.monte_carlo, stats.beta(18, 2)
    assert beta.cdf(list(draws.quantiles.values())) == pytest.approx(
        list(draws.quantiles), abs=0.01
    )
    assert beta.cdf(draws.interval) == pytest.approx([0.05, 0.95], abs=0.005)


def test_samples_are_drawn_whole():
    chain, either = random_chain(0, 1, density=0), np.linspace(0.5, 1, 100)
    chain = replace(chain, reliabilities=Samples(np.column_stack([either, 0.5 / either])))
    assert monte_carlo(chain, samples=200).interval == pytest.approx((0.5, 0.5))


def test_progress_counts_to_the_end_and_changes_nothing():
    chain, calls = random_chain(0, 30), []
    result = monte_carlo(chain, samples=700, progress=lambda *call: calls.append(call))
    assert len(calls) > 1
    assert calls == sorted(calls)
    assert calls[-1] == (700, 700)
    assert result == monte_carlo(chain, samples=700)


@pytest.mark.parametrize("rounds", [60, 1], ids=["converges", "falls back"])
def test_iterating_agrees_with_factorising(monkeypatch, rounds):
    chain = replace(random_chain(1, 25, density=0.2), concentration=np.full(25, 2.0))
    direct = monte_carlo(chain, samples=200)
    monkeypatch.setattr(module, "LARGEST_DIRECT", 0)
    monkeypatch.setattr(krylov, "_MOST_ROUNDS", rounds)
    if rounds > 1:
        monkeypatch.delattr(module, "_solve_each")
    assert monte_carlo(chain, samples=200).quantiles == pytest.approx(direct.quantiles, rel=1e-5)


@pytest.mark.filterwarnings("error")
def test_a_draw_that_all_but_closes_a_loop_is_solved():
    model = Model(chain_of((1, 0, {2: 1}), (1, 0, {1: (0.999, 0.00099), 3: 0.001}), (0.9, 0, {})))
    result = model.analyse(doi=2)
    assert 0.9 <= result.markov.monte_carlo.interval[0] <= 1
    assert result.cbre.reliability == pytest.approx(0.9)


def test_too_few_draws_give_no_interval():
    assert central_interval(np.arange(199.0), 0.99) == (0, 198)
    assert central_interval(np.arange(198.0), 0.99) is None


@pytest.mark.parametrize("rounds", [60, 1], ids=["converges", "falls back"])
@pytest.mark.parametrize("concentration", [0.3, 2.0])
def test_a_large_chain_has_the_distribution_of_a_small_one(monkeypatch, rounds, concentration):
    chain = replace(random_chain(1, 6), concentration=np.full(6, concentration))
    direct = module.failure_draws(chain, 4000)
    monkeypatch.setattr("pytest_cbre.models.markov.chain.LARGEST_DENSE", 0)
    monkeypatch.setattr(krylov, "_MOST_ROUNDS", rounds)
    assert stats.ks_2samp(module.failure_draws(chain, 300), direct).pvalue > 0.01
