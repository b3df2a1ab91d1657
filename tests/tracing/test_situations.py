"""``pytest --cbre`` in suites that break tracing plugins, on every tracer."""

import ast
import json
import os
import sys
from pathlib import Path

import pytest
from tracing.tracer_kit import every_tracer

import pytest_cbre.cli.traces  # noqa: F401  (before pytester, which forgets imports: numpy minds)
from pytest_cbre.cli.main import main

SITUATIONS = Path(__file__).with_name("situations.py").read_text()
COMPONENT = """
import asyncio

def call(*functions):
    for function in functions:
        function()

async def wait(times, then):
    for _ in range(times):
        await asyncio.sleep(0)
    then()

def generate(finally_):
    try:
        yield
    finally:
        finally_()

def forever():
    forever()
"""


@pytest.fixture
def run(pytester, monkeypatch, capsys):
    """Run a suite beside the package ``kit``, and give its demands by test name."""
    pytester.makepyfile(**{f"kit/{letter}": COMPONENT for letter in "abcdef"})
    pytester.makepyfile(
        **{"kit/__init__": "", "kit/__main__": "from kit import a, b\na.call(b.call)"}
    )
    pytester.makeini("[pytest]\nfilterwarnings = error")
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")

    def run(suite, *options):
        pytester.makepyfile(test_suite=suite)
        result = pytester.runpytest_subprocess("-p", "pytest_cbre.plugin", *options)
        assert result.ret == 0
        capsys.readouterr()
        assert main(["traces", "--json"]) == 0
        demands = map(json.loads, capsys.readouterr().out.splitlines())
        return result, {demand["id"].partition("::")[2]: demand for demand in demands}

    return run


def letters(demands):
    return {
        test: "".join(name.removeprefix("kit.") for name in demand["sequence"])
        for test, demand in demands.items()
    }


@every_tracer
def test_every_situation_has_its_trace_and_its_own_outcome(run, name):
    options = [f"--cbre-tracer={name}", "--cbre-timing", "-p", "pyfakefs.pytest_plugin"]
    result, demands = run(SITUATIONS, *options)

    expected = {
        node.name: ast.get_docstring(node)
        for node in ast.parse(SITUATIONS).body
        if isinstance(node, ast.FunctionDef) and node.name.startswith("test_")
    }
    if not hasattr(os, "fork"):
        del expected["test_child_that_is_killed"]
    assert {test.partition("[")[0] for test in demands} == set(expected)
    assert letters(demands) == {test: expected[test.partition("[")[0]] for test in demands}
    assert len(demands) == result.parseoutcomes()["passed"]

    disturbed = {
        "test_own_profile_hook": name != "monitoring",
        "test_cprofile": name != "monitoring" and sys.version_info < (3, 12),
        "test_recursion_error": name == "python",
    }
    flagged = {test for test, demand in demands.items() if demand["partial"]}
    assert flagged == {test for test in disturbed if disturbed[test]}
    assert all(test in result.stdout.str() for test in flagged)
    assert 0.01 <= demands["test_frozen_time"]["seconds"]["kit.a"] < result.duration


@every_tracer
def test_pytest_cov_and_the_tracer_are_both_right(run, pytester, name):
    suite = "from kit import a, b\ndef test_one(): a.call(b.call)\ndef test_two(): b.call(a.call)"
    coverage = ["-p", "pytest_cov.plugin", "--cov=kit", "--cov-report=json"]
    _, demands = run(suite, f"--cbre-tracer={name}", *coverage)

    assert letters(demands) == {"test_one": "ab", "test_two": "ba"}
    files = json.loads((pytester.path / "coverage.json").read_text())["files"]
    assert files[os.path.join("kit", "a.py")]["executed_lines"] == [1, 3, 4, 5, 7, 12, 18]


@every_tracer
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_forked_tests_and_their_children_are_credited_once(run, pytester, name):
    # pytest-forked 1.7.5 cannot marshal the reports of pytest 9.2, with or without this plugin.
    pytester.makeconftest(
        """
        import pytest_forked
        serialize = pytest_forked.serialize_report
        def with_plain_id(report):
            fields = {**serialize(report), "nodeid": report.nodeid}
            fields.pop("_id", None)
            return fields
        pytest_forked.serialize_report = with_plain_id
        """
    )
    pytester.makeini("[pytest]")  # warnings are no errors here: it leaves files open
    suite = """
        import subprocess, sys
        from kit import a, b, c
        def test_first(): a.call(b.call)
        def test_with_a_child(): c.call(); subprocess.run([sys.executable, "-m", "kit"])
        def test_last(): b.call()
        """
    _, demands = run(suite, f"--cbre-tracer={name}", "-p", "pytest_forked", "--forked")
    assert letters(demands) == {"test_first": "ab", "test_with_a_child": "cab", "test_last": "b"}
    assert not any(demand["partial"] for demand in demands.values())


@every_tracer
def test_a_child_that_is_itself_a_traced_run_serves_both(run, pytester, capsys, name):
    pytester.makepyfile(inner="from kit import a, b\ndef test_inner(): a.call(b.call)")
    suite = f"""
        import subprocess, sys
        def test_outer():
            options = ["-p", "pytest_cbre.plugin", "--cbre-tracer={name}", "--cbre-data=inner.cbre"]
            subprocess.run([sys.executable, "-m", "pytest", "inner.py", *options], check=True)
        """
    _, demands = run(suite, f"--cbre-tracer={name}", "--cbre-source=kit")

    assert letters(demands) == {"test_outer": "ab"}
    assert main(["traces", "--json", "inner.cbre"]) == 0
    assert json.loads(capsys.readouterr().out)["sequence"] == ["kit.a", "kit.b"]
