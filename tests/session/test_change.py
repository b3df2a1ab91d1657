"""--cbre-since and --cbre-require-changed, from pytest and from the cbre command."""

import json
import sys
from pathlib import Path

import jsonschema
import pytest
from git_kit import commit_all, needs_git
from suites import COMPONENT, flowed

import pytest_cbre
from pytest_cbre.analysis.run.change import ChangeQuestion, with_change
from pytest_cbre.analysis.run.pipeline import Analysis
from pytest_cbre.cli.tested_source import tested_difference as difference_in
from pytest_cbre.evidence.store import read_runs
from pytest_cbre.inputs.settings.values import Settings

pytestmark = needs_git
SCHEMA = json.loads((Path(pytest_cbre.__file__).parent / "reports/report.schema.json").read_text())
EDITED = COMPONENT.replace("return True", "return 1")
GATED = ("--cbre-since=main", "--cbre-require-changed=entered")


@pytest.fixture
def shop(suite):
    """``a.call``, which three tests enter, has changed since the branch main."""
    suite.passing(3)
    commit_all(suite.path)
    suite.write("shop/a.py", EDITED)
    return suite


def test_each_changed_function_is_listed_with_its_tests(shop):
    shop.write("shop/b.py", COMPONENT + "LIMIT = 3\ndef spare():\n    return 2\n")
    shop.tests("def test_red(): assert not a.call()", "test_red.py")
    report = shop.report("--cbre-since=main", "--cbre-report=markdown:r.md")
    jsonschema.validate(report, SCHEMA)
    keys = ("function", "tests", "failed", "noticed", "use_share", "new")
    assert [[row[key] for key in keys] for row in report["changed"]] == [
        ["shop.b:spare", 0, 0, None, None, True],
        ["shop.a:call", 4, 1, None, None, False],
    ]
    assert report["changed"][1]["entered_by"][0] == "test_red.py::test_red"
    assert report["gate"] is None
    assert read_runs(shop.path / ".cbre")[0].changed_functions == ["shop.a:call", "shop.b:spare"]
    output = flowed(shop.result.stdout)
    assert "no test enters 1 of them; a failed test enters 1 of them." in output
    assert "shop/b.py:10 spare (new) 0 0 shop/a.py:2 call 4 1" in output
    assert "Changed outside any function, and so not judged: shop/b.py (LIMIT)." in output
    assert (shop.path / "r.md").read_text().startswith("## This change\n\n**2 functions changed")
    assert shop.json("report", "--since", "main")["changed"] == report["changed"]
    assert shop.json("report")["changed"] is None


def test_the_gate_needs_a_passing_test_in_each_function(shop):
    result = shop.pytest(*GATED)
    assert result.ret == 0
    assert "Gate passed: a passing test enters each changed function." in flowed(result.stdout)
    assert shop.pytest(*GATED, "--cbre-fail-under=0.99").ret == 1

    shop.write("shop/b.py", EDITED)
    shop.tests("@pytest.mark.xfail\ndef test(): assert not b.call()", "test_known.py")
    result = shop.pytest(*GATED, "--cbre-report=")
    assert result.ret == 1
    assert "no passing test enters 1 changed function (shop.b:call)" in flowed(result.stdout)
    assert shop.cbre("report", "--since=main", "--require-changed=entered")[0] == 1

    commit_all(shop.path)
    assert "Gate passed: no function changed since main." in flowed(shop.pytest(*GATED).stdout)


def test_the_gate_fails_on_a_changed_file_that_cannot_be_parsed(shop):
    shop.write("shop/spare.py", COMPONENT + "<<<<<<< HEAD")
    result = shop.pytest(*GATED)
    assert result.ret == 1
    assert "cannot parse shop/spare.py, which changed" in flowed(result.stdout)
    assert shop.cbre("report", "--since=main", "--require-changed=entered")[0] == 1


def test_the_gate_fails_on_an_incomplete_run(shop):
    shop.tests("def test(): pytest.exit('enough', returncode=0)", "test_z.py")
    result = shop.pytest(*GATED)
    assert result.ret == 1
    assert "Gate FAILED: the run is incomplete" in flowed(result.stdout)


@pytest.mark.parametrize(
    ("noticed", "passed"), [(None, False), ({"shop.b:call": 4}, False), ({"shop.a:call": 2}, True)]
)
def test_checked_needs_a_noticed_fault_in_that_function(shop, noticed, passed):
    shop.pytest("--cbre")
    runs = read_runs(shop.path / ".cbre")
    question = ChangeQuestion(difference_in("main", shop.path / ".cbre", runs[0]), "checked")
    analysis = Analysis(runs, Settings())
    assessment = with_change(analysis.assess(), question, analysis.selection, [], noticed)
    assert assessment.gate.passed == passed
    assert assessment.change.functions[0].noticed == (noticed and noticed.get("shop.a:call", 0))


def test_the_share_of_use_is_unknown_for_a_function_that_the_recording_lacks(shop):
    shop.write("use.py", "from shop import a, b\nfor f in (a, b, b, b): f.call()")
    words = ("record", "--demand", "shop.a:call", "--demand", "shop.b:call", "-o", "use.cbre")
    assert shop.pytester.run(sys.executable, "-m", "pytest_cbre", *words, "use.py").ret == 0
    shop.write("shop/c.py", COMPONENT + "def spare():\n    return 2\n")
    changed = shop.report("--cbre-since=main", "--cbre-profile=use.cbre")["changed"]
    assert {row["function"]: row["use_share"] for row in changed} == {
        "shop.a:call": 0.25,
        "shop.c:spare": None,
    }


@pytest.mark.parametrize(
    ("name", "text", "difference"),
    [
        ("shop/a.py", COMPONENT, "shop.a:call"),
        ("shop/d.py", "def late(): return 1", "shop.d:late"),
        ("shop/a.py", EDITED + "RATE = 2", "code outside any function"),
    ],
)
def test_a_report_refuses_source_that_was_not_tested(shop, name, text, difference):
    shop.pytest("--cbre")
    shop.write(name, text)
    code, _, error = shop.cbre("report", "--since=main")
    assert code == 2
    assert f"is not what the last run in .cbre tested (it differs in {difference})" in error


def test_a_report_finds_the_source_as_the_run_did(shop, monkeypatch):
    shop.pytest("--cbre-source=shop.a", "--cbre-data=shop/elsewhere.cbre")
    shop.write("shop/a.py", "# a comment\n" + EDITED)
    shop.write("shop/b.py", EDITED)
    monkeypatch.chdir("shop")
    changed = shop.json("report", "elsewhere.cbre", "--since=main")["changed"]
    assert [(row["function"], row["line"]) for row in changed] == [("shop.a:call", 3)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--cbre-since=mian"], "--cbre-since: git knows no branch, tag or commit 'mian'"),
        (["--cbre-since="], "--cbre-since: must be a string that is not empty"),
        (["--cbre-require-changed=entered"], "needs --cbre-since"),
        (["--cbre-since=main", "--cbre-require-changed=enterd"], "did you mean 'entered'?"),
    ],
)
def test_bad_input_is_refused_before_any_test(shop, options, message):
    result = shop.pytest(*options)
    assert result.ret == 4
    assert message in flowed(result.stderr)
    assert "passed" not in flowed(result.stdout)
