import math

import numpy as np
import pytest
from scipy import optimize, stats
from synthetic.growth import MODELS, as_counts, simulate

from pytest_cbre.models.growth import trend
from pytest_cbre.models.growth.catalogue import best_fit, fit_model
from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.forecast import Question, forecast
from pytest_cbre.models.growth.held_out import early_part, predict_later
from pytest_cbre.models.growth.prior import Posterior, Prior

QUESTION = Question(confidence=0.9, mission=5.0, target=0.002)


def test_an_interval_ends_where_the_profile_likelihood_has_fallen_enough():
    data = simulate("enhpp-weibull", 150, np.random.default_rng(0)).data
    fit = fit_model("enhpp-weibull", data)

    def deviance(logs, intensity):
        shape, scale = np.exp(logs)
        a = intensity / stats.weibull_min.pdf(data.end, shape, scale=scale)
        value = np.log(a * stats.weibull_min.pdf(data.times, shape, scale=scale)).sum()
        return 2 * (
            fit.log_likelihood - value + a * stats.weibull_min.cdf(data.end, shape, 0, scale)
        )

    for end in forecast(fit, QUESTION).intensity[1:]:
        found = optimize.minimize(deviance, np.log([0.7, 100]), args=(end,), method="Nelder-Mead")
        assert found.fun == pytest.approx(stats.chi2.ppf(0.9, 1), rel=0.04)


def test_goel_okumoto_forecasts_match_their_closed_forms():
    data = simulate("goel-okumoto", 100, np.random.default_rng(0)).data
    fit = fit_model("goel-okumoto", data)
    a, b = fit.parameters.values()
    left = a * math.exp(-b * data.end)
    expected = [left, b * left, math.exp(left * math.expm1(-5 * b)), math.log(b * left / 0.002) / b]
    expected.append(1 / (b * left))
    assert [figure.value for figure in forecast(fit, QUESTION)] == pytest.approx(expected)


def test_littlewood_verrall_waits_for_the_mean_gaps_up_to_the_target():
    data = simulate("littlewood-verrall-quadratic", 200, np.random.default_rng(0)).data
    fit = fit_model("littlewood-verrall-quadratic", data)
    alpha, beta0, beta1 = fit.parameters.values()
    psi = beta0 + beta1 * np.arange(201, 5000) ** 2
    found = forecast(fit, QUESTION)
    wait = psi[-stats.lomax.logsf(5, alpha, scale=psi) / 5 > 0.002].sum() / (alpha - 1)
    assert found.time_to_target.value == pytest.approx(wait, rel=0.01)
    assert found.reliability.value == pytest.approx(stats.lomax.sf(5, alpha, scale=psi[0]))


@pytest.mark.parametrize("name", ["jelinski-moranda", "goel-okumoto", "delayed-s"])
def test_intervals_hold_about_as_often_as_they_claim(name):
    random, faults, intensity = np.random.default_rng(0), 0, 0
    for _ in range(120):
        sample = simulate(name, 60, random)
        found = forecast(best_fit(name, sample.data), QUESTION)
        faults += found.faults_left.low <= sample.faults_left <= found.faults_left.high
        intensity += found.intensity.low <= sample.intensity <= found.intensity.high
    assert faults >= 100
    assert 100 <= intensity <= 117


def test_weak_growth_leaves_the_upper_end_unbounded():
    found = forecast(
        fit_model("goel-okumoto", FailureData.from_gaps([3, 4, 2, 6, 9, 12])), QUESTION
    )
    assert math.isfinite(found.faults_left.value)
    assert found.faults_left.high == found.time_to_target.high == math.inf


@pytest.mark.parametrize(("free", "freedom"), [(0, 6), (4, 8)])
def test_the_constant_rate_has_the_exact_interval(free, freedom):
    time = 6 + free
    expected = (3, stats.chi2.ppf(0.05, 6) / 2, stats.chi2.ppf(0.95, freedom) / 2)
    found = trend.constant_rate(FailureData.from_gaps([1, 2, 3], free), 0.9)
    assert found == pytest.approx([value / time for value in expected])


def test_the_laplace_statistic_of_uneven_intervals_is_standard_normal():
    random, ends = np.random.default_rng(0), np.array([1, 2, 10, 11, 30.0])
    counts = random.poisson(3 * np.diff(ends, prepend=0), (1500, 5))
    statistics = [trend.laplace(FailureData.from_counts(ends, row)) for row in counts]
    assert (np.mean(statistics), np.std(statistics)) == pytest.approx((0, 1), abs=0.08)


