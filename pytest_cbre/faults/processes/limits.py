"""Limits that a process puts on itself before it runs faulty code.

They are the gentle first line: a loop is interrupted by an exception, so that the test's fixtures
are still torn down. Whoever started the process kills it if that is not enough.
"""

from __future__ import annotations

import math
import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pytest_cbre.faults.trials import Limits

if sys.platform != "win32":
    import resource

_SECONDS_FOR_TEARDOWN = 0.5


class Clocks:
    """Kept in a class, where freezegun does not replace them."""

    wall = staticmethod(time.monotonic)
    cpu = staticmethod(time.process_time)


class TimeIsUp(BaseException):
    """Raised into a test that has used up its processor time."""


def confine(limits: Limits, seconds_in_all: float) -> None:
    """For the rest of this process's life, and that of its children."""
    if sys.platform == "win32":
        return
    # Even a process that has outlived all who could kill it cannot then loop for ever.
    _lower(resource.RLIMIT_CPU, math.ceil(Clocks.cpu() + seconds_in_all * (os.cpu_count() or 1)))
    _lower(resource.RLIMIT_CORE, 0)
    if limits.megabytes is not None:
        with suppress(OSError), open("/proc/self/statm") as sizes:  # only Linux enforces it
            held = int(sizes.read().split()[5]) * resource.getpagesize()
            _lower(resource.RLIMIT_DATA, held + limits.megabytes * 2**20)


@contextmanager
def cpu_limit(seconds: float | None) -> Iterator[list[bool]]:
    """Gives a list that is no longer empty once the limit has struck."""
    struck: list[bool] = []
    if seconds is None or sys.platform == "win32":
        yield struck
        return

    def interrupt(number: int, frame: object) -> None:
        if len(struck) > 1:  # the code catches everything, or its teardown loops too
            os._exit(1)
        struck.append(True)
        raise TimeIsUp

    signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, seconds, _SECONDS_FOR_TEARDOWN)
    try:
        yield struck
    except TimeIsUp:
        pass
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def peak_megabytes() -> int:
    if sys.platform == "win32":
        return 0
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak // (2**20 if sys.platform == "darwin" else 2**10)


def _lower(kind: int, limit: int) -> None:
    if sys.platform != "win32":
        with suppress(OSError, ValueError):
            soft, hard = resource.getrlimit(kind)
            if soft == resource.RLIM_INFINITY or limit < soft:
                resource.setrlimit(kind, (limit, hard))
