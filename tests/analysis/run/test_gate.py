import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic.runs import assessed, cases, run_of

from pytest_cbre.analysis.run.assessment import Gate
from pytest_cbre.reports.layout import at_least, at_most
from pytest_cbre.reports.run.summary import gate_lines


@pytest.mark.parametrize(("tests", "passed"), [(458, False), (459, True)])
def test_the_gate_turns_at_the_required_count(tests, passed):
    gate = assessed(cases("a", tests), fail_under="99%").gate
    assert gate.passed is passed
    assert gate.more_demands == (None if passed else 1)


def test_stateful_components_raise_k_only_when_entered():
    components = {"a": {"stateful": True}, "c": {"stateful": True}}
    cbsst = assessed(cases("ab", 1000), components=components).cbsst
    assert (cbsst.k, cbsst.classical.required, cbsst.may.required) == (2, 9209, 10587)
    assert cbsst.classical.pfd_bound == pytest.approx(2 * (1 - 0.01 ** (1 / 1000)))
    assert cbsst.required_if_stateless == 4603


@pytest.mark.parametrize(
    ("run", "config", "reason"),
    [
        ([], {}, "there is no evidence"),
        (cases("a", 9), {"count": "statistical"}, "there is no evidence"),
        (run_of(cases("a", 99), interruptions=["stopped"]), {}, "incomplete"),
        (cases("a", 99, failed=1), {"bound": "may"}, "May's bound does not apply once"),
        (cases("a", 99), {"bound": "may", "components": {"a": {"elements": 101}}}, "above k = 100"),
        (cases("a", 99), {"components": {"b": {"fail_under": 0}}}, "no evidence for b"),
        (
            [*cases("a", 99), cases("b", failed=1)[0]._replace(partial=True)],
            {"components": {"a": {"fail_under": 0}}},
            "partial trace",
        ),
    ],
)
def test_even_a_threshold_of_zero_needs_sound_evidence(run, config, reason):
    gate = assessed(run, fail_under=0, **config).gate
    assert not gate.passed
    assert reason in gate_lines(gate)[0]


def test_a_components_gate_uses_its_own_counts():
    tests = [*cases("a", 900), *cases("ab", 14)]
    gate = assessed(tests, fail_under=0.99, components={"b": {"fail_under": 0.9}}).gate
    assert gate_lines(gate) == ["Gate FAILED: the bound on b is 0.7196, below 0.9."]


def test_a_near_miss_shows_enough_digits():
    [line] = gate_lines(Gate(0.99, 0.98996, False, [], {}, None))
    assert "0.98996, below 0.99" in line


@given(st.floats(0, 1), st.floats(0, 1))
def test_the_message_never_contradicts_the_verdict(value, threshold):
    threshold = round(threshold, 12)
    [line] = gate_lines(Gate(threshold, value, value >= threshold, [], {}, None))
    shown = float(line.partition(" is ")[2].partition(",")[0])
    assert (shown >= threshold) == (value >= threshold)


@given(st.floats(1e-12, 1))
def test_printed_bounds_round_to_the_safe_side(pfd):
    assert pfd <= float(at_most(pfd)) <= pfd * 1.11
    assert 1 - pfd - 1.01e-4 <= float(at_least(1 - pfd)) <= 1 - pfd


def test_a_gate_on_many_components_is_told_in_a_few_lines():
    names = [f"part{number:02}" for number in range(40)]
    tests = [t for n, name in enumerate(names[:20]) for t in cases([name], 10 + n, names=names)]
    failed = gate_lines(assessed(run_of(tests, names=names), each_fail_under=0.9).gate)
    assert len(failed) == 11
    assert failed[5].endswith("no evidence for part25, part26, part27 and 12 more.")
    assert "part00 is 0.6309, below 0.9" in failed[6]  # 0.01 ** (1 / 10)
    assert failed[10].endswith("too low on part04, part05, part06 and 13 more as well.")

    run = run_of(tests, names=names, without_functions=names[20:])
    assert gate_lines(assessed(run, each_fail_under=0.6).gate) == [
        "Gate passed: all 20 gated components pass; at the closest, the bound on part00 is "
        "0.6309, which meets 0.6."
    ]
