"""A gate that was asked for runs, or the session says that it did not."""

import pytest
from suites import flowed


def said(result):
    return flowed(result.stdout) + flowed(result.stderr)


@pytest.mark.parametrize("option", ["--cbre-data", "--cbre-profile", "--cbre-config"])
def test_a_value_that_pytest_takes_for_a_test_path_is_refused(suite, tmp_path, option):
    suite.passing(3)
    (tmp_path / "file").touch()
    result = suite.pytest(option, str(tmp_path / "file"))
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    assert f"write {option}={tmp_path / 'file'}, with =" in said(result)


def test_a_value_that_leaves_the_rootdir_alone_is_taken(suite):
    suite.passing(3)
    suite.write("cbre.toml", "fail_under = 0.9")
    suite.write("store/d.cbre", "")
    assert "Gate FAILED" in said(
        suite.pytest("--cbre-data", "store/d.cbre", "--cbre-source", "shop")
    )


@pytest.mark.parametrize(
    ("file", "heading"),
    [
        ("pytest.toml", "[pytest]\npythonpath = ['.']\n[tool.cbre]"),
        ("setup.cfg", "[tool:cbre]"),
        ("tox.ini", "[cbre]"),
        (".cbre.toml", ""),
    ],
)
def test_a_configuration_that_is_not_read_is_named_even_with_no_report(suite, file, heading):
    suite.passing(3)
    suite.write(file, f"{heading}\nfail_under = 0.9")
    assert f"{file} is not read, so no gate in it applies" in said(suite.pytest("--cbre-report="))


@pytest.mark.parametrize(
    ("options", "is_told"),
    [
        (["--cbre-fail-under=0.9"], True),
        (["--cbre-fail-under=0.9", "--no-summary"], True),
        (["--cbre-config=gate.toml"], True),
        (["--cbre"], False),
    ],
)
def test_a_gate_that_is_switched_off_says_so(suite, monkeypatch, options, is_told):
    suite.passing(3)
    suite.write("gate.toml", "components = { 'shop.a' = { fail_under = 0.9 } }")
    monkeypatch.setenv("PYTEST_ADDOPTS", "--no-cbre")
    result = suite.pytest(*options)
    assert result.ret == 0
    assert ("gate did not run: --no-cbre is set in PYTEST_ADDOPTS" in said(result)) == is_told


def test_so_does_one_in_a_session_that_runs_no_test(suite):
    suite.passing(3)
    assert "gate did not run" in said(suite.pytest("--cbre-fail-under=0.9", "--collect-only"))


@pytest.mark.parametrize("as_wrapper", [False, True])
def test_a_plugin_that_forgives_failed_tests_does_not_forgive_the_gate(suite, as_wrapper):
    suite.passing(10, "assert a.call() and n")
    suite.write(
        "conftest.py",
        f"import pytest\n@pytest.hookimpl(wrapper={as_wrapper})\n"
        f"def pytest_sessionfinish(session): {'yield; ' * as_wrapper}session.exitstatus = 0",
    )
    assert [suite.pytest(f"--cbre-fail-under={goal}").ret for goal in (0.1, 0.9)] == [0, 1]


@pytest.mark.parametrize("error", [MemoryError(), KeyError("x")])
def test_an_internal_error_is_one_line_and_not_the_gates_exit_code(suite, monkeypatch, error):
    def fail(*_, **__):
        raise error

    suite.passing(3)
    monkeypatch.setattr("pytest_cbre.analysis.run.pipeline.Analysis.assess", fail)
    result = suite.pytest("--cbre-fail-under=0.1")
    assert result.ret == pytest.ExitCode.INTERNAL_ERROR
    assert "no report and no gate" in said(result)
    code, _, err = suite.cbre("report", "--fail-under=0.1")
    assert (code, len(err.splitlines())) == (3, 1)
    assert ("ran out of memory" if isinstance(error, MemoryError) else "KeyError") in err
