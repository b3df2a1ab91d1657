import numpy as np
import pytest
from scipy import stats
from synthetic.growth import as_counts, simulate

from pytest_cbre.models.growth import agreement
from pytest_cbre.models.growth.catalogue import best_fit
from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.held_out import u_plot


def objections(name, data):
    fit = best_fit(name, data)
    recent = agreement.recent_stretch(data, fit.expected_failures)
    return recent.surprising, agreement.misfit(data, fit.expected_failures, fit.size)


@pytest.mark.parametrize("form", ["times", "counts", "rounded"])
def test_a_true_model_is_seldom_objected_to(form):
    random, objected = np.random.default_rng(0), 0
    for _ in range(100):
        data = simulate("goel-okumoto", 150, random).data
        rounded = FailureData(np.ceil(data.times), data.end)
        data = {"times": data, "counts": as_counts(data, 20), "rounded": rounded}[form]
        objected += any(objections("goel-okumoto", data))
    assert objected <= 5


@pytest.mark.parametrize("counted", [False, True])
def test_a_relapse_is_not_excused_as_scatter(counted):
    random = np.random.default_rng(0)
    times = np.append(
        simulate("goel-okumoto", 200, random).data.times, random.uniform(190, 200, 30)
    )
    data = FailureData(np.sort(times), 200)
    assert objections("goel-okumoto", as_counts(data, 20) if counted else data)[0]


def test_a_wrong_course_and_wrong_gaps_are_told_apart():
    random = np.random.default_rng(0)
    humps = np.append(random.normal(20, 4, 100), random.normal(60, 4, 60))
    assert objections("goel-okumoto", FailureData.from_times(humps, 30))[1] == agreement.COURSE
    times = simulate("goel-okumoto", 80, random).data.times
    pairs = FailureData.from_times(np.append(times, times + 1e-3 * random.random(len(times))))
    assert objections("goel-okumoto", pairs)[1] == agreement.GAPS


@pytest.mark.parametrize("name", ["jelinski-moranda", "littlewood-verrall", "delayed-s"])
def test_the_true_model_makes_the_chances_of_gaps_uniform(name):
    data = simulate(name, 1000, np.random.default_rng(0)).data
    chances, _ = agreement.chances_of_gaps(data, best_fit(name, data).expected_failures)
    test = stats.kstest(chances, "uniform")
    assert test.pvalue > 0.05
    assert agreement.distance_from_uniform(chances, chances) == pytest.approx(test.statistic)


@pytest.mark.parametrize("counted", [False, True])
def test_the_u_plot_shows_forecasts_that_were_too_gloomy(counted):
    data = simulate("goel-okumoto", 600, np.random.default_rng(0)).data
    data = as_counts(data, 60) if counted else data
    true, constant = u_plot("goel-okumoto", data), u_plot(None, data)
    assert true.distance < true.limit < constant.distance
    assert constant.chances.mean() > 0.6
    assert true.limit == pytest.approx(stats.kstwo.isf(0.01, len(true.chances)), rel=0.01)
