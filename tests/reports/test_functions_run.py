"""What a report says of functions, of uncounted tests, and of code that it cannot see."""

import json
import sys
from importlib.machinery import EXTENSION_SUFFIXES

import pytest
from reports.test_run_reports import SCHEMA, VALIDATOR, undocumented
from suites import flowed
from tracing.tracer_kit import needs_extension

from pytest_cbre.evidence.store import read_runs, save_run

PRODUCT = '''\
def tested():
    return 1

def failing():
    raise KeyError

def known_bug():
    raise KeyError

def in_fixture():
    return 1

def in_set_up():
    return [1]

def documented():
    """A long docstring
    that is
    no code.
    """
    return 1

def longer(x):
    x += 1
    x += 1
    return x

class Unused:
    def one(self):
        x = 1
        return x
    def two(self):
        return 2

def limit():
    return 3
LIMIT = limit()
'''
PROTOCOLS = """
import typing
class Priced(typing.Protocol):
    def price(self): ...
    def tax(self):
        raise NotImplementedError
"""
TESTS = """
@pytest.fixture(scope="module")
def shared(): a.in_fixture(); a.in_set_up()

def test_passes(shared): a.tested(); b.call()
def test_fails(): a.failing()
@pytest.mark.xfail
def test_known_bug(): a.known_bug()
def test_empty(): pass
@pytest.mark.skip
def test_skipped(): pass
def test_deselected(): pass
"""


@pytest.fixture
def shop(suite):
    suite.write("shop/a.py", PRODUCT)
    suite.write("shop/types.py", PROTOCOLS)
    suite.tests(TESTS)
    return suite


def test_functions_are_counted_and_the_largest_untested_come_first(shop):
    report = shop.report("-k", "not deselected")
    VALIDATOR.validate(report)
    assert undocumented(report, SCHEMA) == []
    assert {name: row["functions"] for name, row in report["components"].items()} == {
        "shop.a": {"total": 9, "entered": 3},
        "shop.b": {"total": 2, "entered": 1},
        "shop.c": {"total": 2, "entered": 0},
        "shop.types": {"total": 0, "entered": 0},
    }
    never = [name for name in report["functions_never_entered"] if name.startswith("shop.a")]
    assert never == [f"shop.a:{n}" for n in ("longer", "Unused.one", "Unused.two", "documented")]

    text = flowed(shop.result.stdout)
    assert '1 of those is an expected failure (xfail); xfail = "ignore" leaves it out.' in text
    assert "The tests ran 4 of 13 functions; 7 never ran (19 lines)." in text
    assert (
        "Look at first shop/c.py:2 call, fail: 2 functions, 6 lines, that no test ran. "
        "shop/a.py:29 Unused: 2 methods, 5 lines, that no test ran. "
        "shop/a.py:23 longer: 4 lines that no test ran. "
    ) in text
    assert "shop/a.py:4 failing: 2 lines that only failing tests ran." in text
    assert "shop.types" not in text
    assert "Least proven" not in text
    assert "test_empty" not in text


def test_what_is_not_counted_is_named_with_its_reason(shop):
    shop.write("cbre.toml", 'xfail = "ignore"')
    shop.tests("@pytest.mark.no_cbre\ndef test_marked(): c.call()", "test_marked.py")
    report = shop.report("-k", "not deselected")
    assert {row["id"].partition("::")[2]: row["why"] for row in report["not_counted"]} == {
        "test_deselected": "deselected",
        "test_empty": "passed without entering a component",
        "test_known_bug": "xfailed",
        "test_marked": "marked no_cbre",
        "test_skipped": "skipped",
    }
    assert report["components"]["shop.a"]["functions"] == {"total": 9, "entered": 2}
    assert "shop.a:known_bug" not in report["functions_never_entered"]
    for kind in ("term", "markdown"):
        text = flowed(shop.cbre("report", "-v", "--report", kind)[1]).replace(": - ", ": ")
        assert "Not counted, skipped: test_shop.py::test_skipped" in text
        assert "ran only in tests that are not counted: shop.a:known_bug" in text
        assert "ran only in fixtures that tests share: shop.a:in_fixture" in text
        assert "that no counted test ran" in text


@needs_extension
@pytest.mark.skipif(sys.version_info < (3, 12), reason="needs sys.monitoring")
def test_what_importing_the_tests_calls_is_not_called_untested(suite):
    suite.tests("b.call()\ndef test(): a.call()")
    report = suite.report("--cbre-tracer=monitoring")
    assert report["components"]["shop.b"]["functions"] == {"total": 2, "entered": 0}
    assert "shop.b:call" not in report["functions_never_entered"]
    assert "1 that ran only while the tests were imported" in flowed(suite.result.stdout)


