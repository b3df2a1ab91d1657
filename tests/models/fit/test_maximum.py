"""The fitted hazards against SciPy's optimiser and closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from pytest_cbre.models.fit.components import fit_components
from pytest_cbre.models.fit.observations import Knowledge, Observations
from pytest_cbre.models.numerics.sparse import Sparse

SEEDS = st.integers(0, 2**32 - 1)
DOIS = st.sampled_from([1.0, 1.5, 3.0, np.inf])


def random_suite(seed, parts):
    """Visits by row, repeats and failures. Some parts are perfect, and two nearly collinear."""
    random = np.random.default_rng(seed)
    rows = random.integers(3, 60)
    visits = random.integers(1, 6, (rows, parts)) * (random.random((rows, parts)) < 0.5)
    visits[1:, -1] = visits[1:, 0]
    visits[visits.sum(axis=1) == 0, 0] = 1
    hazards = random.exponential(0.2, parts) * (random.random(parts) < 0.6)
    failed = random.random(rows) > np.exp(-visits @ hazards - 0.02)
    return visits, random.integers(1, 20, rows).astype(float), failed


def fitted(visits, repeats, failed, doi, knowledge=None, raised_in=None):
    raised_in = np.full(len(failed), -1) if raised_in is None else raised_in
    seen = Observations(Sparse.from_dense(visits), repeats, failed, raised_in)
    return fit_components(seen, knowledge or Knowledge.none(visits.shape[1]), doi)


def log_likelihood(hazards, exposure, repeats, failed):
    total = np.maximum(exposure @ hazards[:-1] + hazards[-1], 1e-12)
    return repeats @ np.where(failed, np.log(-np.expm1(-total)), -total)


def scipy_maximum(exposure, repeats, failed, limits):
    found = minimize(
        lambda hazards: -log_likelihood(hazards, exposure, repeats, failed),
        np.full(len(limits), 0.1),
        method="SLSQP",
        bounds=limits,
        options={"ftol": 1e-10},
    )
    return -found.fun


@given(SEEDS, st.integers(1, 7), DOIS)
def test_scipy_finds_no_better_hazards(seed, parts, doi):
    visits, repeats, failed = random_suite(seed, parts)
    fit, exposure = fitted(visits, repeats, failed, doi), np.minimum(visits, doi)
    reached = log_likelihood(fit.hazard, exposure, repeats, failed)
    assert fit.hazard.min() >= 0
    if not fit.groups:  # a group is held to equal shares, which SciPy is not
        assert fit.log_likelihood == pytest.approx(reached, abs=1e-6)
        assert reached > scipy_maximum(exposure, repeats, failed, [(0, 50)] * (parts + 1)) - 1e-4


@given(SEEDS, st.floats(0.5, 0.999), st.integers(1, 200), st.integers(0, 20))
def test_known_values_and_evidence_are_part_of_the_likelihood(seed, known, passes, failures):
    visits, repeats, failed = random_suite(seed, 4)
    knowledge = Knowledge.none(4)
    knowledge.reliability[1], knowledge.passes[2], knowledge.failures[2] = known, passes, failures
    fit = fitted(visits, repeats, failed, 1, knowledge)

    # Evidence is two more rows, which meet only their component, and not the unexplained part.
    def with_evidence(hazards):
        own = failures * np.log(-np.expm1(-max(hazards[2], 1e-12))) - passes * hazards[2]
        return own + log_likelihood(hazards, np.minimum(visits, 1), repeats, failed)

    limits = [(0, 50), (-np.log(known),) * 2, (0, 50), (0, 50), (0, 50)]
    best = minimize(lambda h: -with_evidence(h), np.full(5, 0.1), method="SLSQP", bounds=limits)
    assert np.exp(-fit.hazard[1]) == pytest.approx(known)
    assert fit.groups or with_evidence(fit.hazard) > -best.fun - 1e-4


@given(SEEDS, st.integers(2, 6), st.sampled_from([1.0, 3.0, None]))
def test_the_order_of_components_changes_no_path(seed, parts, doi):
    visits, repeats, failed = random_suite(seed, parts)
    raised_in = np.where(failed & (repeats > 10), visits.argmax(axis=1), -1)
    one = fitted(visits, repeats, failed, doi, raised_in=raised_in)
    mirrored = np.where(raised_in < 0, -1, parts - 1 - raised_in)
    other = fitted(visits[:, ::-1], repeats, failed, doi, raised_in=mirrored)
    assert one.doi == other.doi
    assert np.exp(-one.hazard[:-1]) == pytest.approx(np.exp(-other.hazard[-2::-1]), abs=1e-3)


@given(SEEDS, st.integers(1, 6), st.sampled_from([1.0, np.inf, None]))
def test_every_failure_is_possible_under_the_fit(seed, parts, doi):
    visits, repeats, failed = random_suite(seed, parts)
    fit = fitted(visits, repeats, failed, doi)
    assert np.all((visits @ fit.hazard[:-1] + fit.hazard[-1])[failed] > 0)
