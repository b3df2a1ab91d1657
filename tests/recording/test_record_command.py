import os
import signal
import sys
from pathlib import Path
from textwrap import dedent

import pytest

from pytest_cbre.cli.main import main
from pytest_cbre.evidence.store import read_runs

posix_only = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and signals")

WHO_AM_I = """
    import sys, __main__
    print(sys.argv, sys.path[0], __name__, __file__, __package__, __spec__ and __spec__.name)
    print(vars(__main__) is globals(), sorted(globals()))
    from shop.a import f
    f()
"""
API = """
    import asyncio, functools
    from shop import a, b, c

    def audited(function):
        @functools.wraps(function)
        def wrapper():
            c.f()
            return function()
        return wrapper

    @audited
    def route(): return a.f()
    ROUTES = {"/": route}

    def recurse(n): return recurse(n - 1) if n else b.f()

    class Till:
        @classmethod
        def ring(cls): a.f(), a.f()

    async def fetch(module):
        for _ in range(3):
            module.f()
            await asyncio.sleep(0)

    def stream():
        try:
            assert (yield a.f()) == "sent"
            yield b.f()
        except KeyError:
            return b.f() + 1

    async def feed():
        try:
            yield b.f()
        finally:
            await asyncio.sleep(0)
            a.f()
"""
CLIENT = """
    import asyncio, inspect
    from shop import a, b, c
    from shop.x import ROUTES, Till, feed, fetch, recurse, stream

    def local(): b.f(), b.f()

    ROUTES["/"](), recurse(3), Till.ring(), local()
    steps = stream()
    next(steps), c.f(), steps.send("sent"), c.f()
    try:
        steps.throw(KeyError())
    except StopIteration as stop:
        print(stop.value, inspect.signature(recurse), inspect.iscoroutinefunction(fetch))

    async def main():
        await asyncio.gather(fetch(a), fetch(b))
        items = feed()
        await anext(items), c.f(), await items.aclose()
    asyncio.run(main())
"""


@pytest.mark.parametrize(
    ("words", "ending"),
    [
        (["--", "bin/run.py", "-o", "--", "--s"], "sys.exit(3)"),
        (["bin/run.py", "--sample", "x"], "raise BrokenPipeError"),
        (["--", "bin/run.py"], "syntax error"),
        (["-m", "bin.run", "-o", "--", "x"], "sys.exit('no')"),
        (["--", "-m", "bin"], "pass"),
        (["--", "bin"], "pass"),
    ],
)
def test_the_program_runs_as_under_python(shop, monkeypatch, words, ending):
    monkeypatch.setenv("PYTHONPATH", str(shop.root))
    shop.write(dict.fromkeys(["bin/run.py", "bin/__main__.py"], dedent(WHO_AM_I) + ending))
    plain = shop.python(*(words[1:] if words[0] == "--" else words))
    recorded = shop.record(*words)
    assert (recorded.returncode, recorded.stdout) == (plain.returncode, plain.stdout)
    assert recorded.stderr.startswith(plain.stderr)
    assert shop.traces() == ({} if ending == "syntax error" else {"a": 1})


def test_a_whole_program_is_one_demand_with_its_late_threads_and_exit_handlers(shop):
    script = """
        import atexit, threading
        from shop import a, b, c
        a.f(), atexit.register(c.f)
        threading.Thread(target=lambda: (threading.main_thread().join(), b.f())).start()
    """
    assert shop.write({"run.py": script}).record("run.py").stderr == ""
    assert [(sorted(order), count) for order, count in shop.traces().items()] == [(list("abc"), 1)]


def test_every_kind_of_function_can_be_a_demand(shop):
    names = ["route", "recurse", "Till.ring", "fetch", "stream", "feed"]
    options = [f"--demand=shop.x:{name}" for name in names] + ["--demand=__main__:local"]
    result = shop.write({"shop/x.py": API, "run.py": CLIENT}).record(*options, "run.py")
    assert (result.stdout, result.stderr) == ("2 (n) True\n", "")
    expected = ["xca", "xb", "xaa", "bb", "xabb", "xaaa", "xbbb", "xba"]
    assert shop.traces() == dict.fromkeys(expected, 1)
    assert "shop.x:Till.ring" in {d.test for d in read_runs(Path("usage.cbre"))[0].demands}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "name the program"),
        (["missing.py"], "no such script"),
        (["python", "run.py"], "leave out the word python"),
        (["-m", "shop"], "no such module"),
        (["--demand", "shop.a.f", "run.py"], "must be written module:function"),
        (["--demand", "shop.z:f", "run.py"], "no module 'shop.z'"),
        (["--demand", "shop.a:ff", "run.py"], "did you mean 'f'"),
    ],
)
def test_mistakes_stop_it_before_anything_runs(shop, monkeypatch, capsys, words, message):
    shop.write({"run.py": "raise SystemExit(7)"})
    monkeypatch.setattr(sys, "path", list(sys.path))
    assert main(["record", "-o", "usage.cbre", *words]) == 2
    assert message in capsys.readouterr().err
    assert not Path("usage.cbre").exists()


@posix_only
def test_forked_workers_each_add_their_own_demands(shop):
    script = """
        import os
        from shop import a, b
        a.f()
        for _ in range(3):
            if not os.fork():
                b.f(), b.f()
                os._exit(0)
        a.f()
        assert [os.wait()[1] for _ in range(3)] == [0, 0, 0]
    """
    result = shop.write({"run.py": script}).record(
        "--demand=shop.a:f", "--demand=shop.b:f", "run.py"
    )
    assert (result.returncode, result.stderr) == (0, "")
    assert shop.traces() == {"a": 2, "b": 6}


@posix_only
def test_a_killed_program_keeps_all_but_its_last_moments(shop):
    script = """
        import os, time
        from shop.a import f
        f(), f()
        written = os.stat("usage.cbre").st_mtime_ns
        while os.stat("usage.cbre").st_mtime_ns == written or os.path.exists("usage.cbre-journal"):
            time.sleep(0.01)
        os.kill(os.getpid(), 9)
    """
    result = shop.write({"run.py": script}).record("--demand=shop.a:f", "run.py")
    assert result.returncode == -signal.SIGKILL
    assert shop.traces() == {"a": 2}


@posix_only
@pytest.mark.parametrize("room", [0, 50_000])
def test_a_disk_with_no_room_costs_one_line(shop, room):
    script = f"""
        import resource, pytest_cbre
        from shop.a import f
        resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))
        with pytest_cbre.Recorder("usage.cbre") as recorder:
            for length in range(400):
                with recorder.demand():
                    for _ in range(length): f()
        print("served")
    """
    result = shop.write({"run.py": script}).python("-B", "run.py")
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (0, "served\n", 1)
    assert "may go unrecorded" in result.stderr
    assert shop.traces() == {}
