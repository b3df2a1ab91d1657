"""CBRE of a chain at a finite DOI, against closed forms and a plain walk."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from markov_examples import FOUR_PATHS, PAPER, chain_of, random_chain, walk

from pytest_cbre import Model
from pytest_cbre.analysis.design.export import model_from_chain
from pytest_cbre.models.markov import chain_paths, simulate
from pytest_cbre.models.markov.uncertain import Betas

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def tangled(monkeypatch):
    """Treat every chain as one that has to be walked."""
    monkeypatch.setattr(simulate, "_remove_states", lambda steps, most_detours: None)


def loop_at_doi_one(r1, r2, r3, p12, p21, p23):
    reaches_third = p12 * p23 / (1 - p12 * p21)
    return r1 * (1 - p12 + r2 * (p12 - reaches_third + reaches_third * r3))


@pytest.mark.parametrize("walked", [False, True])
def test_agrees_with_a_plain_walk(walked, request):
    if walked:
        request.getfixturevalue("tangled")
    chain, rng = random_chain(3, 4), np.random.default_rng(1)
    mean = chain.parts.mean[:-1]
    chain = replace(chain, reliabilities=Betas(mean, np.zeros(4)))
    pairs = zip(chain.edges.rows.tolist(), chain.edges.columns.tolist(), strict=True)
    parts = {**dict(enumerate(mean)), **dict(zip(pairs, chain.interfaces, strict=True))}
    traces = [walk(chain, rng) for _ in range(6000)]
    uses = [Counter([*trace, *pairwise(trace)]) for trace in traces]
    exposure = np.minimum([[use[part] for part in parts] for use in uses], 1.5)
    paths = np.prod(np.array(list(parts.values())) ** exposure, axis=1)

    cbre = model_from_chain(chain, "abcd").analyse(doi=1.5).cbre
    assert cbre.reliability == pytest.approx(paths.mean(), abs=4 * paths.std() / 6000**0.5)
    assert cbre.reliability > cbre.by_doi[np.inf] + 0.03
    slope = (paths * exposure[:, 0]).mean() / mean[0]
    assert cbre.sensitivity["a"] == pytest.approx(slope, rel=0.05)
    assert cbre.if_perfect["a"] == pytest.approx((paths / mean[0] ** exposure[:, 0]).mean(), 0.02)


def test_estimate_and_interval_of_a_loop():
    rng = np.random.default_rng(0)

    def beta(mean, variance):
        total = mean * (1 - mean) / variance - 1
        return rng.beta(mean * total, (1 - mean) * total, 100_000)

    back = beta(0.75, 0.01831)
    reliabilities = beta(0.8428, 0.00571), beta(0.8346, 0.00568), beta(0.9995, 1e-5)
    draws = loop_at_doi_one(*reliabilities, beta(0.8, 0.01164), back, 1 - back)
    cbre = Model(PAPER["loop-d"]).analyse(doi=1).cbre
    exact = loop_at_doi_one(0.8428, 0.8346, 0.9995, 0.8, 0.75, 0.25)
    assert cbre.reliability == pytest.approx(exact, abs=1e-4)
    assert cbre.interval == pytest.approx(np.quantile(draws, [0.005, 0.995]), abs=0.02)


@pytest.mark.parametrize("largest_direct", [99, 0])
@pytest.mark.parametrize(("component", "interface"), [(0.8, 1), (1, 0.8)])
def test_uncertain_transitions_alone_give_an_interval(
    monkeypatch, largest_direct, component, interface
):
    monkeypatch.setattr(chain_paths, "LARGEST_DIRECT", largest_direct)
    description = chain_of((1, 0, {2: (0.5, 1 / 12)}), (component, 0, {2: 0.9}))
    model = Model({**description, "interfaces": {"c1 -> c2": interface}})
    # The branch probability is uniform, and the reliability 1 - 0.2 p.
    assert model.analyse(doi=1, confidence=0.9).cbre.interval == pytest.approx((0.81, 0.99), 0.005)


def test_a_very_long_loop_is_exact():
    rows = (0.999, 0, {2: 1}), (1, 0, {1: 1 - 2.0**-26, 3: 2.0**-28}), (0.5, 0, {})
    result = Model(chain_of(*rows)).analyse(doi=10)
    assert result.cbre.reliability == pytest.approx(0.999**10 * (1 - 0.25 * 0.5), abs=1e-4)
    assert not result.warnings


@pytest.mark.usefixtures("tangled")
def test_a_walk_that_is_cut_short_is_finished_and_flagged(monkeypatch):
    monkeypatch.setattr(simulate, "_MOST_WALKED_STEPS", 100)
    result = Model(chain_of((0.999, 0, {1: 0.9999, 2: 0.0001}), (0.5, 0, {}))).analyse(doi=10)
    assert result.cbre.reliability == pytest.approx(0.999**10 * 0.5, abs=1e-3)
    assert "too long" in result.warnings[0]


@pytest.mark.parametrize("chance", [1e-4, 1e-8])
def test_a_rare_component_still_counts(chance):
    cbre = Model(chain_of((1, 0, {2: chance}), (0.5, 0, {2: 0.5}))).analyse(doi=1).cbre
    assert 1 - cbre.reliability == pytest.approx(chance / 2, rel=1e-4)
    assert cbre.sensitivity["c2"] == pytest.approx(chance, rel=1e-4)


def test_without_loops_nothing_is_left_to_simulation():
    result = Model(PAPER["esa-a"]).analyse(doi=1)
    assert set(result.cbre.by_doi.values()) == {result.markov.reliability}
    assert result.cbre.simulated_paths == 0


def test_an_interface_on_listed_paths_is_capped_like_a_component():
    result = Model({**FOUR_PATHS, "interfaces": {"c3 -> c2": 0.5}}).analyse(doi=1)
    longest = 0.9 * 0.6 * 0.8 * 0.9
    assert result.cbre.reliability == pytest.approx(0.4779 - longest / 4 * 0.5)
    assert result.markov.reliability < Model(FOUR_PATHS).analyse().markov.reliability
