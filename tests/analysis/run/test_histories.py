"""The rules for many runs, on runs built by hand, so that thousands of histories are cheap."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom, fisher_exact
from synthetic.runs import analysis_of, assessed, cases, draws, run_of

from pytest_cbre.analysis.run.selection.live import select
from pytest_cbre.evidence import records
from pytest_cbre.models.bounds.comparison import Tally, chance_of_worse


def coded(demands, code="1"):
    return [demand._replace(test_code=code) for demand in demands]


def night(demands, failed=0, seed=1, **keys):
    failures = draws("a", failed, seed=seed, failed=True, **keys)
    return coded(failures + draws("a", range(failed, demands), seed=seed, **keys))


def figures(*runs, **config):
    assessment = assessed(*runs, **config)
    retired = sum(assessment.provenance.retired_failures.values())
    return assessment.demands.total, assessment.demands.failed, retired


FAILED, PASSED = coded(cases("a", 10, failed=1)), coded(cases("a", 10))


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        (lambda: run_of(PASSED, edited="b"), (10, 1, 0)),
        (lambda: run_of(PASSED, edited="a"), (10, 0, 1)),
        (lambda: run_of(PASSED, unplaced="1"), (10, 0, 1)),
        (lambda: run_of(PASSED, depends_on={"rates.csv": "2"}), (10, 0, 1)),
        (lambda: run_of(coded(PASSED, "2")), (10, 0, 1)),
        (lambda: run_of(coded(FAILED, "2")), (10, 1, 0)),
        (lambda: run_of(cases("b", 5), unplaced="1"), (6, 1, 0)),
        (lambda: run_of(PASSED[1:], collected_paths=["."]), (10, 1, 0)),
        (lambda: run_of(coded(PASSED[1:], "2"), collected_paths=["."]), (9, 0, 1)),
    ],
)
def test_a_failure_leaves_only_with_a_change_that_could_mend_it(later, expected):
    assert figures(run_of(FAILED, depends_on={"rates.csv": "1"}), later()) == expected


@pytest.mark.parametrize("failing", [FAILED, night(5000, failed=1)])
def test_a_failure_that_was_retired_must_be_run_again_before_the_gate_passes(failing):
    runs = [run_of(failing), run_of(cases("b", 500), edited="a")]
    assert "must run again" in assessed(*runs, fail_under=0.9).gate.obstacles[0]
    passing = PASSED if failing is FAILED else night(100)
    assert assessed(*runs, run_of(passing, edited="a"), fail_under=0.9).gate.passed


def test_format_1_demands_outlast_an_edit_to_their_test_but_not_to_a_file_named_later():
    old, new = run_of(draws("a", 50)), run_of(night(20, seed=2), depends_on={"x": "1"})
    edited = run_of(coded(night(10, seed=3), "2"), depends_on={"x": "1"})
    assert figures(old, new, edited)[0] == 60
    assert figures(old, new, run_of(night(10, seed=3), depends_on={"x": "2"}))[0] == 10


@pytest.mark.parametrize(
    ("nights", "expected"),
    [
        ([(200_000, 0), (300, 87)], (300, 87, 0)),
        ([(200_000, 0), (300, 87), (50_000, 0)], (50_300, 87, 0)),
        ([(200_000, 20), *[(300, 1)] * 6], (1800, 6, 20)),
        ([(200_000, 0), (300, 1)], (200_300, 1, 0)),
        ([(300, 87), (200_000, 0)], (200_300, 87, 0)),
    ],
)
def test_draws_that_newer_ones_contradict_are_set_aside(nights, expected):
    runs = [run_of(night(*counts, seed=seed)) for seed, counts in enumerate(nights)]
    assert figures(*runs) == expected
    is_told = any("set aside" in warning for warning in assessed(*runs).warnings)
    assert is_told == (expected[0] < 200_000)


def test_an_unexplained_change_puts_other_tests_passes_in_doubt_too():
    earlier = [*coded(cases("b", 500, failed=1)), *night(5000)]
    pools = assessed(earlier, night(300, 87, seed=2)).pools
    assert [(pool.demands, pool.failed) for pool in pools] == [(1, 1), (300, 87)]


def test_ordinary_tests_that_begin_to_fail_set_aside_those_that_were_not_run_again():
    earlier = coded([*cases("a", 300), *cases("b", 3000)])
    assert figures(earlier, coded(cases("a", 300, failed=87))) == (300, 87, 0)
    assert figures(earlier, coded(cases("a", 300, failed=2))) == (3300, 2, 0)


@pytest.mark.parametrize(
    ("runs", "config"),
    [
        ([night(200_000, 100), night(300, 3, seed=2)], {}),
        ([cases("b", 5000), night(300, 87)], {}),
        ([night(5000), cases("b", 20, failed=10)], {"count": "statistical"}),
    ],
)
def test_failures_outside_a_bound_that_is_met_can_still_rule_out_the_threshold(runs, config):
    gate = assessed(*runs, fail_under=0.999, **config).gate
    assert gate.value > 0.999
    assert not gate.passed
    assert "rules out 0.999" in gate.obstacles[0]


def test_failures_in_a_rare_subdomain_rule_out_no_more_than_its_share():
    drawn = night(9000, subdomain="common") + night(100, 5, name="t.py::rare", subdomain="rare")
    assert assessed(drawn, fail_under=0.99, profile={"common": 999, "rare": 1}).gate.passed


@pytest.mark.parametrize(("raised_in", "stands"), [(None, False), ("b", False), ("a", True)])
def test_declared_evidence_that_the_tests_contradict_is_set_aside(raised_in, stands):
    tests = cases("ab", 90, failed=20, raised_in=raised_in) + cases("a", 100, name="t.py::t")
    declared = {"evidence": {"demands": 1_000_000}, "fail_under": 0.999}
    assessment = assessed(tests, components={"b": declared})
    assert assessment.gate.passed == stands
    assert assessment.components["b"].evidence_demands == 1_000_000 * stands
    assert any("declared evidence" in warning for warning in assessment.warnings) != stands
    assert (next(iter(assessment.components)) == "a") == stands


def test_many_cases_on_one_path_are_named_with_the_bound_without_them():
    real = [d for n in range(10) for d in cases("ab", name=f"test_real.py::test_{n}")]
    [warning] = assessed(cases("a", 5000) + real).warnings
    assert warning.startswith("test_a.py::test supplies 5,000 of the 5,010 tests, on one path")
    assert warning.endswith(f"the bound is {0.01**0.1:.5f}"[:-1] + ".")
    assert not assessed(cases("a", 50) + real).warnings


def test_the_statistical_test_that_limits_the_bound_is_named():
    [warning] = assessed(draws("a", 4603) + draws("a", 20, name="test_use.py::small")).warnings
    assert "limited by test_use.py::small, with 20 draws" in warning
    assert "no_cbre to leave it out; without it, the bound is 0.9990" in warning


@given(*[st.integers(0, 60)] * 4)
def test_the_comparison_is_fishers(failed_before, passed_before, failed, passed):
    earlier = Tally(failed_before + passed_before, failed_before)
    chance = chance_of_worse(earlier, Tally(failed + passed, failed))
    exact = fisher_exact([[failed, passed], [failed_before, passed_before]], "greater").pvalue
    assert chance == pytest.approx(exact, rel=1e-8) or (chance == 1 and exact > 0.3)


nights = st.tuples(
    st.sampled_from([40, 300, 5000]),
    st.sampled_from([0, 0, 0, 1, 3, 30]),
    st.integers(1, 4),  # the seed
    st.sampled_from(["", "", "", "a", "b", "test", "data"]),  # what was edited before it
    st.booleans(),  # whether the ordinary tests run too, with as many failures
)


@settings(max_examples=100)
@given(st.lists(nights, min_size=1, max_size=6), st.sampled_from([0.9, 0.99, 0.999]))
def test_no_history_of_nights_loses_a_failure_counts_twice_or_passes_when_refuted(history, goal):
    runs, edits, present, stored = [], [], set(), set()
    for demands, failed, seed, edit, ordinary in history:
        edits.append(edit)
        present = set() if edit in ("a", "test", "data") else present
        tests = cases("a", 40, failed=failed) if ordinary else []
        code, files = str(edits.count("test")), {"data": str(edits.count("data"))}
        results = coded(night(demands, failed, seed) + tests, code)
        runs.append(run_of(results, edited=edits, depends_on=files))
        failures = {key for demand in results if demand.failed for key in keys_of(demand)}
        present, stored = present | failures, stored | failures

    selection = select(runs)
    counted = [key for demand, _ in selection.live for key in keys_of(demand)]
    failing = {key for demand, _ in selection.live if demand.failed for key in keys_of(demand)}
    assert len(counted) == len(set(counted))
    assert len(failing) + sum(selection.retired_failures.values()) == len(stored)
    # Draws that are set aside take their failures along, but only to make way for a worse rate.
    assert all(len(key) > 1 and selection.contradictions for key in present - failing)
    assert failures <= failing
    if binom.sf(failed - 1, demands, 1 - goal) < 0.01:
        assert not analysis_of(*runs, fail_under=goal).assess().gate.passed


def keys_of(demand):
    if demand.kind == records.TEST:
        return [(demand.test,)]
    return [(demand.seed, index) for index in records.draw_numbers(demand)]
