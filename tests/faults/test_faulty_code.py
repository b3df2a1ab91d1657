"""The faults that a function allows, and putting one into live code."""

import ast
import asyncio
import importlib
from importlib.machinery import SourceFileLoader

import pytest

from pytest_cbre.faults.catalogue import SourceFile
from pytest_cbre.faults.injection import FaultyCode, Injector
from pytest_cbre.faults.trials import Fault

SHAPES = """
from __future__ import annotations
import functools

def doubled(function):
    @functools.wraps(function)
    def wrapper(n):
        return function(n) + function(n)
    return wrapper

@doubled
def decorated(n: Unknown) -> Unknown:
    return n + n

def make(step):
    def closure(n):
        return n + step
    return closure
made = make(3)

def pair():
    return (lambda n: n + n), (lambda n: n * n)
twice, square = pair()

@functools.cache
def cached(n):
    return n + n

def generator(n):
    yield n + n

async def coroutine(n):
    return n + n

class Base:
    def size(self):
        return 5

class Box(Base):
    __extra = 2
    def size(self):
        return super().size() + self.__extra
    @property
    def area(self):
        return self.__extra + self.__extra
    @staticmethod
    def plain(n):
        return n + n
bound = Box().size
"""


@pytest.fixture
def inject(project, monkeypatch):
    project.write({"shop/__init__.py": "", "shop/a.py": SHAPES})
    components, path = project.discover(), str(project.root / "shop/a.py")
    monkeypatch.syspath_prepend(project.root)
    monkeypatch.setattr(SourceFileLoader, "get_code", SourceFileLoader.get_code)

    def inject(qualname, change):
        changes = [site.change for site in SourceFile(path).sites(qualname)]
        fault = Fault(f"shop.a:{qualname}", changes.index(change), path)
        Injector(components).inject(FaultyCode(fault))

    return inject


@pytest.mark.parametrize("imported_first", [True, False])
@pytest.mark.parametrize(
    ("qualname", "call", "wrong"),
    [
        ("decorated", "decorated(5)", 0),
        ("doubled", "decorated(5)", 0),
        ("make", "made(5), make(1)(5)", (2, 4)),
        ("pair", "twice(5), square(5)", (0, 25)),
        ("cached", "cached(5)", 0),
        ("generator", "list(generator(5))", [0]),
        ("coroutine", "run(coroutine(5))", 0),
        ("Box.size", "bound(), Base().size()", (3, 5)),
        ("Box.area", "Box().area", 0),
        ("Box.plain", "Box.plain(5)", 0),
    ],
)
def test_every_kind_of_function_gets_the_fault(inject, qualname, call, wrong, imported_first):
    if imported_first:
        importlib.import_module("shop.a")
    inject(qualname, "`+` made `-`")
    assert eval(call, {**vars(importlib.import_module("shop.a")), "run": asyncio.run}) == wrong


def test_a_generator_that_does_nothing_is_still_one(inject):
    from shop.a import generator

    inject("generator", "the function made to do nothing")
    assert list(generator(5)) == []


def test_the_faults_of_a_function_and_what_each_makes_of_it(tmp_path):
    path = tmp_path / "a.py"
    path.write_text(
        "def f(a=1, *, b: 'T' = 2):\n"
        "    'Docs.'\n"
        "    assert a > 0\n"
        "    log.info('at %s', a + 1)\n"
        "    if a < 3 and b:\n"
        "        save(True)\n"
        "        raise ValueError('no')\n"
        "    a -= 'x'\n"
    )
    file = SourceFile(str(path))
    original, found = ast.unparse(file.tree).splitlines(), []
    for site in file.sites("f"):
        with site.applied():
            [line] = [line for line in ast.unparse(file.tree).splitlines() if line not in original][
                :1
            ]
        found.append((site.line, site.change, line.strip()))
    assert ast.unparse(file.tree).splitlines() == original
    assert found == [
        (1, "the function made to do nothing", "return"),
        (5, "the condition made false", "if False and (a < 3 and b):"),
        (5, "`and` made `or`", "if a < 3 or b:"),
        (5, "`<` made `<=`", "if a <= 3 and b:"),
        (5, "`<` made `>=`", "if a >= 3 and b:"),
        (5, "`3` made `4`", "if a < 4 and b:"),
        (6, "the call to `save` dropped", "False and save(True)"),
        (6, "`True` made `False`", "save(False)"),
        (8, "`-=` made `+=`", "a += 'x'"),
        (8, "`X` added to a string", "a -= 'xX'"),
    ]
