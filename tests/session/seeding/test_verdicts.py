"""Each kind of test, and the verdict that it deserves. One session scores them all."""

import os

import pytest

from pytest_cbre.evidence.store import read_runs

SHOP = """
import functools, os, re, sys, types

def add(a, b):
    return a + b

@functools.cache
def cached(a):
    return a + a

def stream(a):
    yield a + a

async def later(a):
    return a + a

async def streamed_later(a):
    yield a + a

def documented(a):
    '''
    >>> documented(2)
    4
    '''
    return a + a

def fill(items, a):
    items.append(a)

def tell(listener, a):
    listener(a + a)

def refuse(a):
    if a:
        raise ValueError

def brittle(a):
    return {a + a: a}[a * a]

def guarded(a):
    assert a * a == inner(a)

def inner(a):
    return a + a

def stamped(a):
    return a + a, os.urandom(a * a)

@functools.cache
def pattern(key):
    return re.compile("a$")

def doubtful():
    return re.compile("[[b]$")

def maker():
    code = compile("def made(a): return add(a, a)", f"<{os.getpid()}>", "exec")
    exec(code, globals(), made := {})
    [function] = made.values()
    function(0)
    return function

def ratio(a, b):
    return a / b

def tidy(text):
    return text.strip()

def boxed(a, b):
    return types.SimpleNamespace(area=a * b)

def times(a, b):
    return a * b

STORED = {}

def store(key, value):
    if value:
        STORED[key] = value
        return key

def opaque():
    return object()

def private(a):
    class Hidden:
        _a = a + a
    return Hidden()
"""
TESTS = """
import asyncio, os, subprocess, sys, threading, unittest
from unittest import mock
from shop.a import add

def test_noticed_by_assert(): assert add(1, 1) == 2
def test_missed_with_no_assertion(): add(1, 2)
def test_missed_by_a_weak_one(): assert add(1, 3) != 77
def test_noticed_by_fail():
    if add(1, 4) != 5: pytest.fail("wrong")
def test_noticed_by_raises():
    with pytest.raises(ValueError): a.refuse(True)
def test_noticed_by_a_mock():
    a.tell(listener := mock.Mock(), 2); listener.assert_called_once_with(4)
def test_noticed_in_a_callback():
    def listener(value): assert value == 6
    a.tell(listener, 3)
def test_noticed_by_its_side_effect():
    a.fill(items := [], 1); assert items == [1]
def test_noticed_though_cached(): assert a.cached(2) == 4
def test_noticed_in_a_pattern(): assert a.pattern(1).match("a")
def test_noticed_in_a_pattern_that_another_try_has_compiled(): assert a.pattern(2).search("ba")
def test_noticed_in_a_pattern_that_warns():
    with pytest.warns(FutureWarning): assert a.doubtful().match("b")
def test_missed_from_code_made_anew(make=a.maker): make()(2)
def test_missed_from_a_generator(): list(a.stream(2))
def test_missed_from_a_coroutine(): asyncio.run(a.later(2))
def test_missed_in_a_thread():
    thread = threading.Thread(target=add, args=(1, 5)); thread.start(); thread.join()
@pytest.mark.asyncio
async def test_noticed_when_async(): assert await a.later(3) == 6
@pytest.mark.asyncio
async def test_missed_from_an_async_generator(): [n async for n in a.streamed_later(3)]
def test_missed_by_swallowing():
    try: a.brittle(2)
    except KeyError: pass
def test_missed_by_a_check_of_the_type(): assert isinstance(a.ratio(1, 2), float)
def test_missed_by_a_check_for_none(): assert a.tidy(" x") is not None
def test_missed_by_a_check_for_an_attribute(): assert hasattr(a.boxed(2, 3), "area")
def test_noticed_with_no_place_for_a_slip(): assert a.ratio(1e9, 4) == pytest.approx(2.5e8)
def test_noticed_when_all_it_can_check_is_the_type(): assert type(a.opaque()) is object
@pytest.fixture(scope="module")
def by_the_code(): return a.inner(21)
def test_missed_when_a_fixture_took_its_answer_from_the_code(by_the_code):
    assert a.inner(21) == by_the_code
def test_noticed_beside_such_a_fixture(by_the_code): assert a.inner(22) == 44
def test_noticed_though_a_second_run_finds_it_stored():
    a.store("key", 1); assert a.STORED.get("key") == 1
def test_noticed_in_a_large_whole_number(): assert a.times(10**9, 4) == pytest.approx(4e9)
def test_no_effect_when_it_only_trips(): [0, 0][add(1, 9) - 9]
def test_no_effect_when_the_product_asserts(): a.guarded(2)
def test_no_effect_when_it_only_asks_for_no_exception():
    try: a.guarded(2 * 1.0)
    except Exception: pytest.fail("raised")
def test_no_effect_on_private_attributes(): a.private(2)._a
def test_no_effect_when_results_differ_by_themselves(): a.stamped(4)
def test_noticed_though_results_differ_by_themselves(): assert a.stamped(5)[0] == 10
def test_not_measured_in_a_child():
    subprocess.run([sys.executable, "-c", "from shop import a; assert a.add(1, 6)"], check=True)
RAN = []
def test_missed_as_the_first_of_two(): RAN.append(add(1, 7))
def test_unreliable_after_another(): assert add(1, 8) and RAN
def test_unreliable_when_flaky():
    add(2, 9)
    with open("runs", "a") as runs:
        assert runs.write("x") and runs.tell() % 3
@pytest.fixture
def checked_afterwards():
    yield (results := [])
    assert results == [4]
def test_noticed_in_teardown(checked_afterwards): checked_afterwards.append(add(2, 2))
class TestCases(unittest.TestCase):
    @classmethod
    def setUpClass(cls): cls.expected = 7
    def test_noticed_by_unittest(self): self.assertEqual(add(3, 4), self.expected)
    def test_missed_by_unittest(self): self.assertIsNotNone(add(3, 5))
@pytest.mark.cbre_statistical(demands=3, allow_failures=True)
def test_noticed_when_drawn(cbre_demand):
    n = cbre_demand.rng.randint(1, 10**9); assert add(n, n) == 2 * n
"""


