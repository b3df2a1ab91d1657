"""Concurrent demands, each bound to its own context."""

import asyncio
import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import pytest
from tracing.tracer_kit import TRACERS, a_call, b_call, c_call, order, record, running, steps


@pytest.fixture(params=TRACERS)
def tracer(request):
    with running(request.param, by_context=True) as tracer:
        yield tracer


async def demand(tracer, coroutine):
    buffer = tracer.new_buffer()
    tracer.record_into(buffer)
    try:
        await coroutine
    finally:
        tracer.record_into(None)
    return buffer


async def repeat(function, times=3):
    for _ in range(times):
        function()
        await asyncio.sleep(0)


def test_threads_keep_their_own_traces(tracer):
    together = threading.Barrier(2, timeout=30)

    def serve(function):
        return record(tracer, lambda: (function(together.wait), function(together.wait)))

    with ThreadPoolExecutor(2) as pool:
        buffers = list(pool.map(serve, [a_call, b_call]))
    assert [(order(one), one.partial) for one in buffers] == [("aa", False), ("bb", False)]


@pytest.mark.parametrize("name", TRACERS)
def test_a_thread_older_than_the_tracer_is_traced_once_it_records(name):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(int).result()
        with running(name, by_context=True) as tracer:
            buffer = pool.submit(record, tracer, a_call).result()
    assert (order(buffer), buffer.partial, tracer.notes) == ("a", False, [])


def test_tasks_keep_their_own_traces_and_other_work_has_none(tracer):
    async def serve():
        return await asyncio.gather(
            demand(tracer, repeat(a_call)), demand(tracer, repeat(b_call)), repeat(c_call)
        )

    first, second, _ = asyncio.run(serve())
    assert (order(first), order(second)) == ("aaa", "bbb")


def test_tasks_and_threads_begun_in_a_demand_inherit_it(tracer):
    async def handle():
        await asyncio.create_task(repeat(a_call, 1))
        await asyncio.to_thread(b_call)

    assert order(asyncio.run(demand(tracer, handle()))) == "ab"


def test_a_task_that_is_left_over_adds_nothing(tracer):
    tasks = []

    async def handle():
        a_call()
        tasks.append(asyncio.create_task(repeat(b_call)))

    async def serve():
        buffer = await demand(tracer, handle())
        await tasks[0]
        return buffer

    assert order(asyncio.run(serve())) == "a"


def test_a_task_with_a_demand_of_its_own_does_not_end_its_parents(tracer):
    inner = []

    async def handle():
        inner.append(await asyncio.create_task(demand(tracer, repeat(b_call, 1))))
        a_call()

    assert (order(asyncio.run(demand(tracer, handle()))), order(inner[0])) == ("a", "b")


def test_the_servers_own_frames_are_no_part_of_a_demand(tracer):
    async def c_connection():
        buffer = tracer.new_buffer()
        tracer.record_into(buffer)
        await repeat(a_call, 2)
        await asyncio.create_task(repeat(b_call, 1))
        tracer.record_into(None)
        return buffer

    def a_main():
        return asyncio.run(c_connection())

    assert steps(a_main()) == {"--a": 1, "a-a": 1, "a-b": 1}


def test_a_finished_buffer_holds_no_frame(tracer):
    class Request:
        pass

    def serve(request):
        return record(tracer, a_call), weakref.ref(request)

    buffer, request = serve(Request())
    gc.collect()
    assert (order(buffer), request()) == ("a", None)
