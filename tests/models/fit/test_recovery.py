"""The reported figures, on systems whose reliabilities are known."""

import math

import numpy as np
import pytest
from simulated_systems import System
from synthetic.runs import assessed, cases

PATHS = {"abc": 0.3, "ab": 0.2, "ac": 0.2, "a": 0.1, "ad": 0.1, "db": 0.1}
LOOPS = {"ab": 0.2, "abbb": 0.2, "a" + "b" * 6: 0.2, "a" + "b" * 12: 0.2, "ac": 0.2}
CHANCES = {"a": 0.05, "b": 0.2, "d": 0.1}
KINDS = ["wrong", "raises", "raises_late"]


def reliabilities(assessment):
    return {name: each.reliability for name, each in assessment.components.items() if each.demands}


@pytest.mark.parametrize("raised_in", [None, "a"])
def test_a_lone_component_reads_its_pass_rate(raised_in):
    result = assessed(cases("a", 100, failed=10, raised_in=raised_in))
    assert result.components["a"].reliability == pytest.approx(0.9)
    assert result.cbre.reliability == pytest.approx(0.9)


def test_with_no_failure_all_read_exactly_one_at_a_doi_of_one():
    result = assessed(System(LOOPS).tested(100))
    assert reliabilities(result) == {"a": 1, "b": 1, "c": 1}
    assert (result.cbre.reliability, result.cbre.doi) == (1, 1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_random_sample_recovers_the_reliabilities(kind):
    system = System(PATHS, **{kind: CHANCES})
    result = assessed(system.tested(20_000, np.random.default_rng(0)))
    assert reliabilities(result) == pytest.approx({n: system.of(n) for n in "abcd"}, abs=0.01)
    assert result.cbre.reliability == pytest.approx(system.reliability, abs=0.005)


def test_wrong_results_and_exceptions_are_recovered_together():
    system = System(PATHS, wrong={"b": 0.3, "c": 0.2}, raises={"a": 0.2}, raises_late={"d": 0.3})
    result = assessed(system.tested(10_000))
    assert reliabilities(result) == pytest.approx({n: system.of(n) for n in "abcd"}, abs=1e-3)
    assert result.cbre.reliability == pytest.approx(system.reliability, abs=1e-3)


def test_a_caller_is_not_blamed_for_the_exceptions_of_its_callee():
    result = assessed(System({"abc": 1}, raises={"a": 0.01, "b": 0.2}).tested(10_000))
    assert reliabilities(result) == pytest.approx({"a": 0.99, "b": 0.8, "c": 1})
    assert result.cbre.reliability == pytest.approx(0.99 * 0.8)


@pytest.mark.parametrize(
    "system",
    [
        System({"abc": 1}, raises={"a": 0.3, "b": 0.3, "c": 0.2}),
        System({"abc": 1}, raises_late={"a": 0.3, "b": 0.3}),
        System({"ab": 0.5, "abc": 0.5}, raises={"b": 0.3}, wrong={"c": 0.5}),
        System({"ab": 0.5, "ac": 0.5}, raises={"a": 0.3, "b": 1}),
        System({"ab": 0.5, "ac": 0.5}, raises_late={"a": 0.3, "b": 1}),
        System(PATHS, raises={"a": 0.3, "b": 0.3, "c": 0.1}),
        System(PATHS, raises_late={"a": 0.3, "b": 0.3, "c": 0.1}),
        *(System(LOOPS, raises={"b": 0.08}, doi=doi) for doi in (3, math.inf)),
        *(System(LOOPS, raises_late={"b": 0.08}, doi=doi) for doi in (3, math.inf)),
    ],
)
def test_exceptions_that_cut_traces_or_hide_each_other_leave_the_system_estimate_right(system):
    estimate = assessed(system.tested(10_000)).cbre.reliability
    assert estimate == pytest.approx(system.reliability, abs=0.003)


def test_hidden_exceptions_elsewhere_leave_a_lone_component_as_it_was():
    hiding = System({"ab": 1}, raises_late={"a": 0.3, "b": 0.3}).tested(1000)
    result = assessed(hiding + cases("c", 100, failed=10, raised_in="c"))
    assert result.components["c"].reliability == pytest.approx(0.9)


def test_a_failure_with_no_trace_lowers_the_system_and_no_component():
    result = assessed(cases("ab", 90) + cases("", 10, failed=10))
    assert reliabilities(result) == {"a": 1, "b": 1}
    assert result.cbre.reliability == pytest.approx(0.9)


@pytest.mark.parametrize("doi", [1, 3, math.inf])
def test_the_doi_is_recovered(doi):
    system = System(LOOPS, wrong={"b": 0.08}, doi=doi)
    result = assessed(system.tested(5000, np.random.default_rng(0)))
    assert result.cbre.doi == doi
    assert result.cbre.reliability == pytest.approx(system.reliability, abs=0.02)


def test_chance_alone_seldom_raises_the_doi():
    system, random = System(LOOPS, wrong={"b": 0.1}), np.random.default_rng(0)
    dois = [assessed(system.tested(300, random)).cbre.doi for _ in range(40)]
    assert dois.count(1) >= 36


@pytest.mark.parametrize("faulty", "bc")
def test_components_that_always_run_together_share_the_blame_as_a_group(faulty):
    system = System({"abc": 0.5, "ad": 0.5}, wrong={faulty: 0.2})
    result = assessed(system.tested(1000))
    assert reliabilities(result) == pytest.approx({"a": 1, "b": 0.8, "c": 0.8, "d": 1})
    groups = {name: result.components[name].group for name in "abcd"}
    assert groups == {"a": None, "b": ["b", "c"], "c": ["b", "c"], "d": None}
    assert result.cbre.reliability == pytest.approx(0.9)


def test_components_that_only_failures_entered_are_a_group_too():
    result = assessed(cases("a", 50) + cases("abc", 5, failed=5))
    assert reliabilities(result) == pytest.approx({"a": 1, "b": 0, "c": 0})
    assert result.components["b"].group == ["b", "c"]
    assert result.cbre.reliability == pytest.approx(50 / 55)


@pytest.mark.parametrize("faults", [{}, *({kind: CHANCES} for kind in KINDS)])
@pytest.mark.parametrize("second_half_on", [("abc", "ac"), ("ac",)])
def test_splitting_a_fault_free_component_moves_no_system_figure(faults, second_half_on):
    split = {path + "e" * (path in second_half_on): share for path, share in PATHS.items()}
    before, after = (assessed(System(each, **faults).tested(1000)).cbre for each in (PATHS, split))
    width = before.interval[1] - before.interval[0]
    assert after.reliability == pytest.approx(before.reliability, abs=width / 20)
    assert after.interval == pytest.approx(before.interval, abs=width / 10)


def test_a_known_reliability_is_held_and_takes_its_share_of_the_failures():
    result = assessed(cases("ab", 1000, failed=280), components={"a": {"reliability": 0.9}})
    assert reliabilities(result) == pytest.approx({"a": 0.9, "b": 0.8})


@pytest.mark.parametrize("failures", [40, 120])
def test_evidence_pools_with_the_exceptions_of_the_tests(failures):
    evidence = {"evidence": {"demands": 900, "failures": failures}}
    result = assessed(cases("a", 100, failed=10, raised_in="a"), components={"a": evidence})
    assert 1 - result.components["a"].reliability == pytest.approx((10 + failures) / 1000, rel=0.01)


def test_evidence_that_clears_a_component_leaves_its_wrong_results_with_the_system():
    evidence = {"evidence": {"demands": 900, "failures": 45}}
    result = assessed(cases("a", 100, failed=10), components={"a": evidence})
    assert result.components["a"].reliability == pytest.approx(0.95)
    assert result.cbre.reliability == pytest.approx(0.9)


def test_a_prior_counts_as_passes_and_failures():
    result = assessed(cases("a", 100), components={"a": {"prior": {"alpha": 90, "beta": 10}}})
    assert result.components["a"].reliability == pytest.approx(190 / 200)


def test_evidence_tells_a_group_apart():
    """It is too little for the failures to contradict it."""
    evidence = {"evidence": {"demands": 200, "failures": 0}}
    result = assessed(cases("ab", 100, failed=3), components={"a": evidence})
    assert reliabilities(result) == pytest.approx({"a": 1, "b": 0.97})