def verdicts(suite):
    [run] = read_runs(suite.path / ".cbre")
    found = {}
    for verdict in run.faults.verdicts:
        if not verdict.scope:
            found.setdefault(verdict.test.rpartition("::")[2], set()).add(verdict.outcome)
    return found


def test_each_kind_of_test_gets_its_verdict(suite):
    suite.write("shop/a.py", SHOP)
    suite.tests(TESTS)
    options = ["--doctest-modules", "-o", "asyncio_default_fixture_loop_scope=function"]
    report = suite.report("--cbre-faults-budget=99", *options, plugins=["asyncio"], fresh=True)
    assert suite.result.ret == 0
    found = verdicts(suite)
    assert found.pop("shop.a.documented") == {"noticed"}
    assert len(found) == TESTS.count("def test_")
    kinds = ["noticed", "missed", "no effect", "not measured", "unreliable"]
    assert found == {
        test: {kind for kind in kinds if test.startswith(f"test_{kind.replace(' ', '_')}")}
        for test in found
    }
    faults = report["faults"]
    assert (faults["not_measured"], faults["unreliable"]) == (1, 2)
    assert faults["tests_checked"] - 2 == faults["noticed"] + faults["missed"] + faults["no_effect"]


WIDE = """
import os, pathlib, threading
def note(what):
    with open("events", "a") as events: events.write(what + "\\n")
@pytest.fixture(scope="session")
def wide(tmp_path_factory):
    note("set up")
    stop = threading.Event()
    {start}
    yield tmp_path_factory.mktemp("wide"), []
    stop.set()
    note("torn down")
@pytest.mark.parametrize("n", range(1, 4))
def test(wide, n, tmp_path):
    folder, memory = wide
    assert n not in memory and not os.listdir(tmp_path)
    memory.append(n); (tmp_path / "file").touch()
    {use}
    assert a.add(n, n) == 2 * n
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="without fork, every try sets all up")
@pytest.mark.parametrize(
    ("start", "use", "is_shared"),
    [
        ("", "", True),
        ("threading.Thread(target=stop.wait).start()", "", False),
        ("", "(folder / str(n)).mkdir()", False),
    ],
    ids=["plain", "with a thread", "spoilt by a try"],
)
def test_wide_fixtures_are_shared_unless_that_is_unsafe(suite, start, use, is_shared):
    suite.write("shop/a.py", SHOP)
    suite.tests(WIDE.format(start=start, use=use))
    faults = suite.report("--cbre-faults")["faults"]
    assert (faults["noticed"], faults["tests_checked"]) == (3, 3)
    events = (suite.path / "events").read_text().splitlines()
    assert events.count("set up") == events.count("torn down")
    # The session, the run that discovers the fixture, and the one that keeps it.
    assert (events.count("set up") == 3) == is_shared


@pytest.mark.skipif(not hasattr(os, "fork"), reason="without fork, every try sets all up")
def test_a_slow_fixture_that_ran_the_faulty_function_is_set_up_again_only_once(suite):
    suite.write("shop/a.py", SHOP)
    slow = WIDE.replace("stop.set()", "stop.wait(1.3)")
    suite.tests(slow.format(start="a.add(1, 1)", use=""))
    assert suite.report("--cbre-faults")["faults"]["noticed"] == 3
    # As when it is shared, and then once with a fault, and once more to keep.
    assert (suite.path / "events").read_text().count("set up") == 5


def test_a_class_fixture_outside_a_class_is_not_kept(suite):
    suite.write("shop/a.py", SHOP)
    suite.tests("""
        import os
        @pytest.fixture(scope="class", autouse=True)
        def as_pytest_django_has(): pass
        def test():
            with open("pids", "a") as file: print(os.getpid(), file=file)
            assert a.add(1, 1) == 2
    """)
    assert suite.report("--cbre-faults")["faults"]["noticed"] == 1
    pids = (suite.path / "pids").read_text().split()
    assert len(set(pids)) < len(pids)  # its faults were screened in one process


def test_a_unittest_class_stays_set_up_when_its_tests_are_tried_by_turns(suite):
    suite.write("shop/a.py", "def add(a): return a + 1 + 2 + 3 + 4")
    suite.tests("""
        import unittest
        class Test(unittest.TestCase):
            @classmethod
            def setUpClass(cls):
                with open("events", "a") as file: file.write("x")
            def test_one(self): assert a.add(1) == 11
            def test_two(self): assert a.add(2) == 12
    """)
    assert suite.report("--cbre-faults-budget=all")["faults"]["noticed"] == 2
    assert (suite.path / "events").read_text() == "xxx"


@pytest.mark.parametrize(
    "obstacle",
    [
        "from threading import *; Thread(target=Event().wait, daemon=True).start()",
        "import os; vars(os).pop('fork', None)",
    ],
    ids=["a thread", "no fork"],
)
def test_where_a_fork_is_not_safe_each_try_is_a_new_process(suite, obstacle):
    suite.write("shop/a.py", SHOP)
    suite.write("conftest.py", f"{obstacle}\nwith open('starts', 'a') as file: file.write('x')")
    suite.tests("def test(): assert a.add(1, 1) == 2")
    faults = suite.report("--cbre-faults", fresh=True)["faults"]
    assert (faults["noticed"], faults["tests_checked"]) == (1, 1)
    # The session, the runner that cannot fork, the test without a fault, screened, and with one.
    assert (suite.path / "starts").read_text() == "x" * 5


def test_django_and_its_test_database(suite):
    pytest.importorskip("pytest_django")
    suite.write("shop/models.py", """
        from django.db import models
        class Order(models.Model):
            cents = models.IntegerField(unique=True)
        def place(cents):
            return Order.objects.create(cents=cents + cents).cents
    """)  # fmt: skip
    suite.write("settings.py", """
        INSTALLED_APPS, USE_TZ, DEFAULT_AUTO_FIELD = ["shop"], True, "django.db.models.AutoField"
        DATABASES = {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": "db"}}
    """)  # fmt: skip
    suite.tests("""
        from django.test import TestCase
        from shop.models import Order, place
        def test_noticed(db): place(2); assert Order.objects.get().cents == 4
        def test_missed(transactional_db): place(3)
        class Case(TestCase):
            def test_noticed_too(self): place(4); self.assertTrue(Order.objects.filter(cents=8))
    """)  # fmt: skip
    options = ["-p", "pytest_django.plugin", "--ds=settings", "--cbre-source=shop"]
    suite.pytest("--cbre-faults", *options, fresh=True).assert_outcomes(passed=3)
    assert verdicts(suite) == {
        "test_noticed": {"noticed"},
        "test_missed": {"missed"},
        "test_noticed_too": {"noticed"},
    }
