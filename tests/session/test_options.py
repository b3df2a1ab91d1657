"""Switching on and off, bad input, the gate's exit code, and the other measurements."""

import json
from xml.etree import ElementTree

import pytest
from suites import flowed

WATCHING = """
import sys
def test():
    a.call()
    assert not {"numpy", "scipy", "coverage"} & set(sys.modules)
    if "--cbre" not in sys.argv:
        ours = {name for name in sys.modules if name.startswith("pytest_cbre")}
        assert ours == {"pytest_cbre", "pytest_cbre.plugin"}
        assert sys.getprofile() is None
"""


def test_switched_off_it_loads_nothing(suite):
    suite.tests(WATCHING)
    suite.pytest(fresh=True).assert_outcomes(passed=1)
    assert not (suite.path / ".cbre").exists()


def test_switched_on_it_waits_with_numpy_and_never_needs_scipy(suite):
    suite.tests(WATCHING + "def test_fails(): assert not a.call(b.call)")
    suite.write(
        "conftest.py", "import sys\ndef pytest_unconfigure(): print('scipy' in sys.modules)"
    )
    result = suite.pytest("--cbre", fresh=True)
    result.assert_outcomes(passed=1, failed=1)
    assert result.outlines[-1] == "False"


@pytest.mark.parametrize("option", ["--no-cbre", "--collect-only", "--setup-plan"])
def test_a_run_that_measures_nothing_writes_nothing(suite, option):
    suite.passing(1)
    assert suite.pytest("--cbre-fail-under=0.999", option).ret == 0
    assert not (suite.path / ".cbre").exists()


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--cbre-fail-under=99", "--cbre-fail-under: must be between 0 and 1*write 99%"),
        ("--cbre-confidence=0.05", "--cbre-confidence: must be at least 0.5"),
        ("--cbre-target-pfd=nan", "--cbre-target-pfd: must be a number"),
        ("--cbre-doi=0.5", "--cbre-doi: must be"),
        ("--cbre-tracer=pyton", "did you mean 'python'"),
        ("--cbre-report=jsn", "did you mean 'json'"),
        ("--cbre-report=json:shop", "shop: cannot be written: it is a folder"),
        ("--cbre-report=json:.cbre", "would overwrite"),
        ("--cbre-seed=x", "--cbre-seed: must be a whole number"),
        ("--cbre-config=none.toml", "none.toml: cannot be read"),
        ("--cbre-profile=none.cbre", "none.cbre: there is no such file"),
        ("--cbre-data=pytest.ini", "pytest.ini: is not a pytest-cbre data file"),
        ("--cbre-source=shoop", "the source 'shoop' is no*did you mean 'shop'"),
        ("--cbre-source=shop.a,shop.b", "give each source by itself"),
        ("--cbre-source=math", "has no Python source"),
        ("--cbre-profile=~nobody-at-all/x", "there is no such file"),
        ("--cbre-data=" + "x" * 300, "xxx"),
    ],
)
def test_a_bad_option_is_a_usage_error_before_any_test(suite, option, message):
    suite.passing(1, "open('ran', 'w').close()")
    result = suite.pytest(option)
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    result.stderr.fnmatch_lines([f"ERROR: *{message}*"])
    assert not (suite.path / "ran").exists()


@pytest.mark.parametrize(
    ("marker", "message"),
    [
        ("cbre(subdomain='bye')", "did you mean 'buy'"),
        ("cbre(domain='buy')", "is written cbre(subdomain="),
        ("cbre_statistical(target_pfd=0.999)", "write 0.001"),
        ("cbre_statistical(target_pfd=1e-12)", "the limit is"),
        ("cbre_statistical(demand=5)", "did you mean 'demands'"),
        ("cbre_statistical(demands=5, half_width=0.1)", "takes one of"),
    ],
)
def test_a_bad_marker_is_a_usage_error(suite, marker, message):
    suite.tests(f"@pytest.mark.{marker}\ndef test(): a.call()")
    suite.write("cbre.toml", "profile.buy = 1")
    result = suite.pytest("--cbre")
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    assert message in result.stderr.str()


@pytest.mark.parametrize(
    ("options", "code", "said"),
    [
        (["--cbre-fail-under=60%"], 0, "Gate passed"),
        (["--cbre-fail-under=0.64"], 1, "0.6309, below 0.64"),
        (["--cbre-fail-under=0.64", "--cbre-confidence=0.95"], 0, "0.7411"),
        (["--cbre-fail-under=0.64", "--cbre-report="], 1, "Gate FAILED"),
        (["--cbre-fail-under=0.64", "--no-summary"], 1, "Gate FAILED"),
        (["--cbre-fail-under=0", "-k", "nothing"], 1, "there is no evidence"),
    ],
)
def test_the_gate_sets_the_exit_code_and_says_why(suite, options, code, said):
    suite.passing(10)
    result = suite.pytest(*options)
    assert result.ret == code
    assert said in flowed(result.stdout.str() + result.stderr.str())


def test_a_failing_test_fails_the_session_whatever_the_gate_says(suite):
    suite.passing(10, "assert a.call() and n")
    assert suite.report("--cbre-fail-under=0.1")["gate"]["passed"]
    assert suite.result.ret == 1


