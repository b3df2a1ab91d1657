"""What the tracers' tests share. Functions named a_…, b_… and c_… are in those components."""

import sys
from contextlib import contextmanager
from importlib.util import find_spec

import pytest

from pytest_cbre.tracing.factory import create_tracer
from pytest_cbre.tracing.trace import NO_COMPONENT, STEP

LETTERS = "abc"
HAS_EXTENSION = find_spec("pytest_cbre.tracing._native") is not None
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
def running(name, resolve=by_first_letter, count=3, **options):
    tracer = create_tracer(name, resolve, count, **options)
    tracer.start()
    try:
        yield tracer
    finally:
        tracer.stop()


def record(tracer, work, **options):
    recording = tracer.new_recording(**options)
    tracer.record_into(recording)
    try:
        work()
    finally:
        tracer.record_into(None)
    return recording


def traced(name, work, **options):
    with running(name, **options) as tracer:
        return record(tracer, work)


def order(recording):
    return "".join(LETTERS[component] for component in recording.trace().order())


def steps(recording):
    """Keys are three letters: previous visit, caller, component. A dash is none."""
    return {
        "".join(f"{LETTERS}-"[part] for part in key): count
        for *key, count in STEP.iter_unpack(recording.trace().steps)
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
