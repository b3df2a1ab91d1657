"""Recorded use, where a component's failures depend on how it is reached."""

import numpy as np
import pytest
from scipy.stats import beta
from simulated_systems import System
from synthetic.runs import analysis_of, assessed, cases, recording_of, run_of, trace_of

from pytest_cbre.evidence.records import FunctionInfo


def fails_only_after_b(raised_in=None):
    """No reliabilities for a, b and c alone can give these counts."""
    passing = [demand for path in ("a", "b", "ac", "ba") for demand in cases(path, 200)]
    return passing + cases("bc", 200, failed=80, raised_in=raised_in)


@pytest.mark.parametrize("raised_in", [None, "c"])
@pytest.mark.parametrize(("risky", "expected"), [(0, 1), (500, 0.8), (1000, 0.6)])
def test_the_estimate_follows_the_use_of_the_path_that_fails(risky, expected, raised_in):
    usage = recording_of({"bc": risky, "ac": 1000 - risky})
    result = assessed(fails_only_after_b(raised_in), usage=usage)
    assert result.cbre.reliability == pytest.approx(expected, abs=0.02)
    assert result.lower < expected
    assert any("most like the recording" in each for each in result.warnings)


def test_tests_that_all_differ_are_matched_by_nearness():
    failing = range(4, 30)
    tests = [d for n in failing for d in cases("ab" * n + "ca", failed=1)]
    tests += [d for n in failing for d in cases("ac" * n + "ba")]
    risky, safe = (recording_of({path: 50}) for path in ("ab" * 40 + "ca", "ac" * 40 + "ba"))
    assert assessed(tests, usage=risky, doi=1).cbre.reliability < 0.05
    assert assessed(tests, usage=safe, doi=1).cbre.reliability > 0.95


def test_matching_never_raises_the_bound_above_that_of_the_plain_fit():
    result = assessed(fails_only_after_b("c"), usage=recording_of({"ac": 1000}))
    assert result.lower < 0.8  # c raised in 80 of its 400 tests


def test_failures_with_no_trace_keep_their_share():
    tests = fails_only_after_b() + cases("", 250, failed=250)
    estimate = assessed(tests, usage=recording_of({"ac": 1000})).cbre
    assert estimate.reliability == pytest.approx(0.8, abs=0.01)


@pytest.mark.parametrize("kind", ["wrong", "raises_late"])
def test_chance_alone_seldom_brings_matching_in(kind):
    paths = dict.fromkeys(["abc", "ab", "ac", "cb", "db", "dc", "bcd", "a"], 1 / 8)
    system, random = System(paths, **{kind: {"b": 0.1, "c": 0.05}}), np.random.default_rng(0)
    usage = recording_of({"ab": 9})
    analyses = [analysis_of(system.tested(500, random), usage=usage) for _ in range(30)]
    assert sum(each.headline.bounds.pool.fits.matched is None for each in analyses) >= 28


def test_the_interval_for_recorded_use_is_no_narrower_than_its_effective_count_allows():
    demands = cases("a", 5000, failed=500) + cases("ab", 20, failed=2)
    result = assessed(demands, usage=recording_of({"ab": 1000}))
    low, high = result.cbre.interval
    assert result.cbsst.effective_demands == pytest.approx(20)
    assert low <= beta.ppf(0.005, 18, 3) + 1e-4
    assert high >= beta.ppf(0.995, 19, 2) - 1e-4


def test_matched_use_is_worth_no_more_than_the_tests_that_are_like_it():
    result = assessed(fails_only_after_b(), usage=recording_of({"bc": 1000}))
    assert result.cbsst.effective_demands == pytest.approx(200, rel=0.06)


def test_a_recording_of_other_code_widens_the_bound_but_does_not_move_the_estimate():
    def estimate_and_worth(edited):
        result = assessed(fails_only_after_b("c"), usage=recording_of({"bc": 9}, edited=edited))
        return result.cbre.reliability, result.cbsst.effective_demands

    assert estimate_and_worth("c") == pytest.approx((0.8, 200), rel=0.06)
    assert estimate_and_worth("a") == pytest.approx((0.6, 200), rel=0.06)


def entering(demands, *numbers):
    trace = trace_of("a")._replace(functions=np.array(numbers, "<i4").tobytes())
    return [demand._replace(trace=trace) for demand in demands]


def with_functions(run, count):
    run.functions = [FunctionInfo(f"a:f{n}", 0, "a.py", n, 3) for n in range(count)]
    return run


def use_entering(counts, *, functions, edited=""):
    usage = with_functions(recording_of({"a": 1}, edited=edited), functions)
    [demand] = usage.demands
    usage.demands = [
        each._replace(repeats=count)
        for numbers, count in counts.items()
        for each in entering([demand], *numbers)
        if count
    ]
    return usage


@pytest.mark.parametrize(("risky", "expected"), [(0, 1), (500, 0.8), (1000, 0.6)])
def test_the_estimate_follows_the_use_of_the_function_that_fails(risky, expected):
    """Every trace has the same steps."""
    tests = entering(cases("a", 800, name="t.py::safe"), 0, 1)
    tests += entering(cases("a", 200, failed=80), 0, 2)
    usage = use_entering({(0, 2): risky, (0, 1): 1000 - risky}, functions=3)
    result = assessed(with_functions(run_of(tests), 3), usage=usage)
    assert result.cbre.reliability == pytest.approx(expected, abs=0.02)
    assert result.lower < expected


def test_use_of_older_code_is_not_cleared_for_avoiding_a_function_that_it_lacked():
    tests = entering(cases("a", 800, name="t.py::safe"), 0)
    tests += entering(cases("a", 100, name="t.py::old_branch"), 0, 1)
    tests += entering(cases("a", 100, failed=100), 0, 1, 2)
    usage = use_entering({(0, 1): 1000}, functions=2, edited="a")
    estimate = assessed(with_functions(run_of(tests), 3), usage=usage).cbre
    assert estimate.reliability == pytest.approx(0.9, abs=0.02)  # matching does not move it
    assert estimate.interval[0] < 0.5


def test_chance_alone_seldom_makes_a_function_stand_out():
    random, usage = np.random.default_rng(0), use_entering({(0,): 9}, functions=100)
    helped = 0
    for _ in range(20):
        tests = [
            each
            for demand in cases("a", 300, failed=30)
            for each in entering([demand], *np.flatnonzero(random.random(100) < 0.2))
        ]
        analysis = analysis_of(with_functions(run_of(tests), 100), usage=usage)
        helped += analysis.headline.bounds.pool.fits.match.helps
    assert helped <= 1


def test_one_failure_that_much_use_is_matched_to_does_not_rule_out_a_perfect_record():
    tests = entering(cases("a", 500, name="t.py::safe"), 0) + entering(cases("a", 1, failed=1), 1)
    usage = use_entering({(0,): 950, (1,): 50}, functions=2)
    low, high = assessed(with_functions(run_of(tests), 2), usage=usage).cbre.interval
    assert low < 0.95
    assert high == 1