def test_files_go_where_the_session_began(suite):
    suite.passing(1, "a.call(); __import__('os').chdir('shop')")
    suite.pytest("--cbre-data=out/data", "--cbre-report=json", "--cbre-report=markdown:out/r.md")
    assert json.loads((suite.path / "cbre.json").read_text())["demands"]["total"] == 1
    assert {path.name for path in (suite.path / "out").iterdir()} == {"data", "r.md"}


def test_the_junit_file_gets_the_headline(suite):
    suite.passing(10)
    suite.pytest("--cbre", "--junitxml=junit.xml")
    root = ElementTree.parse(suite.path / "junit.xml")
    found = {p.get("name"): p.get("value") for p in root.findall("testsuite/properties/property")}
    assert float(found["cbre.lower"]) == pytest.approx(0.01**0.1)
    assert len(root.findall("testsuite/testcase")) == 10


@pytest.mark.parametrize(
    ("options", "plugins"),
    [
        (["--cbre-coverage"], []),
        (["--cbre-coverage", "-n2"], ["xdist"]),
        (["--cov=shop"], ["cov"]),
    ],
)
def test_coverage_is_the_same_from_every_source(suite, options, plugins):
    suite.write("shop/b.py", "def call():\n return 1\ndef other():\n" + " print()\n" * 7)
    suite.write("conftest.py", "import shop.b")
    suite.passing(50, "a.call(b.call)")
    components = suite.report(*options, plugins=plugins, fresh=True)["components"]
    assert components["shop.a"]["coverage"] == pytest.approx(5 / 6)
    assert components["shop.b"]["coverage"] == pytest.approx(3 / 10)
    assert "most lines never ran, and it says nothing of those: shop.b" in flowed(
        suite.result.stdout.str()
    )


def test_state_is_named_and_only_advises(suite):
    suite.write("shop/b.py", "seen = []\ndef call():\n seen.append(1)")
    suite.tests("def test_1(): a.call()\ndef test_2(): a.call(b.call)\ndef test_3(): b.call()")
    report = suite.report("--cbre-detect-state")
    assert report["state"] == {
        "findings": [
            {"component": "shop.b", "variable": "shop.b.seen", "test": "test_shop.py::test_2"}
        ],
        "k": 2,
        "required": 9209,
        "required_if_stateless": 4603,
    }
    assert report["cbsst"]["k"] == 1


def test_timing_feeds_the_intensity_model(suite):
    suite.passing(1, "a.call(lambda: __import__('time').sleep(0.01))")
    suite.write("cbre.toml", '[components."shop.a"]\nintensity = { rate = 1, unit = "s" }')
    intensity = suite.report("--cbre-timing")["intensity"]
    seconds = suite.traces()["test[0]"]["seconds"]["shop.a"]
    assert seconds >= 0.01
    assert intensity["actual"] == pytest.approx(2.718281828459045**-seconds)


def test_collecting_alone_checks_the_configuration(suite):
    suite.write("cbre.toml", "components.x = 'shop.z'")
    assert suite.pytest("--cbre", "--collect-only").ret == pytest.ExitCode.USAGE_ERROR


def test_a_configuration_that_is_not_read_is_named(suite):
    suite.passing(1, name="tests/test_shop.py")
    suite.write("pyproject.toml", "[tool.cbre]\nfail_under = 0.9")
    suite.write("tests/pytest.ini", "[pytest]\npythonpath = ..")
    report = suite.report("tests")
    assert report["demands"]["total"] == 1
    assert "../pyproject.toml is not read" in report["warnings"][0]


@pytest.mark.parametrize(
    ("path", "named"), [(".", ["gone.py", "test_b.py::x"]), ("test_a.py", ["gone.py"])]
)
def test_a_profiles_glob_that_matches_nothing_is_named(suite, path, named):
    suite.passing(1, name="test_a.py")
    suite.passing(1, name="test_b.py")
    globs = ["test_a.py", "test_b.py", "test_b.py::x", "gone.py"]
    suite.write("cbre.toml", f"profile.buy = {{ weight = 1, tests = {globs} }}")
    assert [each.split("'")[1] for each in suite.report(path)["warnings"]] == named


def test_a_bad_marker_is_a_usage_error_under_xdist_too(suite):
    suite.tests("@pytest.mark.cbre(domain='buy')\ndef test(): a.call()")
    result = suite.pytest("--cbre", "-n1", plugins=["xdist"])
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    result.assert_outcomes()
    assert "is written cbre(subdomain=" in result.stdout.str()
    assert not (suite.path / ".cbre").exists()


def test_a_project_keeps_its_modules_that_are_named_like_standard_ones(suite):
    suite.write("secrets.py", "OWN = True")
    suite.write("statistics.py", "OWN = True")
    suite.tests("import secrets, statistics\ndef test(): a.call(); secrets.OWN, statistics.OWN")
    assert suite.report(fresh=True)["demands"]["total"] == 1
    assert suite.result.ret == 0


def test_a_number_of_threads_that_the_user_chose_is_no_obstacle(suite, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    suite.passing(3)
    assert suite.report(fresh=True)["demands"]["total"] == 3


def test_a_suite_that_mocks_numpy_keeps_its_evidence(suite):
    suite.passing(3, "a.call(); __import__('sys').modules['numpy'] = None")
    result = suite.pytest("--cbre-fail-under=0.1")
    assert result.ret == pytest.ExitCode.INTERNAL_ERROR
    assert "`cbre report` gives both" in flowed(result.stdout.str())
    assert suite.json("report")["demands"]["total"] == 3
