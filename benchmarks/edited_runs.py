"""Runs tests against a file that was really edited, in a fork that has imported only pytest."""

import multiprocessing
import os
import resource
import signal
import sys
from contextlib import contextmanager, suppress
from typing import NamedTuple

import pytest
import stripped_checks

_MEMORY = 2 * 2**30


class Results(NamedTuple):
    ran: set
    failed: set
    excused: set  # a stripped assertion would have failed them


class _Recorder:
    def __init__(self):
        self.results = Results(set(), set(), stripped_checks.excused)

    def pytest_runtest_logreport(self, report):
        if not report.skipped and report.when == "call":
            self.results.ran.add(report.nodeid)
        if report.failed:
            self.results.failed.add(report.nodeid)


@contextmanager
def edited(path, text):
    original, times = path.read_bytes(), path.stat()
    path.write_text(text, encoding="utf-8")
    try:
        yield
    finally:
        path.write_bytes(original)
        os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))  # so that its bytecode serves


def run_tests(suite, tests, stripped_share, cpu_seconds):
    """None if the run hung or crashed, or if the package could not be imported."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    if (child := os.fork()) == 0:
        try:
            sender.send(_run_here(suite, tests, stripped_share, cpu_seconds))
        finally:
            os._exit(0)
    sender.close()
    results = None
    with receiver, suppress(EOFError):
        results = receiver.recv()
    os.waitpid(child, 0)
    return results


def _run_here(suite, tests, stripped_share, cpu_seconds):
    assert suite.package not in sys.modules
    resource.setrlimit(resource.RLIMIT_CPU, (cpu_seconds, cpu_seconds))
    resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))
    signal.alarm(60 * cpu_seconds)
    os.chdir(suite.folder)
    os.environ.update(PYTEST_DISABLE_PLUGIN_AUTOLOAD="1", STRIPPED_SHARE=str(stripped_share))
    sys.path[:0] = [str(suite.folder / "src"), str(suite.folder)]
    sys.pycache_prefix, sys.dont_write_bytecode = str(suite.folder.parent / "bytecode"), True
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    recorder = _Recorder()
    options = ["-q", "--tb=no", "-p", "no:cacheprovider", *tests]
    code = pytest.main(options, plugins=[recorder, stripped_checks])
    return recorder.results if code in (0, 1) else None
