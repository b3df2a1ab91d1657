"""What counts as a visit."""

import asyncio
import gc
import sys
import threading
import time
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product

import pytest
from tracing.tracer_kit import (
    FREE_THREADED,
    a_call,
    b_call,
    c_call,
    every_tracer,
    order,
    record,
    running,
    steps,
    traced,
)

from pytest_cbre.components.numbering import MAX_COMPONENTS, NO_COMPONENT
from pytest_cbre.tracing.trace import STEP, Trace

pytestmark = every_tracer


def a_numbers():
    yield 1
    b_call()
    yield 2


def in_thread(work):
    thread = threading.Thread(target=work)
    thread.start()
    thread.join()


@pytest.mark.parametrize(
    ("work", "expected"),
    [
        (lambda: None, ""),
        (lambda: a_call(lambda: a_call()), "a"),
        (lambda: a_call(lambda: b_call(a_call)), "aba"),
        (lambda: a_call(b_call, b_call), "abb"),
        (lambda: (a_call(), a_call()), "aa"),
    ],
)
def test_the_nearest_caller_in_any_component_decides(name, work, expected):
    assert order(traced(name, work)) == expected


def test_counts_are_exact_beyond_the_order_that_is_kept(name):
    buffer = traced(name, lambda: a_call(*[b_call, c_call] * 2000))
    assert order(buffer) == ("a" + "bc" * 500)[:1000]
    assert steps(buffer) == {"--a": 1, "aab": 1, "bac": 2000, "cab": 1999}


def test_resuming_is_a_visit_only_for_a_component_that_has_none(name):
    with running(name) as tracer:
        numbers = a_numbers()
        assert order(record(tracer, lambda: next(numbers))) == "a"
        assert steps(record(tracer, lambda: c_call(lambda: list(numbers)))) == {
            "--c": 1,
            "cca": 1,
            "aab": 1,
        }


def test_tasks_that_interleave_add_no_visits(name):
    async def a_task():
        for _ in range(100):
            await asyncio.sleep(0)
        c_call()

    async def b_task():
        for _ in range(100):
            await asyncio.sleep(0)
        c_call()

    async def both():
        await asyncio.gather(a_task(), b_task())

    buffer = traced(name, lambda: asyncio.run(both()))
    assert steps(buffer) == {"--a": 1, "a-b": 1, "bac": 1, "cbc": 1}


def test_bodies_of_modules_and_classes_are_no_visits(name):
    source = "x = [1 for _ in 'ab']\nclass A:\n y = {k: 1 for k in 'ab'}\ndef f(): pass\nf()"
    code = compile(source, "library", "exec")

    def whole_file(code, namespace):
        return 0 if code.co_filename == "library" else NO_COMPONENT

    assert order(traced(name, lambda: exec(code, {}), resolve=whole_file)) == "a"


def test_a_buffer_goes_on_where_it_was_and_frames_outlast_it(name):
    with running(name, functions=["a_call", "b_call", "c_call"]) as tracer:
        test, fixture = tracer.new_buffer(), tracer.new_buffer(shared=True)
        tracer.record_into(test)
        a_call(
            partial(tracer.record_into, fixture), b_call, partial(tracer.record_into, test), c_call
        )
        tracer.record_into(None)
        b_call()
    assert steps(test) == {"--a": 1, "aac": 1}
    assert steps(fixture) == {"-ab": 1}
    assert fixture.trace().entered() == (1,)
    assert test.trace().entered() == (0, 2)


def test_work_under_a_frame_from_before_the_demand_is_credited_once(name):
    with running(name) as tracer:
        buffer = tracer.new_buffer()
        a_call(partial(tracer.record_into, buffer), a_call, a_call)
    assert steps(buffer) == {"--a": 1}


def test_each_thread_has_its_own_order(name):
    def work():
        a_call()
        in_thread(lambda: b_call(c_call))
        in_thread(c_call)  # it may well get the ident of the one before
        a_call()

    buffer = traced(name, work)
    assert order(buffer) == "aabcc"
    assert steps(buffer) == {"--a": 1, "a-a": 1, "--b": 1, "bbc": 1, "--c": 1}


def test_threads_at_once_lose_no_visit(name):
    def work():
        with ThreadPoolExecutor(4) as pool:
            for _ in range(4):
                pool.submit(a_call, *[b_call] * 5000)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        buffer = traced(name, work)
    finally:
        sys.setswitchinterval(interval)
    assert buffer.trace().visits() == {0: 4, 1: 20_000}
    assert buffer.visit_count == 20_004


