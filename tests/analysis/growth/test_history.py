import json

import pytest

from pytest_cbre.analysis.growth.history import failure_history
from pytest_cbre.cli.main import main
from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.evidence.records import Demand, Fingerprints, Run
from pytest_cbre.evidence.store import append_run
from pytest_cbre.tracing.trace import Trace

NAMES = "abc"


def demand(test, entered, outcome="passed", raised_in=None, repeats=1):
    numbers = [NAMES.index(name) for name in entered]
    trace = Trace.pack({(NO_COMPONENT, NO_COMPONENT, n): 1 for n in numbers}, numbers)
    place = NAMES.index(raised_in) if raised_in else NO_COMPONENT
    return Demand("test", test, outcome, trace, place, repeats=repeats)


def run(*demands, changed="", number=0, **details):
    code = Fingerprints({name: str(name in changed) for name in NAMES}, "", {})
    return Run(str(number), number, list(NAMES), code, "python", demands=list(demands), **details)


def charged(*runs):
    history = failure_history(runs)
    failed = {name: data.failures for name, data in history.components.items() if data.failures}
    return history.system.failures, failed


def test_a_test_is_new_again_only_after_it_has_passed():
    outcomes = ["failed", "failed", "skipped", "failed", "passed", "xfailed"]
    runs = [run(demand("t", "a", outcome), demand("u", "b", repeats=9)) for outcome in outcomes]
    history = failure_history(runs)
    assert history.system.counts.tolist() == [1, 0, 0, 0, 0, 1]
    assert history.system.times.tolist() == [10, 20, 29, 39, 49, 59]
    assert history.components["a"].times.tolist() == [1, 2, 3, 4, 5]


def test_absence_is_no_pass():
    failing = run(demand("t", "a", "failed"))
    assert charged(failing, run(demand("u", "a"), changed="a"), failing) == (1, {"a": 1})


def test_recordings_and_ignored_xfails_do_not_count():
    runs = [
        run(demand("t", "a", "failed"), recorded=True),
        run(demand("t", "a", "xfailed"), demand("u", "a"), config={"xfail": "ignore"}),
    ]
    system = failure_history(runs).system
    assert (system.failures, system.end) == (0, 1)


def test_tests_that_begin_to_fail_in_one_component_are_one_failure_even_across_shards():
    first = run(demand("t", "ab", "failed", "b"), demand("u", "ab", "failed"))
    second = run(demand("v", "cb", "failed", "b"), demand("w", "c", "failed", "c"))
    assert charged(first, second) == (2, {"b": 1, "c": 1})


def test_a_wrong_result_lies_where_passing_tests_do_not_go():
    failing = [demand("t", "ab", "failed"), demand("u", "abc", "failed")]
    assert charged(run(*failing, demand("v", "ac"))) == (1, {"b": 1})


def test_a_wrong_result_lies_in_the_code_that_changed():
    before = run(demand("t", "ab"), demand("v", "a"))
    after = run(demand("t", "ab", "failed"), demand("v", "a"), changed="a")
    assert charged(before, after) == (1, {"a": 1})


def test_components_that_cannot_be_told_apart_are_each_charged():
    assert charged(run(demand("t", "ab", "failed"))) == (1, {"a": 1, "b": 1})


def test_a_failure_with_no_trace_counts_for_the_system():
    assert charged(run(demand("t", "", "failed"), demand("u", "a"))) == (1, {})


def test_the_command_reads_a_data_file(tmp_path, capsys):
    path = tmp_path / "history"
    for number in range(60):
        outcome = "failed" if number in (0, 2, 4, 6, 8, 11, 15, 24) else "passed"
        demands = demand("t", "ab", outcome), demand("u", "a", repeats=9)
        append_run(path, run(*demands, number=number))

    assert main(["growth", str(path), "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["failures"], report["time"], report["trend"]["verdict"]) == (8, 600, "growth")
    whole = report["models"]["goel-okumoto"]["parameters"]
    part = report["components"]["b"]["models"]["goel-okumoto"]["parameters"]
    assert part == pytest.approx({"a": whole["a"], "b": 10 * whole["b"]}, rel=1e-5)
    assert report["components"]["a"]["failures"] == 0

    assert main(["growth", str(path), "--component", "b"]) == 0
    assert "growing (8 failures in 60 demands" in capsys.readouterr().out
    assert main(["growth", str(path), "--component", "B"]) == 2
    assert "did you mean 'b'" in capsys.readouterr().err
    assert main(["growth", str(path), "--month-first"]) == 2
    assert "--month-first does not apply" in capsys.readouterr().err
