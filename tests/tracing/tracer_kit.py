"""What the tracers' tests share. Functions named a_…, b_… and c_… are in those components."""

import sys
import sysconfig
from contextlib import contextmanager
from importlib.util import find_spec

import pytest

from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.tracing.trace import STEP
from pytest_cbre.tracing.tracers.classify import Numbering
from pytest_cbre.tracing.tracers.factory import create_tracer

LETTERS = "abc"
FREE_THREADED = bool(sysconfig.get_config_var("Py_GIL_DISABLED"))
HAS_EXTENSION = find_spec("pytest_cbre.tracing.tracers._native") is not None
needs_extension = pytest.mark.skipif(not HAS_EXTENSION, reason="the C extension is not built")
needs_monitoring = pytest.mark.skipif(sys.version_info < (3, 12), reason="needs sys.monitoring")

PROFILE_TRACERS = ["python", pytest.param("native", marks=needs_extension)]
TRACERS = list(PROFILE_TRACERS)
if sys.version_info >= (3, 12):
    TRACERS.append(pytest.param("monitoring", marks=needs_extension))
every_tracer = pytest.mark.parametrize("name", TRACERS)
profile_tracers = pytest.mark.parametrize("name", PROFILE_TRACERS)


def by_first_letter(code, namespace):
    return LETTERS.find(code.co_name[0]) if code.co_name[1:2] == "_" else NO_COMPONENT


@contextmanager
def running(name, resolve=by_first_letter, count=3, functions=(), **options):
    """``functions`` names the ones that have a number."""
    numbers = {function: number for number, function in enumerate(functions)}
    numbering = Numbering(resolve, count, lambda code: numbers.get(code.co_name, -1), len(numbers))
    tracer = create_tracer(name, numbering, **options)
    tracer.start()
    try:
        yield tracer
    finally:
        tracer.stop()


def record(tracer, work, **options):
    buffer = tracer.new_buffer(**options)
    tracer.record_into(buffer)
    try:
        work()
    finally:
        tracer.record_into(None)
    return buffer


def traced(name, work, **options):
    with running(name, **options) as tracer:
        return record(tracer, work)


def order(buffer):
    return "".join(LETTERS[component] for component in buffer.trace().order())


def steps(buffer):
    """Keys are three letters: previous visit, caller, component. A dash is none."""
    return {
        "".join(f"{LETTERS}-"[part] for part in key): count
        for *key, count in STEP.iter_unpack(buffer.trace().steps)
    }


def a_call(*functions):
    for function in functions:
        function()


def b_call(*functions):
    for function in functions:
        function()


def c_call(*functions):
    for function in functions:
        function()
