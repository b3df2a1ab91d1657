"""Which functions have changed since a git ref."""

import shutil

import pytest
from git_kit import commit_all, git, needs_git

from pytest_cbre.components.discovery import discover
from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.fingerprints.project import survey_code
from pytest_cbre.evidence.revisions.difference import difference_since
from pytest_cbre.inputs.settings.loading import load_settings

pytestmark = needs_git

NET = "def net(price):\n    return price - 1\n"
TAX = f"""\
import math, os
RATE = 2
{NET}
class Till:
    drawers = 1
    def total(self, prices):
        return sum(map(lambda price: price * RATE, prices))
"""
POST = "def cost():\n    return 5\n"


@pytest.fixture
def shop(project):
    project.write({"shop/__init__.py": "", "shop/tax.py": TAX, "shop/post.py": POST})
    commit_all(project.root)
    git(project.root, "checkout", "-b", "work")
    return project


def since(root, ref="main"):
    components = discover(root, load_settings(root))
    return difference_since(ref, root, components, survey_code(components, root, {}).functions)


def test_formatting_and_order_are_no_change(shop):
    text = TAX.replace(NET, "").replace("import math, os", '"""Tax."""\nimport os\nimport math')
    text += "def net(\n    price,\n):  # less the discount\n    '''Net.'''\n    return (price-1)\n"
    shop.write({"shop/tax.py": b"\xef\xbb\xbf" + text.replace("\n", "\r\n").encode()})
    found = since(shop.root)
    assert (found.functions, found.outside, found.moved, found.removed) == ([], {}, 0, 0)


@pytest.mark.parametrize(
    ("old", "new", "functions", "outside"),
    [
        ("price - 1", "price - 2", ["net"], None),
        ("net(price)", "net(price=0)", ["net"], None),
        ("def net", "@staticmethod\ndef net", ["net"], None),
        ("return price - 1", "pass", ["net"], None),
        ("price * RATE", "price + RATE", ["Till.total"], None),
        ("drawers = 1", "drawers = 1\n    def open(self): return 1", ["Till.open"], None),
        ("drawers = 1", "drawers = 1\n    def open(self): ...", [], None),
        ("RATE = 2", "RATE = 3", [], ["RATE"]),
        ("RATE = 2\n", "", [], ["RATE"]),
        ("drawers = 1", "drawers = 2", [], ["Till.drawers"]),
        ("class Till:", "class Till(dict):", [], ["class Till"]),
        ("import math, os", "import cmath as math, os", [], ["imports"]),
        ("RATE = 2", "RATE = 2\nif os: os.nice(1)", [], ["if statement"]),
        ("RATE = 2", "RATE = = 2", [], ["it cannot be parsed"]),
    ],
)
def test_an_edit_is_put_down_to_its_function_or_statement(shop, old, new, functions, outside):
    shop.write({"shop/tax.py": TAX.replace(old, new)})
    found = since(shop.root)
    assert found.functions == [f"shop.tax:{name}" for name in functions]
    assert found.outside.get("shop/tax.py") == outside


def test_committed_staged_and_untracked_work_counts_but_not_that_of_others(shop):
    git(shop.root, "checkout", "main")
    shop.write(["shop/theirs.py"]).write({"shop/post.py": POST.replace("5", "6")})
    commit_all(shop.root)
    git(shop.root, "checkout", "work")
    shop.write(["shop/committed.py"]).write({".gitignore": "generated.py"})
    commit_all(shop.root)
    git(shop.root, "merge", "--no-commit", "main")
    shop.write(["shop/staged.py"])
    git(shop.root, "add", "--all")
    shop.write(["shop/naïve name.py", "shop/generated.py", "shop/page.html", "tests/test_it.py"])
    found = since(shop.root)
    assert found.functions == ["shop.committed:f", "shop.naïve name:f", "shop.staged:f"]
    assert found.new == set(found.functions)
    assert (found.uncompared, found.other_files) == (["shop.generated"], ["shop/page.html"])
    git(shop.root, "merge", "--abort")
    assert since(shop.root).functions == ["shop.committed:f", "shop.naïve name:f"]


