"""Faulty code must cost one try, and leave nothing behind."""

import os
import signal
import subprocess
import sys
import time

import pytest
from suites import flowed

posix_only = pytest.mark.skipif(os.name != "posix", reason="uses signals and process groups")

DISASTERS = {
    "loops": "while True: pass",
    "catches_all_and_loops": "stubborn()",
    "sleeps": "os.makedirs('asleep', exist_ok=True); time.sleep(1000)",
    "exits": "os._exit(0)",
    "stops_pytest": "pytest.exit('enough')",
    "crashes": "os.abort()",
    "eats_memory": "bytearray(2**33)",
    "leaves_a_daemon": "daemon()",
}
TESTS = """
import os, subprocess, sys, time
def note(pid):
    with open("pids", "a") as file: print(pid, file=file)
def stubborn():
    while True:
        try: sum(n for n in range(10**12))
        except BaseException: pass
def daemon():
    command = [sys.executable, "-c", "import time; time.sleep(100)"]
    note(subprocess.Popen(command, start_new_session=sys.platform == "linux").pid)
    os._exit(1)
"""
TEST = """
def test_{name}():
    note(os.getpid())
    if a.add({n}, {n}) == 0:
        {disaster}
    assert a.add({n}, {n}) == 2 * {n}
"""


def project(suite, *names):
    suite.write("shop/a.py", "def add(a, b):\n    return a + b")
    tests = [
        TEST.format(name=name, disaster=DISASTERS[name], n=n) for n, name in enumerate(names, 1)
    ]
    suite.tests(TESTS + "".join(tests))


def running(suite):
    alive = []
    for pid in set(map(int, (suite.path / "pids").read_text().split())):
        state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True).stdout
        alive += [pid] if state.strip() and not state.strip().startswith(b"Z") else []
    return alive


@posix_only
def test_a_disaster_costs_one_try(suite):
    project(
        suite, *[name for name in DISASTERS if name != "eats_memory" or sys.platform == "linux"]
    )
    faults = suite.report("--cbre-faults", fresh=True)["faults"]
    assert suite.result.ret == 0
    # Each test goes on to the next fault, which it notices.
    assert faults["noticed"] == faults["tests_checked"] >= len(DISASTERS) - 1
    assert running(suite) == []


@posix_only
@pytest.mark.parametrize("number", ["SIGINT", "SIGKILL"])
def test_stopping_the_session_stops_its_tries(suite, number):
    project(suite, "sleeps")
    command = [sys.executable, "-m", "pytest", "-p", "pytest_cbre.plugin", "--cbre-faults"]
    with subprocess.Popen(
        [*command, "--cbre-fail-under=0"],
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as session:
        for _ in range(6000):
            if (suite.path / "asleep").exists():
                break
            time.sleep(0.01)
        session.send_signal(getattr(signal, number))
        output = session.communicate(timeout=60)[0]
    for _ in range(15):
        if running(suite):
            time.sleep(0.1)
    assert running(suite) == []
    if number == "SIGINT":
        assert session.returncode == pytest.ExitCode.INTERRUPTED
        assert "Gate FAILED: the run is incomplete (fault seeding was stopped)" in flowed(output)


def test_the_session_and_the_tree_are_as_without_it(suite):
    suite.write("shop/a.py", "def add(a, b):\n    if a > 5:\n        return 0\n    return a + b")
    suite.write("conftest.py", """
        def pytest_runtest_logreport(report):
            with open("told", "a") as file: print(report.outcome, file=file)
    """)  # fmt: skip
    suite.tests("def test(): assert a.add(1, 1) == 2\ndef test_red(): assert a.add(1, 2) == 0")

    def after(option):
        (suite.path / "told").unlink(missing_ok=True)
        options = ["--cov=shop", "--cov-report=lcov", "--junitxml=junit.xml", "--log-file=log"]
        suite.pytest(option, *options, plugins=["cov"], fresh=True).assert_outcomes(1, failed=1)
        unstable = ("junit.xml", "stdout", "stderr", ".cbre", ".coverage")
        files = [path for path in suite.path.rglob("*") if path.is_file()]
        cases = (suite.path / "junit.xml").read_text().count("<testcase ")
        return cases, {path: path.name in unstable or path.read_bytes() for path in files}

    assert after("--cbre") == after("--cbre-faults")


def test_noting_a_call_keeps_no_class_alive(suite):
    suite.write("shop/a.py", "def size(things):\n    return len(things) + 1")
    suite.tests("""
        import gc, weakref
        def test_freed():
            class Local: pass
            assert a.size([Local()]) == 2
            reference = weakref.ref(Local)
            del Local
            gc.collect()
            assert reference() is None
    """)  # fmt: skip
    report = suite.report("--cbre-faults")
    assert (suite.result.ret, report["faults"]["noticed"]) == (0, 1)


def test_a_runner_that_cannot_start_gives_an_error_and_no_bound(suite):
    suite.write("conftest.py", "import os\nos.mkdir('only-once')")
    suite.passing(1)
    assert suite.report("--cbre-faults")["lower"] == 0
    assert suite.result.ret == pytest.ExitCode.INTERNAL_ERROR
    assert "could not collect the tests" in flowed(suite.result.stdout.str())
    assert "FileExistsError" in suite.result.stdout.str()


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--cbre-faults-budget=0", 'must be a time such as "60s"'),
        ("--cbre-faults-budget=5 days", "not '5 days'"),
        ("--cbre-replay-fault=shop.a", "must be MODULE:FUNCTION:NUMBER"),
        ("--cbre-replay-fault=shop.x:call:0", "there is no module 'shop.x'"),
        ("--cbre-replay-fault=shop.a:call:99", "shop.a:call has no fault 99"),
    ],
)
def test_a_bad_option_is_a_usage_error(suite, option, message):
    result = suite.pytest(option)
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    assert message in result.stderr.str()


def test_a_strict_suite_gets_no_warning_that_the_package_was_imported_first(suite):
    """An install from a wheel has pytest mark the package for rewriting, as ``-p`` does here."""
    project(suite, "exits")
    options = ["-p", "pytest_cbre", "-p", "pytest_cbre.plugin", "--cbre-faults"]
    result = suite.pytester.runpytest_subprocess(*options)
    assert (result.ret, "100% of 1 sampled test" in flowed(result.stdout)) == (0, True)


def test_under_xdist_a_runner_is_told_what_plugins_told_its_worker(suite):
    suite.write("shop/a.py", "def add(a, b):\n    return a + b")
    suite.write("conftest.py", """
        def pytest_configure_node(node): node.workerinput["sum"] = 3
        def pytest_configure(config):
            if hasattr(config, "workerinput"): config.sum = config.workerinput["sum"]
    """)  # fmt: skip
    suite.tests("""
        @pytest.mark.flaky(reruns=2)
        def test(pytestconfig): assert a.add(1, 2) == pytestconfig.sum
    """)
    report = suite.report("--cbre-faults", "-n2", plugins=["xdist", "rerun"], fresh=True)
    assert (suite.result.ret, report["faults"]["detection"]) == (0, 1)
