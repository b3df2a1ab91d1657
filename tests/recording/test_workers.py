"""Workers of every kind, and the ways in which a process can end."""

import multiprocessing
import os
import signal

import pytest

from pytest_cbre.evidence.store import read_runs

posix_only = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and signals")

POOL = """
    import multiprocessing, sys
    from shop import a, b

    def work(_):
        return b.f()

    if __name__ == "__main__":
        with multiprocessing.get_context(sys.argv[1]).Pool(2) as pool:  # ends them by SIGTERM
            print(sum(pool.map(work, range(20))) + pool.apply(a.f))
"""


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_a_pool_is_followed(shop, method):
    if os.name != "posix":
        pytest.skip("terminating a worker gives it no chance to write")
    shop.write({"run.py": POOL})
    result = shop.record("--demand=__main__:work", "--demand=shop.a:f", "run.py", method)
    assert (result.stdout, result.stderr) == ("21\n", "")
    assert shop.traces() == {"b": 20, "a": 1}


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods()[:2])
def test_workers_are_part_of_a_whole_program(shop, method):
    result = shop.write({"run.py": POOL}).record("run.py", method)
    assert (result.stdout, result.stderr) == ("21\n", "")
    assert ["".join(sorted(order)) for order in shop.traces()] == ["a" + "b" * 20]


def test_a_script_that_runs_itself_again_is_followed_and_another_is_left_alone(shop):
    script = """
        import subprocess, sys
        from shop import a, b

        def work():
            return (a if sys.argv[1:] else b).f()

        work()
        if sys.argv[1:]:
            print(sys.argv, sys.path[0], __name__, __file__, __spec__)
            sys.exit(3)
        print([subprocess.call([sys.executable, name, "again"]) for name in ("run.py", "other.py")])
    """
    shop.write({"run.py": script, "other.py": script})
    plain, recorded = shop.python("run.py"), shop.record("--demand=__main__:work", "run.py")
    assert (recorded.stdout, recorded.stderr) == (plain.stdout, "")
    assert shop.traces() == {"a": 1, "b": 1}
    assert len(read_runs(shop.root / "usage.cbre")) == 2


@pytest.mark.parametrize(
    ("ending", "failed"), [("pass", False), ("raise KeyError", True), ("exit(2)", True)]
)
def test_a_whole_program_has_an_outcome(shop, ending, failed):
    shop.write({"run.py": f"from shop import a\na.f()\n{ending}"}).record("run.py")
    assert shop.outcomes() == {("a", failed): 1}


TERMINATE = "os.kill(os.getpid(), signal.SIGTERM)"


@posix_only
@pytest.mark.parametrize(
    ("before", "ending"),
    [
        ("", TERMINATE),
        ("", "signal.raise_signal(signal.SIGHUP)"),
        ("", "os._exit(4)"),
        ("signal.signal(signal.SIGTERM, signal.SIG_IGN)", TERMINATE),
        ("signal.signal(signal.SIGTERM, lambda *_: exit(5))", TERMINATE),
        ("found = signal.signal(15, lambda *a: callable(found) and found(*a))", TERMINATE),
    ],
)
def test_a_process_ends_as_it_would_have_and_loses_nothing(shop, before, ending):
    lines = ["import os, signal", "from shop.a import f", before, "f(), f()", ending, "print('on')"]
    shop.write({"run.py": "\n".join(lines)})
    plain, recorded = shop.python("run.py"), shop.record("--demand=shop.a:f", "run.py")
    assert (recorded.returncode, recorded.stdout) == (plain.returncode, plain.stdout)
    assert shop.traces() == {"a": 2}


@posix_only
def test_a_whole_program_that_is_terminated_is_kept_with_no_outcome(shop):
    shop.write({"run.py": f"import os, signal\nfrom shop import a\na.f()\n{TERMINATE}"})
    assert shop.record("run.py").returncode == -signal.SIGTERM
    assert shop.outcomes() == {("a", None): 1}


@posix_only
def test_a_child_that_is_terminated_as_it_is_forked_does_end(shop):
    script = """
        import os, signal, time
        for _ in range(20):
            if not (child := os.fork()):
                time.sleep(2)
                os._exit(0)
            os.kill(child, signal.SIGTERM)
            assert os.waitstatus_to_exitcode(os.wait()[1]) == -signal.SIGTERM
    """
    result = shop.write({"run.py": script}).record("--demand=shop.a:f", "run.py")
    assert (result.returncode, result.stderr) == (0, "")


@posix_only
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_worker_that_is_deep_in_c_code_can_still_be_terminated(shop, method):
    script = """
        import hashlib, multiprocessing, time
        from shop.a import f

        def work(began):
            f(), began.send(1)
            hashlib.pbkdf2_hmac("sha256", b"", b"", 10**8)  # a minute, deaf to signals

        if __name__ == "__main__":
            here, there = multiprocessing.Pipe()
            worker = multiprocessing.get_context("%s").Process(target=work, args=[there])
            worker.start(), here.recv(), time.sleep(0.1), worker.terminate(), worker.join(15)
            print(worker.is_alive()), worker.kill()
    """
    result = shop.write({"run.py": script % method}).record("--demand=shop.a:f", "run.py")
    assert (result.stdout, shop.traces()) == ("False\n", {"a": 1})
