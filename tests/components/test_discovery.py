import sys
from importlib.util import spec_from_file_location

import pytest

from pytest_cbre.errors import CbreError

SHOP = ["shop/__init__.py", "shop/cart.py", "shop/db/__init__.py", "shop/db/sql.py"]
NAMES = ("shop", "shop.cart", "shop.db")
CLUTTER = [
    *(f"{folder}/__init__.py" for folder in ("tests", "docs", "examples", "benchmarks", "build")),
    *("build/lib/shop/cart.py", "setup.py", "conftest.py", "test_it.py", "noxfile.py"),
    *("myenv/pyvenv.cfg", "myenv/__init__.py", ".tox/py/lib/site-packages/six.py"),
]


def under(folder, paths):
    return [f"{folder}/{path}" for path in paths]


@pytest.mark.parametrize("folder", [".", "src", "lib"])
def test_the_projects_packages_are_found_among_its_clutter(project, folder):
    assert project.write(under(folder, SHOP) + CLUTTER).discover().names == NAMES


def test_modules_count_only_where_there_is_no_package(project):
    assert project.write(["app.py", "util.py", *CLUTTER]).discover().names == ("app", "util")
    assert project.write(SHOP).discover().names == NAMES


@pytest.mark.parametrize("folder", [".", "src"])
def test_a_namespace_package_has_the_same_components(project, folder):
    project.write(under(folder, ["shop/cart.py", "shop/db/sql.py"]))
    assert project.discover().names == project.discover('source = "shop"').names == NAMES


def test_a_package_inside_a_namespace_is_split_up(project):
    names = project.write(under("src/acme", SHOP)).discover().names
    assert names == tuple(f"acme.{name}" for name in NAMES)


def test_tests_and_environments_inside_a_package_are_no_components(project):
    inside = ["tests/helper.py", "test/test_a.py", "conftest.py", "cart_test.py", "check_a.py"]
    inside += ["env/pyvenv.cfg", "env/lib/six.py"]
    project.write(SHOP + under("shop", inside))
    assert project.discover(test_patterns=["check_*.py", "*_test.py", "test_*.py"]).names == NAMES


def test_product_code_may_be_named_like_clutter(project):
    project.write(["shop/__init__.py", "shop/tests.py", "shop/build/a.py", "shop/test/client.py"])
    names = project.discover(test_patterns=["*.py"]).names
    assert names == ("shop", "shop.build", "shop.test", "shop.tests")


@pytest.mark.parametrize("source", ["shop", "src", ".", "src/shop", "./src/shop/", "src\\shop"])
def test_spellings_of_a_source(project, source):
    assert (
        project.write(under("src", SHOP) + CLUTTER).discover(f"source = '{source}'").names == NAMES
    )


@pytest.mark.parametrize(
    ("sources", "names"),
    [
        (["shop.cart"], ("shop.cart",)),
        (["shop/cart.py"], ("shop.cart",)),
        (["shop", "shop.db"], (*NAMES, "shop.db.sql")),
    ],
)
def test_parts_of_a_package_as_sources(project, sources, names):
    assert project.write(SHOP).discover(f"source = {sources}").names == names


def test_an_installed_source_is_found_without_importing_it(project, monkeypatch):
    project.write({f"env/site-packages/{path}": "raise SystemExit" for path in SHOP})
    monkeypatch.syspath_prepend(project.root / "env/site-packages")
    assert project.discover('source = "shop"').names == NAMES
    assert project.discover('source = "shop.db"').names == ("shop.db", "shop.db.sql")
    assert "shop" not in sys.modules


def test_an_editable_install_is_found_through_its_finder(project, monkeypatch):
    init = project.write(under(".elsewhere", SHOP)).root / ".elsewhere/shop/__init__.py"

    class Finder:
        def find_spec(self, name, path=None, target=None):
            return spec_from_file_location(name, init) if name == "shop" else None

    monkeypatch.setattr(sys, "meta_path", [*sys.meta_path, Finder()])
    assert project.discover('source = "shop"').names == NAMES


def test_a_loop_of_links_ends(project):
    (project.write(SHOP).root / "shop/db/loop").symlink_to(project.root / "shop")
    assert len(project.discover().files) == len(SHOP)


