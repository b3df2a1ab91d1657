"""Which functions each demand entered, and what a change to one of them retires."""

import pytest
from scipy.stats import beta
from tracing.tracer_kit import TRACERS

from pytest_cbre.evidence.store import read_runs

SHOP = """
import dataclasses, functools, typing

def decorated(function):
    @functools.wraps(function)
    def wrapper():
        return function()
    return wrapper

@decorated
def wrapped():
    return [(lambda: n)() for n in range(2)]

@dataclasses.dataclass
class Cart:
    size: int = 0
    @property
    def total(self):
        return self.size
    @total.setter
    def total(self, value):
        self.size = value

class Priced(typing.Protocol):
    def price(self): ...

def limit():
    return 3
LIMIT = limit()

def outer():
    return inner()

def inner():
    raise KeyError

def elsewhere():
    return 1
"""
TESTS = """
import subprocess, sys, threading, multiprocessing
def test_nested(): a.wrapped()
def test_property(): a.Cart().total = 2
def test_generated(): a.Cart()
def test_failure(): a.outer()
def test_thread():
    thread = threading.Thread(target=a.elsewhere); thread.start(); thread.join()
def test_child():
    b.call()
    subprocess.run([sys.executable, "-c", "from shop import a; a.elsewhere()"], check=True)
@pytest.mark.cbre_statistical(demands=4)
def test_drawn(cbre_demand):
    cbre_demand.seed
    (a.elsewhere if cbre_demand.index else a.wrapped)()
"""


@pytest.mark.parametrize("tracer", [*TRACERS, "xdist"])
def test_each_demand_names_its_functions(suite, tracer):
    suite.write("shop/a.py", SHOP)
    suite.tests(TESTS)
    options = ["-n", "1"] if tracer == "xdist" else [f"--cbre-tracer={tracer}"]
    suite.pytest("--cbre-report=", "--cbre-seed=1", *options, plugins=["xdist"], fresh=True)
    found = {test: trace["functions"] for test, trace in suite.traces().items()}
    nested = ["shop.a:decorated", "shop.a:wrapped"]
    assert found == {
        "test_nested": nested,
        "test_property": ["shop.a:Cart.total"],
        "test_generated": [],
        "test_failure": ["shop.a:inner", "shop.a:outer"],
        "test_thread": ["shop.a:elsewhere"],
        # A child imports the module during the test.
        "test_child": ["shop.a:decorated", "shop.a:elsewhere", "shop.a:limit", "shop.b:call"],
        "test_drawn#1:0": nested,
        **{f"test_drawn#1:{index}": ["shop.a:elsewhere"] for index in (1, 2, 3)},
    }
    [run] = read_runs(suite.path / ".cbre")
    [failure] = [demand for demand in run.demands if demand.failed]
    assert [run.functions[n].name for n in failure.stack] == ["shop.a:inner", "shop.a:outer"]
    by_name = {function.name: function for function in run.functions}
    assert by_name["shop.a:Priced.price"].traits == ("stub",)
    assert by_name["shop.a:limit"].traits == ("import",)
    assert by_name["shop.a:wrapped"][2:5] == ("shop/a.py", 11, 2)


PAIR = """
def price():
    return 100
def other():
    return 2
"""


def survivors(suite, source, call, edit=("100", "101")):
    """How many of three like tests still count after an edit, when none is run again."""
    suite.write("shop/a.py", PAIR + source)
    suite.passing(3, call, "test_a.py")
    suite.passing(1, "b.call()", "test_b.py")
    suite.pytest("--cbre-report=")
    suite.write("shop/a.py", (PAIR + source).replace(*edit))
    return suite.report("--cbre-append", "test_b.py")["demands"]["total"] - 1


def test_a_change_retires_only_the_demands_that_entered_the_function(suite):
    assert survivors(suite, "", "a.other() if n else a.price()") == 2


def test_a_new_function_retires_nothing_unless_it_may_be_found_by_name(suite):
    added = ("def other", "def handle_x():\n    return 1\ndef other")
    source = "def find():\n    return globals().get('handle_x')"
    assert survivors(suite, source, "a.other() if n else a.find()", added) == 2


