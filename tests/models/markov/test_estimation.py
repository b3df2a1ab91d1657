from itertools import pairwise

import numpy as np
import pytest
from markov_examples import plain_reliability, random_chain, walk

from pytest_cbre import Model
from pytest_cbre.analysis.design.export import model_from_chain, model_text
from pytest_cbre.models.markov.chain import Chain
from pytest_cbre.models.markov.result import analyse_chain
from pytest_cbre.models.markov.solution import Solution, expected_visits
from pytest_cbre.models.markov.uncertain import Betas, Samples
from pytest_cbre.models.numerics.sparse import Sparse


def estimated(passed, failed, reliability, weight=1.0, **options):
    size = len(reliability)
    starts, ends, moves = np.zeros(size), np.zeros(size), np.zeros((size, size))
    for trace in passed + failed:
        starts[trace[0]] += weight
        for pair in pairwise(trace):
            moves[pair] += weight
    for trace in passed:
        ends[trace[-1]] += weight
    parts = Betas(np.array(reliability, dtype=float), np.zeros(size))
    return Chain.from_counts(starts, Sparse.from_dense(moves), ends, parts, **options)


def test_traces_cut_short_by_failures_recover_their_chain():
    truth, rng = random_chain(3, 4), np.random.default_rng(0)
    reliability, passed, failed = truth.parts.mean[:-1], [], []
    for _ in range(8000):
        trace = walk(truth, rng)
        failures = np.flatnonzero(rng.random(len(trace)) > reliability[trace])
        if len(failures):
            failed.append(trace[: failures[0] + 1])
        else:
            passed.append(trace)
    chain = estimated(passed, failed, reliability)
    assert len(failed) > 1000
    assert chain.start == pytest.approx(truth.start, abs=0.02)
    assert chain.edges.dense() == pytest.approx(truth.edges.dense(), abs=0.025)
    assert chain.exits == pytest.approx(truth.exits, abs=0.025)
    assert expected_visits(chain) == pytest.approx(expected_visits(truth), rel=0.06)
    assert Solution(chain).reliability == pytest.approx(len(passed) / 8000, abs=0.01)


def test_a_row_varies_as_its_observations_say():
    passed = [[0, 1]] * 3 + [[0]] * 6
    for options, count in (({}, 9), ({"weight": 0.1, "observations": np.array([4.0, 1])}, 4)):
        chain = estimated(passed, [], [1, 0.5], **options)
        variance = analyse_chain(chain, "ab", thorough=False).first_order.variance
        assert variance == pytest.approx(0.5**2 * (1 / 3) * (2 / 3) / (count + 1))


def test_only_a_dead_end_is_given_an_exit():
    chain = estimated([[0]], [[0, 1], [0, 1, 2]], [1, 0.5, 0.1, 0.3])
    assert chain.assumed_exits == (2,)
    assert chain.exits == pytest.approx([1 / 3, 0, 1, 1])
    assert Solution(chain).reliability == pytest.approx(1 / 3 + 2 / 3 * 0.5 * 0.1)
    assert expected_visits(chain)[3] == 0


@pytest.mark.parametrize("weight", [1, 1e-3])
def test_a_loop_that_always_failed_stays_unreliable_until_it_is_mended(weight):
    observations = np.array([500.0, 400])
    chain = estimated([], [[0, 1] * 5] * 100, [1, 0.8], weight, observations=observations)
    assert Solution(chain).reliability == pytest.approx(0.8 / 101, rel=0.3)
    assert Solution(chain).if_perfect[1] == pytest.approx(1)


def test_without_a_trace_only_the_unattributed_part_is_left():
    result = analyse_chain(estimated([], [], [0.5]), "a", np.array([0.5, 0.25]))
    assert result.reliability == 0.25


def test_a_green_run_has_a_mean_and_a_variance():
    hazards = np.random.default_rng(0).gamma(1 / 3, 1 / 100, (4000, 3))
    counts = np.array([100.0, 0]), Sparse.from_dense([[0, 100], [0, 0]]), np.array([0, 100.0])
    chain = Chain.from_counts(*counts, Samples(np.exp(-hazards)))
    result = analyse_chain(chain, "ab", np.ones(3))
    assert result.reliability == 1
    # The whole hazard is exponential, so the reliability is Beta(100, 1).
    for moments in result.first_order, result.second_order, result.monte_carlo:
        assert 1 - moments.mean == pytest.approx(1 / 101, rel=0.05)
        assert moments.variance == pytest.approx(100 / (101**2 * 102), rel=0.12)
    assert result.variance_shares.unattributed == pytest.approx(1 / 3, abs=0.06)


@pytest.mark.parametrize("seed", range(3))
def test_an_exported_chain_keeps_its_figures(seed, tmp_path):
    chain, names = random_chain(seed, 4), ["shop.cart", 'say "hi"', "(unattributed)", "a -> b"]
    path = tmp_path / "model.toml"
    path.write_text(model_text(model_from_chain(chain, names)), encoding="utf-8")
    again, before = Model.load(path).analyse().markov, analyse_chain(chain, names, thorough=False)
    assert again.reliability == pytest.approx(plain_reliability(chain, chain.parts.mean))
    assert again.first_order.variance == pytest.approx(before.first_order.variance)


def test_an_export_leaves_out_what_never_ran():
    chain = estimated([[0], [2]], [], [0.9, 0.8, 0.7])
    assert model_from_chain(chain, "abc").components == ("a", "c")
