"""Bounds for use that differs from the tests: subdomains, recordings and outside evidence."""

import pytest
from scipy import stats
from synthetic.runs import assessed, cases, draws, recording_of, run_of

PROFILE = {"x": 70, "y": 25, "z": 5}


def in_subdomains(sizes, failures=(0, 0, 0), paths="abc"):
    parts = zip(PROFILE, paths, sizes, failures, strict=True)
    return [
        test
        for name, path, size, failed in parts
        for test in cases(path, size, failed=failed, subdomain=name, name=name)
    ]


@pytest.mark.parametrize(("failures", "bound"), [((0, 0, 0), 0.0315052), ((1, 0, 6), 0.0464609)])
def test_the_reference_design(failures, bound):
    cbsst = assessed(in_subdomains((100, 300, 600), failures), profile=PROFILE).cbsst
    assert cbsst.effective_demands == pytest.approx(142.857, abs=1e-3)
    assert cbsst.classical.pfd_bound == pytest.approx(bound, abs=5e-8)
    assert cbsst.limited_by.subdomain == "x"


@pytest.mark.parametrize("paths", ["abc", "aaa"])
def test_the_estimates_follow_the_weights_even_within_one_component(paths):
    assessment = assessed(in_subdomains((100, 300, 600), (20, 0, 6), paths), profile=PROFILE)
    assert assessment.cbre.reliability == pytest.approx(1 - 0.7 * 0.2 - 0.05 * 0.01)
    assert assessment.markov.reliability == pytest.approx(assessment.cbre.reliability)


@pytest.mark.parametrize("failures", [(0, 0, 0), (1, 0, 6)])
def test_the_tests_that_are_asked_for_reach_the_target_and_fewer_do_not(failures):
    options, sizes = {"profile": PROFILE, "target_pfd": 0.01}, (100, 300, 600)
    before = assessed(in_subdomains(sizes, failures), **options)
    more = [each.more_demands for each in before.profile.subdomains.values()]
    assert sum(more) == before.cbsst.classical.more
    grown = [size + extra for size, extra in zip(sizes, more, strict=True)]
    assert assessed(in_subdomains(grown, failures), **options).lower >= 0.99
    assert assessed(in_subdomains([grown[0] - 3, *grown[1:]], failures), **options).lower < 0.99


def test_a_budget_goes_where_it_raises_the_bound():
    plan = assessed(in_subdomains((100, 10, 600)), profile=PROFILE, budget=80).plan
    assert {place.subdomain: tests for place, tests in plan.places} == {"x": 40, "y": 40}
    assert plan.lower == assessed(in_subdomains((140, 50, 600)), profile=PROFILE).lower


def test_with_no_profile_a_budget_levels_the_components():
    plan = assessed([*cases("a", 10), *cases("b", 30), *cases("c", 500)], budget=40).plan
    assert {place.component: tests for place, tests in plan.places} == {"a": 30, "b": 10}
    assert plan.lower == pytest.approx(0.01 ** (1 / 580))


def test_a_subdomain_with_no_tests_adds_its_weight():
    assessment = assessed(in_subdomains((700, 250, 0)), profile=PROFILE)
    assert assessment.lower == pytest.approx(0.01 ** (1 / 1000) - 0.05)
    assert assessment.cbre.interval[0] < 0.95


def test_a_failure_in_no_subdomain_fails_the_gate():
    tests = [*in_subdomains((700, 250, 50)), *cases("d", 2, failed=1, name="stray")]
    assessment = assessed(tests, profile=PROFILE, fail_under=0.9)
    assert assessment.profile.unassigned == ["stray[0]", "stray[1]"]
    assert assessment.gate.value > 0.9
    assert not assessment.gate.passed


def test_usage_is_limited_by_the_component_that_it_uses_most_for_each_test():
    tests = [*cases("a", 900), *cases("ab", 100)]
    usage = recording_of({"a": 500_000, "ab": 500_000}, without_functions=list("cdef"))
    assessment = assessed(run_of(tests, without_functions=list("cdef")), usage=usage)
    assert 198 < assessment.cbsst.effective_demands < 200
    assert assessment.cbsst.limited_by.component == "b"
    assert assessment.lower == pytest.approx(0.005 ** (1 / 200), abs=2e-4)
    b = assessment.components["b"]
    assert (b.use_share, b.test_share) == pytest.approx((0.5, 0.1))


def test_a_short_recording_shows_less_than_a_long_one():
    tests = [*cases("a", 900), *cases("ab", 100)]
    short, long = (assessed(tests, usage=recording_of({"a": 9 * n, "ab": n})) for n in (3, 30_000))
    assert short.lower < long.lower - 0.01