def test_evidence_that_names_no_functions_proves_none_untested(suite):
    suite.passing(3, "a.call()", "test_old.py")
    suite.passing(2, "b.call()", "test_new.py")
    suite.pytest("--cbre", "test_old.py")
    (old,) = read_runs(suite.path / ".cbre")
    old.functions = None
    old.demands = [d._replace(trace=d.trace._replace(functions=b"")) for d in old.demands]
    save_run(suite.path / ".cbre", old, {}, append=False)
    alone = suite.json("report")
    assert alone["functions_never_entered"] is None
    assert alone["components"]["shop.a"]["functions"] is None
    assert "names no functions; run the tests again" in suite.cbre("report")[1]

    both = suite.report("--cbre-append", "test_new.py")
    assert sorted(both["functions_never_entered"]) == ["shop.b:fail", "shop.c:call", "shop.c:fail"]
    assert "The tests ran at least 1 of 6 functions; 3 never ran" in flowed(suite.result.stdout)
    assert "shop.a 3 0+ of 2" in flowed(suite.result.stdout)


def test_a_column_that_is_alike_in_every_row_is_left_out(suite, monkeypatch):
    suite.passing(9, "a.call(b.call, c.call)")
    suite.tests("def test(): a.call()", "test_one.py")
    suite.pytest("--cbre")
    text = suite.cbre("report")[1]
    assert "Component Tests At least More tests shop.b 9 " in flowed(text)
    assert "The same for each component: functions run 1 of 2." in text
    assert "Markov" not in text
    assert "Markov" in suite.cbre("report", "-v")[1]
    for columns in (50, 120):
        monkeypatch.setenv("COLUMNS", str(columns))
        assert columns - 25 < max(map(len, suite.cbre("report")[1].splitlines())) < columns


def test_a_package_is_not_mistaken_for_its_init_file(suite):
    suite.write("shop/__init__.py", "def version():\n    return 1\n")
    suite.passing(2)
    assert "shop (__init__) 0 0 of 1" in flowed(suite.pytest("--cbre").stdout)


def test_hidden_code_is_a_warning(suite):
    suite.write("shop/a.py", "def call():\n    exec('1')\n")
    suite.write(f"shop/_fast{EXTENSION_SUFFIXES[0]}", "")
    suite.write("shop/_other.cpython-27-none.so", "")
    suite.passing(10)
    suite.passing(30, "pass", "test_fast.py")
    compiled, generated, uncounted = suite.report()["warnings"]
    assert compiled.startswith("Compiled code cannot be traced: shop._fast. ")
    assert "Most tests enter shop.a:call, where exec" in generated
    assert uncounted.startswith("75% of the tests are not counted")
    assert "test_fast.py (30). They probably run the compiled code." in uncounted


def test_a_compiled_modules_functions_are_not_called_untested(suite):
    suite.write("shop/fast.py", "def f():\n    return 1\n")
    suite.write(f"shop/fast{EXTENSION_SUFFIXES[0]}", "")
    suite.passing(2)
    report = suite.report()
    assert report["components"]["shop.fast"]["functions"] == {"total": 1, "entered": 0}
    assert "shop.fast:f" not in report["functions_never_entered"]
    assert "1 that may have run as compiled code" in flowed(suite.result.stdout)


def test_a_few_uncounted_tests_are_no_warning(suite):
    suite.passing(60)
    suite.passing(10, "pass", "test_constants.py")
    assert suite.report()["warnings"] == []


def test_each_fail_under_gates_the_components_that_have_functions(shop):
    shop.passing(50, "a.tested(); b.call(); n < 10 and c.call()")
    shop.write("cbre.toml", "each_fail_under = 0.9")
    result = shop.pytest("--cbre-report=")
    assert result.ret == 1
    # 0.01 ** (1 / 10)
    assert "Gate FAILED: the bound on shop.c is 0.6309, below 0.9." in result.stdout.str()

    shop.write("cbre.toml", 'each_fail_under = 0.9\n[components."shop.c"]\nfail_under = 0.6')
    code, out, _ = shop.cbre("report", "--json")
    gates = json.loads(out)["gate"]["components"]
    assert code == 0
    assert {name: gate["threshold"] for name, gate in gates.items()} == {
        "shop.a": 0.9,
        "shop.b": 0.9,
        "shop.c": 0.6,
    }

    shop.write("shop/new.py", "def f():\n    return 1\n")
    result = shop.pytest("--cbre")
    assert result.ret == 1
    assert result.stdout.str().count("Gate FAILED") == 1
    assert "there is no evidence for shop.new" in result.stdout.str()


def test_depth_splits_a_project_of_one_module(suite):
    suite.write("solo.py", PRODUCT)
    suite.write("test_solo.py", "import solo\ndef test(): solo.tested(); solo.Unused().one()")
    text = flowed(suite.pytest("--cbre-source=solo").stdout)
    assert 'solo is the only component; depth = "class"' in text
    suite.write("cbre.toml", 'source = "solo"\ndepth = "class"')
    (warning,) = suite.json("report", "--config", "cbre.toml")["warnings"][:1]
    assert "depth. These figures are for the components as they were" in warning
    components = suite.report("--cbre-append")["components"]
    assert components["solo:Unused"]["functions"] == {"total": 2, "entered": 1}
    assert components["solo"]["demands"] == components["solo:Unused"]["demands"] == 1
