import asyncio
import gc
import json
import os
import random
import signal
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from importlib import import_module

import pytest

from pytest_cbre import CbreError, Recorder
from pytest_cbre.cli.main import main as cbre
from pytest_cbre.evidence.records import RECORDED, UNKNOWN
from pytest_cbre.evidence.store import append_run, read_runs
from pytest_cbre.recording import writer


def serve(recorder, calls, *orders):
    for order in orders:
        with recorder.demand():
            for name in order:
                calls[name]()


def test_demands_fold_and_recordings_add_up(shop, calls):
    for _ in range(2):
        with Recorder("usage.cbre") as recorder:
            calls["c"]()
            serve(recorder, calls, "ab", "b", "ab", "")
    serve(recorder, calls, "c")
    assert shop.traces() == {"ab": 4, "b": 2}
    for run in read_runs(shop.root / "usage.cbre"):
        assert run.recorded
        rows = sorted((demand.kind, demand.outcome, demand.repeats) for demand in run.demands)
        assert rows == [(RECORDED, UNKNOWN, 1), (RECORDED, UNKNOWN, 2)]


def test_only_the_outermost_demand_counts_and_exceptions_pass(shop, calls):
    with Recorder("usage.cbre") as recorder, pytest.raises(KeyError), recorder.demand():
        serve(recorder, calls, "a", "b?")
    assert shop.traces() == {"ab": 1}


def test_threads_keep_their_own_traces(shop, calls):
    in_step = threading.Barrier(3, timeout=30)

    def handle(name):
        with recorder.demand():
            for _ in range(3):
                calls[name]()
                in_step.wait()

    with Recorder("usage.cbre") as recorder, ThreadPoolExecutor(3) as pool:
        list(pool.map(handle, "abc"))
    assert shop.traces() == {"aaa": 1, "bbb": 1, "ccc": 1}


def test_tasks_keep_their_own_traces_and_may_outlive_their_parent(shop, calls):
    async def handle(name):
        with recorder.demand():
            for _ in range(3):
                calls[name]()
                await asyncio.sleep(0)

    async def main():
        with recorder.demand():
            calls["c"]()
            tasks = [asyncio.create_task(handle(name)) for name in "ab"]
        await asyncio.gather(*tasks)

    with Recorder("usage.cbre") as recorder:
        asyncio.run(main())
    assert shop.traces() == {"c": 1, "aaa": 1, "bbb": 1}


def test_collecting_an_abandoned_task_does_not_end_another_demand(shop, calls):
    async def abandoned():
        with recorder.demand():
            await asyncio.Event().wait()

    with Recorder("usage.cbre") as recorder:
        with closing(asyncio.new_event_loop()) as loop:
            task = loop.create_task(abandoned())
            loop.run_until_complete(asyncio.sleep(0))
        with recorder.demand():
            calls["a"]()
            task.get_coro().close()
            calls["b"]()
    del task
    gc.collect()
    assert shop.traces() == {"ab": 1}


def test_sampling_does_not_lock_onto_periodic_traffic(shop, calls):
    state = random.getstate()
    with Recorder("usage.cbre", sample=4) as recorder:
        serve(recorder, calls, *"aaab" * 2000)
    counts = shop.traces()
    # Six binomial standard deviations
    assert counts["a"] == pytest.approx(1500, abs=202)
    assert counts["b"] == pytest.approx(500, abs=117)
    assert random.getstate() == state
    assert read_runs(shop.root / "usage.cbre")[0].sample == 4


def test_a_demand_inside_one_that_is_not_sampled_is_none(shop, calls):
    with Recorder("usage.cbre", sample=2) as recorder:
        for _ in range(60):
            with recorder.demand():
                serve(recorder, calls, "a", "b")
    assert set(shop.traces()) == {"ab"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("text", "not a pytest-cbre"),
        ("database", "not a pytest-cbre"),
        ("cut", "damaged"),
        ("tests", "test runs"),
    ],
)
def test_other_files_are_refused_and_left_alone(shop, content, message):
    path = shop.root / "other"
    with Recorder("usage.cbre"):
        pass
    if content == "database":
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("CREATE TABLE orders (id)")
    elif content == "tests":
        append_run(path, replace(read_runs(shop.root / "usage.cbre")[0], recorded=False))
    else:
        whole = (shop.root / "usage.cbre").read_bytes()
        path.write_bytes(whole[:6000] if content == "cut" else b"notes")
    before = path.read_bytes()
    with pytest.raises(CbreError, match=message):
        Recorder(path).start()
    assert path.read_bytes() == before


def test_bad_settings_are_refused_before_a_file_is_made(shop):
    with pytest.raises(CbreError, match="sample must be"):
        Recorder("usage.cbre", sample=0)
    with pytest.raises(CbreError, match="did you mean 'shop'"):
        Recorder("usage.cbre", source="shpo").start()
    with pytest.raises(CbreError, match="cannot be written"):
        Recorder("cbre.toml/usage.cbre").start()
    assert not (shop.root / "usage.cbre").exists()


def test_a_file_that_is_moved_away_is_begun_again(shop, calls, monkeypatch):
    with Recorder("usage.cbre") as recorder:
        (shop.root / "usage.cbre").rename("monday.cbre")
        monkeypatch.chdir("shop")
        serve(recorder, calls, "a")
    assert (shop.traces("monday.cbre"), shop.traces()) == ({}, {"a": 1})