def test_tests_of_one_visit_say_little_of_demands_of_a_hundred():
    assessment = assessed(cases("a", 1000), usage=recording_of({"a" * 100: 10**6}))
    assert assessment.cbsst.effective_demands == pytest.approx(10)


def test_use_of_an_untested_component_counts_as_failing():
    assessment = assessed(cases("a", 5000), usage=recording_of({"a": 8000, "ab": 2000}))
    assert 0.2 < assessment.cbsst.untested_share < 0.22
    assert assessment.lower < 0.8


def test_a_component_that_only_the_recording_knows_is_untested():
    usage = recording_of({("a",): 5000, ("a", "new"): 5000}, names=("a", "new"))
    assert assessed(cases("a", 5000), usage=usage).lower < 0.5


def test_the_estimate_is_for_the_recorded_paths():
    tests = [*cases("a", 900), *cases("ab", 100, failed=20)]
    assessment = assessed(tests, usage=recording_of({"a": 100, "ab": 900}))
    assert assessment.cbre.reliability == pytest.approx(1 - 0.9 * 0.2)
    assert assessment.lower < 0.75


VENDOR = {name: {"evidence": {"demands": 100_000, "failures": 0}} for name in "ab"}


def test_declared_evidence_says_nothing_of_the_wiring():
    assessment = assessed(cases("ab", 10), components=VENDOR)
    assert assessment.cbsst.effective_demands == 10
    assert assessment.components["a"].lower == pytest.approx(0.01 ** (1 / 100_010))


def test_proven_wiring_lets_the_components_evidence_stand_alone():
    cbsst = assessed([*cases("ab", 5), *cases("a", 5)], components=VENDOR, wiring="proven").cbsst
    assert (cbsst.k, cbsst.effective_demands) == (2, 100_010)
    assert cbsst.classical.pfd_bound == pytest.approx(2 * (1 - 0.01 ** (1 / 100_010)))


def test_a_failure_of_the_wiring_refutes_its_proof():
    assessment = assessed(cases("ab", 100, failed=2), components=VENDOR, wiring="proven")
    assert assessment.cbsst.effective_demands == 100
    assert "set aside" in assessment.warnings[0]


def test_evidence_by_subdomain_is_cut_to_the_components_profile():
    split = {"x": {"demands": 7000, "failures": 7}, "y": {"demands": 10**6}}
    tests = in_subdomains((10, 10, 10), paths="aab")
    a = assessed(tests, profile=PROFILE, components={"a": {"evidence": split}}).components["a"]
    assert a.evidence_demands == pytest.approx(9500)
    assert a.lower == pytest.approx(1 - stats.beta.isf(0.01, 8, 9520 - 7))


def test_easy_draws_do_not_drown_a_known_failure():
    demands = [*cases("a", 100, failed=2), *draws("a", 100_000)]
    assessment = assessed(demands)
    assert (assessment.demands.total, assessment.demands.failed) == (100, 2)
    assert [pool.demands for pool in assessment.pools] == [100, 100_000]
    assert assessed(demands, count="statistical").demands.total == 100_000
    assert assessed(draws("a", 100)).statistical


def test_of_several_statistical_tests_the_weakest_is_the_headline():
    demands = [*draws("a", 5000, name="one"), *draws("b", 100, name="two")]
    assessment = assessed(demands)
    assert assessment.lower == pytest.approx(0.01 ** (1 / 100))
    assert assessment.components["a"].demands == 5000


def test_statistical_tests_combine_through_the_profile():
    demands = [
        *draws("a", 300, name="one", subdomain="x"),
        *draws("b", 200, name="two", subdomain="y"),
    ]
    assert assessed(demands, profile={"x": 1, "y": 1}).cbsst.effective_demands == 400


def test_a_small_subdomain_with_one_test_costs_no_more_than_its_weight():
    tests = [*cases("a", 1000, subdomain="x", name="x"), *cases("b", 1, subdomain="y", name="y")]
    options = {"profile": {"x": 95, "y": 5}, "target_pfd": 0.05, "fail_under": 0.96}
    assessment = assessed(tests, **options)
    assert assessment.lower == pytest.approx(1 - 0.049660, abs=1e-6)
    assert assessment.chosen.more == assessment.profile.subdomains["y"].more_demands == 0
    assert assessment.gate.more_demands == 2  # 0.05 * (1 - 0.01 ** (1 / 3)) is 0.039
    assert assessment.cbsst.worth == pytest.approx(90.4, abs=0.1)
