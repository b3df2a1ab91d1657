"""Only the product's own functions, called for the test, make a test count."""

import sys

import pytest
from tracing.tracer_kit import every_tracer

from pytest_cbre.evidence.store import read_runs

DEFINITIONS = """
import dataclasses, enum, typing

@dataclasses.dataclass(frozen=True, order=True)
class Price:
    amount: int = 0

class Pair(typing.NamedTuple):
    left: Price

class Colour(enum.Enum):
    RED = 1

SQUARES = tuple(n * n for n in range(3))
double = lambda: 2

def annotated(price: Price) -> int:
    return sum(n for n in SQUARES)
"""
if sys.version_info >= (3, 12):
    DEFINITIONS += """
type Prices = list[Price]
class Box[T: Price]: pass
"""


@every_tracer
def test_defining_and_inspecting_are_no_visits(suite, name):
    suite.write("shop/d.py", DEFINITIONS)
    suite.tests("""
        import inspect, typing
        def test_imports(): import shop.d
        def test_inspects():
            from shop import d
            inspect.signature(d.annotated), typing.get_type_hints(d.Price)
            if hasattr(d, "Box"):
                d.Prices.__value__, d.Box.__type_params__[0].__bound__
        def test_makes(): from shop import d; d.Price()
        def test_lambda(): from shop import d; d.double()
        def test_calls(): from shop import d; d.annotated(None)
    """)
    assert suite.report(f"--cbre-tracer={name}")["demands"]["without_component"] == 2
    assert {test: (t["sequence"], t["functions"]) for test, t in suite.traces().items()} == {
        "test_makes": (["shop.d"], []),
        "test_lambda": (["shop.d"], []),
        "test_calls": (["shop.d"], ["shop.d:annotated"]),
    }


HOOKS = """
import asyncio, inspect, pytest
from shop import a, c

def helper(): c.call()

def pytest_runtest_setup(): helper()
def pytest_fixture_post_finalizer(): c.call()

@pytest.hookimpl(wrapper=True, trylast=True)
def pytest_runtest_call():
    c.call()
    try:
        return (yield)
    finally:
        c.call()

def pytest_pyfunc_call(pyfuncitem):
    helper()
    function = pyfuncitem.obj
    result = function(*map(pyfuncitem.funcargs.get, inspect.signature(function).parameters))
    if inspect.iscoroutine(result):
        asyncio.run(result)
    return True

@pytest.fixture
def offered(): a.call()
"""
UNDER_HOOKS = """
import asyncio, threading, unittest

@pytest.fixture
def idle(): yield

def test_empty(idle): pass
def test_calls(): a.call(b.call, c.call)
def test_asks(offered): pass
def test_finalizer(request): request.addfinalizer(b.call)
def test_thread():
    thread = threading.Thread(target=b.call)
    thread.start(), thread.join()
async def test_callback():
    asyncio.get_running_loop().call_soon(b.call)
    await asyncio.sleep(0)

@pytest.mark.cbre_statistical(demands=3)
def test_empty_draws(cbre_demand): cbre_demand.seed

class Cases(unittest.TestCase):
    def setUp(self): b.call()
    def test(self): pass
"""


@every_tracer
@pytest.mark.parametrize("home", ["shop/plugin.py", "conftest.py"])
def test_what_a_hook_calls_to_run_a_test_is_not_the_tests(suite, name, home):
    suite.write("conftest.py", "pytest_plugins = ['shop.plugin']")
    suite.write(home, HOOKS)
    suite.tests(UNDER_HOOKS)
    suite.report(f"--cbre-tracer={name}")
    assert suite.result.ret == 0
    assert {test: t["sequence"] for test, t in suite.traces().items()} == {
        "test_calls": ["shop.a", "shop.b", "shop.c"],
        "test_asks": ["shop.plugin"] * (home != "conftest.py") + ["shop.a"],
        "test_finalizer": ["shop.b"],
        "test_thread": ["shop.b"],
        "test_callback": ["shop.b"],
        "Cases::test": ["shop.b"],
    }
    # No trace shows it, so a change to it must retire every test.
    assert "shop.c:call" in read_runs(suite.path / ".cbre")[0].shared_functions


def test_a_plugin_that_a_test_runs_is_that_tests_work(suite):
    suite.write("shop/plugin.py", "def pytest_runtest_call(): return None")
    suite.write("conftest.py", "pytest_plugins = ['shop.plugin', 'pytester']")
    suite.tests("""
        def test_empty(): pass
        def test_runs_pytest(pytester):
            pytester.makepyfile("def test(): pass")
            pytester.runpytest("-p", "shop.plugin").assert_outcomes(passed=1)
    """)
    suite.report()
    assert {test: t["sequence"] for test, t in suite.traces().items()} == {
        "test_runs_pytest": ["shop.plugin"]
    }


@every_tracer
def test_pytests_own_calls_into_pluggy_are_no_tests(suite, name):
    suite.tests("""
        import pluggy
        @pytest.fixture
        def idle(): yield
        def test_empty(idle): pass
        def test_marks(idle): pluggy.HookspecMarker("shop")
    """)
    suite.report("--cbre-source=pluggy", f"--cbre-tracer={name}")
    [(test, trace)] = suite.traces().items()
    assert (test, len(trace["sequence"])) == ("test_marks", 1)
    assert [name.partition(":")[2] for name in trace["functions"]] == ["HookspecMarker.__init__"]