def test_while_writing_fails_memory_is_bounded_and_it_is_said_once(
    shop, calls, monkeypatch, capsys
):
    failed = threading.Event()

    def fail(*_):
        failed.set()
        raise OSError("No space left on device")

    monkeypatch.setattr(writer, "FLUSH_SECONDS", 0.01)
    monkeypatch.setattr(writer, "MOST_PENDING_BYTES", 10_000)
    with Recorder("usage.cbre") as recorder, monkeypatch.context() as patch:
        patch.setattr(writer, "append_demands", fail)
        serve(recorder, calls, "c")
        assert failed.wait(30)
        serve(recorder, calls, *("a" * length for length in range(1, 100)))
    assert shop.traces()["c"] == 1
    assert 10 < len(shop.traces()) < 30
    assert len(shop.traces()) + shop.dropped() == 100
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_a_burst_of_varied_demands_on_a_healthy_disk_loses_none(shop, calls, monkeypatch):
    monkeypatch.setattr(writer, "MOST_PENDING_BYTES", 100_000)
    orders = [f"{number:b}".replace("0", "a").replace("1", "b") for number in range(3000)]
    with Recorder("usage.cbre") as recorder:
        serve(recorder, calls, *orders)
    assert (shop.traces(), shop.dropped()) == (dict.fromkeys(orders, 1), 0)


def test_a_large_batch_is_written_early_by_the_thread(shop, calls, monkeypatch):
    monkeypatch.setattr(writer, "_BYTES_WORTH_AN_EARLY_FLUSH", 1000)
    monkeypatch.setattr(writer.Writer, "_seconds_before", lambda *_: 600)
    written = threading.Event()
    monkeypatch.setattr(writer, "append_demands", lambda *_: written.set())
    with Recorder("usage.cbre") as recorder:
        serve(recorder, calls, *"a" * 10)
        assert not written.wait(0.05)
        serve(recorder, calls, "b", "c")
        assert written.wait(30)


def test_two_recorders_both_find_the_file_that_follows_a_moved_one(shop, calls):
    with Recorder("usage.cbre") as first, Recorder("usage.cbre") as second:
        (shop.root / "usage.cbre").rename("monday.cbre")
        serve(first, calls, "a")
        serve(second, calls, "b")
    assert shop.traces() == {"a": 1, "b": 1}


@pytest.mark.parametrize(
    ("error", "failed"),
    [
        (KeyError(), True),
        (SystemExit(1), True),
        (SystemExit(0), False),
        (KeyboardInterrupt(), None),
        (asyncio.CancelledError(), None),
    ],
)
def test_what_leaves_the_block_decides_the_outcome(shop, calls, error, failed):
    with Recorder("usage.cbre") as recorder:
        serve(recorder, calls, "a")
        with pytest.raises(type(error)), recorder.demand():  # noqa: PT012
            calls["a"]()
            raise error
    assert shop.outcomes() == (
        {("a", False): 1, ("a", failed): 1} if failed is not False else {("a", False): 2}
    )


def test_an_inner_block_fails_the_demand_by_saying_so_and_not_by_an_error_that_is_handled(
    shop, calls
):
    with Recorder("usage.cbre") as recorder:
        with recorder.demand(), recorder.demand() as inner:
            calls["a"]()
            inner.fail()
        with recorder.demand(), pytest.raises(KeyError):
            serve(recorder, calls, "b?")
    with recorder.demand() as stopped:
        stopped.fail()
    assert shop.outcomes() == {("a", True): 1, ("b", False): 1}


def test_failures_keep_where_they_arose_and_nothing_of_what_they_said(shop, capsys):
    source = """
        def outer(secret):
            inner(secret)
            assert secret != "s3cret-outer", secret
        def inner(secret):
            assert secret != "s3cret-inner", secret
    """
    shop.write({"shop/x.py": source})
    outer = import_module("shop.x").outer
    with Recorder("usage.cbre") as recorder:
        for secret in ["s3cret-inner", "s3cret-outer", "s3cret-outer", "fine"]:
            with recorder.demand() as demand:
                try:
                    outer(secret)
                except AssertionError:
                    demand.fail()
    [run] = read_runs(shop.root / "usage.cbre")
    sites = {tuple(run.functions[n].name for n in d.stack): d.repeats for d in run.demands}
    assert sites == {("shop.x:inner", "shop.x:outer"): 1, ("shop.x:outer",): 2, (): 1}
    assert b"s3cret" not in (shop.root / "usage.cbre").read_bytes()
    assert cbre(["traces", "--json", "--data", "usage.cbre"]) == 0
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [(line["failed"], line["failed_in_use"], line["raised_in"]) for line in lines] == [
        *[(None, True, "shop.x")] * 3,
        (None, False, None),
    ]


def test_stopping_puts_back_what_starting_replaced(shop):
    before = signal.getsignal(signal.SIGTERM), os._exit
    with Recorder("usage.cbre") as recorder, recorder.demand():
        assert os._exit != before[1]
    assert (signal.getsignal(signal.SIGTERM), os._exit) == before
