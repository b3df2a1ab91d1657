from pathlib import Path

import pytest
from markov_examples import FOUR_PATHS, PAPER

from pytest_cbre import Model

SHARED = Path(__file__).parents[4] / "shared" / "models"

# First-order mean and variance, second-order ones, share from the R_i, Monte Carlo ones.
TABLE = {
    "esa-a": (0.759934, 0.0066426, 0.759934, 0.0066426, 0.9127, 0.7600, 0.0068),
    "esa-b": (0.877549, 0.0037569, 0.877549, 0.0037569, 0.8210, 0.8773, 0.0039),
    "loop-c": (0.687207, 0.0094755, 0.686071, 0.0093702, 0.8561, 0.6858, 0.0097),
    "loop-d": (0.534933, 0.0190704, 0.529003, 0.0166754, 0.5330, 0.5288, 0.0191),
    "cheung-10": (0.829941, 0.0213394, 0.832271, 0.0169817, 0.9777, 0.8317, 0.0200),
}


def check_row(model, name):
    mean1, variance1, mean2, variance2, share, mean, variance = TABLE[name]
    markov = model.analyse().markov
    assert markov.reliability == markov.first_order.mean == pytest.approx(mean1, abs=5e-7)
    assert markov.first_order.variance == pytest.approx(variance1, abs=1e-7)
    assert markov.first_order.cv == pytest.approx(variance1**0.5 / mean1, rel=1e-4)
    assert markov.second_order.mean == pytest.approx(mean2, abs=5e-7)
    assert markov.second_order.variance == pytest.approx(variance2, abs=1e-7)
    assert markov.variance_shares.from_reliabilities == pytest.approx(share, abs=5e-5)
    draws = markov.monte_carlo
    assert draws.mean == pytest.approx(mean, abs=4 * (variance / draws.samples) ** 0.5)
    # A sample variance has a relative error of sqrt((kurtosis - 1) / n); these reach 12.
    assert draws.variance == pytest.approx(variance, rel=3 * (11 / draws.samples) ** 0.5)


@pytest.mark.parametrize("name", TABLE)
def test_markov_table(name):
    check_row(Model(PAPER[name]), name)


@pytest.mark.skipif(not SHARED.is_dir(), reason="the shared model files are absent")
@pytest.mark.parametrize("name", TABLE)
def test_markov_table_from_the_files(name):
    check_row(Model.load(SHARED / f"{name}.toml"), name)


def test_four_paths_at_each_doi():
    cbre = Model(FOUR_PATHS).analyse().cbre
    expected = {1: 0.4779, 1.5: 0.448042, 2: 0.427356, 3: 0.4180248, float("inf"): 0.4180248}
    assert {doi: cbre.by_doi[doi] for doi in expected} == pytest.approx(expected, abs=5e-7)
    assert (cbre.reliability, cbre.doi, cbre.interval) == (cbre.by_doi[2], 2, None)


def test_paths_give_the_chain_of_their_frequencies():
    # x2 = 0.6 (x4 / 4 + 3 x3 / 4) and x3 = 0.8 (3 x4 / 5 + 2 x2 / 5), with x4 = 0.9
    x2 = (0.135 + 0.45 * 0.432) / (1 - 0.45 * 0.32)
    x3 = 0.432 + 0.32 * x2
    markov = Model(FOUR_PATHS).analyse().markov
    assert markov.reliability == pytest.approx(0.9 * (x2 + x3) / 2)
    assert markov.expected_visits == pytest.approx({"c1": 1, "c2": 1, "c3": 1.25, "c4": 1})
