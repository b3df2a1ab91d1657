"""The path-based and Markov figures of traces, with values worked out by hand."""

import numpy as np
import pytest
from synthetic.runs import analysis_of, assessed, cases, run_of, trace_of

from pytest_cbre.evidence.records import PASSED, TEST, Demand
from pytest_cbre.tracing.trace import Trace

KNOWN = {
    name: {"reliability": value} for name, value in zip("abcd", (0.9, 0.6, 0.8, 0.9), strict=True)
}
FOUR_PATHS = [*cases("abd"), *cases("acd"), *cases("acbcbcd"), *cases("abcd")]


@pytest.mark.parametrize(
    ("doi", "reliability"),
    [(1, 0.4779), (1.5, 0.448042), (2, 0.427356), (3, 0.4180248), ("inf", 0.4180248)],
)
def test_the_papers_four_paths(doi, reliability):
    assessment = assessed(FOUR_PATHS, components=KNOWN, doi=doi, thorough=True)
    assert assessment.cbre.reliability == pytest.approx(reliability, abs=5e-7)
    assert dict(assessment.cbre.by_doi)[2] == pytest.approx(0.427356)


def test_sensitivity_is_the_derivative_and_what_if_moves_only_the_estimate():
    options = {"components": KNOWN, "doi": 2, "thorough": True}
    now = assessed(FOUR_PATHS, **options)
    nudged = assessed(FOUR_PATHS, what_if={"c": 0.800001}, **options)
    perfect = assessed(FOUR_PATHS, what_if={"c": 1}, **options)
    for model in ("cbre", "markov"):
        before, after = getattr(now, model), getattr(nudged, model)
        slope = (after.reliability - before.reliability) / 1e-6
        assert before.sensitivity["c"] == pytest.approx(slope, rel=1e-4)
        assert before.if_perfect["c"] == pytest.approx(getattr(perfect, model).reliability)
    assert perfect.lower == now.lower
    assert perfect.what_if.cbre_before == now.cbre.reliability


def test_an_interface_counts_calls_and_not_neighbours_in_the_order():
    # a calls b and then c, twice: c follows b, but b never calls it.
    trace = Trace.pack({(-1, -1, 0): 1, (0, 0, 1): 1, (1, 0, 2): 1, (2, 0, 2): 1}, [0, 1, 2, 2])
    tests = [Demand(TEST, "test", PASSED, trace)]
    interfaces = {"a -> c": 0.9, "b -> c": 0.5}
    assert assessed(tests, interfaces=interfaces, doi=1).cbre.reliability == pytest.approx(0.9)
    assessment = assessed(tests, interfaces=interfaces, doi="inf")
    assert assessment.cbre.reliability == pytest.approx(0.81)
    # The chain visits c a geometric number of times, twice on average.
    assert assessment.markov.reliability == pytest.approx(0.9 * 0.5 / (1 - 0.9 * 0.5))
    assert "b -> c" in assessment.warnings[-1]


def test_a_subsystem_counts_its_components_over_the_demands_that_enter_it():
    tests = [*cases("ab", 3), *cases("abc", 1), *cases("d", 6)]
    result = assessed(tests, components=KNOWN, subsystems={"back": ["b", "c"]}).subsystems["back"]
    assert result.demands == 4
    assert result.reliability == pytest.approx(0.75 * 0.6 + 0.25 * 0.6 * 0.8)
    assert result.lower == pytest.approx(0.01 ** (1 / 4))


def test_a_failure_with_no_trace_lowers_every_system_figure():
    assessment = assessed([*cases("a", 90, failed=9), *cases("", 10, failed=10)])
    assert assessment.components["a"].reliability == pytest.approx(0.9)
    assert assessment.cbre.reliability == pytest.approx(0.81)
    assert assessment.markov.reliability == pytest.approx(0.81)
    assert assessment.demands.unknown_trace == 10


def test_a_components_bound_is_from_its_own_counts():
    components = assessed([*cases("ab", 14), *cases("a", 895)], thorough=True).components
    assert list(components)[:2] == ["b", "a"]
    assert components["b"].lower == pytest.approx(0.01 ** (1 / 14))
    assert components["b"].more_demands == 4603 - 14
    assert components["c"].reliability is None


def test_a_green_suite_has_a_markov_mean_and_variance():
    markov = assessed(cases("ab", 999), thorough=True).markov
    # The prior's whole shape is 1, so the system's hazard is exponential with rate 1000.
    assert markov.reliability == 1
    assert markov.first_order.mean == pytest.approx(0.999, abs=5e-5)
    assert markov.first_order.variance == pytest.approx(1e-6, rel=0.1)


def test_a_chain_estimated_from_simulated_traces_is_the_one_that_made_them():
    random = np.random.default_rng(1)
    moves = np.array([[0, 0.8, 0, 0.2], [0.3, 0, 0.5, 0.2], [0, 0, 0, 1]])
    reliability = np.array([0.99, 0.95, 0.98])
    tests = []
    for number in range(6000):
        state, path, failed = 0, "", False
        while state < 3 and not failed:
            path += "abc"[state]
            failed = random.random() > reliability[state]
            state = random.choice(4, p=moves[state])
        tests += cases(path, failed=int(failed), raised_in=path[-1], name=f"test_{number}")
    analysis = analysis_of(tests)
    measured = analysis.measured_chain
    assert measured.chain({}).edges.dense() == pytest.approx(moves[:, :3], abs=0.025)
    assert measured.point({})[:3] == pytest.approx(reliability, abs=0.008)
    steps = reliability[:, None] * moves
    true = np.linalg.solve(np.eye(3) - steps[:, :3], steps[:, 3])[0]
    assert analysis.assess().markov.reliability == pytest.approx(true, abs=0.01)


def test_the_chain_runs_every_threads_visits():
    threads = Trace.pack({(-1, -1, 0): 1, (-1, -1, 1): 3, (1, 1, 2): 3}, [0, 1, 2])
    tests = [Demand(TEST, "threads", PASSED, threads), Demand(TEST, "one", PASSED, trace_of("a"))]
    visits = assessed(tests, thorough=True).markov.expected_visits
    assert visits == pytest.approx({"a": 1, "b": 1.5, "c": 1.5})


def test_intensities_use_each_demands_time():
    trace = Trace.pack({(-1, -1, 0): 1, (0, -1, 0): 1}, [0, 0], {0: 100 * 10**9})
    curve = {"model": "goel-okumoto", "a": 34.05, "b": 0.0057, "unit": "s"}
    components = {"a": {"intensity": curve}}
    result = assessed(run_of([Demand(TEST, "t", PASSED, trace)]), components=components).intensity
    figures = (result.independent, result.single, result.actual)
    assert figures == pytest.approx((4.63136e-8, 2.15206e-4, 3.75932e-7), rel=1e-5)
    assert "--cbre-timing" in assessed(cases("a"), components=components).warnings[0]


def test_a_declared_value_that_the_tests_refute_is_named():
    tests = cases("ab", 100, failed=30, raised_in="b")
    assessment = assessed(tests, components={"b": {"reliability": 0.9999}})
    assert assessment.cbre.reliability == pytest.approx(0.7, abs=1e-3)
    assert "b raised in 30 of 100" in assessment.warnings[0]