def test_a_renamed_file_keeps_its_past(shop):
    (shop.root / "shop/tax.py").unlink()
    shop.write({"shop/money/vat.py": TAX.replace("price - 1", "price - 2")})
    found = since(shop.root)
    assert (found.functions, found.new) == (["shop.money.vat:net"], set())
    assert (found.moved, found.removed, found.outside) == (1, 0, {})


def test_a_moved_function_is_no_change_but_a_copy_is_new(shop):
    shop.write({"shop/tax.py": TAX.replace(NET, ""), "shop/post.py": POST + NET, "shop/z.py": POST})
    found = since(shop.root)
    assert (found.functions, found.moved, found.removed) == (["shop.z:cost"], 1, 0)


def test_a_deleted_file_is_told(shop):
    (shop.root / "shop/tax.py").unlink()
    found = since(shop.root)
    assert (found.functions, found.removed, found.outside) == ([], 2, {"shop/tax.py": ["deleted"]})


def test_a_project_in_a_sub_folder_even_from_a_git_hook(shop, monkeypatch):
    root = shop.root / "services/till"
    shutil.move(shop.root / "shop", root / "src/shop")
    shop.write({"services/till/src/shop/tax.py": TAX.replace("2", "3").replace("- 1", "")})
    shop.write(["services/other/shop/tax.py"])
    monkeypatch.setenv("GIT_DIR", str(shop.root / ".git"))
    found = since(root)
    assert (found.functions, found.outside) == (["shop.tax:net"], {"src/shop/tax.py": ["RATE"]})


def test_an_installed_copy_without_the_change_is_found(shop, tmp_path, monkeypatch):
    shutil.copytree(shop.root / "shop", tmp_path / "site/shop")
    monkeypatch.syspath_prepend(tmp_path / "site")
    shop.write({"shop/post.py": POST.replace("5", "6")})
    assert since(shop.root).stale_copies == [str(tmp_path / "site/shop/post.py")]
    shutil.copy(shop.root / "shop/post.py", tmp_path / "site/shop")
    assert since(shop.root).stale_copies == []


def test_a_shallow_clone_is_refused_until_it_reaches_the_merge_base(shop, tmp_path):
    for name in ("shop/one.py", "shop/two.py"):
        commit_all(shop.write([name]).root)
    clone = tmp_path / "clone"
    git(tmp_path, "clone", "--depth=1", shop.root.as_uri(), clone)
    with pytest.raises(CbreError, match=r"git fetch origin main:refs/remotes/origin/main.*shallow"):
        since(clone, "origin/main")
    git(clone, "fetch", "--depth=1", "origin", "main:refs/remotes/origin/main")
    with pytest.raises(CbreError, match=r"cannot tell where this branch left.*--unshallow"):
        since(clone, "origin/main")
    with pytest.raises(CbreError, match="did you mean 'origin/main'"):
        since(clone, "main")
    git(clone, "fetch", "--depth=3", "origin", "work")
    assert since(clone, "origin/main").functions == ["shop.one:f", "shop.two:f"]


@pytest.mark.parametrize("ref", ["mian", "--all", "main..work", "^main", "main:shop"])
def test_what_names_no_commit_is_refused(shop, ref):
    with pytest.raises(CbreError, match="git knows no branch, tag or commit"):
        since(shop.root, ref)


def test_what_git_lacks_is_named(project, monkeypatch):
    root = project.write(["shop/__init__.py"]).root
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(root.parent))
    with pytest.raises(CbreError, match="finds no repository"):
        since(root)
    git(root, "init", "--initial-branch=main")
    with pytest.raises(CbreError, match="has no commit yet"):
        since(root)
    commit_all(project.write({".gitignore": "shop"}).root)
    with pytest.raises(CbreError, match="none of the measured files is in the repository"):
        since(root)
    git(root, "checkout", "--orphan", "other")
    commit_all(project.write(["note.py"]).root)
    with pytest.raises(CbreError, match="no common commit"):
        since(root)
    monkeypatch.setenv("PATH", str(root))
    with pytest.raises(CbreError, match="git cannot be run"):
        since(root)
