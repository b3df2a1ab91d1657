"""Runs that add up, as the code and the tests change."""

import shutil

import pytest
from suites import COMPONENT, flowed


@pytest.fixture
def two_files(suite):
    suite.passing(10, "a.call()", "test_a.py")
    suite.passing(20, "b.call()", "test_b.py")
    suite.pytest("--cbre")
    return suite


@pytest.mark.parametrize(
    ("text", "total", "why"),
    [
        ("# a comment\n" + COMPONENT.replace('"', "'"), 30, "30 tests"),
        (
            COMPONENT.replace("True", "1"),
            10,
            "Retired 20 earlier demands: 20 because shop.b:call changed",
        ),
        (COMPONENT + "LIMIT = 1", 10, "20 because code that runs at import changed"),
    ],
)
def test_an_edit_retires_what_it_touches(two_files, text, total, why):
    two_files.write("shop/b.py", text)
    assert two_files.report("--cbre-append", "test_a.py")["demands"]["total"] == total
    assert why in flowed(two_files.result.stdout.str())


def test_without_append_a_run_stands_alone(two_files):
    two_files.pytest("--cbre", "test_a.py")
    assert two_files.json("report")["demands"]["total"] == 10


@pytest.mark.parametrize("ini", ["", "testpaths = test_a.py"])
def test_only_a_run_of_the_whole_suite_retires_a_deleted_file(two_files, ini):
    two_files.write("pytest.ini", f"[pytest]\npythonpath = .\n{ini}")
    assert two_files.report("--cbre-append", "-k", "test_a")["demands"]["total"] == 30
    (two_files.path / "test_b.py").unlink()
    assert two_files.report("--cbre-append", "test_a.py")["demands"]["total"] == 30
    assert two_files.report("--cbre-append")["retired"] == {"the tests no longer exist": 20}


def test_an_edit_to_shared_set_up_retires_everything(suite):
    suite.tests("@pytest.fixture(scope='session')\ndef db(): c.call()\ndef test(db): a.call()")
    suite.passing(1, "b.call()", "test_b.py")
    suite.pytest("--cbre")
    suite.write("shop/c.py", COMPONENT.replace("True", "1"))
    assert suite.report("--cbre-append", "test_b.py")["demands"]["total"] == 1


def test_shards_from_other_checkouts_combine_in_any_order_and_any_number_of_times(
    two_files, tmp_path, monkeypatch
):
    suite = two_files
    whole = suite.json("report")
    suite.pytest("--cbre-data=one", "test_a.py")
    with monkeypatch.context() as patch:
        patch.chdir(shutil.copytree(suite.path, tmp_path / "elsewhere"))
        suite.pytest(f"--cbre-data={suite.path / 'two'}", "-k", "test_b")
    suite.cbre("combine", "forwards", "one", "two")
    suite.cbre("combine", "backwards", "two", "one", "two")
    assert suite.json("combine", "backwards", "forwards", "backwards") == {"runs": 2, "added": 0}
    combined = suite.json("report", "forwards")
    assert combined == suite.json("report", "backwards")
    assert {**combined, "trend": []} == whole


@pytest.mark.parametrize("place", ["windows", "windows/test_it.py", None])
def test_a_test_that_a_run_passes_over_is_not_gone(suite, place):
    suite.passing(5)
    suite.passing(1, "a.fail()", name="windows/test_it.py")
    suite.pytest("--cbre")
    suite.write("conftest.py", f"collect_ignore = [{place or 'other'!r}]")
    options = [] if place else ["-o", "python_files=test_shop.py"]
    assert suite.report("--cbre-append", *options)["demands"]["failed"] == 1
    suite.result.assert_outcomes(passed=5)
