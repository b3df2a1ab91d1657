import ast
import shutil
import warnings
from textwrap import dedent

import pytest
from hypothesis import given
from hypothesis import strategies as st
from project_kit import Project

from pytest_cbre.evidence.fingerprints.file_facts import read_facts
from pytest_cbre.evidence.fingerprints.project import survey_code
from pytest_cbre.evidence.fingerprints.syntax import SyntaxHasher

CART = '''\
"""A cart."""
from shop import tax
LIMIT = 10

class Cart:
    size = 3

    def total(self, cents):
        """With tax."""
        return tax.gross(cents) + 1  # postage

def label(name, width=8):
    return f"{name!r:>{width}} " 'item'
'''


def prints(project, config=""):
    return survey_code(project.discover(config), project.root, {}).fingerprints


def changed_by(project, path, old, new, config=""):
    before = prints(project, config)
    text = (project.root / path).read_text()
    assert old in text
    after = prints(project.write({path: text.replace(old, new)}), config)
    names = {name for name, value in after.components.items() if value != before.components[name]}
    return names | ({"unplaced"} if after.unplaced != before.unplaced else set())


@pytest.fixture
def shop(project):
    tax = "def gross(cents):\n    return cents * 2\n"
    return project.write({"shop/__init__.py": "", "shop/cart.py": CART, "shop/tax.py": tax})


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("# postage", "# stamps\n\n", set()),
        ('"""With tax."""', "", set()),
        ("A cart.", "A trolley.", set()),
        ("\n", "\r\n", set()),
        ("    ", "\t", set()),
        ('"""A cart', '\ufeff"""A cart', set()),
        (""" " 'item'""", ' item"', set()),
        ("(cents) + 1", "(\n(cents),\n) + 0x1", set()),
        ("+ 1", "+ 2", {"shop.cart"}),
        ("+ 1", "+ 1.0", {"shop.cart"}),
        ("+ 1", "- 1", {"shop.cart"}),
        ("!r", "!s", {"shop.cart"}),
        ("width=8", "width=9", {"shop.cart"}),
        ("def label", "def extra(): pass\ndef label", {"shop.cart"}),
        ("LIMIT = 10", "LIMIT = 11", {"unplaced"}),
        ("size = 3", "size = 4", {"unplaced"}),
        ("import tax", "import duty as tax", {"unplaced"}),
        ("class Cart", "class Cart(dict)", {"unplaced"}),
        ("width=8", "width=LIMIT", {"shop.cart", "unplaced"}),
        ("def label", "@staticmethod\ndef label", {"shop.cart", "unplaced"}),
        ("def label", "def sum(): pass\ndef label", {"shop.cart", "unplaced"}),
        ("def label", "def tax(): pass\ndef label", {"shop.cart", "unplaced"}),
        ("size = 3", "size = 3\n    def override(self): pass", {"shop.cart", "unplaced"}),
        ("LIMIT = 10", "LIMIT = = 10", {"shop.cart", "unplaced"}),
    ],
)
def test_what_an_edit_changes(shop, old, new, changed):
    assert changed_by(shop, "shop/cart.py", old, new) == changed


HELPERS = """
    import enum
    def inner(): return 'inner'
    def outer(): return inner()
    def decorator(function): return function or 'decorator'
    def at_once(function): return function()
    class Base:
        def __init__(self): self.prepare()
        def prepare(self): return 'prepare'
        def later(self): return 'later'
        def __call__(self, *args): return 'called'
    class Table(Base):
        @classmethod
        def load(cls): return 'load'
    class Meta(type):
        def __new__(cls, *args): return 'meta'
    renamed = outer
"""


@pytest.mark.parametrize(
    ("code", "run"),
    [
        ("from .helpers import outer, Table\nTABLE = {'a': outer}", set()),
        ("from .helpers import outer\nif __name__ == '__main__': outer()", set()),
        ("from os import outer\nX = outer()", set()),
        ("from .helpers import outer as build\nX = build()", {"inner"}),
        ("from .helpers import *\nX = renamed()", {"inner"}),
        ("import shop.helpers\nclass C: x = shop.helpers.outer()", {"inner"}),
        ("from . import helpers\ndef f(x=helpers.outer()): pass", {"inner"}),
        ("from . import helpers\nX = sorted([1], key=helpers.inner)", {"inner"}),
        ("def f():\n from .helpers import inner\n inner()\nf()", {"inner"}),
        ("from .helpers import *\n@decorator\ndef f(): inner()", {"decorator"}),
        ("from .helpers import *\n@at_once\ndef f(): inner()", {"inner"}),
        ("from .helpers import *\n@functools.lru_cache(8)\ndef f(): inner()", {"inner"}),
        ("from .helpers import Table\nX = Table()", {"prepare"}),
        ("from .helpers import Table\nX = Table()\nX.later()", {"prepare", "later"}),
        ("from .helpers import Table\nX = Table()\nX()", {"prepare", "called"}),
        ("from .helpers import Table\nX = Table.load()", {"prepare", "load"}),
        ("from .helpers import Meta\nclass C(metaclass=Meta): pass", {"meta"}),
    ],
)
def test_functions_that_run_at_import_cannot_be_placed(project, code, run):
    project.write({"shop/__init__.py": code, "shop/helpers.py": HELPERS})
    found = {
        word
        for word in ("inner", "decorator", "prepare", "later", "called", "load", "meta")
        if "unplaced" in changed_by(project, "shop/helpers.py", f"'{word}'", "0")
    }
    assert found == run


