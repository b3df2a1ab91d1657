import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from synthetic.growth import MODELS, as_counts, simulate

from pytest_cbre.inputs.failure_data.reader import read_failure_data
from pytest_cbre.models.growth.catalogue import best_fit, fit_model, named_parameters
from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.measured import fit_measured
from pytest_cbre.models.growth.model import CannotFit
from pytest_cbre.models.growth.trend import laplace

PUBLIC = Path(__file__).resolve().parents[4] / "shared" / "failure-data"
needs_public_data = pytest.mark.skipif(not PUBLIC.is_dir(), reason="needs ../shared/failure-data")


@needs_public_data
@pytest.mark.parametrize(
    ("file", "free", "name", "parameters", "log_likelihood"),
    [
        ("ntds", 0, "goel-okumoto", (33.9935, 0.00579016), -82.6902),
        ("ntds", 0, "jelinski-moranda", (31.2159, 0.00684937), -81.8958),
        ("ntds", 0, "delayed-s", (27.4915, 0.0185792), -80.9180),
        ("ntds", 0, "littlewood-verrall", (2.9634, 16.541, 0.098867), -81.4749),
        ("ntds", 0, "littlewood-verrall-quadratic", (3.655, 19.286, 0.018222), -81.3199),
        ("sys1", 0, "goel-okumoto", (142.8809, 3.420378e-5), -974.8065),
        ("sys1", 2526, "goel-okumoto", (141.9331, 3.480839e-5), -975.3637),
        ("sys1", 0, "jelinski-moranda", (141.9029, 3.496652e-5), -973.2671),
        ("sys1", 0, "delayed-s", (136.9944, 7.899798e-5), -1035.5732),
        ("sys1", 0, "littlewood-verrall", (7.4307, 84.432, 54.635), -968.4168),
        ("tohma", 0, "goel-okumoto", (497.2947, 0.0307959), -359.8777),
        ("tohma", 0, "delayed-s", (483.0416, 0.0686530), -320.0142),
    ],
)
def test_reference_fits(file, free, name, parameters, log_likelihood):
    fit = fit_model(name, read_failure_data(PUBLIC / f"{file}.csv", failure_free=free))
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-3)
    assert tuple(fit.parameters.values()) == pytest.approx(parameters, rel=1e-4)
    assert fit.aic == pytest.approx(2 * len(parameters) - 2 * log_likelihood, abs=2e-3)


@needs_public_data
@pytest.mark.parametrize(("file", "statistic"), [("ntds", -2.4470), ("sys1", -9.1067)])
def test_reference_laplace_statistics(file, statistic):
    assert laplace(read_failure_data(PUBLIC / f"{file}.csv")) == pytest.approx(statistic, abs=1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_recovers_the_parameters_of_its_own_data(name):
    sample = simulate(name, 20_000, np.random.default_rng(0))
    assert fit_model(name, sample.data).parameters == pytest.approx(sample.parameters, rel=0.12)


@pytest.mark.parametrize("name", MODELS[1:8])
def test_counts_recover_them_too(name):
    sample = simulate(name, 20_000, np.random.default_rng(1))
    fit = fit_model(name, as_counts(sample.data, 40))
    assert fit.parameters == pytest.approx(sample.parameters, rel=0.08)


def test_measured_coverage_recovers_its_total():
    coverage = np.array([0.3, 0.35, 0.6, 0.62, 0.8])
    means = 5000 * np.diff(coverage, prepend=0)
    counts = np.random.default_rng(0).poisson(means).astype(float)
    fit = fit_measured(FailureData(np.arange(1.0, 6), 5, counts, coverage), 0.99)
    assert fit.total == pytest.approx(5000, rel=0.05)
    expected = stats.poisson.logpmf(counts, means * fit.total / 5000).sum()
    assert fit.log_likelihood == pytest.approx(expected)
    found, (_, low, high) = counts.sum(), fit.failures_left
    assert stats.binom.sf(found - 1, found + low, 0.8) == pytest.approx(0.005, rel=0.15)
    assert stats.binom.cdf(found, found + high, 0.8) == pytest.approx(0.005, rel=0.15)


def test_measured_coverage_cannot_explain_a_failure_without_new_coverage():
    data = FailureData(np.arange(1.0, 4), 3, np.ones(3), np.array([0.3, 0.3, 0.5]))
    with pytest.raises(CannotFit, match="stands still"):
        fit_measured(data, 0.99)


@pytest.mark.parametrize(
    ("name", "family"), [("enhpp-weibull", stats.weibull_min), ("enhpp-log-logistic", stats.fisk)]
)
def test_likelihoods_agree_with_scipys_distributions(name, family):
    data = simulate(name, 200, np.random.default_rng(0)).data
    fit = fit_model(name, data)
    a, b, shape = fit.parameters.values()
    curve = family(shape, scale=1 / b)
    expected = np.log(a * curve.pdf(data.times)).sum() - a * curve.cdf(data.end)
    assert fit.log_likelihood == pytest.approx(expected)


def test_failure_free_time_is_a_censored_gap():
    gaps = simulate("littlewood-verrall", 200, np.random.default_rng(0)).data.gaps
    data, numbers = FailureData.from_gaps(gaps, failure_free=300), np.arange(1, 202)

    def censored(gap):
        return gap.logpdf(np.append(gaps, 0))[:-1].sum() + gap.logsf(300)[-1]

    fit = fit_model("littlewood-verrall", data)
    alpha, beta0, beta1 = fit.parameters.values()
    assert fit.log_likelihood == pytest.approx(
        censored(stats.lomax(alpha, scale=beta0 + beta1 * numbers))
    )
    fit = fit_model("jelinski-moranda", data)
    faults, phi = fit.parameters.values()
    assert fit.log_likelihood == pytest.approx(
        censored(stats.expon(scale=1 / (phi * (faults - numbers + 1))))
    )


@settings(max_examples=24)
@given(name=st.sampled_from(MODELS), exponent=st.floats(-9, 9))
def test_fits_do_not_depend_on_the_unit_of_time(name, exponent):
    data, scale = simulate(name, 300, np.random.default_rng(2)).data, 10**exponent
    plain = fit_model(name, data)
    scaled = fit_model(name, FailureData(data.times * scale, data.end * scale))
    shift = data.failures * math.log(scale)
    assert scaled.log_likelihood + shift == pytest.approx(plain.log_likelihood, abs=1e-6)
    times = np.array([0.3, 1.2]) * data.end
    assert scaled.mean_failures(times * scale) == pytest.approx(plain.mean_failures(times), 1e-4)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "inflection-s"])
