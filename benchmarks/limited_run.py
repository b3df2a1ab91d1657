"""A pytest plugin for runs of faulty code, which may loop or fill the memory."""

import gc
import os
import resource
import signal

MEMORY = 2 * 2**30


def pytest_configure():
    seconds = int(os.environ["CPU_SECONDS"])
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    signal.alarm(60 * seconds)  # for a run that waits instead of looping
    gc.set_threshold(200_000)  # these runs are short, and there are hundreds of them


def pytest_sessionfinish(session):
    """Failing tests are the point of these runs."""
    session.exitstatus = 0
