"""How pytest's verdicts become demands."""

import pytest
from suites import flowed
from tracing.tracer_kit import every_tracer

EVERY_OUTCOME = '''
import unittest

@pytest.fixture
def broken():
    b.fail()

@pytest.fixture
def broken_later():
    yield
    b.fail()

def test_passes(): a.call()
def test_wrong(): assert not a.call()
def test_raises(): a.call(b.fail)
def test_wraps():
    try:
        b.fail()
    except RuntimeError as error:
        raise KeyError from error
def test_set_up(broken): a.call()
def test_teardown(broken_later): a.call()
def test_no_trace(): assert False
def test_empty(): pass
def test_skips():
    a.call()
    pytest.skip()
@pytest.mark.no_cbre
def test_excluded(): a.fail()
@pytest.mark.xfail
def test_xfails(): a.fail()
@pytest.mark.xfail
def test_xpasses(): a.call()
@pytest.mark.xfail(strict=True)
def test_xpasses_strictly(): a.call()
@pytest.mark.xfail(False, reason="")
def test_not_expected(): a.call()
def test_deselected(): a.call()

def documented():
    """
    >>> a.call(c.fail)
    """

class Cases(unittest.TestCase):
    def test_passes(self): a.call()
    def test_raises(self): a.call(c.fail)
    @unittest.expectedFailure
    def test_xfails(self): a.fail()
    @unittest.expectedFailure
    def test_xpasses(self): a.call()
    def test_subtests(self):
        for number in range(3):
            with self.subTest(number):
                self.assertTrue(a.call() and number)
'''


@every_tracer
def test_each_outcome_counts_as_the_table_says(suite, name):
    suite.tests(EVERY_OUTCOME)
    options = ("--doctest-modules", "-k", "not deselected")
    plain = suite.pytest(*options).parseoutcomes()
    demands = suite.report(*options, f"--cbre-tracer={name}")["demands"]
    assert suite.result.parseoutcomes() == plain
    assert {test: (t["failed"], t["raised_in"]) for test, t in suite.traces().items()} == {
        "test_passes": (False, None),
        "test_wrong": (True, None),
        "test_raises": (True, "shop.b"),
        "test_wraps": (True, "shop.b"),
        "test_set_up": (True, "shop.b"),
        "test_teardown": (True, "shop.b"),
        "test_no_trace": (True, None),
        "test_xfails": (True, "shop.a"),
        "test_xpasses": (False, None),
        "test_xpasses_strictly": (False, None),
        "test_not_expected": (False, None),
        "test_shop.documented": (True, "shop.c"),
        "Cases::test_passes": (False, None),
        "Cases::test_raises": (True, "shop.c"),
        "Cases::test_xfails": (True, None),  # unittest keeps the traceback to itself
        "Cases::test_xpasses": (False, None),
        "Cases::test_subtests": (True, None),
    }
    counted = (
        "total",
        "failed",
        "xfailed",
        "skipped",
        "deselected",
        "excluded",
        "without_component",
    )
    assert [demands[key] for key in counted] == [17, 11, 2, 1, 1, 1, 1]


def test_xfails_can_be_left_out(suite):
    suite.tests("@pytest.mark.xfail\ndef test_known(): a.fail()\ndef test(): a.call()")
    suite.write("cbre.toml", 'xfail = "ignore"')
    demands = suite.report()["demands"]
    assert (demands["total"], demands["failed"], demands["ignored_xfails"]) == (1, 0, 1)


@every_tracer
def test_a_test_that_passes_on_a_rerun_is_one_failure(suite, name):
    suite.tests(
        "tries = []\ndef test():\n tries.append(1)\n a.call(b.call if tries[1:] else b.fail)"
    )
    suite.report("--reruns=2", f"--cbre-tracer={name}", plugins=["rerun"])
    assert suite.result.ret == 0
    [trace] = suite.traces().values()
    assert (trace["failed"], trace["visits"]) == (True, {"shop.a": 1, "shop.b": 1})


@pytest.mark.skipif(not hasattr(pytest, "Subtests"), reason="needs pytest 9")
def test_a_skipped_subtest_skips_no_test(suite):
    suite.tests("def test(subtests):\n a.call()\n with subtests.test(): pytest.skip()")
    assert suite.report()["demands"]["total"] == 1


FIXTURES = """
@pytest.fixture(scope="session")
def everywhere():
    c.call()
    yield
    c.call()

@pytest.fixture(scope="module", params=[1, 2])
def per_module(everywhere, request):
    request.addfinalizer(c.call)
    c.call()

@pytest.fixture(autouse=True)
def always():
    b.call()
    yield
    b.call()

@pytest.fixture
def own(): a.call()

@pytest.fixture
def through(own): pass

def test_one(per_module): a.call()
def test_late(request): a.call(lambda: request.getfixturevalue("everywhere"), a.call)
def test_asks(through): pass
def test_only_autouse(everywhere): pass
"""


