"""Visits in child processes."""

import os
import subprocess
import sys
import textwrap
import venv
from types import SimpleNamespace

import pytest
from tracing.tracer_kit import TRACERS, running

from pytest_cbre.components.discovery import discover
from pytest_cbre.inputs.settings.values import Settings
from pytest_cbre.tracing.children.in_child import FOLDER_VARIABLE
from pytest_cbre.tracing.children.in_session import ChildProcesses, merged
from pytest_cbre.tracing.trace import Trace

CALL = "def call(*functions):\n    for function in functions:\n        function()\n"
IMPORTS = "import os, sys\nfrom kit.a import call as a\nfrom kit.b import call as b\n"
LETTERS = "abcdefghijkl"
fastest_tracer = pytest.mark.parametrize("session", TRACERS[-1:], indirect=True)


@pytest.fixture(params=TRACERS)
def session(request, tmp_path, monkeypatch):
    package = tmp_path / "kit"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "__main__.py").write_text("from kit.a import call\ncall()")
    for letter in LETTERS:
        (package / f"{letter}.py").write_text(CALL)
    monkeypatch.chdir(tmp_path)
    components = discover(tmp_path, Settings())
    names = [name.removeprefix("kit.") for name in components.names]

    def collect():
        news = children.collect()
        assert news is None or not news[1]
        return "".join(names[component] for component in news[0].order()) if news else ""

    with running(request.param, components.resolve, len(names), timing=True) as tracer:
        children = ChildProcesses(tracer, components, timing=True)
        children.start()
        yield SimpleNamespace(children=children, collect=collect, names=names)
        children.stop()


def python(*arguments, executable=sys.executable, **options):
    done = subprocess.run([executable, *arguments], capture_output=True, text=True, **options)
    assert done.stderr == ""
    return done.stdout


def run(script, **options):
    return python("-c", IMPORTS + textwrap.dedent(script), **options)


def test_a_module_run_as_a_program_is_credited_once(session):
    assert session.children.collect() is None
    python("-m", "kit")
    assert session.collect() == "a"
    assert session.children.collect() is None


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_grandchildren_and_abrupt_ends_lose_nothing(session):
    run(
        """
        import subprocess
        a()
        if not os.fork():
            b(); b()
            os._exit(0)
        os.wait()
        subprocess.run([sys.executable, "-m", "kit"])
        os.kill(os.getpid(), 9)
        """
    )
    assert session.collect() == "abba"
    assert sorted(os.listdir(os.environ[FOLDER_VARIABLE])) == ["bell", "setup"]


def test_a_server_is_credited_round_by_round(session):
    script = IMPORTS + "a(lambda: [print(eval(line), flush=True) for line in sys.stdin])"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], text=True, **pipes) as server:

        def ask(line):
            print(line, file=server.stdin, flush=True)
            server.stdout.readline()
            return session.collect()

        assert [ask(line) for line in ("b()", "a()", "0", "a(), a(b)")] == ["ab", "a", "", "ab"]


def test_counts_and_times_survive_the_growth_of_the_file(session):
    run(
        f"""
        import importlib, time
        calls = [importlib.import_module("kit." + letter).call for letter in "{LETTERS}"]
        for first in calls * 10:
            first(*calls)
        b(lambda: time.sleep(0.01))
        """
    )
    trace, partial = session.children.collect()
    visits = {session.names[component]: count for component, count in trace.visits().items()}
    assert (visits, partial) == ({**dict.fromkeys(LETTERS, 120), "b": 121}, False)
    assert len(trace.order()) == 1000
    assert trace.nanoseconds()[session.names.index("b")] >= 0.01e9


@pytest.mark.parametrize("session", TRACERS[:2], indirect=True)
def test_a_child_that_replaces_the_hook_is_flagged(session):
    run("a(); sys.setprofile(None); b()")
    assert session.children.collect()[1]


@fastest_tracer
def test_the_childs_own_path_and_sitecustomize_are_untouched(session, tmp_path):
    (tmp_path / "extra").mkdir()
    (tmp_path / "extra" / "sitecustomize.py").write_text("print('theirs')")
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "extra")}
    assert (run("a()", env=environment), session.collect()) == ("theirs\n", "a")


def test_the_child_finds_nothing_imported_but_threading(session):
    script = "a(); print(sorted(set(sys.modules) - {'threading'})); import json, re, typing"
    untraced = {key: value for key, value in os.environ.items() if key != FOLDER_VARIABLE}
    assert run(script) == run(script, env=untraced)
    assert session.collect() == "a"


@fastest_tracer
def test_a_python_without_the_package_runs_as_ever(session, tmp_path):
    venv.create(tmp_path / "bare", symlinks=os.name == "posix")
    executable = tmp_path / "bare" / ("bin/python" if os.name == "posix" else "Scripts/python.exe")
    assert (run("a(); print(1)", executable=executable), session.collect()) == ("1\n", "")


@fastest_tracer
def test_nothing_is_left_after_the_run_and_a_late_child_is_unharmed(session):
    environment = dict(os.environ)
    session.children.stop()
    assert os.environ.get(FOLDER_VARIABLE) != environment[FOLDER_VARIABLE]
    assert not os.path.exists(environment[FOLDER_VARIABLE])
    assert run("a(); print(sys.getprofile())", env=environment) == "None\n"


def test_outside_a_run_python_imports_nothing_of_ours():
    environment = {key: value for key, value in os.environ.items() if key != FOLDER_VARIABLE}
    command = [sys.executable, "-X", "importtime", "-c", "pass"]
    imports = subprocess.run(command, env=environment, capture_output=True, text=True).stderr
    assert " site" in imports
    assert " pytest_cbre" not in imports


def test_merging_adds_counts_and_keeps_the_first_visits():
    first = Trace.pack({(-1, -1, 0): 1, (0, 0, 1): 998}, [0] + [1] * 998, {0: 5})
    second = Trace.pack({(-1, -1, 0): 1, (0, 0, 2): 1}, [0, 2], {0: 1, 2: 7})
    both = merged(first, second)
    assert both.visits() == {0: 2, 1: 998, 2: 1}
    assert both.order() == (0, *[1] * 998, 0)
    assert both.nanoseconds() == {0: 6, 2: 7}
