"""A small project with the package ``shop``, on which to run pytest and the cbre command."""

import json
import pkgutil
from contextlib import suppress
from importlib import import_module
from textwrap import dedent

import pytest

import pytest_cbre
from pytest_cbre.cli.main import main

# pytester forgets what an in-process run imported, and numpy and matplotlib cannot be
# imported twice.
for module in pkgutil.walk_packages(pytest_cbre.__path__, "pytest_cbre."):
    if module.name.split(".")[1] in ("analysis", "reports", "session", "cli"):
        import_module(module.name)
import_module("numpy.random")
with suppress(ImportError):  # the html extra
    import_module("matplotlib.backends.backend_svg")

COMPONENT = """
def call(*then):
    for function in then:
        function()
    return True

def fail():
    raise RuntimeError("a fault")
"""
IMPORTS = "import pytest\nfrom shop import a, b, c\n"
SLOWER_TRACER = "The slower Python tracer ran"
PLUGINS = {
    "xdist": "xdist.plugin",
    "cov": "pytest_cov.plugin",
    "rerun": "pytest_rerunfailures",
    "asyncio": "pytest_asyncio.plugin",
}


class Suite:
    def __init__(self, pytester, capsys):
        self.pytester, self.capsys, self.path = pytester, capsys, pytester.path
        self.write("shop/__init__.py", "")
        for name in "abc":
            self.write(f"shop/{name}.py", COMPONENT)
        self.write("pytest.ini", "[pytest]\npythonpath = .\nfilterwarnings = error\n")

    def write(self, name, text):
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(dedent(text), encoding="utf-8")

    def tests(self, text, name="test_shop.py"):
        self.write(name, IMPORTS + dedent(text))

    def passing(self, count, body="a.call()", name="test_shop.py"):
        self.tests(f"@pytest.mark.parametrize('n', range({count}))\ndef test(n): {body}", name)

    def pytest(self, *options, plugins=(), fresh=False):
        """``fresh`` runs it in a process of its own."""
        loaded = ["pytest_cbre.plugin", *(PLUGINS[name] for name in plugins)]
        run = self.pytester.runpytest_subprocess if fresh else self.pytester.runpytest_inprocess
        return run(*(word for name in loaded for word in ("-p", name)), *options)

    def report(self, *options, **how):
        """The JSON report of a run. ``self.result`` is the run's own."""
        reports = ("--cbre-report=term", "--cbre-report=json:report.json")
        (self.path / "report.json").unlink(missing_ok=True)
        self.result = self.pytest(*reports, *options, **how)
        report = json.loads((self.path / "report.json").read_text())
        # Without the C extension, as on free-threaded Python, every report has this warning.
        report["warnings"] = [text for text in report["warnings"] if SLOWER_TRACER not in text]
        return report

    def cbre(self, *words):
        """The exit code, standard output and standard error."""
        self.capsys.readouterr()
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
        return code, *self.capsys.readouterr()

    def json(self, *words):
        return json.loads(self.cbre(*words, "--json")[1])

    def traces(self, *words):
        lines = self.cbre("traces", "--json", *words)[1].splitlines()
        return {each["id"].partition("::")[2]: each for each in map(json.loads, lines)}


def flowed(text):
    """Output as one line, so that a check does not depend on where it wraps."""
    return " ".join(str(text).split())


@pytest.fixture
def suite(pytester, monkeypatch, capsys):
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    # An edit within the second, to the same length, would be hidden by a cached module.
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    return Suite(pytester, capsys)