@every_tracer
@pytest.mark.parametrize("order", ["items.sort(key=lambda i: i.name)", "items.reverse()"])
def test_wider_fixtures_belong_to_no_test(suite, name, order):
    suite.tests(FIXTURES)
    suite.write("conftest.py", f"def pytest_collection_modifyitems(items): {order}")
    report = suite.report(f"--cbre-tracer={name}")
    expected = ["shop.b", "shop.a", "shop.b"]
    assert {test: each["sequence"] for test, each in suite.traces().items()} == dict.fromkeys(
        ["test_one[1]", "test_one[2]", "test_late", "test_asks"], expected
    )
    assert report["demands"]["without_component"] == 1
    assert "Ran only in fixtures that tests share: shop.c" in suite.result.stdout.str()


@pytest.mark.parametrize(
    ("first", "options", "why"),
    [
        ("def test(): a.fail()", ["-x"], "did not finish"),
        ("def test(): pytest.exit('stop', 0)", [], "stopped"),
        ("import missing", [], "could not be collected"),
        ("import missing", ["--continue-on-collection-errors"], "could not be collected"),
    ],
)
def test_an_incomplete_run_fails_the_gate(suite, first, options, why):
    suite.tests(first, "test_first.py")
    suite.passing(3)
    report = suite.report("--cbre-fail-under=0", *options)
    assert (report["complete"], report["gate"]["passed"]) == (False, False)
    assert suite.result.ret != 0
    assert why in flowed(suite.result.stdout.str())
    assert suite.cbre("report", "--fail-under=0")[0] == 1


def test_ctrl_c_keeps_what_had_finished(suite):
    suite.tests("def test_one(): a.call()\ndef test_two(): raise KeyboardInterrupt")
    report = suite.report(fresh=True)
    assert (report["complete"], report["demands"]["total"]) == (False, 1)


@every_tracer
def test_a_crash_is_a_failure_and_leaves_the_run_incomplete(suite, name):
    suite.tests(
        "import os\ndef test_1(): a.call()\ndef test_2(): os._exit(1)\ndef test_3(): b.call()"
    )
    report = suite.report("-n1", f"--cbre-tracer={name}", plugins=["xdist"], fresh=True)
    assert not report["complete"]
    assert {test: (t["failed"], t["sequence"]) for test, t in suite.traces().items()} == {
        "test_1": (False, ["shop.a"]),
        "test_2": (True, []),
        "test_3": (False, ["shop.b"]),
    }


LIKE_PYTEST_REPEAT = """
import pytest

def pytest_addoption(parser): parser.addoption("--count", type=int)

@pytest.fixture(autouse=True)
def __pytest_repeat_step_number(): pass

@pytest.hookimpl(trylast=True)
def pytest_generate_tests(metafunc):
    ids = ["1-3", "2-3", "3-3"]
    metafunc.parametrize("__pytest_repeat_step_number", range(3), indirect=True, ids=ids)
"""


def test_copies_of_a_test_are_one_demand(suite):
    suite.write("conftest.py", LIKE_PYTEST_REPEAT)
    suite.tests("""
        results = [True, False, True]
        def test_flaky(): assert a.call() and results.pop()
        @pytest.mark.parametrize("n", ["1-3", "x"])
        def test(n): a.call()
    """)
    assert suite.report("--count=3")["complete"]
    failed = {test: trace["failed"] for test, trace in suite.traces().items()}
    assert failed == {"test_flaky": True, "test[1-3]": False, "test[x]": False}


def test_any_plugins_word_for_a_failed_attempt_is_a_failure(suite):
    suite.write(
        "conftest.py",
        """
        import copy

        def pytest_runtest_teardown(item):
            report = copy.copy(last)
            report.outcome = "retried"
            item.ihook.pytest_runtest_logreport(report=report)

        def pytest_runtest_logreport(report): globals()["last"] = report
        """,
    )
    suite.passing(1)
    assert suite.report()["demands"]["failed"] == 1


@every_tracer
def test_tests_among_the_products_code_are_no_part_of_it(suite, name):
    suite.write(
        "shop/tests.py",
        """
        import unittest

        def is_odd(n): return n % 2
        def test_real(): assert is_odd(1)
        def test_empty(): (lambda: (
            lambda: 1)())()

        class Cases(unittest.TestCase):
            def setUp(self): pass
            def test_empty(self): pass
        """,
    )
    demands = suite.report("shop/tests.py", f"--cbre-tracer={name}")["demands"]
    assert (demands["total"], demands["without_component"]) == (1, 2)
