"""Holds finished demands for a moment, and writes them from a thread of its own."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from queue import Empty, SimpleQueue

from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.database import reading
from pytest_cbre.evidence.records import DROPPED, RECORDED, UNKNOWN, Demand, Run
from pytest_cbre.evidence.store import MissingRunError, append_demands, append_run, read_runs
from pytest_cbre.text import printable
from pytest_cbre.tracing.failure_site import FailureSite
from pytest_cbre.tracing.trace import Trace

FLUSH_SECONDS = 1.0  # at first
MOST_PENDING_BYTES = 16 * 2**20
_HURRIED_FLUSH_SECONDS = 0.05
_LONGEST_FLUSH_SECONDS = 10.0
_BYTES_WORTH_AN_EARLY_FLUSH = 2**20
_BYTES_AN_ENTRY = 400  # beside the trace's own
_SECONDS_TO_WAIT_FOR_A_WRITE = 10
_SECONDS_TO_WAIT_FOR_STRAGGLERS = 0.25

# A finished demand's name, its trace, whether that is partial, whether it failed, and where.
Finished = tuple[str, Trace, bool, bool | None, FailureSite]


def check_destination(path: Path) -> None:
    """Refuse a file that recordings cannot be added to, without touching it."""
    existing = next(place for place in (path, *path.parents) if os.path.exists(place))
    if not os.access(existing, os.W_OK) or not (existing == path or existing.is_dir()):
        raise CbreError(f"{path}: cannot be written")
    if existing == path and not all(run.recorded for run in read_runs(path, bundled=True)):
        raise CbreError(f"{path}: holds test runs; record into a file of its own")


def recorded_so_far(path: Path) -> int:
    with suppress(CbreError), reading(path) as connection:
        return int(connection.execute("SELECT total(repeats) FROM demands").fetchone()[0])
    return 0


def say(trouble: str) -> None:
    with suppress(Exception):  # the program may have closed the stream
        sys.stderr.write(f"cbre: {printable(trouble)}\n")


class Writer:
    """Adds one process's demands to the file. No method raises: the first fault is one line.

    The program waits for a write in two cases only: when it makes new traces faster than the
    thread can write them, and when the process may be about to end. After a write has failed it
    waits no more, and demands that find no room are counted as dropped.
    """

    def __init__(self, path: Path, run: Run) -> None:
        self.forked = False
        self.faulted = False
        self.hurried = False
        self._path = path
        self._run = run  # with no id until it is stored
        self._closed = False
        self._start_empty()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(
                before=self._before_fork,
                after_in_parent=self._after_fork_in_parent,
                after_in_child=self._start_empty,
            )

    def _start_empty(self) -> None:
        self.under_way: set[object] = set()  # the demands that are being traced
        self.after_each_flush: Callable[[], None] | None = None
        self._pending: dict[Finished, int] = {}
        self._pending_bytes = 0
        self._dropped = 0
        self._is_failing = False
        self._is_writing = False
        self._after_write: list[Callable[[], None]] = []
        # Re-entrant, because a signal handler may make a demand, or flush.
        self._pending_lock = threading.RLock()
        self._thread_lock = threading.RLock()
        self._write_lock = threading.RLock()
        self._thread: tuple[threading.Thread, SimpleQueue[bool]] | None = None

    def store_run(self) -> None:
        """Make the file at once, so that a fault shows when the program starts."""
        try:
            self._store_run()
        except Exception as error:
            self.complain(error)

    def add(self, demand: Finished) -> None:
        if self._pending_bytes >= MOST_PENDING_BYTES:
            if not self._is_failing:
                self.flush()
            # Known traces are dropped too: keeping only those would bias the recording.
            if self._is_failing:
                self.drop(f"{self._path}: cannot be written")
                return
        with self._pending_lock:
            self._count(demand, 1)
        if self._thread is None:
            self._start_thread()

    def drop(self, cause: object) -> None:
        with self._pending_lock:
            self._dropped += 1
        self.complain(cause)

    def keep_calling(self, check: Callable[[], None]) -> None:
        """Have the thread call ``check`` after each of its writes, even with nothing to write."""
        self.after_each_flush = check
        self._start_thread()
        self._wake_thread()

    def hurry(self) -> None:
        """The process may end at any moment, and without notice."""
        self.hurried = True
        self._wake_thread()

    def _wake_thread(self) -> None:
        if (thread := self._thread) is not None:
            thread[1].put(True)

    def flush_if_idle(self) -> None:
        """One write serves a whole burst of requests, and a server does not leave amid one."""
        if not self.under_way and not self._is_failing:
            self.flush()

    def wait_for_stragglers(self) -> None:
        """Another thread may have sent its answer, and be just short of ending its demand."""
        deadline = time.monotonic() + _SECONDS_TO_WAIT_FOR_STRAGGLERS
        while self.under_way and time.monotonic() < deadline:
            time.sleep(0.005)

    def flush(self, then: Callable[[], None] = lambda: None) -> None:
        """Write all that is pending. A signal that interrupts a write has ``then`` put off."""
        if not self._write_lock.acquire(timeout=_SECONDS_TO_WAIT_FOR_A_WRITE):
            self._is_failing = True
            self.complain(f"{self._path}: another program keeps it locked")
            return then()
        try:
            if self._is_writing:
                return self._after_write.append(then)
            self._is_writing = True
            try:
                self._write_pending()
            finally:
                self._is_writing = False
            put_off, self._after_write = self._after_write, []
        finally:
            self._write_lock.release()
        for action in put_off:
            self.flush(action)
        return then()

    def close(self) -> None:
        with self._thread_lock:
            self._closed = True
            self._stop_thread()
        self.flush()

    def complain(self, cause: object) -> None:
        if not self.faulted:
            self.faulted = True
            say(f"demands may go unrecorded: {cause}")

    def _count(self, demand: Finished, repeats: int) -> None:
        # No call between reading and writing a count, so that no signal handler comes between.
        try:
            self._pending[demand] += repeats
        except KeyError:
            self._pending[demand] = repeats
            size = _BYTES_AN_ENTRY + sum(map(len, demand[1]))
            self._pending_bytes += size
            if (
                0 <= self._pending_bytes - _BYTES_WORTH_AN_EARLY_FLUSH < size
                and not self._is_failing
            ):
                self._wake_thread()

    def _write_pending(self) -> None:
        with self._pending_lock:
            batch, self._pending = self._pending, {}
            batch_bytes = self._pending_bytes  # still counted, in case the batch comes back
            dropped, self._dropped = self._dropped, 0
        try:
            if batch or dropped:
                self._write(_as_demands(batch, dropped))
            batch, dropped, self._is_failing = {}, 0, False
        except Exception as error:
            self._is_failing = True
            self.complain(error)
        finally:
            with self._pending_lock:
                self._dropped += dropped
                self._pending_bytes -= batch_bytes
                for demand, repeats in batch.items():
                    self._count(demand, repeats)

    def _write(self, demands: list[Demand]) -> None:
        if self._run.id:
            with suppress(MissingRunError):  # the file was moved away
                append_demands(self._path, self._run.id, demands, _SECONDS_TO_WAIT_FOR_A_WRITE)
                return
        self._store_run()
        append_demands(self._path, self._run.id, demands, _SECONDS_TO_WAIT_FOR_A_WRITE)

    def _store_run(self) -> None:
        # A new id each time, or combining the files would take the two runs for copies.
        run = replace(self._run, id=os.urandom(16).hex())
        append_run(self._path, run, _SECONDS_TO_WAIT_FOR_A_WRITE)
        self._run = run

    def _start_thread(self) -> None:
        with self._thread_lock:
            if self._thread is None and not self._closed:
                bell: SimpleQueue[bool] = SimpleQueue()  # unlike an Event, safe in a signal handler
                thread = threading.Thread(
                    target=self._keep_flushing, args=(bell,), name="cbre-recorder", daemon=True
                )
                with suppress(RuntimeError):  # no more threads: closing still writes
                    thread.start()
                    self._thread = thread, bell

    def _keep_flushing(self, bell: SimpleQueue[bool]) -> None:
        """``bell`` wakes the thread early, and says whether to go on."""
        going_on, flushes = True, 0
        while going_on:
            flushes += 1
            with suppress(Empty):
                going_on = bell.get(timeout=self._seconds_before(flushes))
            self.flush()
            if check := self.after_each_flush:
                check()

    def _seconds_before(self, flush: int) -> float:
        if self.hurried and not self._is_failing:
            return _HURRIED_FLUSH_SECONDS
        if self.after_each_flush:
            return FLUSH_SECONDS
        # A write costs milliseconds however little it holds, so they grow rarer with time.
        return min(FLUSH_SECONDS * flush, _LONGEST_FLUSH_SECONDS)

    def _stop_thread(self) -> None:
        if self._thread is None:
            return
        (thread, bell), self._thread = self._thread, None
        bell.put(False)
        thread.join(_SECONDS_TO_WAIT_FOR_A_WRITE)
        # Python warns of a fork while the system still lists the thread, just after it is joined.
        for _ in range(50):
            if not os.path.exists(f"/proc/self/task/{thread.native_id}"):
                break
            time.sleep(0.001)

    def _before_fork(self) -> None:
        """A child must not inherit a transaction that is under way."""
        self._thread_lock.acquire()
        self.forked = True
        self._stop_thread()
        self._holds_back_writes = self._write_lock.acquire(timeout=_SECONDS_TO_WAIT_FOR_A_WRITE)

    def _after_fork_in_parent(self) -> None:
        if self._holds_back_writes:
            self._write_lock.release()
        self._thread_lock.release()


def _as_demands(batch: dict[Finished, int], dropped: int) -> list[Demand]:
    demands = [
        Demand(
            *(RECORDED, name, UNKNOWN, trace, site.raised_in, partial),
            repeats=repeats,
            stack=site.stack,
            failed_in_use=failed,
        )
        for (name, trace, partial, failed, site), repeats in batch.items()
    ]
    return [*demands, Demand(RECORDED, "", DROPPED, repeats=dropped)] if dropped else demands
