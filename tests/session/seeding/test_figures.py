"""What the verdicts do to the bounds, and how they add up over runs."""

import json
import shlex
import shutil
import subprocess
from pathlib import Path

import jsonschema
import pytest
from scipy.stats import beta
from suites import flowed

import pytest_cbre
from pytest_cbre.evidence.store import read_runs

SCHEMA = json.loads((Path(pytest_cbre.__file__).parent / "reports/report.schema.json").read_text())
ADD = "def add(a, b):\n    return a + b\n"
COUNTED = "with open('runs', 'a') as file: file.write('x')"


@pytest.fixture
def shop(suite):
    """Twelve tests check shop.a, and four only run shop.b."""
    suite.write("shop/a.py", ADD)
    suite.write("shop/b.py", ADD)
    suite.passing(12, "assert a.add(n, 1) == n + 1", "test_a.py")
    suite.passing(4, "b.add(n, 1)", "test_b.py")
    suite.write("conftest.py", f"def pytest_runtest_call():\n    {COUNTED}")
    return suite


def runs_made(suite, *options):
    """The report, and how many times a test's body was run."""
    (suite.path / "runs").write_text("")
    return suite.report(*options), len((suite.path / "runs").read_text())


def corrected(demands, noticed, checked, risk=0.005):
    return 1 - beta.ppf(0.995, 1, demands) / beta.ppf(risk, noticed, checked - noticed + 1)


def test_the_bounds_allow_for_detection_and_every_report_says_so(shop):
    reports = ["--cbre-report=markdown:report.md", "--cbre-report=html:report.html"]
    report = shop.report("--cbre-faults", "--cbre-fail-under=0.5", *reports)
    jsonschema.validate(report, SCHEMA)
    faults, components = report["faults"], report["components"]
    assert (faults["tests_checked"], faults["noticed"], faults["detection"]) == (16, 12, 0.75)
    assert report["lower"] == pytest.approx(corrected(16, 12, 16))
    assert faults["lower_if_all_noticed"] == pytest.approx(0.01 ** (1 / 16))
    assert report["lower"] < 0.5 < faults["lower_if_all_noticed"]
    assert shop.result.ret == 1
    needed = report["cbsst"]["classical"]["required"]
    assert corrected(needed - 1, 12, 16) < 0.999 <= corrected(needed, 12, 16)
    assert components["shop.a"]["lower"] == pytest.approx(corrected(12, 12, 12))
    assert (components["shop.b"]["detection"], components["shop.b"]["lower"]) == (0, 0)
    assert components["shop.c"]["detection"] is None

    [miss] = faults["misses"]
    assert [miss[key] for key in ("function", "file", "line")] == ["shop.b:add", "shop/b.py", 2]
    pages = [(shop.path / name).read_text("utf-8") for name in ("report.md", "report.html")]
    for text in (shop.result.stdout.str(), shop.cbre("report")[1], *pages):
        assert "75% of 16 sampled tests noticed a seeded wrong result" in flowed(text)
        assert "none of its 4 tests noticed" in flowed(text)
    assert shop.json("report")["faults"] == faults

    stored = (shop.path / ".cbre").read_bytes()
    replay = shlex.split(miss["replay"])[1:]
    assert "add: `+` made `-`" in shop.pytest(*replay).stdout.str()
    shop.passing(4, "assert b.add(n, 1) == n + 1", "test_b.py")
    shop.pytest(*replay).assert_outcomes(failed=1)
    assert (shop.path / ".cbre").read_bytes() == stored


def test_without_fault_data_the_report_says_what_it_assumes(shop):
    report = shop.report()
    assert (report["faults"], report["lower"]) == (None, pytest.approx(0.01 ** (1 / 16)))
    assert "assumes that tests notice every wrong result" in shop.result.stdout.str()
    shop.write("strict.toml", "faults = true\nfail_under = 0.1")
    code, output, _ = shop.cbre("report", "--config=strict.toml")
    assert code == 1
    assert "took no sample of seeded faults" in output


def test_a_fault_that_another_test_notices_is_not_called_unnoticed(shop):
    shop.tests("def test(): assert b.add(7, 7) == 14", "test_c.py")
    [miss] = shop.report("--cbre-faults")["faults"]["misses"]
    assert (miss["tests_passed"], miss["noticed_by"]) == (None, "test_c.py::test")
    output = flowed(shop.result.stdout.str())
    assert "got a different result, and passed. test_c.py::test fails." in output
    assert "Least checked: shop.b (1 of 5 sampled tests noticed" in output


def test_tests_that_make_the_same_calls_count_once(suite):
    suite.write("shop/a.py", ADD + "def first(items):\n    return next(items)")
    suite.tests("""
        @pytest.mark.parametrize("n", range(9))
        def test_copies(n): assert a.add([n % 2], []) == [n % 2]
        def test_red(): assert a.add([1], []) == []
        @pytest.mark.parametrize("n", range(2))
        def test_unreadable(n): assert a.first(iter([n])) == n
        @pytest.mark.cbre_statistical(demands=40)
        def test_drawn(cbre_demand): a.add(cbre_demand.rng.randint(1, 3), 1)
    """)  # fmt: skip
    report = suite.report("--cbre-faults-budget=1", "--cbre-seed=1")
    assert [report["demands"][key] for key in ("total", "failed", "same_calls")] == [4, 1, 8]
    output = flowed(suite.result.stdout.str())
    assert "8 made the same calls with the same arguments" in output
    assert "test_drawn have few distinct inputs: 3 in the first 40" in output
    assert "it needs --cbre-faults-budget=3" in output