def test_a_component_may_have_nothing_to_enter(project):
    files = {"__init__": '"""A class for def."""', "a": "f = lambda: 1", "b": "class E: pass"}
    files |= {"c": "@dataclass\nclass C: x: int", "d": "def f(): pass"}
    components = project.write({f"shop/{n}.py": text for n, text in files.items()}).discover()
    assert list(filter(components.has_functions, components.names)) == [
        "shop.a",
        "shop.c",
        "shop.d",
    ]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ('source = "shpo"', r"cbre.toml: source: 'shpo' is no package.*did you mean 'shop'"),
        ('source = "tests"', "holds no Python code other than tests"),
        ('omit = "shop.crat"', r"omit: 'shop.crat' matches nothing; did you mean 'shop.cart'"),
        ('omit = "shop"', "leaves nothing to measure"),
        ('components.a = ["shop/crat.py"]', "components.a: .*did you mean 'shop/cart.py'"),
        ('components.a = ["shop.cart:g"]', "did you mean 'shop.cart:f'"),
        ('components.a = ["tests/*.py"]', "matches nothing"),
        ('components.a = ["tests"]', "matches nothing"),
        ('omit = "shop.db"\ncomponents.a = ["shop.db.sql"]', "only code that is omitted"),
        ('components = {a = ["shop.db"], b = ["shop/db/*.py"]}', "ties with 'shop.db'"),
        ('components = {a = ["shop.cart:f"], b = ["shop/cart.py:f"]}', "ties .* shop.cart:f"),
        ('components."shop.crat".stateful = true', "no patterns.*did you mean 'shop.cart'"),
        ('interfaces."shop.cart -> shop.bd" = 0.9', "'shop.bd' is not.*did you mean 'shop.db'"),
        ('subsystems.all = ["shop.crat"]', "subsystems.all: .*did you mean 'shop.cart'"),
    ],
)
def test_mistakes_are_named(project, config, message):
    with pytest.raises(CbreError, match=message):
        project.write([*SHOP, "tests/helper.py"]).discover(config)


def test_a_project_of_tests_alone_is_told_what_to_do(project):
    with pytest.raises(CbreError, match="--cbre-source"):
        project.write(CLUTTER).discover()


def test_too_many_components_are_refused(project, monkeypatch):
    monkeypatch.setattr("pytest_cbre.components.discovery.MAX_COMPONENTS", 2)
    with pytest.raises(CbreError, match="3 components, and the limit is 2"):
        project.write(SHOP).discover()


@pytest.mark.parametrize("helper", ["functional_tests", "test_utils", "migrations"])
@pytest.mark.parametrize("files", [SHOP, ["shop/cart.py", "shop/db/sql.py"]])
def test_a_package_of_helpers_neither_joins_nor_hides_the_product(project, helper, files):
    names = project.write([*files, f"{helper}/__init__.py"]).discover().names
    assert tuple(name for name in names if name != "migrations") == NAMES


@pytest.mark.parametrize("file", ["ab_test.py", "ab_test/__init__.py"])
def test_the_project_is_found_by_its_name(project, file):
    project.write([file, "utils/__init__.py"]).write({"pyproject.toml": "project.name = 'AB-test'"})
    assert project.discover(test_patterns=["test_*.py"]).names == ("ab_test", "utils")


def test_each_project_of_a_monorepo_is_found(project):
    project.write(under("packages/web-shop/src", SHOP) + CLUTTER)
    project.write(["backend/acme/__init__.py", "backend/acme/api.py", "backend/setup.py"])
    project.write(["examples/demo/setup.py", "examples/demo/demo_app/__init__.py"])
    project.write({"packages/web-shop/pyproject.toml": ""})
    assert project.discover().names == ("acme", "acme.api", *NAMES)


CLASSES = """
class Table:
    class Row:
        def cells(self): return []
class Plain(Exception): pass
class Claimed:
    def f(self): return 1
"""


@pytest.mark.parametrize(
    ("depth", "names"),
    [
        ("1", ["shop.db"]),
        ("2", ["shop.db", "shop.db.sql"]),
        ("9", ["shop.db", "shop.db.sql", "shop.db.sql.tables"]),
        ("'Class'", ["shop.db", "shop.db.sql", "shop.db.sql.tables", "shop.db.sql.tables:Table"]),
    ],
)
def test_depth_says_how_far_down_components_go(project, depth, names):
    project.write(["shop/__init__.py", "shop/db/__init__.py", "shop/db/sql/__init__.py"])
    project.write({"shop/db/sql/tables.py": CLASSES})
    found = project.discover(f"depth = {depth}\ncomponents.own = ['shop.db.sql.tables:Claimed.*']")
    assert found.names == ("own", "shop", *names)
    path = str(project.root / "shop/db/sql/tables.py")
    assert [found.names[found.component_at(path, line)] for line in (4, 7)] == [names[-1], "own"]


@pytest.mark.parametrize("depth", ["0", "1.5", "true", "'module'", "[2]"])
def test_an_impossible_depth_is_refused(project, depth):
    with pytest.raises(CbreError, match=r'depth.*a whole number from 1 up, or "class"'):
        project.write(SHOP).discover(f"depth = {depth}")