def test_ever_shorter_gaps_have_no_fit(name):
    with pytest.raises(CannotFit, match=r"no finite fit|no fall"):
        fit_model(name, FailureData.from_times(np.log(np.arange(2, 40))))


@pytest.mark.parametrize("name", ["jelinski-moranda", "littlewood-verrall"])
def test_models_of_gaps_refuse_counts(name):
    with pytest.raises(CannotFit, match="not counts"):
        fit_model(name, FailureData.from_counts([1, 2, 3, 4], [9, 5, 2, 1]))


def test_one_curve_under_several_names():
    fit = fit_model("musa-basic", FailureData.from_gaps([1, 2, 2, 5, 4, 9, 15, 30]))
    a, b = fit.parameters.values()
    assert named_parameters("musa-basic", fit, 0.9, 0.5) == {"nu0": a, "lambda0": a * b, "B": 0.9}
    assert named_parameters("enhpp-exponential", fit, 0.9, 0.5) == {"a": 2 * a, "b": b, "K": 0.5}


FORMULAS = {
    "musa-okumoto": lambda t, lambda0, theta: np.log(1 + lambda0 * theta * t) / theta,
    "inflection-s": lambda t, a, b, psi: a * (1 - np.exp(-b * t)) / (1 + psi * np.exp(-b * t)),
}


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("counted", [False, True])
def test_fits_agree_with_a_general_maximiser_of_the_published_formula(name, counted):
    sample, mean = simulate(name, 120, np.random.default_rng(4)), FORMULAS[name]
    data = as_counts(sample.data, 15) if counted else sample.data

    def cost(logs):
        values = np.exp(logs)
        if counted:
            means = np.diff(mean(data.times, *values), prepend=0)
            return -stats.poisson.logpmf(data.counts, means).sum()
        slopes = mean(data.times + 1e-20j, *values).imag / 1e-20
        return mean(data.end, *values) - np.log(slopes).sum()

    start, precise = np.log(list(sample.parameters.values())), {"xatol": 1e-8, "fatol": 1e-10}
    found = optimize.minimize(cost, start, method="Nelder-Mead", options=precise)
    fit = fit_model(name, data)
    assert fit.log_likelihood == pytest.approx(-found.fun, abs=1e-6)
    assert list(fit.parameters.values()) == pytest.approx(np.exp(found.x), rel=1e-4)


def test_the_inflection_curve_has_no_fit_to_a_rate_that_grows_exponentially():
    with pytest.raises(CannotFit, match="no finite fit"):
        fit_model("inflection-s", FailureData.from_counts(range(1, 8), 2 ** np.arange(7)))


@pytest.mark.parametrize(
    ("name", "counted"),
    [("enhpp-weibull", False), ("delayed-s", True), ("littlewood-verrall-quadratic", False)],
)
def test_condensing_many_failures_leaves_the_fit_as_it_is(name, counted, monkeypatch):
    data = simulate(name, 6000, np.random.default_rng(0)).data
    data = as_counts(data, 5000) if counted else data
    condensed = best_fit(name, data)
    for module in ("nhpp", "littlewood_verrall"):
        monkeypatch.setattr(f"pytest_cbre.models.growth.{module}.MANY_ROWS", math.inf)
    exact = best_fit(name, data)
    assert condensed.shape != exact.shape
    assert condensed.log_likelihood == pytest.approx(exact.log_likelihood, abs=1e-4)
    assert condensed.parameters == pytest.approx(exact.parameters, rel=1e-3)
