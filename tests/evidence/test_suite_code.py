"""Which edits change the fingerprint of which test."""

from textwrap import dedent

import pytest

from pytest_cbre.evidence.fingerprints.suite_code import SuiteCode
from pytest_cbre.evidence.store import read_runs

FILES = {
    "shop.py": "def total(): return 'product'",
    "conftest.py": """
        import pytest
        pytest_plugins = ["tests.plugin"]
        collect_ignore = ["ignored"]
        @pytest.fixture
        def basket(price): return ['basket', price]
        @pytest.fixture(name="price")
        def make_price(): return 'named'
        @pytest.fixture
        def idle(): return 'idle'
    """,
    "tests/conftest.py": """
        import pytest
        @pytest.fixture(autouse=True)
        def clean(): print('autouse')
        def pytest_generate_tests(metafunc): print('hook')
    """,
    "tests/plugin.py": "import pytest\n@pytest.fixture\ndef clock(): return 'plugged'",
    "tests/support/far.py": "def reach(): return 'off the path'",
    "tools/far.py": "def reach(): return 'namesake'",
    "build/lib/far.py": "def reach(): return 'generated'",
    "env/pyvenv.cfg": "",
    "env/far.py": "def reach(): return 'installed'",
    "tools/helpers.py": "def check(): return 'hidden by a nearer one'",
    "tools/json.py": "def loads(): return 'standard'",
    "tools/given.py": "import pytest\n@pytest.fixture\ndef always(): return 'by option'",
    "tests/stars.py": "def shine(): return 'starred'",
    "tests/kit/__init__.py": "from .deep import inner",
    "tests/kit/deep.py": "def inner(): return 'reexported'",
    "tests/helpers.py": """
        def check(): return close() and check
        def close(): return 'oracle'
        def other(): return 'attribute'
        def late(): return 'local import'
        def unused(): return 'unused'
        class Base:
            def test_inherited(self): assert 'inherited'
    """,
    "tests/test_it.py": """
        '''
        >>> print('example')
        '''
        import pytest, shop, helpers, far, json
        from helpers import check
        from kit import inner
        from stars import *
        CASES = ['constant']
        @pytest.mark.parametrize("case", CASES)
        def test_cases(case): assert shop.total() == 'own' and far.reach() and json.loads()
        def test_fixture(basket): assert check() and inner()
        @pytest.mark.usefixtures("clock")
        def test_module():
            from tests.helpers import late
            assert helpers.other() and shine() and late()
        class TestIt(helpers.Base):
            def setup_method(self): self.value = 'set-up'
            def test_method(self): assert 'method'
    """,
}
TESTS = {
    "cases": "test_cases[a::b]",
    "fixture": "test_fixture",
    "module": "test_module",
    "method": "TestIt::test_method",
    "inherited": "TestIt::test_inherited",
    "doctest": "test_it",
}


def fingerprints(root, old="", new="", cache=None):
    for name, text in FILES.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(dedent(text).replace(old, new))
    code = SuiteCode(
        root, {str(root / "shop.py")}, cache=cache, plugins=["given"], fixtures=["always"]
    )
    found = {key: code.fingerprint(f"tests/test_it.py::{name}") for key, name in TESTS.items()}
    return found, code.cache


@pytest.mark.parametrize(
    ("text", "changed"),
    {
        "own": "cases",
        "constant": "cases",
        "basket": "fixture",
        "named": "fixture",
        "oracle": "fixture",
        "reexported": "fixture",
        "plugged": "module",
        "starred": "module",
        "attribute": "module",
        "local import": "module",
        "method": "method",
        "inherited": "inherited",
        "set-up": "method inherited",
        "example": "doctest",
        "autouse": " ".join(TESTS),
        "hook": " ".join(TESTS),
        "off the path": "cases",
        "namesake": "cases",
        "by option": " ".join(TESTS),
        "generated": "",
        "installed": "",
        "hidden by a nearer one": "",
        "standard": "",
        "product": "",
        "idle": "",
        "unused": "",
    }.items(),
)
def test_an_edit_changes_just_the_tests_that_use_it(tmp_path, text, changed):
    before, cache = fingerprints(tmp_path)
    after, _ = fingerprints(tmp_path, f"'{text}'", "'edited'", cache)
    assert [key for key in TESTS if before[key] != after[key]] == changed.split()


@pytest.mark.parametrize(
    ("old", "new"),
    [("): return", "):  return"), ("CASES =", "# A remark\nCASES ="), ('"ignored"', '"other"')],
)
def test_formatting_and_the_checkouts_place_change_nothing(tmp_path, old, new):
    assert fingerprints(tmp_path / "a")[0] == fingerprints(tmp_path / "b[1]", old, new)[0]


def test_other_kinds_of_test_depend_on_their_whole_file(tmp_path):
    seen = set()
    for text in ("a", "b"):
        (tmp_path / "cases.yaml").write_text(text)
        (tmp_path / "test_made.py").write_text(f"def make(): {text}\nglobals()['test'] = make")
        code = SuiteCode(tmp_path, ())
        seen |= {code.fingerprint("cases.yaml::one"), code.fingerprint("test_made.py::test")}
    assert len(seen) == 4
    assert code.fingerprint("gone.py::test") is None


def test_a_session_stores_it_with_each_demand(suite):
    suite.passing(2)
    suite.pytest("--cbre-report=")
    [run] = read_runs(suite.path / ".cbre")
    expected = SuiteCode(suite.path, {str(p) for p in suite.path.glob("shop/*.py")})
    assert [d.test_code for d in run.demands] == [expected.fingerprint("test_shop.py::test")] * 2


def test_the_products_name_does_not_lead_to_a_namesake(suite, monkeypatch):
    suite.passing(1)
    suite.write("pytest.ini", "")
    suite.write("examples/old/shop.py", "a = 1")
    (suite.path / "src").mkdir()
    (suite.path / "shop").rename(suite.path / "src/shop")
    monkeypatch.syspath_prepend(suite.path / "src")
    suite.pytest("--cbre-report=")
    [run] = read_runs(suite.path / ".cbre")
    assert list(run.suite_files) == ["test_shop.py"]
