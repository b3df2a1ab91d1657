"""A forked process that can be ended together with all that it has started."""

from __future__ import annotations

import os
import select
import signal
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from threading import get_ident
from types import FrameType
from typing import Any

from pytest_cbre.faults.processes.limits import Clocks
from pytest_cbre.faults.processes.pipe import Pipe

_SECONDS_BETWEEN_LOOKS = 0.05
_PR_SET_CHILD_SUBREAPER = 36
_TOOLS = ("pytest_rerunfailures", "pytest_retry", "ddtrace", "sentry_sdk", "tqdm")


class Abandoned(BaseException):
    """The process that gave us our work has hung up, or has died."""


class NoAnswer(Exception):
    """The fork has died, or has taken too long."""


def can_fork() -> bool:
    """A fork has none of the other threads, and may find their locks held for ever."""
    others = [frame for ident, frame in sys._current_frames().items() if ident != get_ident()]
    return hasattr(os, "fork") and all(map(_serves_a_tool, others))


def _serves_a_tool(frame: FrameType | None) -> bool:
    """Whether a thread is one that no test waits for, such as a pytest plugin's listener."""
    while frame is not None:
        if str(frame.f_globals.get("__name__")).startswith(_TOOLS):
            return True
        frame = frame.f_back
    return False


def adopt_orphans() -> None:
    """On Linux, a daemon that a try leaves behind becomes our child, so that we can find it."""
    if sys.platform == "linux":
        with suppress(ImportError, OSError, AttributeError):
            import ctypes

            ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


class Fork:
    """Runs ``work`` in a process group of its own, with a pipe to us."""

    def __init__(self, work: Callable[[Pipe], None], superior: Pipe) -> None:
        self._superior = superior
        self._siblings = _children()
        self._ended = False
        self.pipe, theirs = Pipe.pair()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a numerical library's idle threads
            self._pid = os.fork()
        if self._pid == 0:
            try:
                os.setsid()
                theirs.close_all_others()
                work(theirs)
            except Exception:
                traceback.print_exc()
            finally:
                os._exit(0)
        theirs.close()

    def receive(self, seconds: float) -> Any:
        deadline = Clocks.wall() + seconds
        while Clocks.wall() < deadline:
            # The fork's own children may hold its pipe open after its death.
            was_alive = self._is_alive()
            pipes = [self.pipe.incoming, self._superior.incoming]
            ready, _, _ = select.select(pipes, [], [], _SECONDS_BETWEEN_LOOKS * was_alive)
            if self._superior.incoming in ready:  # it never speaks while it waits for an answer
                raise Abandoned
            if ready:
                with suppress(EOFError):
                    return self.pipe.receive()
            if ready or not was_alive:
                break
        raise NoAnswer

    def finish(self, seconds: float) -> None:
        """Let it end by itself, within that time."""
        self.pipe.stop_sending()
        deadline = Clocks.wall() + seconds
        while self._is_alive() and Clocks.wall() < deadline:
            select.select([], [], [], _SECONDS_BETWEEN_LOOKS / 10)
        self.kill()

    def kill(self) -> None:
        self.pipe.close()
        with suppress(OSError):
            os.killpg(self._pid, signal.SIGKILL)
        if not self._ended:
            _kill(self._pid)
            self._ended = True
        end_children(spared=self._siblings)

    def _is_alive(self) -> bool:
        try:
            self._ended = self._ended or os.waitpid(self._pid, os.WNOHANG)[0] != 0
        except ChildProcessError:  # the project ignores SIGCHLD
            self._ended = True
        return not self._ended


def end_children(spared: frozenset[int] = frozenset()) -> None:
    """Each one's own children come to us in turn."""
    for _ in range(100):
        if not (orphans := _children() - spared):
            break
        for pid in orphans:
            _kill(pid)


def _kill(pid: int) -> None:
    with suppress(OSError):
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)


def _children() -> frozenset[int]:
    try:
        with open(f"/proc/self/task/{os.getpid()}/children") as file:
            return frozenset(map(int, file.read().split()))
    except OSError:
        return frozenset()
