import gc
import os
import shutil
import sys
import tracemalloc
import weakref
from importlib import import_module

import pytest

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.evidence.fingerprints.project import survey_code

TAX = """\
from dataclasses import dataclass
from shop.util import logged

@dataclass
class Vat:
    percent: int
    double = lambda self: 2

    @logged
    def rate(self):
        def inner(): pass
        return inner

    @property
    def name(self): pass

def duty():
    return lambda: 1

exec("def generated(): pass")
"""
UTIL = """\
import functools
def logged(function):
    return functools.wraps(function)(lambda *args: function(*args))
"""
SPLIT = 'components = {vat = ["shop.tax:Vat.*"], rate = ["shop.tax:Vat.rate"]}'


@pytest.fixture
def shop(project):
    project.write(["src/shop/__init__.py", "src/shop/db/sql.py", "src/shop/db/files.py"])
    return project.write({"src/shop/tax.py": TAX, "src/shop/util.py": UTIL})


@pytest.fixture
def load(shop, monkeypatch):
    def load(module, folder="src"):
        monkeypatch.syspath_prepend(shop.root / folder)
        return import_module(module)

    return load


def owner(components, function):
    number = components.resolve(function.__code__, function.__globals__)
    return None if number == NO_COMPONENT else components.names[number]


@pytest.mark.parametrize("in_child", [False, True])
def test_code_belongs_to_the_component_that_defines_it(shop, load, in_child):
    components = shop.discover(SPLIT)
    if in_child:
        components = ComponentMap.from_json(components.to_json())
    tax = load("shop.tax")
    expected = {
        tax.Vat.rate: "shop.util",
        tax.Vat.rate.__wrapped__: "rate",
        tax.Vat(1).rate(): "rate",
        tax.Vat.name.fget: "vat",
        tax.Vat.double: "vat",
        tax.Vat.__init__: "vat",
        tax.Vat.__eq__: "vat",
        tax.duty: "shop.tax",
        tax.duty(): "shop.tax",
        tax.generated: "shop.tax",
        eval("lambda: 1", {}): None,
        eval(compile("lambda: 1", "<doctest shop.tax[0]>", "eval"), dict(vars(tax))): None,
        eval(compile("lambda: 1", str(shop.root / "src/shop/page.html"), "eval"), {}): None,
        shutil.copy: None,
    }
    assert {function: owner(components, function) for function in expected} == expected


@pytest.mark.parametrize(
    ("general", "specific"),
    [
        ("shop", "shop.db"),
        ("shop.db", "shop.db.sql"),
        ("shop.db", "shop.db.s*"),
        ("src/shop/db/*.py", "shop.db.sql"),
        ("src/shop", "shop.db"),
        ("shop", "src/shop/db/[rs]?l.py"),
        ("shop.db", "**/sql.py"),
        ("shop.db.sql", "shop:f"),
        ("shop.db.sql:*", "shop.db.sql:f"),
    ],
)
def test_the_most_specific_pattern_wins(shop, load, general, specific):
    components = shop.discover(f"components = {{a = ['{general}'], b = ['{specific}']}}")
    assert owner(components, load("shop.db.sql").f) == "b"


def test_omitted_code_is_in_no_component(shop, load):
    components = shop.discover('omit = ["shop.db", "shop.tax:duty"]\ncomponents.all = ["shop"]')
    assert components.names == ("all",)
    tax = load("shop.tax")
    functions = [load("shop.db.sql").f, tax.duty, tax.Vat.double]
    assert [owner(components, function) for function in functions] == [None, None, "all"]


def test_third_party_code_counts_only_where_it_is_claimed(shop, load, monkeypatch):
    shop.write([f".env/stripe/{name}.py" for name in ("__init__", "api", "other")])
    monkeypatch.syspath_prepend(shop.root / ".env")
    components = shop.discover('components.gateway = ["stripe.api"]')
    assert owner(components, load("stripe.api").f) == "gateway"
    assert owner(components, load("stripe.other").f) is None


@pytest.mark.parametrize("imported_from", ["src", ".tox"])
def test_an_installed_copy_has_the_same_components(shop, load, monkeypatch, imported_from):
    config = "components = {a = ['src/shop/db/*.py'], b = ['src/shop/tax.py:duty']}"
    alone = shop.discover(config).names
    shutil.copytree(shop.root / "src", shop.root / ".tox")
    shop.write({".tox/shop/tax.py": "\n" * 30 + TAX})
    monkeypatch.syspath_prepend(shop.root / ".tox")
    components = shop.discover(config)
    assert components.names == alone
    assert owner(components, load("shop.db.sql", imported_from).f) == "a"
    assert owner(components, load("shop.tax", imported_from).duty) == "b"


@pytest.mark.parametrize("folder", ["link", "src/shop/.."])
def test_any_path_to_a_file_will_do_whatever_is_patched(shop, load, monkeypatch, folder):
    components = shop.discover()
    (shop.root / "link").symlink_to(shop.root / "src")
    duty = load("shop.tax", folder).duty
    with monkeypatch.context() as patch:
        patch.chdir("/")
        for name in ("os.stat", "os.getcwd", "os.sep", "builtins.open", "os.path"):
            patch.setattr(name, None)
        found = owner(components, duty)
    assert found == "shop.tax"


def test_a_later_file_goes_to_the_nearest_component(shop, load):
    components = shop.discover()
    late = {"shop.new": "shop", "shop.db.deep.new": "shop.db", "shop.test_new": None}
    shop.write([f"src/{module.replace('.', '/')}.py" for module in late])
    assert {module: owner(components, load(module).f) for module in late} == late


def test_lines_give_components_and_outermost_functions(shop):
    components = shop.discover(SPLIT)
    path = str(shop.root / "src/shop/tax.py")
    lines = (1, 6, 9, 11, 15, 18)
    names = [components.names[components.component_at(path, line)] for line in lines]
    assert names == ["shop.tax", "vat", "rate", "rate", "vat", "shop.tax"]
    qualnames = [None, None, "Vat.rate", "Vat.rate", "Vat.name", "duty"]
    expected = [qualname and f"shop.tax:{qualname}" for qualname in qualnames]
    names = [function.name for function in survey_code(components, shop.root, {}).functions]
    names.append(None)  # what NO_FUNCTION finds
    assert [names[components.placement_of(path).function_at(line)] for line in lines] == expected
    assert components.resolve_function(os.walk.__code__) == -1


@pytest.mark.skipif("free-threading" in sys.version, reason="Python itself keeps every file name")
def test_endless_generated_code_is_not_remembered(shop):
    components = shop.discover()
    code = compile("1", "first", "eval")
    components.resolve(code, {})
    template, watcher = code.replace(), weakref.ref(code)
    del code
    gc.collect()
    assert watcher() is None
    tracemalloc.start()
    try:
        for number in range(20_000):
            components.resolve(template.replace(co_filename=f"page{number:0100}"), {})
        blocks = tracemalloc.take_snapshot().traces
    finally:
        tracemalloc.stop()
    # Python's own table of interned strings is one large block, and may have grown meanwhile.
    kept = sum(block.size for block in blocks if block.size < 1000)
    assert kept < 1_500_000  # all of the names would take twice this
