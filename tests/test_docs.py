"""The manual's examples run and print what it says, and its links lead somewhere."""

import doctest
import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from suites import flowed

import pytest_cbre
from pytest_cbre import Model
from pytest_cbre.inputs.settings.loading import load_settings
from pytest_cbre.plugin import _FLAGS, _REPEATABLE, _SINGLE

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def shell(tmp_path):
    """Runs a command in a copy of the example's surroundings, with only our plugin and xdist."""
    shutil.copytree(
        ROOT / "example_project", tmp_path / "example_project", ignore=shutil.ignore_patterns(".*")
    )
    environment = {
        **os.environ,
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "PYTEST_PLUGINS": "pytest_cbre.plugin,xdist.plugin",
        "COLUMNS": "80",
    }

    def run(command, folder="."):
        done = subprocess.run(
            command,
            shell=True,
            cwd=tmp_path / folder,
            env=environment,
            text=True,
            capture_output=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr

    return run


@pages_with("console")
def test_commands_print_what_the_page_shows(page, shell, tmp_path):
    for text in blocks(page, "toml"):
        if named := re.match(r"# (\S+\.\w+)\n", text):
            (tmp_path / named[1]).write_text(text, "utf-8")
    folder = "."
    for step in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.M)[1:]:
        command, *shown = step.splitlines()
        if command.startswith("cd "):
            folder = command[3:]
        elif command.startswith("cat "):
            (tmp_path / folder / command[4:]).write_text("\n".join(shown), "utf-8")
        else:
            output = flowed(shell(command, folder))
            assert [line for line in shown if flowed(line.strip(".")) not in output] == []


@pages_with("python")
def test_python_examples_run(page, shell, tmp_path):
    """A block of tests names its file in its first line. A page's other blocks are one script."""
    script = []
    for text in blocks(page, "python"):
        if tests := re.findall(r"^ *(?:async )?def test", text, re.M):
            named = re.match(r"# (\S+\.py)\n", text)
            assert named, "the first line must be a comment that names the test file"
            (tmp_path / named[1]).write_text(text, "utf-8")
            passed = re.search(r"(\d+) passed", shell(f"pytest -q {named[1]}"))
            assert int(passed[1]) >= len(tests)
        else:
            script.append(text)
    (tmp_path / "page.py").write_text("\n".join(script), "utf-8")
    assert "Traceback" not in shell("python page.py")


def modules_with_examples():
    package = Path(pytest_cbre.__file__).parent
    return [
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
        for path in sorted(package.rglob("*.py"))
        if re.search(r"^ *>>> ", path.read_text("utf-8"), re.M)
    ]


@pytest.mark.parametrize("name", modules_with_examples())
def test_docstring_examples_run(name, shell):
    """In a process of their own, because a Recorder would trace this one."""
    examples = [
        example
        for docstring in doctest.DocTestFinder().find(importlib.import_module(name))
        for example in docstring.examples
    ]
    assert examples
    assert [example.source for example in examples if example.options.get(doctest.SKIP)] == []
    shell(f"pytest -q --doctest-modules --pyargs {name}")


@pages_with("toml")
def test_toml_examples_are_valid(page, tmp_path):
    for text in blocks(page, "toml"):
        (tmp_path / "cbre.toml").write_text(text, "utf-8")
        if "[tool.cbre" in text:
            assert load_settings(tmp_path).table.content
        else:
            assert Model.load(tmp_path / "cbre.toml").components


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    broken = []
    for name, anchor in re.findall(
        r"\]\((?!https:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")
    ):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{name}#{anchor}")
    assert broken == []


@pytest.mark.parametrize("page", ["CONTRIBUTING.md", "docs/architecture.md"])
def test_the_files_that_contributors_are_sent_to_exist(page):
    paths = re.findall(r"`([\w./-]+(?:\.py|/))`", (ROOT / page).read_text("utf-8"))
    homes = (ROOT, ROOT / "pytest_cbre")
    assert paths
    assert [path for path in paths if not any((home / path).exists() for home in homes)] == []


def test_every_option_is_in_the_manual():
    text = (ROOT / "docs" / "command-line.md").read_text("utf-8")
    assert [name for name in (*_FLAGS, *_REPEATABLE, *_SINGLE) if f"`{name}" not in text] == []


def test_the_example_gives_the_same_json_under_xdist(shell, tmp_path):
    shell("pytest --cbre-report=json:serial.json", "example_project")
    shell("pytest -n 2 --cbre-report=json:spread.json", "example_project")
    serial, spread = (
        tmp_path / "example_project" / f"{name}.json" for name in ("serial", "spread")
    )
    assert spread.read_text() == serial.read_text()
