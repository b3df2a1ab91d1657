"""Which demands of many runs count."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic.runs import assessed, cases, draws, run_of

from pytest_cbre.evidence.records import SKIPPED, TEST, Demand


def totals(*runs, **config):
    demands = assessed(*runs, **config).demands
    return demands.total, demands.failed


def test_a_repeated_test_counts_once_and_as_a_failure_if_any_run_failed():
    assert totals(cases("a", 10, failed=1), cases("a", 10), cases("a", 10)) == (10, 1)


def test_a_run_on_changed_code_replaces_the_earlier_one():
    assert totals(cases("a", 10, failed=1), run_of(cases("a", 10), edited="b")) == (10, 0)


def test_going_back_to_faulty_code_brings_its_failure_back():
    runs = cases("a", 10, failed=1), run_of(cases("a", 10), edited="a"), cases("b", 1)
    assert totals(*runs) == (11, 1)


def test_skipping_a_failed_test_does_not_clear_it():
    skipped = run_of([Demand(TEST, "test_a.py::test[0]", SKIPPED)], edited="b")
    assert totals(cases("a", 1, failed=1), skipped) == (1, 1)


@given(
    st.lists(
        st.tuples(st.integers(1, 3), st.integers(0, 3), st.integers(1, 3), st.booleans()),
        min_size=1,
        max_size=6,
    )
)
def test_each_seed_and_index_counts_once(batches):
    runs = [draws("a", range(at, at + n), seed=seed, failed=bad) for seed, at, n, bad in batches]
    drawn = [((seed, i), bad) for seed, at, n, bad in batches for i in range(at, at + n)]
    assert totals(*runs) == (len(dict(drawn)), len({key for key, bad in drawn if bad}))


def test_draws_of_several_seeds_are_bounded_for_every_look():
    assert assessed(draws("a", 500), draws("a", 500)).lower == pytest.approx(0.01 ** (1 / 500))
    both = assessed(draws("a", 500), draws("a", 500, seed=2))
    assert both.lower == pytest.approx(0.005 ** (1 / 1000))


def test_a_change_retires_the_demands_that_went_through_it():
    earlier = [*cases("ab", 30), *cases("c", 20)]
    assessment = assessed(earlier, run_of(cases("d", 50), edited="b"))
    assert assessment.demands.total == 70
    assert assessment.retired == {"b changed": 30}
    assert assessment.cbsst.untested_share == pytest.approx(0.3)


@pytest.mark.parametrize("avoiding", [50, 5000])
def test_survivors_are_worth_no_more_than_the_new_demands_allow(avoiding):
    earlier = [*cases("a", avoiding), *cases("ab", avoiding)]
    cbsst = assessed(earlier, run_of(cases("ab", 10), edited="b")).cbsst
    assert cbsst.effective_demands == pytest.approx(20)
    assert cbsst.limited_by.component == "b"


def test_fresh_draws_after_a_change_that_retired_all_are_a_plain_sample():
    earlier = [*draws("a", 900), *draws("ab", range(900, 1000))]
    later = [*draws("a", 95, seed=2), *draws("ab", range(95, 100), seed=2)]
    assert assessed(earlier, run_of(later, unplaced="1")).lower == pytest.approx(0.01 ** (1 / 100))


def test_a_change_that_traces_cannot_place_retires_everything():
    assessment = assessed(cases("a", 10), run_of(cases("b", 1), unplaced="1"))
    assert assessment.retired == {"code that runs at import changed": 10}


@pytest.mark.parametrize(("edited", "left"), [("shop.b:set_up", 1), ("shop.b:other", 11)])
def test_a_change_to_what_a_shared_fixture_ran_retires_everything(edited, left):
    functions = {"shop.b:set_up": "0", "shop.b:other": "0"}
    earlier = run_of(cases("a", 10), functions=functions, shared_functions=["shop.b:set_up"])
    later = run_of(cases("c", 1), edited="b", functions={**functions, edited: "1"})
    assert totals(earlier, later) == (left, 0)


@pytest.mark.parametrize(
    ("later", "total"),
    [
        ({"collected_paths": ["."]}, 1),
        ({"collected_paths": ["test_b.py"]}, 4),
        ({"collected_paths": ["."], "uncollected_paths": ["test_a.py"]}, 4),
        ({"collected_paths": ["."], "deselected": ["test_a.py::test[0]"]}, 2),
        ({"collected_paths": ["."], "interruptions": ["stopped"]}, 4),
    ],
)
def test_tests_that_no_longer_exist_are_retired(later, total):
    assert totals(cases("a", 3), run_of(cases("b", 1), **later)) == (total, 0)


def test_a_gap_stays_until_the_missing_tests_run():
    stopped = run_of(cases("a", 2), interruptions=["stopped"], unfinished=["test_a.py::test[2]"])
    assert assessed(stopped, cases("b", 5)).gaps == ["stopped"]
    assert assessed(stopped, cases("a", 3)).gaps == []
    assert assessed(cases("a", 3), stopped).gaps == ["stopped"]


def test_a_collection_error_stays_until_its_file_is_collected():
    broken = run_of(cases("a", 2), interruptions=["broken"], broken_paths=["test_b.py"])
    assert assessed(broken, run_of(cases("a", 2), collected_paths=["test_a.py"])).gaps
    assert not assessed(broken, run_of(cases("b", 2), collected_paths=["test_b.py"])).gaps


def test_the_trend_shows_the_bound_after_each_run():
    trend = assessed(cases("a", 10), cases("b", 10), cases("c", 20), thorough=True).trend
    assert [point.lower for point in trend] == pytest.approx(
        [0.01 ** (1 / n) for n in (10, 20, 40)]
    )


def test_shards_add_up_their_coverage():
    shards = (
        run_of(cases(path, 99), coverage={"a": marks})
        for path, marks in (("a", "10000"), ("ab", "11000"))
    )
    a = assessed(*shards).components["a"]
    assert (a.coverage, a.mostly_unexecuted) == (0.4, True)
