"""A suite of situations that break tracing plugins. ``test_situations.py`` copies and runs it.

Each test's docstring is its trace: a letter a visit, in the components of the package ``kit``.
"""

import asyncio
import builtins
import cProfile
import multiprocessing
import os
import pstats
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import freezegun
import greenlet
import pytest
from kit import a, b, c

# Forking with threads alive is deprecated, which does not concern us here.
pytestmark = pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
EARLY_POOL = ThreadPoolExecutor(1)
EARLY_POOL.submit(int).result()
GO, DONE = threading.Event(), threading.Event()


def helper():
    a.call(b.call)


def test_helper_first():
    """ab"""
    helper()


def test_helper_again():
    """ab"""
    helper()


def test_thread():
    """acb"""
    thread = threading.Thread(target=b.call)
    a.call(thread.start, thread.join, c.call)


def test_pool_started_at_import():
    """ab"""
    EARLY_POOL.submit(helper).result()


def test_thread_outlives_this_test():
    """a"""
    inside = threading.Event()
    work = (inside.set, GO.wait, b.call, DONE.set)
    threading.Thread(target=a.call, args=work, daemon=True).start()
    assert inside.wait(30)


def test_thread_works_in_the_next():
    """b"""
    GO.set()
    assert DONE.wait(30)


def test_coroutines():
    """abcc"""

    async def both():
        await asyncio.gather(a.wait(100, c.call), b.wait(100, c.call))

    asyncio.run(both())


def test_generators_closed_and_thrown_into():
    """abab"""
    closed = a.generate(b.call)
    next(closed)
    closed.close()
    thrown = a.generate(b.call)
    next(thrown)
    with pytest.raises(KeyError):
        thrown.throw(KeyError)


def test_greenlets():
    """abca"""
    main = greenlet.getcurrent()
    other = greenlet.greenlet(lambda: b.call(*[main.switch] * 1000, a.call, main.switch))
    a.call(other.switch, a.call, c.call, *[other.switch] * 1000)


def test_program():
    """ab"""
    subprocess.run([sys.executable, "-m", "kit"], check=True)


def test_program_with_its_own_path_and_folder(tmp_path):
    """cab"""
    c.call()
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parent)}
    subprocess.run([sys.executable, "-m", "kit"], check=True, env=environment, cwd=tmp_path)


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_multiprocessing(method):
    """ab"""
    process = multiprocessing.get_context(method).Process(target=a.call, args=[b.call])
    process.start()
    process.join()
    assert process.exitcode == 0


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        pool.submit(c.call).result()
        yield pool


@pytest.mark.parametrize("again", [1, 2])
def test_process_pool_that_outlives_the_test(processes, again):
    """ab"""
    processes.submit(a.call, b.call).result()


@needs_fork
def test_child_that_is_killed():
    """ab"""
    if not (pid := os.fork()):
        a.call(b.call, lambda: os.kill(os.getpid(), 9))
    assert os.waitpid(pid, 0)[1] == 9


def test_cprofile():
    """a"""
    a.call()
    profile = cProfile.Profile()
    profile.runcall(sorted, [])
    assert any("sorted" in name for _, _, name in pstats.Stats(profile).stats)


def test_own_profile_hook():
    """a"""
    a.call()
    events = []
    sys.setprofile(lambda frame, event, arg: events.append(event))
    len(events)
    sys.setprofile(None)
    assert "c_call" in events


def test_debugger():
    """ab"""
    called, before = [], sys.gettrace()
    sys.settrace(lambda frame, event, arg: called.append(frame.f_code.co_name))
    helper()
    sys.settrace(before)
    assert called == ["helper", "call", "call"]


def test_recursion_error():
    """a"""
    with pytest.raises(RecursionError):
        a.forever()


def test_after_the_hooks_were_disturbed():
    """ab"""
    helper()


def test_other_folder(tmp_path, monkeypatch):
    """d"""
    from kit import d

    monkeypatch.chdir(tmp_path)
    d.call()


def test_mocks():
    """e"""
    from kit import e

    targets = [(builtins, "open"), (os, "stat"), (os, "getcwd"), (os, "path")]
    patches = [mock.patch.object(*target) for target in targets]
    mocks = [patch.start() for patch in patches]
    e.call()
    mock.patch.stopall()
    assert [one.mock_calls for one in mocks] == [[]] * len(targets)


@pytest.fixture
def unused_so_far():
    from kit import f

    return f


def test_fake_files(unused_so_far, processes, fs):
    """fa"""
    unused_so_far.call()
    processes.submit(a.call).result()
    assert not os.path.exists(__file__)


def test_frozen_time():
    """ab"""
    with freezegun.freeze_time("2001-02-03"):
        a.call(b.call, lambda: time.sleep(0.01))
        assert time.gmtime().tm_year == 2001


def test_eval():
    """a"""
    a.call(lambda: [eval(f"lambda: {number}")() for number in range(2000)])
