"""Ways in which a team could get a bad program through the gate without meaning to."""

import shutil

import pytest
from suites import COMPONENT, flowed


@pytest.mark.parametrize(
    ("path", "workers"), [("site-packages", 0), ("site-packages", 1), ("src", 0)]
)
def test_the_gate_fails_if_the_tests_ran_an_outdated_installed_copy(
    suite, tmp_path, monkeypatch, path, workers
):
    suite.passing(20)
    suite.write("pytest.ini", "[pytest]\npythonpath = src" if path == "src" else "")
    shutil.copytree(suite.path / "shop", tmp_path / "site-packages/shop")
    shutil.move(suite.path / "shop", suite.path / "src/shop")
    suite.write("src/shop/a.py", COMPONENT.replace("True", "False"))
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site-packages"))
    result = suite.pytest("--cbre-fail-under=0.5", f"-n{workers}", plugins=["xdist"], fresh=workers)
    is_told = "installed copy that differs from the source (src/shop/a.py)" in flowed(result.stdout)
    assert result.ret == is_told == (path != "src")


def test_a_run_that_replaces_failures_without_running_them_says_so(suite):
    suite.tests("def test_good(): a.call()\ndef test_bad(): a.fail()")
    suite.pytest("--cbre-report=")
    assert not any("replaces" in warning for warning in suite.report()["warnings"])
    [warning] = suite.report("-k", "good")["warnings"]
    assert "1 failed test that it did not run again: test_shop.py::test_bad" in warning


@pytest.mark.parametrize(
    ("file", "text", "warning"),
    [
        ("test_shop.py", "def test(): return a.call() is None", "1 test returned a value"),
        (
            "test_shop.py",
            "import threading\ndef test():\n"
            "    thread = threading.Thread(target=a.fail); thread.start(); thread.join()",
            "1 test had a thread that raised an exception",
        ),
        (
            "test_shop.py",
            "@pytest.mark.cbre_statistical(demands=20)\ndef test(cbre_demand):\n"
            "    a.call(cbre_demand.rng.random, pytest.skip if cbre_demand.index < 20 else int)",
            "skipped 50% of its draws",
        ),
        ("shop/new.py", "def broken(", "This Python cannot parse shop/new.py"),
    ],
)
def test_a_pass_that_may_hide_a_fault_gets_a_warning(suite, file, text, warning):
    suite.passing(1)
    suite.tests(text, file)
    assert warning in " ".join(suite.report("-Wdefault")["warnings"])


def test_so_does_a_python_that_drops_assertions(suite, monkeypatch):
    suite.passing(1)
    monkeypatch.setenv("PYTHONOPTIMIZE", "1")
    assert "Python ran with -O" in suite.report("-Wdefault", fresh=True)["warnings"][0]


@pytest.mark.parametrize("change", ["nothing", "data", "deleted module"])
def test_an_installed_copy_is_compared_beyond_its_code(suite, tmp_path, monkeypatch, change):
    suite.passing(20)
    suite.write("pytest.ini", "")
    suite.write("cbre.toml", 'depends_on = ["src/shop/data"]')
    suite.write("shop/data/rate.txt", "2")
    shutil.copytree(suite.path / "shop", tmp_path / "site-packages/shop")
    shutil.move(suite.path / "shop", suite.path / "src/shop")
    suite.write("src/shop/data/rate.txt", "3" if change == "data" else "2")
    if change == "deleted module":
        (suite.path / "src/shop/b.py").unlink()
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    result = suite.pytest("--cbre-fail-under=0.5")
    said = flowed(result.stdout)
    is_outdated = "differs from the source (src/shop/data/rate.txt)" in said
    assert result.ret == is_outdated == (change == "data")
    assert ("copy of src/shop/b.py, which the source lacks" in said) == (change == "deleted module")


@pytest.mark.parametrize(
    ("first", "failing", "failed"),
    [("", "checked", 1), ("@pytest.mark.no_cbre", "checked", 0), ("", "own", 0)],
)
def test_a_shared_fixtures_failure_is_not_lost_with_a_last_test_that_is_left_out(
    suite, first, failing, failed
):
    suite.tests(f"""
        @pytest.fixture(scope="module")
        def checked():
            yield
            assert {failing != "checked"}
        @pytest.fixture
        def own():
            yield
            assert {failing != "own"}
        {first}
        def test_first(checked): a.call()
        @pytest.mark.no_cbre
        def test_last(own): pass
    """)
    assert suite.report()["demands"]["failed"] == failed