def test_a_thread_older_than_the_tracer_is_seen_or_named(name):
    with ThreadPoolExecutor(1, thread_name_prefix="early") as pool:
        pool.submit(int).result()
        with running(name) as tracer:
            buffer = record(tracer, lambda: pool.submit(a_call).result())
    if name == "python" and sys.version_info < (3, 12):
        assert "early" in tracer.notes[0]
    else:
        assert (order(buffer), tracer.notes) == ("a", [])


def test_tables_grow_to_the_most_components(name):
    numbers = [*range(0, MAX_COMPONENTS, 100), MAX_COMPONENTS - 1]
    namespace = {}
    exec("\n".join(f"def f{number}(then): then()" for number in numbers), namespace)

    def by_number(code, globals):
        return int(code.co_name[1:]) if globals is namespace else NO_COMPONENT

    def work():
        for first, second in product(numbers, repeat=2):
            namespace[f"f{first}"](partial(namespace[f"f{second}"], int))

    trace = traced(name, work, resolve=by_number, count=MAX_COMPONENTS).trace()
    assert trace.visits() == dict.fromkeys(numbers, 2 * len(numbers) - 1)
    unpacked = {tuple(key): count for *key, count in STEP.iter_unpack(trace.steps)}
    assert trace == Trace.pack(unpacked, trace.order())


def test_time_goes_to_the_component_that_is_running(name):
    nap = partial(time.sleep, 0.02)

    def a_generator():
        nap()
        yield

    def b_fail():
        nap()
        raise KeyError

    def work():
        for _ in a_generator():
            nap()
        with pytest.raises(KeyError):
            c_call(nap, nap, b_fail)

    began = time.perf_counter_ns()
    times = traced(name, work, timing=True).trace().nanoseconds()
    elapsed = time.perf_counter_ns() - began
    # A sleep is never shorter than asked, so a busy machine cannot break these.
    assert min(times[0], times[1], times[2] / 2) >= 0.02e9
    assert sum(times.values()) <= elapsed - 0.02e9
    assert traced(name, a_call).trace().times == b""


def test_no_code_or_frame_is_kept_alive(name):
    class Local:
        pass

    with running(name) as tracer:
        namespace, local = {}, Local()
        exec("def a_made(local): pass", namespace)
        watched = [weakref.ref(namespace["a_made"].__code__), weakref.ref(local)]
        buffer = record(tracer, partial(namespace["a_made"], local))
        del namespace, local
        gc.collect()
        assert order(buffer) == "a"
        assert [reference() for reference in watched] == [None, None]


def test_memory_stays_flat_as_code_comes_and_goes(name):
    def evaluate(times):
        for number in range(times):
            a_call(eval(f"lambda: {number}"))
        gc.collect()  # without the GIL, only the collector frees code

    # There, the tracer's tables first grow to hold all the code between two collections.
    rounds_to_settle = 2 * FREE_THREADED
    with running(name) as tracer:
        buffer = record(tracer, lambda: evaluate(1000))
        tracer.record_into(buffer)
        tracemalloc.start()
        try:
            for _ in range(rounds_to_settle):
                evaluate(3000)
            before = tracemalloc.get_traced_memory()[0]
            evaluate(3000)
            grown = tracemalloc.get_traced_memory()[0] - before
        finally:
            tracemalloc.stop()
    assert buffer.visit_count == 4000 + 3000 * rounds_to_settle
    assert grown < 3000 * 8 + sys.getsizeof(dict.fromkeys(range(300)))


def test_a_second_tracer_does_not_inherit_the_first_ones_components(name):
    def others(code, namespace):
        return {"in_thread": 2, "b_call": 0}.get(code.co_name, NO_COMPONENT)

    def work():
        in_thread(int)
        b_call()

    assert order(traced(name, work)) == "b"
    assert order(traced(name, work, resolve=others)) == "ca"


def test_only_calls_from_outside_the_components_are_entries(name):
    def a_yield():
        yield b_call()
        yield

    entries = []
    with running(name) as tracer:
        buffer = tracer.new_buffer()
        buffer.on_entry = lambda frame: entries.append(frame.f_code.co_name)
        tracer.record_into(buffer)
        a_call(b_call, a_call)
        list(a_yield())
        c_call()
        tracer.record_into(None)
    assert entries == ["a_call", "a_yield", "c_call"]
