"""Evidence about another project, other code or other tests never passes for this one's."""

import json
import shutil
import time

import pytest
from git_kit import commit_all, needs_git
from suites import COMPONENT, flowed

DRAWN = """
@pytest.mark.cbre_statistical(demands=50, allow_failures=True)
def test_drawn(cbre_demand):
    assert a.call() and {}
"""


def counts(report):
    return report["demands"]["total"], report["demands"]["failed"]


def gate(suite, *words):
    code, out, err = suite.cbre("report", "--fail-under=0.5", *words)
    return code, flowed(out + err)


@pytest.fixture
def green(suite):
    suite.passing(10)
    suite.write("rates.csv", "1\n")
    suite.write("cbre.toml", 'depends_on = ["*.csv"]')
    suite.pytest("--cbre-report=")
    return suite


@pytest.mark.parametrize("told_by", ["packages", "names", "repository"])
def test_a_run_retires_only_tests_of_its_own_project(suite, monkeypatch, told_by):
    if told_by == "repository":
        (suite.path / ".git").mkdir()
    for name, count in (("one", 11), ("two", 10)):
        package = name if told_by == "packages" else "app"
        suite.write(f"{name}/{package}/__init__.py", COMPONENT)
        suite.write(f"{name}/pytest.ini", "[pytest]\npythonpath = .")
        if told_by == "names":
            suite.write(f"{name}/pyproject.toml", f"[project]\nname = '{name}'")
        suite.write(
            f"{name}/test_it.py",
            f"import pytest, {package}\n@pytest.mark.parametrize('n', range({count}))\n"
            f"def test(n): assert {package}.call() and n < 10",
        )
        monkeypatch.chdir(suite.path / name)
        suite.pytest("--cbre-report=")
    monkeypatch.chdir(suite.path)
    suite.cbre("combine", "all.cbre", "one/.cbre", "two/.cbre")
    report = suite.json("report", "all.cbre", "--fail-under=0.5")
    assert counts(report) == (21, 1)
    assert len({evidence["project"] for evidence in report["evidence"]}) == 2
    assert report["gate"]["obstacles"] == []


@pytest.mark.parametrize("rootdir", ["tests", "..", "shop"])
def test_the_same_tests_under_two_rootdirs_count_once(suite, rootdir):
    suite.passing(20, "assert a.call() and n", "tests/test_shop.py")
    suite.pytest("--cbre-data=one.cbre", "--cbre-report=")
    options = [f"--rootdir={rootdir}", f"--cbre-source={suite.path / 'shop'}", "tests"]
    suite.pytest("--cbre-data=two.cbre", "--cbre-report=", *options)
    suite.cbre("combine", "one.cbre", "two.cbre")
    assert counts(suite.json("report", "one.cbre")) == (20, 1)


def test_a_shard_with_its_own_rootdir_does_not_delete_the_other_shards_tests(suite):
    for shard, body in (("unit", "a.fail()"), ("system", "a.call()")):
        suite.passing(3, body, f"{shard}/test_it.py")
        suite.write(f"{shard}/pytest.ini", "[pytest]\npythonpath = ..")
        source = f"--cbre-source={suite.path / 'shop'}"
        suite.pytest(shard, source, "--cbre-data=.cbre", "--cbre-append", "--cbre-report=")
    assert counts(suite.json("report")) == (6, 3)


def test_a_project_that_is_renamed_stays_one_project(suite):
    suite.passing(10)
    for name in ("old", "new"):
        suite.write("pyproject.toml", f"[project]\nname = '{name}'")
        report = suite.report("--cbre-append")
    assert counts(report) == (10, 0)
    assert [evidence["project"] for evidence in report["evidence"]] == ["new"]


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("conftest.py", "raise ImportError"),
        ("conftest.py", "import sys; sys.exit(0)"),
        ("conftest.py", "import os; os._exit(0)"),
        ("test_exit.py", "import os\ndef test(): os._exit(0)"),
    ],
)
def test_a_session_that_dies_fails_the_gate_until_one_finishes(green, file, text):
    green.write(file, text)
    green.pytest("--cbre-append", fresh="exit" in text)
    (green.path / file).unlink()
    green.cbre("combine", "copy.cbre", ".cbre")
    for data in (".cbre", "copy.cbre"):
        code, said = gate(green, data)
        assert code == 1
        assert "never finished" in said
    assert green.pytest("--cbre-append", "--cbre-fail-under=0.5").ret == 0
    assert [path.name for path in green.path.glob(".cbre*")] == [".cbre"]


def test_a_session_that_refuses_its_input_leaves_the_data_alone(green):
    before = (green.path / ".cbre").read_bytes()
    for mistake in ("--cbre-confidence=7", "--no-such-option", "no_such_file.py"):
        assert green.pytest("--cbre", mistake).ret == pytest.ExitCode.USAGE_ERROR
    assert (green.path / ".cbre").read_bytes() == before
    assert gate(green)[0] == 0


