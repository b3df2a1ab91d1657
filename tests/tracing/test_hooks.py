"""Choosing a tracer, and living beside other hooks and with our own faults."""

import cProfile
import pstats
import signal
import sys
import threading
from functools import partial

import pytest
from tracing.tracer_kit import (
    FREE_THREADED,
    a_call,
    b_call,
    by_first_letter,
    every_tracer,
    needs_extension,
    needs_monitoring,
    order,
    profile_tracers,
    record,
    running,
    traced,
)

from pytest_cbre.errors import CbreError
from pytest_cbre.tracing.tracers.classify import Numbering
from pytest_cbre.tracing.tracers.factory import create_tracer


@pytest.fixture
def foreign():
    def hook(frame, event, arg):
        hook.calls.append(frame.f_code.co_name)

    hook.calls = []
    yield hook
    sys.setprofile(None)
    threading.setprofile(None)


@needs_extension
def test_auto_takes_the_fastest():
    tracer = create_tracer("auto", Numbering(by_first_letter, 3))
    assert tracer.name == ("monitoring" if sys.version_info >= (3, 12) else "native")
    assert tracer.notes == []


def test_without_the_extension_auto_falls_back_and_says_so(monkeypatch):
    monkeypatch.setitem(sys.modules, "pytest_cbre.tracing.tracers._native", None)
    tracer = create_tracer("auto", Numbering(by_first_letter, 3))
    assert tracer.name == "python"
    assert "Python tracer ran" in tracer.notes[0]
    cause = "free-threaded" if FREE_THREADED else "C compiler"
    with pytest.raises(CbreError, match=f"native tracer cannot run.*{cause}"):
        create_tracer("native", Numbering(by_first_letter, 3))


def test_an_unknown_or_too_new_tracer_is_refused():
    with pytest.raises(CbreError, match="Choose from auto, python"):
        create_tracer("fast", Numbering(by_first_letter, 3))
    if sys.version_info < (3, 12):
        with pytest.raises(CbreError, match=r"needs Python 3\.12"):
            create_tracer("monitoring", Numbering(by_first_letter, 3))


@needs_extension
@needs_monitoring
def test_monitoring_takes_only_a_free_id():
    with running("monitoring"), running("monitoring"):
        assert sys.monitoring.get_tool(sys.monitoring.PROFILER_ID) is None
        assert create_tracer("auto", Numbering(by_first_letter, 3)).name == "native"
        with pytest.raises(CbreError, match="other tools hold"):
            create_tracer("monitoring", Numbering(by_first_letter, 3))
    assert [sys.monitoring.get_tool(tool) for tool in (3, 4)] == [None, None]


@needs_extension
@needs_monitoring
def test_monitoring_comes_back_after_it_was_switched_off():
    with running("monitoring") as tracer:
        assert record(tracer, lambda: sys.monitoring.set_events(4, 0)).partial
        later = record(tracer, a_call)
    assert (order(later), later.partial) == ("a", False)


@every_tracer
def test_stop_removes_every_hook(name):
    with running(name) as tracer:
        buffer = record(tracer, a_call)
    assert (sys.getprofile(), threading.getprofile()) == (None, None)
    tracer.record_into(buffer)
    b_call()
    assert (order(buffer), buffer.partial) == ("a", True)


@every_tracer
def test_two_tracers_work_at_once(name):
    with running(name) as outer, running(name) as inner:
        first, second = outer.new_buffer(), inner.new_buffer()
        outer.record_into(first)
        inner.record_into(second)
        a_call(b_call)
    assert (order(first), order(second)) == ("ab", "ab")
    assert (sys.getprofile(), threading.getprofile()) == (None, None)


