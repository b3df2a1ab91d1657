"""Intervals against SciPy's, and their coverage by simulation."""

import numpy as np
import pytest
from scipy.stats import beta, binom
from simulated_systems import System
from synthetic.runs import analysis_of, assessed, cases

from pytest_cbre.analysis.run.results.components import component_results
from pytest_cbre.analysis.run.results.estimate import path_estimate

PATHS = {"abc": 0.3, "ab": 0.2, "ac": 0.2, "a": 0.1, "ad": 0.1, "db": 0.1}
NEARLY_COLLINEAR = {"abc": 0.6, "ab": 0.38, "a": 0.01, "b": 0.01}
CONFIDENCE = 0.9
SUITES = 16


def test_with_no_failure_the_system_has_the_interval_of_its_count():
    low, high = assessed(System(PATHS).tested(1000)).cbre.interval
    assert 1 - low == pytest.approx(beta.ppf(0.995, 1, 1000), rel=0.15)
    assert high == 1


def test_with_no_failure_a_rare_component_is_not_vouched_for_by_the_others():
    result = assessed(cases("a", 1000) + cases("ab", 14), thorough=True)
    assert result.components["b"].interval == pytest.approx((0.005 ** (1 / 14), 1), abs=0.03)


@pytest.mark.parametrize("raised_in", [None, "a"])
@pytest.mark.parametrize(("failed", "count"), [(10, 100), (1, 20), (18, 20)])
def test_a_component_on_its_own_paths_has_clopper_and_pearsons_interval(failed, count, raised_in):
    demands = cases("a", count, failed=failed, raised_in=raised_in) + cases("b", 5000)
    interval = assessed(demands, thorough=True, confidence=0.9).components["a"].interval
    passed = count - failed
    exact = beta.ppf(0.05, passed, failed + 1), beta.ppf(0.95, passed + 1, failed)
    assert interval == pytest.approx(exact, abs=0.025)


@pytest.mark.parametrize("raised_in", [None, "a"])
def test_a_suite_in_which_all_fail_reaches_zero_and_rules_out_much_more(raised_in):
    result = assessed(cases("a", 30, failed=30, raised_in=raised_in), thorough=True)
    low, high = result.cbre.interval
    assert (low, result.components["a"].interval[0]) == pytest.approx((0, 0), abs=1e-12)
    assert 0.08 < high < 0.25  # Clopper and Pearson give 0.16


def test_the_same_evidence_gives_the_same_intervals():
    demands = System(PATHS, wrong={"b": 0.2}, raises={"d": 0.1}).tested(200)
    first, second = (assessed(demands, thorough=True) for _ in range(2))
    assert (first.cbre, first.components) == (second.cbre, second.components)


@pytest.mark.parametrize(
    ("system", "count", "widest"),
    [
        pytest.param(System(PATHS, wrong={"b": 0.01, "d": 0.05}), 100, 0.08, id="rare failures"),
        pytest.param(System(PATHS, wrong={"a": 0.05, "b": 0.2}), 200, 0.11, id="wrong results"),
        pytest.param(System(NEARLY_COLLINEAR, wrong={"a": 0.2}), 200, 0.12, id="nearly collinear"),
        pytest.param(System(PATHS, wrong={"a": 0.99, "b": 0.9}), 30, 0.2, id="nearly all fail"),
        pytest.param(System(PATHS, raises={"a": 0.3, "b": 0.3}), 200, 0.14, id="cut traces"),
        pytest.param(System(PATHS, raises_late={"a": 0.3, "b": 0.3}), 200, 0.14, id="hidden"),
    ],
)
def test_intervals_cover_the_truth(system, count, widest):
    random = np.random.default_rng(0)
    intervals = {name: [] for name in ["system", *set("".join(system.paths))]}
    for _ in range(SUITES):
        bounds = analysis_of(system.tested(count, random), confidence=CONFIDENCE).headline.bounds
        intervals["system"].append(path_estimate(bounds, {}, by_doi=False).interval)
        for name, result in component_results(bounds.pool, (), {}, intervals=True).items():
            if result.demands:
                intervals[name].append(result.interval)
    for name, found in intervals.items():
        truth = system.reliability if name == "system" else system.of(name)
        covered = sum(low <= truth <= high for low, high in found)
        assert covered >= binom.ppf(0.02, len(found), CONFIDENCE), name
    assert np.diff(intervals["system"]).mean() < widest