@pytest.mark.parametrize(
    ("file", "text", "differs"),
    [
        ("shop/a.py", COMPONENT.replace("True", "False"), True),
        ("shop/a.py", "def broken(", True),
        ("shop/a.py", None, True),
        ("shop/new.py", COMPONENT, True),
        ("test_shop.py", "def test(): assert False", True),
        ("rates.csv", "2\n", True),
        ("more.csv", "2\n", True),
        ("shop/a.py", f"# A remark\n{COMPONENT}\n__version__ = '2'", False),
        ("rates.csv", "1\r\n", False),
    ],
)
def test_the_gate_fails_where_the_source_is_not_what_was_tested(green, file, text, differs):
    if text is None:
        (green.path / file).unlink()
    else:
        (green.path / file).write_bytes(text.encode())
    code, said = gate(green)
    assert code == differs
    assert (f"the source here is not what was tested ({file})" in said) == differs


def test_a_new_subpackage_is_untested_source_but_an_omitted_one_is_not(green):
    green.write("cbre.toml", "omit = ['shop.vendored']")
    for package in ("vendored", "tests", "pay"):
        green.write(f"shop/{package}/__init__.py", "")
        green.write(f"shop/{package}/card.py", COMPONENT)
        if package == "vendored":
            green.pytest("--cbre-report=")
        assert gate(green)[0] == (package == "pay")
    assert "not what was tested (shop/pay/card.py)" in gate(green)[1]


def test_data_far_from_any_checkout_is_judged_by_itself_and_dated(green, tmp_path, monkeypatch):
    shutil.copy(green.path / ".cbre", tmp_path)
    monkeypatch.chdir(tmp_path)
    code, said = gate(green, "--report=term", "--report=markdown:r.md", "--report=json:r.json")
    [evidence] = json.loads((tmp_path / "r.json").read_text())["evidence"]
    assert code == 0
    assert abs(time.mktime(time.strptime(evidence["last"], "%Y-%m-%d")) - time.time()) < 2 * 86400
    for text in (said, (tmp_path / "r.md").read_text().replace("\\", "")):
        assert f"Evidence: shop, tested {evidence['last']}" in text


def test_a_change_to_a_file_that_the_results_depend_on_retires_them(green):
    green.passing(3, name="test_more.py")
    assert counts(green.report("--cbre-append", "test_more.py")) == (13, 0)
    green.write("rates.csv", "2\n")
    assert green.report("--cbre-append", "test_more.py")["retired"] == {"rates.csv changed": 10}
    green.write("cbre.toml", 'depends_on = "rates.cvs"')
    assert green.report()["warnings"] == ["'rates.cvs', of depends_on, matches no file."]


@pytest.mark.parametrize("seed", [1, 2])
def test_draws_go_with_the_test_that_judged_them_and_the_report_says_so(suite, seed):
    suite.tests(DRAWN.format("cbre_demand.rng.random() < 0"))
    suite.pytest("--cbre-append", "--cbre-seed=1", "--cbre-report=")
    suite.tests(DRAWN.format("cbre_demand.rng.random() < 1"))
    assert counts(suite.report("--cbre-append", f"--cbre-seed={seed}")) == (50, 0)
    told = "Retired 50 earlier failures: 50 because the tests' own code changed."
    assert told in flowed(suite.result.stdout)


def test_an_edit_to_a_test_that_is_not_run_again_retires_only_its_passes(suite):
    text = "def test_one(): a.call()\ndef test_two(): b.call()\ndef test_bad(): a.fail()"
    suite.tests(text)
    suite.passing(1, name="test_other.py")
    suite.pytest("--cbre-report=")
    suite.tests(text.replace("a.", "assert a."))
    report = suite.report("--cbre-append", "test_other.py")
    assert counts(report) == (3, 1)
    assert report["retired"] == {"the tests' own code changed": 1}


def test_a_failed_test_that_another_platform_does_not_define_is_not_deleted(suite, monkeypatch):
    suite.passing(5)
    suite.tests("import os\nif os.environ['PLACE'] == 'here':\n  def test(): a.fail()", "test_b.py")
    for place in ("here", "there"):
        monkeypatch.setenv("PLACE", place)
        suite.pytest(f"--cbre-data={place}.cbre", "--cbre-report=")
    suite.cbre("combine", "here.cbre", "there.cbre")
    assert counts(suite.json("report", "here.cbre")) == (6, 1)


def test_a_failure_is_mended_by_a_function_that_it_could_not_enter(suite):
    suite.tests("def test(): a.call(lambda: b.call(loud=True))")
    suite.pytest("--cbre-report=")
    suite.write("shop/b.py", COMPONENT.replace("*then", "*then, loud=False"))
    assert counts(suite.report("--cbre-append")) == (1, 0)


@pytest.mark.parametrize(
    ("line", "total"),
    [
        ('__version__ = "1.{}"', 100),
        ("VERSION: tuple = (1, {}, 0)", 100),
        ("VERSION = {}", 50),
        ('API_VERSION = "1.{}.0"', 50),
    ],
)
def test_a_version_string_is_no_change(suite, line, total):
    suite.tests(DRAWN.format("cbre_demand.rng"))
    for number in (1, 2):
        suite.write("shop/__init__.py", line.format(number))
        suite.pytest("--cbre-append", f"--cbre-seed={number}", "--cbre-report=")
    assert counts(suite.json("report")) == (total, 0)