@pytest.mark.parametrize(
    "source",
    [
        "T = {}\ndef get():\n if not T: T[0] = price()\n return T[0]",
        "T = None\ndef get():\n global T\n T = T or price()\n return T",
        "def get(t={}):\n if 0 not in t: t[0] = price()\n return t[0]",
        "class C:\n t = None\n def get(self):\n  if self.t is None: self.t = price()"
        "\nget = C().get",
        "class C:\n def get(self):\n  try: return self.t\n  except AttributeError: self.t = price()"
        "\nget = C().get",
        "import functools\nclass C:\n @functools.cached_property\n def t(self): return price()\n"
        "ONE = C()\ndef get(): return ONE.t",
        "def once(f):\n t = {}\n def w():\n  if not t: t[0] = f()\n  return t[0]\n return w\n"
        "@once\ndef get(): return price()",
    ],
    ids=["dict", "global", "default", "attribute", "except", "cached_property", "decorator"],
)
def test_demands_that_used_a_cached_result_are_retired_with_it(suite, source):
    assert survivors(suite, source, "a.get()") == 0


BEFORE_THE_TESTS = {
    "constant": ("test_a.py", "PRICE = a.price()"),
    "parameter": ("test_a.py", "@pytest.mark.parametrize('p', [a.price()])\ndef test_p(p): pass"),
    "class": ("test_a.py", "class TestIt:\n  price = a.Till().total"),
    "helper": ("test_a.py", "from helpers import make\nif True:\n  PRICE = make()"),
    "conftest": ("conftest.py", "cost = a.price\nPRICE = cost()"),
    "hook": ("conftest.py", "def pytest_configure():\n  import helpers\n  helpers.make()"),
    "import": ("conftest.py", "import priced"),
    "singleton": ("conftest.py", "a.SHELF.fill()"),
}
CLASSES = """
class Till:
    @property
    def total(self): return price()
class Shelf:
    def fill(self): return price()
SHELF = Shelf()
"""


def survivors_of_set_up(suite, file, text, *options):
    suite.write("shop/a.py", PAIR + CLASSES)
    suite.write("helpers.py", "from shop.a import price as cost\ndef make(): return cost()")
    suite.write("priced.py", "import shop.a\nPRICE = shop.a.price()")
    suite.tests("", "test_a.py")
    suite.tests(text, file)
    with (suite.path / "test_a.py").open("a") as tests:
        tests.write("\ndef test_other(): a.other()")
    suite.passing(1, "b.call()", "test_b.py")
    suite.pytest("--cbre-report=", *options)
    suite.write("shop/a.py", PAIR.replace("100", "101") + CLASSES)
    report = suite.report("--cbre-append", "test_b.py")
    return report["demands"]["total"] - 1, list(report["retired"])


@pytest.mark.parametrize(
    ("place", "tracer"),
    [*((place, "python") for place in BEFORE_THE_TESTS), ("parameter", "auto"), ("hook", "auto")],
)
def test_a_change_to_what_ran_before_the_tests_retires_them(suite, place, tracer):
    found = survivors_of_set_up(suite, *BEFORE_THE_TESTS[place], f"--cbre-tracer={tracer}")
    assert found == (0, ["code that runs before the tests changed (shop.a:price)"])


def test_a_function_that_the_suite_only_names_did_not_run_before_the_tests(suite):
    text = (
        "CASES = [pytest.param(a.price)]\ndef unused(): a.price()\n"
        "@pytest.fixture\ndef till(): return a.Till()"
    )
    assert survivors_of_set_up(suite, "test_a.py", text, "--cbre-tracer=python") == (1, [])


def test_a_stateful_component_changes_as_a_whole(suite):
    suite.write("cbre.toml", "[components]\n'shop.a' = { stateful = true }")
    assert survivors(suite, "", "a.other() if n else a.price()") == 0


@pytest.mark.parametrize(("retested", "failed"), [(0, 0), (10, 0), (10, 5)])
def test_survivors_do_not_speak_for_the_function_that_they_avoid(suite, retested, failed):
    suite.write("shop/a.py", PAIR)
    suite.passing(100, "a.other()", "test_other.py")
    suite.passing(100, f"assert a.price() == 100 or n >= {failed}", "test_price.py")
    suite.pytest("--cbre-report=")
    suite.write("shop/a.py", PAIR.replace("100", "101"))
    again = [f"test_price.py::test[{n}]" for n in range(retested)] or ["test_other.py"]
    report = suite.report("--cbre-append", *again)
    # Half of the use enters the function, so ten new tests are worth twenty.
    pfd = beta.ppf(0.99, failed + 1, 20 - failed) if retested else 0.5 + beta.ppf(0.99, 1, 100)
    assert report["lower"] == pytest.approx(1 - pfd)
    assert report["components"]["shop.a"]["lower"] == pytest.approx(1 - pfd)