def test_functions_follow_the_configured_components(shop):
    config = 'omit = "shop.tax"\ncomponents.totals = ["shop.cart:Cart.total"]'
    assert changed_by(shop, "shop/cart.py", "+ 1", "+ 2", config) == {"totals"}
    assert changed_by(shop, "shop/tax.py", "* 2", "* 3", config) == {"unplaced"}


def test_each_function_has_its_own_hash(shop):
    before = prints(shop).functions
    after = prints(shop.write({"shop/cart.py": CART.replace("+ 1", "+ 2")})).functions
    assert set(before) == {"shop.cart:Cart.total", "shop.cart:label", "shop.tax:gross"}
    assert [key for key in before if before[key] != after[key]] == ["shop.cart:Cart.total"]


def test_the_place_of_the_checkout_and_an_installed_copy_do_not_matter(shop, tmp_path, monkeypatch):
    alone = prints(shop)
    shutil.copytree(shop.root, tmp_path / "other/src")
    monkeypatch.syspath_prepend(shop.root)
    assert prints(Project(tmp_path / "other")) == alone
    assert changed_by(shop, "shop/tax.py", "* 2", "* 3") == {"shop.tax"}
    assert prints(Project(tmp_path / "other")) != alone


def test_the_cache_spares_parsing_and_holds_only_what_is_in_use(shop, monkeypatch):
    components = shop.discover()

    def survey(cache):
        return survey_code(components, shop.root, cache)._replace(graph=None)

    cold = survey({})
    assert survey(dict.fromkeys(cold.cache, "[damaged")) == cold
    monkeypatch.setattr("pytest_cbre.evidence.fingerprints.project.read_facts", None)
    assert survey({**cold.cache, "old": "entry"}) == cold


def test_every_python_gives_the_same_hash():
    source = r"""
        class A(B, metaclass=M):
            async def f(self, a, /, *b, c=-1, **d) -> "x":
                match a:
                    case [1, *_] | {"k": None}: yield f"{a=}{{{b!r:>{c}.2f}}}" "\N{EM DASH}"
                return u"\U0001fae8", b"\xff", 1e400, 2j, f"", f"{a:}", [x async for x in b]
    """
    summary = read_facts(dedent(source).encode(), SyntaxHasher())
    # No outside value exists: what is checked is that each Python agrees with this one.
    assert (summary.skeleton, summary.functions[0].hash) == ("38097c5f25f2ede0", "789c6eb87945112e")


def test_what_later_pythons_added_changes_no_hash():
    source = b"import a\nfrom b import c\ndef sentinel(): return 1\ndef frozendict(): return 2"
    assert read_facts(source, SyntaxHasher()).skeleton == "55b2c06e7a2f28a5"  # as on Python 3.13


def test_doubtful_and_deep_code_is_hashed_quietly():
    source = b"x = '\\d' + 1if y else 0x" + b"f" * 5000 + b"\ndef f(): return 1" + b" + 1" * 900
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert len(read_facts(source, SyntaxHasher()).functions) == 1
    assert not caught


FORMS = ["({} + {})", "{}[{}]", "[{}, {}]", "[[{}], {}]", "f({}, {})", "f({})({})", "f({}, k={})"]
expressions = st.recursive(
    st.sampled_from(["a", "'a'", "None", "'-'", "()", "[]", "'1'", "(1)", "True"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=4,
)


@given(st.lists(expressions, min_size=2, max_size=20))
def test_hashes_differ_just_when_the_trees_do(texts):
    hashes = {read_facts(f"x = {text}".encode(), SyntaxHasher()).skeleton for text in texts}
    assert len(hashes) == len({ast.dump(ast.parse(text)) for text in texts})
