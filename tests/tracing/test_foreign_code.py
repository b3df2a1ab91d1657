"""Compiled code that imitates Python's events, subinterpreters, and threads without a GIL."""

import os
import subprocess
import sys
import sysconfig
import threading
from importlib.util import find_spec, module_from_spec, spec_from_file_location

import pytest
from tracing.tracer_kit import (
    FREE_THREADED,
    a_call,
    b_call,
    by_first_letter,
    c_call,
    every_tracer,
    needs_extension,
    order,
    steps,
    traced,
)

from pytest_cbre.tracing.children.in_child import FOLDER_VARIABLE
from pytest_cbre.tracing.tracers import factory

PROFILED = """\
# cython: profile=True, language_level=3
def c_numbers():
    yield 1
    yield 2

def c_sum():
    return sum(c_numbers())
"""


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    pytest.importorskip("Cython")
    folder = tmp_path_factory.mktemp("cython")
    (folder / "profiled.pyx").write_text(PROFILED)
    command = [sys.executable, "-m", "Cython.Build.Cythonize", "-i", "profiled.pyx"]
    if subprocess.run(command, cwd=folder, env={**os.environ, "CFLAGS": "-O0"}).returncode:
        pytest.skip("Cython cannot build a module here")
    path = folder / f"profiled{sysconfig.get_config_var('EXT_SUFFIX')}"
    spec = spec_from_file_location("profiled", path)
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@needs_extension  # or there is no compiler, or importing the module would bring the GIL back
@every_tracer
@pytest.mark.parametrize("timing", [False, True])
def test_cython_with_profiling_is_looked_through(name, timing, compiled):
    def a_sum():
        assert compiled.c_sum() + sum(compiled.c_numbers()) == 6
        b_call(compiled.c_sum)

    buffer = traced(name, a_sum, timing=timing)
    assert (order(buffer), buffer.partial) == ("ab", False)


@pytest.mark.skipif(sys.version_info < (3, 13), reason="C code can fire events from 3.13 on")
@every_tracer
@pytest.mark.parametrize("real", [False, True], ids=["imitation", "another function's code"])
def test_an_event_for_code_that_is_not_running_is_ignored(name, real):
    capi = pytest.importorskip("_testcapi")

    def a_fire():
        imitation = capi.CodeLike(1)
        capi.monitoring_enter_scope(imitation, 0)  # PY_START
        capi.fire_event_py_start(imitation, 0)
        capi.monitoring_exit_scope()

    def a_call_back():
        callback = sys.monitoring.register_callback(4, sys.monitoring.events.PY_START, None)
        sys.monitoring.register_callback(4, sys.monitoring.events.PY_START, callback)
        if callback:
            callback(c_call.__code__, 0)

    buffer = traced(name, lambda: (c_call(), (a_call_back if real else a_fire)()))
    assert (order(buffer), buffer.partial) == ("ca", False)


SUBINTERPRETER = """
import sys, threading
try:
    import _interpreters as interpreters
except ImportError:
    import _xxsubinterpreters as interpreters

def make():
    global made
    made = interpreters.create()
    loaded = "import sys; print('threading' in sys.modules, sys.getprofile(), flush=True)"
    interpreters.run_string(made, loaded)

thread = threading.Thread(target=make)
thread.start(), thread.join()
interpreters.destroy(made)
"""


@pytest.mark.skipif(
    not (find_spec("_interpreters") or find_spec("_xxsubinterpreters")), reason="none here"
)
def test_a_subinterpreter_is_left_alone(tmp_path):
    def output(**variables):
        environment = {key: value for key, value in os.environ.items() if key != FOLDER_VARIABLE}
        command = [sys.executable, "-c", SUBINTERPRETER]
        return subprocess.check_output(command, env=environment | variables, timeout=30)

    assert output(**{FOLDER_VARIABLE: str(tmp_path), "CBRE_RECORD": str(tmp_path)}) == output()


@every_tracer
def test_no_visit_is_lost_among_parallel_threads(name):
    together = threading.Barrier(4, timeout=30)

    def work():
        together.wait()
        a_call(*[b_call] * 20_000)

    def in_threads():
        threads = [threading.Thread(target=work) for _ in range(4)]
        [thread.start() for thread in threads]
        [thread.join() for thread in threads]

    buffer = traced(name, in_threads)
    assert steps(buffer) == {"--a": 4, "aab": 4, "bab": 79_996}
    assert (buffer.visit_count, len(order(buffer))) == (80_004, 1000)


def test_a_compiler_is_advised_only_where_it_would_help(monkeypatch):
    monkeypatch.setitem(sys.modules, "pytest_cbre.tracing.tracers._native", None)
    [note] = factory.create_tracer("auto", factory.Numbering(by_first_letter, 3)).notes
    assert ("free-threaded" in note, "C compiler" in note) == (FREE_THREADED, not FREE_THREADED)