@profile_tracers
@pytest.mark.parametrize("restores", [True, False])
def test_a_hook_that_comes_and_goes_makes_one_trace_partial(name, foreign, restores):
    def work():
        before = sys.getprofile()
        sys.setprofile(foreign)
        a_call()
        sys.setprofile(before if restores else None)

    with running(name) as tracer:
        disturbed, later = record(tracer, work), record(tracer, b_call)
    assert "a_call" in foreign.calls
    assert (disturbed.partial, later.partial, order(later)) == (True, False, "b")


@profile_tracers
def test_a_hook_left_behind_keeps_its_test_and_then_works_beside_ours(name, foreign):
    with running(name) as tracer:
        disturbed = record(tracer, lambda: sys.setprofile(foreign))
        tracer.record_into(disturbed)
        assert sys.getprofile() is foreign
        tracer.record_into(None)
        later = record(tracer, b_call)
    assert "b_call" in foreign.calls
    assert (disturbed.partial, later.partial, order(later)) == (True, False, "b")
    assert sys.getprofile() is foreign


@profile_tracers
@pytest.mark.parametrize("installed_by", ["program", "wide fixture"])
def test_a_hook_that_is_meant_to_stay_is_left_alone(name, foreign, installed_by):
    if installed_by == "program":
        sys.setprofile(foreign)
    with running(name) as tracer:
        if installed_by == "wide fixture":
            record(tracer, lambda: sys.setprofile(foreign), shared=True)
        buffers = [record(tracer, a_call) for _ in range(2)]
        assert sys.getprofile() is foreign
    assert "a_call" in foreign.calls
    assert all(buffer.partial for buffer in buffers)


@profile_tracers
def test_losing_the_hook_for_new_threads_is_noticed(name, foreign):
    with running(name) as tracer:
        disturbed = record(tracer, lambda: threading.setprofile(None))
        thread = threading.Thread(target=a_call)
        later = record(tracer, lambda: (thread.start(), thread.join()))
    assert (disturbed.partial, later.partial, order(later)) == (True, False, "a")


@every_tracer
def test_cprofile_works_and_a_trace_is_whole_or_flagged(name):
    profile = cProfile.Profile()
    with running(name) as tracer:
        buffer = record(tracer, lambda: profile.runcall(a_call))
        assert order(record(tracer, b_call)) == "b"
    assert "a_call" in pstats.Stats(profile).get_stats_profile().func_profiles
    expected = ("a", False) if sys.version_info >= (3, 12) else ("", True)
    assert (order(buffer), buffer.partial) == expected


@every_tracer
def test_recursion_error_is_the_programs_own(name):
    def a_forever():
        # New code at every depth, so that the tracer has to ask at the very limit.
        eval("lambda: 0")()
        a_forever()

    with running(name) as tracer:
        deep = record(tracer, partial(pytest.raises, RecursionError, a_forever))
        later = record(tracer, b_call)
    assert (order(deep), deep.partial) == ("a", name == "python")
    assert (order(later), later.partial) == ("b", False)


@every_tracer
@pytest.mark.parametrize("fault", [lambda: 1 / 0, lambda: 3, lambda: None])
def test_a_faulty_resolver_never_reaches_the_program(name, fault):
    def resolve(code, namespace):
        return fault() if code.co_name == "b_call" else by_first_letter(code, namespace)

    buffer = traced(name, lambda: a_call(b_call), resolve=resolve)
    assert (order(buffer), buffer.partial) == ("a", True)


@every_tracer
@pytest.mark.parametrize("error", [TimeoutError, KeyboardInterrupt])
def test_a_signal_that_strikes_inside_the_tracer_is_not_swallowed(name, error):
    def handler(number, frame):
        raise error

    def resolve(code, namespace):
        if code.co_name == "b_call":
            signal.raise_signal(signal.SIGTERM)
        return by_first_letter(code, namespace)

    before = signal.signal(signal.SIGTERM, handler)
    try:
        with pytest.raises(error):
            traced(name, b_call, resolve=resolve)
    finally:
        signal.signal(signal.SIGTERM, before)