def test_bursts_are_measured_and_widen_the_intervals():
    data = as_counts(simulate("goel-okumoto", 600, np.random.default_rng(0)).data, 60)
    assert trend.dispersion(fit_model("goel-okumoto", data)) == 1
    fit = fit_model("goel-okumoto", FailureData.from_counts(data.times, 5 * data.counts))
    assert trend.dispersion(fit) == pytest.approx(5, rel=0.35)
    plain = forecast(fit_model("goel-okumoto", data), QUESTION).intensity
    assert forecast(fit, QUESTION, 5).intensity == pytest.approx([5 * x for x in plain], rel=1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_a_record_scored_as_its_own_continuation_has_the_fits_likelihood(name):
    data = simulate(name, 200, np.random.default_rng(0)).data
    for record in [data, as_counts(data, 20)] if name in MODELS[1:8] else [data]:
        fit = fit_model(name, record)
        assert fit.model.log_likelihood_of(fit.shape, record) == pytest.approx(fit.log_likelihood)


def test_held_out_counts_are_scored_by_the_early_fit():
    data = as_counts(simulate("goel-okumoto", 300, np.random.default_rng(0)).data, 20)
    early = early_part(data)
    a, b = fit_model("goel-okumoto", early).parameters.values()
    rows = len(early.times)
    means = -a * np.diff(np.exp(-b * data.times[rows - 1 :]))
    expected = (stats.poisson.logpmf(data.counts[rows:], means).sum(), means.sum())
    assert predict_later("goel-okumoto", early, data) == pytest.approx(expected)


@pytest.mark.parametrize("gaps", [[], [3, 0, 25, 9, 60, 41]])
def test_the_posterior_agrees_with_weighting_draws_from_the_prior(gaps):
    random, deviation, size = np.random.default_rng(1), math.log(4) / 1.96, 100_000
    alpha = random.gamma(deviation**-2, 3 / stats.gamma.median(deviation**-2), (size, 1))
    beta0, beta1 = np.exp(random.normal(np.log([20, 2]), deviation, (size, 2))).T
    psi = beta0[:, None] + beta1[:, None] * np.arange(1, len(gaps) + 2)
    weights = stats.lomax.pdf(gaps, alpha, scale=psi[:, :-1]).prod(axis=1)
    weights /= weights.sum()
    alpha, psi = alpha[:, 0], psi[:, -1]
    found = Posterior(FailureData.from_gaps(gaps), Prior(3, 20, 2)).forecast(QUESTION)
    predicted = (weights * stats.lomax.sf(5, alpha, scale=psi)).sum()
    assert found.reliability.value == pytest.approx(predicted, abs=0.01)
    spans = np.minimum(5, stats.lomax.isf(0.2, alpha, scale=psi))
    rates = -stats.lomax.logsf(spans, alpha, scale=psi) / spans
    below = [weights[rates < value].sum() for value in found.intensity]
    assert below == pytest.approx([0.5, 0.05, 0.95], abs=0.015)


def test_a_wrong_prior_sharpens_towards_the_truth():
    sample = simulate("littlewood-verrall", 1000, np.random.default_rng(0))
    records = [FailureData.from_gaps([]), sample.data.first(20), sample.data]
    found = [Posterior(data, Prior(1.5, 60, 0.05)).forecast(QUESTION).intensity for data in records]
    widths = [estimate.high / estimate.low for estimate in found]
    assert widths[0] > 2 * widths[1] > 3 * widths[2]
    assert found[2].low < -stats.lomax.logsf(5, 3, scale=220) / 5 < found[2].high


@pytest.mark.parametrize("alpha", [0.4, 3])
def test_littlewood_verralls_rate_is_near_that_at_which_failures_come(alpha):
    psi = 20 + np.arange(1.0, 301)
    gaps = np.minimum(stats.lomax.rvs(alpha, scale=psi, random_state=0), 60 * psi)
    data = FailureData.from_gaps(gaps)
    found = forecast(fit_model("littlewood-verrall", data), Question(0.9, data.end / 100, 1e-9))
    assert 0.5 < found.intensity.value * gaps[-100:].mean() < 2
    brief = forecast(fit_model("littlewood-verrall", data), Question(0.9, 1e-3, 1e-9))
    assert brief.mean_time_to_failure == found.mean_time_to_failure
    assert 0.5 < brief.mean_time_to_failure.value / gaps[-100:].mean() < 2.5
    drawn = fit_model("littlewood-verrall", data).mean_failures(np.array([data.end]))
    assert drawn[0] == pytest.approx(300, rel=0.1)


@pytest.mark.parametrize("name", MODELS)
def test_every_models_rate_agrees_with_its_reliability(name):
    data = simulate(name, 100, np.random.default_rng(0)).data
    mission = data.end / 100
    found = forecast(fit_model(name, data), Question(0.9, mission, 1e-9))
    rate = -math.log(found.reliability.value) / mission
    assert found.intensity.value == pytest.approx(rate, rel=0.03)
    if not name.startswith("littlewood-verrall"):
        assert found.mean_time_to_failure.value == pytest.approx(1 / rate, rel=0.03)
