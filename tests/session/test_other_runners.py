"""Plugins that run tests in their own way: the traces are right, or are marked as partial."""

import multiprocessing
import shutil

import pytest
from suites import flowed

GATE_ON_B = "[components.'shop.b']\nfail_under = 0.001"

# As pytest-asyncio-cooperative does: the hooks only hear of a result that is already there.
IN_ONE_LOOP = """
import asyncio

def pytest_runtestloop(session):
    async def run_all():
        tasks = [asyncio.ensure_future(item.obj()) for item in session.items]
        await asyncio.wait(tasks)
        for item, task in zip(session.items, tasks):
            item.runtest = task.result
            item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
    asyncio.run(run_all())
    return True
"""
# As pytest-asyncio-concurrent does: every set-up, then every body, then every teardown.
PHASE_BY_PHASE = """
import asyncio, pytest

def report(item, when, work):
    call = pytest.CallInfo.from_call(work, when)
    item.ihook.pytest_runtest_logreport(
        report=item.ihook.pytest_runtest_makereport(item=item, call=call)
    )

def pytest_runtestloop(session):
    for item in session.items:
        report(item, "setup", lambda: None)
    for item in session.items:
        report(item, "call", lambda: asyncio.run(item.obj()))
    for item in session.items:
        report(item, "teardown", lambda: None)
    return True
"""
IN_THREADS = """
import asyncio, threading, pytest
from concurrent.futures import ThreadPoolExecutor
""" + PHASE_BY_PHASE.replace(
    """    for item in session.items:
        report(item, "call", lambda: asyncio.run(item.obj()))
""",
    """    together = threading.Barrier(2, timeout=30)
    def call(item):
        item.runtest = lambda: (together.wait(), asyncio.run(item.obj()))
        report(item, "call", lambda: item.ihook.pytest_runtest_call(item=item))
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(call, session.items))
""",
)


@pytest.mark.parametrize(
    "plugin", [IN_ONE_LOOP, PHASE_BY_PHASE, IN_THREADS], ids=["loop", "phases", "threads"]
)
def test_tests_that_run_side_by_side_have_partial_traces(suite, plugin):
    suite.write("conftest.py", plugin)
    suite.write("cbre.toml", GATE_ON_B)
    suite.tests("async def test_green(): b.call()\nasync def test_red(): b.fail()")
    # pytest's own plugins expect one test at a time.
    report = suite.report("-s", "-p", "no:logging", "-p", "no:tmpdir")
    traces = {test: (t["partial"], t["sequence"]) for test, t in suite.traces().items()}
    assert traces == {"test_red": (True, [])}
    assert not report["gate"]["passed"]
    assert "may have entered any component" in str(report["gate"]["obstacles"])
    assert "A plugin runs tests side by side" in flowed(suite.result.stdout)


# As pytest-retry does: the next attempt runs while the report on the first is being made.
RETRY_IN_THE_REPORT = """
import pytest

@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if call.when == "call" and report.failed:
        item.ihook.pytest_runtest_teardown(item=item, nextitem=None)
        item._initrequest()
        item.ihook.pytest_runtest_setup(item=item)
        item.ihook.pytest_runtest_call(item=item)
        report.outcome, report.longrepr = "passed", None
    return report
"""
RETRY_WITH_NO_REPORT = """
import pytest

def pytest_runtest_protocol(item):
    item.ihook.pytest_runtest_setup(item=item)
    pytest.CallInfo.from_call(lambda: item.ihook.pytest_runtest_call(item=item), "call")
    item.ihook.pytest_runtest_teardown(item=item, nextitem=None)
    item._initrequest()
"""
FLAKY = "a.call(c.call if tries else tries.append(1) or b.fail)"


@pytest.mark.parametrize(
    ("plugin", "test"),
    [
        (RETRY_IN_THE_REPORT, f"def test(): {FLAKY}"),
        (RETRY_IN_THE_REPORT, f"class Cases(unittest.TestCase):\n def test(self): {FLAKY}"),
        (RETRY_WITH_NO_REPORT, f"def test(): {FLAKY}"),
    ],
    ids=["in the report", "unittest", "no report"],
)
def test_a_rerun_test_has_the_trace_of_the_attempt_that_failed(suite, plugin, test):
    suite.write("conftest.py", plugin)
    suite.tests(f"import unittest\ntries = []\n{test}")
    suite.report("-p", "no:logging", "-p", "no:tmpdir")
    assert suite.result.ret == 0
    [trace] = suite.traces().values()
    assert (trace["failed"], trace["raised_in"]) == (True, "shop.b")
    assert trace["sequence"] == ["shop.a", "shop.b"]


def test_a_replaced_worker_leaves_only_its_own_test_unfinished(suite):
    suite.tests("""
        import os
        @pytest.mark.parametrize("n", range(8))
        def test(n):
            if a.call() and n == 5 and not os.path.exists("mended"):
                os._exit(1)
    """)
    report = suite.report("-n1", plugins=["xdist"], fresh=True)
    assert "1 test did not finish" in report["incomplete_because"]
    assert suite.traces()["test[5]"]["partial"]
    suite.write("mended", "")
    assert suite.report("--cbre-append", "test_shop.py::test[5]")["complete"]


def test_a_worker_in_another_folder_traces_its_own_copy(suite, tmp_path):
    suite.passing(2)
    shutil.copytree(suite.path, tmp_path / "copy")
    (tmp_path / "copy/shop/b.py").write_text("stale = True")
    worker = f"--tx=popen//chdir={tmp_path / 'copy'}"
    [warning] = suite.report("-d", worker, plugins=["xdist"], fresh=True)["warnings"]
    assert warning.endswith(f"may be for other code: {tmp_path / 'copy/shop/b.py'}.")
    assert [trace["functions"] for trace in suite.traces().values()] == [["shop.a:call"]] * 2


@pytest.mark.skipif(
    "forkserver" not in multiprocessing.get_all_start_methods(), reason="needs a fork server"
)
@pytest.mark.parametrize("early", [True, False])
def test_a_pool_from_a_fork_server_is_traced_unless_the_server_is_older(suite, early):
    manager = "import multiprocessing as mp\nmp.get_context('forkserver').Manager().shutdown()"
    suite.write("conftest.py", manager * early)
    suite.tests("""
        import multiprocessing
        def test():
            with multiprocessing.get_context("forkserver").Pool(1) as pool:
                pool.apply(b.fail)
    """)
    report = suite.report(fresh=True)
    trace = suite.traces()["test"]
    assert (trace["partial"], trace["sequence"]) == (early, [] if early else ["shop.b"])
    assert ("the fork server" in str(report["warnings"])) == early
