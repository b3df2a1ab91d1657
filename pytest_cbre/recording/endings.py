"""Gets the last demands written when a process ends without running its exit handlers."""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from types import FrameType
from typing import Any

from pytest_cbre.recording.writer import Writer

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
# These exit in good order, and ask that the signal interrupt no system call: a handler that we
# set would undo that.
_ORDERLY_HANDLERS = ("gunicorn.", "asyncio.")
# Set in the server process by Django's and Werkzeug's reloaders, which end it with SIGKILL.
_RELOADER_VARIABLES = ("RUN_MAIN", "WERKZEUG_RUN_MAIN")


class Endings:
    """Stands in front of the signals that ask a process to end, and of ``os._exit``.

    A signal that would have ended the process still does, after a last write. One that the program
    handles is passed on, and the writer hurries from then on: uvicorn, for one, serves its last
    requests, puts back the handler that it found, and raises the signal again.
    """

    def __init__(self, writer: Writer) -> None:
        self.has_seen_a_demand = False
        self.before_the_end: Callable[[], None] = lambda: None
        self._writer = writer
        self._watching = False
        self._exit_at_once = os._exit
        self._held_back: list[int] = []
        self._watchdog: _Watchdog | None = None

    def watch(self) -> None:
        self._watching = True
        self._watch_signals()
        if _is_multiprocessing_worker():
            self._start_watchdog()
        os._exit = self._flush_and_exit  # type: ignore[assignment]
        if any(os.environ.get(name) == "true" for name in _RELOADER_VARIABLES):
            self._writer.hurry()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(
                before=self._hold_back, after_in_parent=self._let_in, after_in_child=self._in_child
            )

    def watch_again(self) -> None:
        """By its first demand, a server has set its own handlers, perhaps in place of ours."""
        self.has_seen_a_demand = True
        if self._watching:
            self._watch_signals()

    def stop(self) -> None:
        self._watching = False
        self._stop_watchdog()
        if os._exit == self._flush_and_exit:
            os._exit = self._exit_at_once
        for number in _SIGNALS:
            if self._is_ours(handler := signal.getsignal(number)):
                with suppress(ValueError):  # not the main thread; the handler passes it on
                    signal.signal(number, handler.previous)  # type: ignore[union-attr]

    def write_the_last(self) -> None:
        if self._watching:
            self.before_the_end()
            self._writer.wait_for_stragglers()

    def _is_ours(self, handler: object) -> bool:
        return isinstance(handler, _Handler) and handler.endings is self

    def _watch_signals(self) -> None:
        for number in _SIGNALS:
            previous = signal.getsignal(number)
            if previous in (None, signal.SIG_IGN) or self._is_ours(previous):
                continue  # None: set from C, so we could not pass the signal on
            if not str(getattr(previous, "__module__", "")).startswith(_ORDERLY_HANDLERS):
                with suppress(ValueError):  # only the main thread may
                    signal.signal(number, _Handler(self, previous))

    def _flush_and_exit(self, status: int) -> None:
        """Forked workers end this way."""
        try:
            if self._watching:
                self.before_the_end()
                self._writer.flush()
        finally:
            self._exit_at_once(status)

    def _hold_back(self) -> None:
        """Python forgets a handled signal that reaches a child just after the fork."""
        if self._watching and (fatal := [number for number in _SIGNALS if _is_fatal(number)]):
            blocked = signal.pthread_sigmask(signal.SIG_BLOCK, fatal)
            self._held_back = [number for number in fatal if number not in blocked]

    def _let_in(self) -> None:
        if self._watching and self._held_back:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, self._held_back)

    def _in_child(self) -> None:
        self.has_seen_a_demand = False
        self._stop_watchdog()  # it is the parent's
        if self._watching and (util := sys.modules.get("multiprocessing.util")):
            util.register_after_fork(self, Endings._start_watchdog)
        self._let_in()

    def _start_watchdog(self) -> None:
        if self._watchdog is None and os.name == "posix" and _is_fatal(signal.SIGTERM):
            with suppress(OSError, ValueError):
                self._watchdog = _Watchdog()
                self._writer.keep_calling(self._watchdog.check)

    def _stop_watchdog(self) -> None:
        if (watchdog := self._watchdog) is not None:
            self._watchdog = self._writer.after_each_flush = None
            with suppress(OSError, ValueError):
                watchdog.close()


class _Watchdog:
    """Sees to it that a worker ends when multiprocessing terminates it, and waits for that.

    Python runs handlers in the main thread, between instructions. A pool's worker may never get
    there: if the signal comes just as it loses the race for the queue's lock, it sleeps on. Or it
    is deep in C code. The writer's thread learns of the signal through the wake-up file instead.
    """

    def __init__(self) -> None:
        self._reminded = False
        self._ends = os.pipe()
        for end in self._ends:
            os.set_blocking(end, False)
        self._take_the_place_of(-1, self._ends[1])

    def check(self) -> None:
        with suppress(OSError):
            if signal.SIGTERM in os.read(self._ends[0], 4096) and _is_fatal(signal.SIGTERM):
                if self._reminded:
                    os.kill(os.getpid(), signal.SIGKILL)
                self._reminded = True
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)

    def close(self) -> None:
        self._take_the_place_of(self._ends[1], -1)
        for end in self._ends:
            os.close(end)

    @staticmethod
    def _take_the_place_of(expected: int, new: int) -> None:
        if (found := signal.set_wakeup_fd(new, warn_on_full_buffer=False)) != expected:
            signal.set_wakeup_fd(found)  # an event loop's, which wakes the main thread itself


def _is_multiprocessing_worker() -> bool:
    process = sys.modules.get("multiprocessing.process")
    # A spawned worker imports the program before it knows its parent.
    return process is not None and bool(
        process.parent_process() or hasattr(process.current_process(), "_inheriting")
    )


class _Handler:
    """A signal handler that writes, and then does what the one before it would have done."""

    def __init__(self, endings: Endings, previous: Any) -> None:
        self.endings, self.previous = endings, previous

    def __call__(self, number: int, frame: FrameType | None) -> None:
        writer = self.endings._writer
        # If the program's own handler is in charge, and only calls the one that it found, the
        # signal was not going to end the process.
        if _is_fatal(number):
            self.endings.write_the_last()
        else:
            writer.hurry()
        writer.flush(then=partial(self._pass_on, number, frame))

    def _pass_on(self, number: int, frame: FrameType | None) -> None:
        if callable(self.previous):
            self.previous(number, frame)
        elif _is_fatal(number):
            ours = signal.signal(number, signal.SIG_DFL)
            os.kill(os.getpid(), number)
            signal.signal(number, ours)  # a container's first process is spared such signals


def _is_fatal(number: int) -> bool:
    """Whether only recorders stand between this signal and its default action."""
    handler = signal.getsignal(number)
    if not isinstance(handler, _Handler):
        return False
    while isinstance(handler, _Handler):
        handler = handler.previous
    return handler is signal.SIG_DFL
