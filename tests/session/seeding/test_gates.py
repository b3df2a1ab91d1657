"""No order of runs lets a gate that allows for missed faults pass without that allowance."""

import sys

import pytest
from git_kit import commit_all, needs_git
from suites import flowed

ADD = "def add(a, b):\n    return a + b\n"
QUIET = "--cbre-report="
THRESHOLD = 0.45  # six passed tests show 0.46, if they notice everything


@pytest.fixture
def shop(suite):
    suite.write("shop/a.py", ADD)
    suite.passing(3, "assert a.add(n, 1) == n + 1", "test_checks.py")
    suite.passing(3, "a.add(n, 2)", "test_runs.py")
    return suite


def gate(shop):
    code, out, _ = shop.cbre("report", f"--fail-under={THRESHOLD}")
    return code, flowed(out)


def test_verdicts_that_lapse_do_not_take_the_allowance_with_them(shop):
    shop.pytest("--cbre-faults-budget=2", QUIET)
    shop.write("shop/a.py", ADD + "RATE = 2")
    shop.pytest("--cbre-append", QUIET)
    code, said = gate(shop)
    assert code == 1
    assert "run pytest with --cbre-faults again, or set faults = false" in said
    shop.write("cbre.toml", "faults = false")
    assert shop.pytest("--cbre-append", f"--cbre-fail-under={THRESHOLD}").ret == 0


@needs_git
@pytest.mark.parametrize("by_key", [False, True])
def test_a_shard_that_judges_a_change_leaves_a_sample_or_fails_the_later_gate(shop, by_key):
    commit_all(shop.path)
    shop.write("shop/a.py", ADD.replace("a + b", "b + a"))
    shop.write("cbre.toml", "faults = true" * by_key)
    shop.pytest("--cbre-since=main", "--cbre-faults-budget=2", QUIET)
    code, said = gate(shop)
    assert code == 1
    assert ("of 2 sampled tests noticed" in said) == by_key
    assert ("set faults = true in the configuration" in said) != by_key


def test_tests_that_cannot_run_alone_are_not_credited_with_what_others_notice(shop):
    text = "RAN = []\ndef test_first(): RAN.append(1)\ndef test_next(): a.add(RAN[0], 5)"
    shop.tests(text, "test_runs.py")
    faults = shop.report("--cbre-faults")["faults"]
    assert (faults["unreliable"], faults["tests_checked"], faults["detection"]) == (1, 4, 0.75)


def test_a_plain_rerun_still_knows_which_tests_make_the_same_calls(shop):
    shop.passing(3, "assert a.add(7, 7) == 14", "test_runs.py")
    seeded, plain = shop.report("--cbre-faults"), shop.report("--cbre-append")
    assert plain["demands"]["total"] == seeded["demands"]["total"] == 4
    assert plain["lower"] == seeded["lower"]


@needs_git
def test_a_change_is_checked_whichever_shard_ran_last(shop):
    commit_all(shop.path)
    shop.write("shop/a.py", ADD.replace("a + b", "b + a"))
    shop.pytest("test_checks.py", "--cbre-since=main", "--cbre-faults-budget=1", QUIET)
    shop.pytest("test_runs.py", "--cbre-append", QUIET)
    assert shop.cbre("report", "--since=main", "--require-changed=checked")[0] == 0


def test_each_project_keeps_the_verdicts_on_its_draws(suite, monkeypatch):
    for name in ("one", "two"):
        suite.write(f"{name}/{name}/__init__.py", ADD)
        suite.write(f"{name}/pytest.ini", "[pytest]\npythonpath = .")
        suite.write(
            f"{name}/test_{name}.py",
            f"import pytest, {name}\n@pytest.mark.cbre_statistical(demands=5)\n"
            f"def test(cbre_demand): assert {name}.add(cbre_demand.rng.random(), 1) >= 1",
        )
        monkeypatch.chdir(suite.path / name)
        suite.pytest("--cbre-faults-budget=2", QUIET)
    monkeypatch.chdir(suite.path)
    suite.cbre("combine", "all.cbre", "one/.cbre", "two/.cbre")
    components = suite.json("report", "all.cbre")["components"]
    assert [components[name]["detection"] for name in ("one", "two")] == [1, 1]


CHECK = "def check(got, wanted): assert got == wanted\n"
FIXTURE = f"import pytest\n{CHECK}@pytest.fixture\ndef checker(): return check\n"
WITH_A_HELPER = "from checks import check\ndef test(): check(a.add(1, 1), 2)"
WITH_A_FIXTURE = "def test(checker): checker(a.add(1, 1), 2)"


@pytest.mark.parametrize(
    ("conftest", "environment", "options", "tests"),
    [
        ("import sys; sys.path.append('support')", {}, [], WITH_A_HELPER),
        ("", {"PYTHONPATH": "support"}, [], WITH_A_HELPER),
        ("", {"PYTHONPATH": "support"}, ["-p", "checks"], WITH_A_FIXTURE),
        ("", {"PYTHONPATH": "support", "PYTEST_PLUGINS": "checks"}, [], WITH_A_FIXTURE),
    ],
    ids=["sys.path", "PYTHONPATH", "-p", "PYTEST_PLUGINS"],
)
def test_a_weakened_check_loses_its_verdict_however_it_is_found(
    suite, monkeypatch, conftest, environment, options, tests
):
    suite.write("shop/a.py", ADD)
    suite.write("conftest.py", conftest)
    suite.tests(tests)
    for name, value in environment.items():
        monkeypatch.setenv(name, str(suite.path / value) if name == "PYTHONPATH" else value)
    for helper, detection in ((FIXTURE, 1), (FIXTURE.replace("got == wanted", "True"), 0)):
        suite.write("support/checks.py", helper)
        report = suite.report("--cbre-faults", "--cbre-source=shop", *options, fresh=True)
        assert report["faults"]["detection"] == detection


def test_a_helper_whose_asserts_python_drops_notices_nothing(suite):
    suite.write("shop/a.py", ADD)
    suite.write("checks.py", CHECK)
    suite.write("pytest.ini", "[pytest]")
    suite.tests(WITH_A_HELPER)
    for flags, detection in (([], 1), (["-O"], 0), ([], 1)):
        options = ["-p", "pytest_cbre.plugin", "--cbre-faults", "--cbre-source=shop"]
        suite.pytester.run(sys.executable, *flags, "-m", "pytest", *options)
        assert suite.json("report")["faults"]["detection"] == detection


def test_no_larger_budget_is_advised_for_tests_that_notice_nothing(suite):
    suite.write("shop/a.py", ADD)
    suite.passing(30, "a.add(n, 2)")
    suite.report("--cbre-faults-budget=10")
    said = flowed(suite.result.stdout.str())
    assert "of 10 sampled tests noticed" in said
    assert "sample is too small" not in said