@pytest.mark.parametrize("edited", ["settings.py", "rates/vat.py"])
def test_an_edit_to_an_unmeasured_module_that_the_product_imports_is_noticed(suite, edited):
    files = {
        "settings.py": "from rates import vat\nRATE = 2",
        "rates/__init__.py": "",
        "rates/vat.py": "RATE = 2",
        "unused.py": "RATE = 2",
        "shop/a.py": "import settings\n" + COMPONENT,
        "cbre.toml": 'source = ["shop"]',
    }
    for name, text in files.items():
        suite.write(name, text)
    suite.passing(10)
    suite.passing(1, name="test_more.py")
    suite.pytest("--cbre-report=")
    suite.write("unused.py", "RATE = 3")
    suite.write(edited, files[edited] + "  # a remark")
    assert gate(suite)[0] == 0
    suite.write(edited, files[edited].replace("2", "3"))
    code, said = gate(suite)
    assert (code, f"not what was tested ({edited})" in said) == (1, True)
    assert suite.report("--cbre-append", "test_more.py")["retired"] == {f"{edited} changed": 10}


@needs_git
@pytest.mark.parametrize("first", [None, "HOST = 1"], ids=["missing", "ignored by git"])
def test_a_machines_own_module_retires_nothing(suite, first):
    suite.write("shop/a.py", "try: import local\nexcept ImportError: pass\n" + COMPONENT)
    suite.write("cbre.toml", 'source = ["shop"]')
    suite.passing(10)
    suite.passing(1, name="test_more.py")
    if first:
        suite.write(".gitignore", "local.py")
        suite.write("local.py", first)
        commit_all(suite.path)
    suite.pytest("--cbre-report=")
    suite.write("local.py", "HOST = 2")
    assert counts(suite.report("--cbre-append", "test_more.py")) == (11, 0)


@pytest.mark.parametrize(("options", "code"), [([], 1), (["test_shop.py"], 0)])
def test_a_test_file_that_a_whole_run_did_not_have_is_noticed(suite, options, code):
    suite.passing(10)
    suite.write("test_ignored.py", "")
    suite.write("conftest.py", "collect_ignore = ['test_ignored.py']")
    suite.pytest("--cbre-report=", *options)
    suite.write("notes.py", "")
    assert gate(suite)[0] == 0
    suite.passing(1, "a.fail()", "test_new.py")
    assert gate(suite)[0] == code


@pytest.mark.parametrize("by", ["append", "combine"])
@pytest.mark.parametrize(
    "made", ["class TestIt(Contract): pass", "globals()['test_made'] = lambda: a.fail()"]
)
def test_a_failure_stays_while_only_another_machine_would_make_its_test(suite, made, by):
    suite.passing(10)
    suite.write("contract.py", "from shop import a\nclass Contract:\n def test(self): a.fail()")
    text = f"import os\nfrom contract import Contract\nif os.path.exists('db'):\n    {made}"
    suite.tests(text, "test_db.py")
    suite.write("db", "")
    suite.pytest("--cbre-report=", "--cbre-source=shop")
    (suite.path / "db").unlink()

    def run_again():
        if by == "append":
            return suite.report("--cbre-append", "--cbre-source=shop")
        suite.pytest("--cbre-report=", "--cbre-source=shop", "--cbre-data=other.cbre")
        suite.cbre("combine", ".cbre", "other.cbre")
        return suite.json("report")

    assert counts(run_again()) == (11, 1)
    (suite.path / "test_db.py").unlink()
    assert counts(run_again()) == (10, 0)


def test_a_failure_comes_back_with_its_test(green):
    green.passing(1, "a.fail()", "test_bad.py")
    green.pytest("--cbre-append")
    (green.path / "test_bad.py").unlink()
    assert counts(green.report("--cbre-append")) == (10, 0)
    green.passing(1, "a.fail()", "test_bad.py")
    assert counts(green.report("--cbre-append", "test_shop.py")) == (11, 1)


def test_a_file_that_could_not_be_collected_is_not_made_good_by_deselecting_it(green):
    green.tests("import os\nassert not os.path.exists('bad')\ndef test_it(): a.call()", "test_b.py")
    green.write("bad", "")
    green.pytest("--cbre-append", "--continue-on-collection-errors")
    (green.path / "bad").unlink()
    assert not green.report("--cbre-append", "-k", "shop")["complete"]
    assert green.report("--cbre-append", "-k", "not shop")["complete"]


def test_a_run_that_picked_its_tests_is_made_good_by_one_that_picks_others(green):
    green.write("test_b.py", "raise ImportError")
    green.pytest("--cbre-append", "-k", "shop")
    green.passing(1, name="test_b.py")
    assert green.report("--cbre-append", "-k", "shop and not gpu")["complete"]


def test_a_shard_that_ran_no_test_is_named(green):
    green.pytest("--cbre-data=typo.cbre", "-k", "intgration")
    green.cbre("combine", ".cbre", "typo.cbre")
    assert "with keyword=intgration, ran no test" in gate(green)[1]