def test_verdicts_are_reused_until_their_test_or_functions_change(shop):
    first, _ = runs_made(shop, "--cbre-faults")
    shop.write("shop/b.py", "# A comment\n" + ADD.replace(":\n", ":\n    # Another\n"))
    again, runs = runs_made(shop, "--cbre-faults")
    assert (again["lower"], runs) == (first["lower"], 16)
    assert again["faults"]["misses"][0]["line"] == 4
    shop.passing(4, "assert b.add(n, 1) == n + 1", "test_b.py")
    mended, runs = runs_made(shop, "--cbre-faults")
    assert (mended["faults"]["noticed"], runs) == (16, 16 + 4 * 6)
    shop.write("shop/b.py", "def add(x, y):\n    return x + y")
    assert runs_made(shop, "--cbre-faults")[1] == 16 + 4 * 6


def test_two_workers_give_the_verdicts_of_one(shop):
    found = []
    for workers in "02":
        options = ["--cbre-faults-budget=9", f"--cbre-data=data{workers}", "-n", workers]
        shop.report(*options, plugins=["xdist"], fresh=True)
        [run] = read_runs(shop.path / f"data{workers}")
        found.append(sorted(run.faults.verdicts))
    assert found[0] == found[1]
    assert len(found[0]) == 9 + 9 + 4


def test_appending_adds_to_the_sample_and_pays_for_the_second_look(shop):
    shop.report("--cbre-faults-budget=6", "test_a.py")
    faults = shop.report("--cbre-faults-budget=3", "--cbre-append", "test_a.py")["faults"]
    assert faults["tests_checked"] == 9
    assert faults["detection_lower"] == pytest.approx(beta.ppf(0.005 / 6, 9, 1))

    # Tests that no sample has seen as they are now are taken to notice nothing.
    wider = shop.report("--cbre-append")["faults"]
    assert wider["detection_lower"] == pytest.approx(faults["detection_lower"] * 12 / 16)
    assert "Another 25% of the tests have no sample" in flowed(shop.result.stdout.str())


def test_shards_add_up_once_each_and_a_quick_one_does_not_outvote_a_slow_one(shop):
    shop.pytest("--cbre-faults", "--cbre-data=good", "test_a.py")
    shop.pytest("--cbre-faults-budget=2", "--cbre-data=weak", "test_b.py")
    shutil.copy(shop.path / "good", shop.path / "again")
    shop.pytest("--cbre-faults", "--cbre-data=again", "test_a.py")
    shop.cbre("combine", "all", "good", "weak", "again", "good")
    faults = shop.json("report", "all")["faults"]
    assert (faults["tests_checked"], faults["detection"]) == (14, 0.75)
    assert faults["detection_lower"] < beta.ppf(0.005, 12, 5)


def test_the_sample_follows_the_profile(shop):
    shop.write("cbre.toml", """
        profile.checked = { weight = 1, tests = ["test_a.py"] }
        profile.unchecked = { weight = 1, tests = ["test_b.py"] }
    """)  # fmt: skip
    faults = shop.report("--cbre-faults-budget=8", "-n", "2", plugins=["xdist"])["faults"]
    assert (faults["noticed"], faults["missed"], faults["detection"]) == (4, 4, 0.5)
    assert faults["detection_lower"] == pytest.approx(beta.ppf(0.005, 4, 5))


def test_all_tries_every_fault(shop):
    shop.write("shop/a.py", "def add(a, b):\n    if a > 11:\n        return 0\n    return a + b")
    mutation = shop.report("--cbre-faults-budget=all")["faults"]["mutation"]
    # In shop.a, making the condition false or 11 into 12 changes nothing; 0 is never reached.
    figures = {
        name: [part[key] for key in ("faults", "reached", "caught")]
        for name, part in mutation["components"].items()
    }
    assert figures == {"shop.a": [7, 6, 4], "shop.b": [2, 2, 0], "shop.c": [4, 0, 0]}
    assert (mutation["score"], mutation["components"]["shop.b"]["propagation"]) == (0.5, 1)
    assert "tests caught 4 of the 8 faults that they reach" in flowed(shop.result.stdout.str())


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
@pytest.mark.parametrize(("module", "noticed"), [("a", 3), ("b", 0)])
def test_a_change_gets_the_budget_and_is_no_sample(shop, module, noticed):
    who = ["-c", "user.name=test", "-c", "user.email=test@example.com"]
    for words in (["init", "-q"], ["add", "."], [*who, "commit", "-qm", "first"]):
        subprocess.run(["git", *words], check=True)
    shop.write(f"shop/{module}.py", ADD.replace("a + b", "b + a"))
    report = shop.report("--cbre-since=HEAD", "--cbre-require-changed=checked")
    assert [change["noticed"] for change in report["changed"]] == [noticed]
    assert shop.result.ret == (0 if noticed else 1)
    assert (report["faults"]["tests_checked"], report["faults"]["detection"]) == (0, None)
    assert report["lower"] == pytest.approx(0.01 ** (1 / 16))
    [run] = read_runs(shop.path / ".cbre")
    assert {verdict.scope for verdict in run.faults.verdicts} == {f"shop.{module}:add"}
