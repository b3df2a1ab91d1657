"""Holds finished demands for a moment, and writes them from a thread of its own."""

from __future__ import annotations

import os
import sys
import threading
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.records import RECORDED, UNKNOWN, Demand, Run
from pytest_cbre.evidence.store import append_demands, append_run, read_runs
from pytest_cbre.text import printable
from pytest_cbre.tracing.trace import Trace

FLUSH_SECONDS = 1.0
MOST_PENDING_BYTES = 16 * 2**20
_BYTES_AN_ENTRY = 400  # beside the trace's own
_SECONDS_TO_WAIT_FOR_A_WRITE = 10


def check_destination(path: Path) -> None:
    """Refuse a file that recordings cannot be added to, without touching it."""
    existing = next(place for place in (path, *path.parents) if os.path.exists(place))
    if not os.access(existing, os.W_OK) or not (existing == path or existing.is_dir()):
        raise CbreError(f"{path}: cannot be written")
    if existing == path and not all(run.recorded for run in read_runs(path)):
        raise CbreError(f"{path}: holds test runs; record into a file of its own")


class Writer:
    """No method raises: the first fault is one line on standard error."""

    def __init__(self, path: Path, run: Run) -> None:
        self.written = 0
        self.forked = False
        self.faulted = False
        self._path = path
        self._run = run
        self._run_is_stored = False
        self._closed = False
        self._start_empty()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(
                before=self._before_fork,
                after_in_parent=self._after_fork_in_parent,
                after_in_child=self._after_fork_in_child,
            )

    def _start_empty(self) -> None:
        self._pending: dict[tuple[str, Trace, bool], int] = {}
        self._pending_bytes = 0
        # Re-entrant, because a signal handler may make a demand.
        self._pending_lock = threading.RLock()
        self._thread_lock = threading.RLock()
        self._write_lock = threading.Lock()
        self._thread: tuple[threading.Thread, threading.Event] | None = None

    def add(self, name: str, trace: Trace, partial: bool) -> None:
        with self._pending_lock:
            # Known traces are dropped too: keeping only those would bias the recording.
            if self._pending_bytes < MOST_PENDING_BYTES:
                self._count((name, trace, partial), 1)
            else:
                self.complain(f"{self._path}: cannot be written fast enough")
        if self._thread is None:
            self._start_thread()

    def flush(self) -> None:
        if self._write_lock.acquire(timeout=_SECONDS_TO_WAIT_FOR_A_WRITE):
            try:
                self._write_pending()
            finally:
                self._write_lock.release()
        else:
            self.complain(f"{self._path}: another program keeps it locked")

    def close(self) -> None:
        with self._thread_lock:
            self._closed = True
            self._stop_thread()
        self.flush()

    def complain(self, cause: object) -> None:
        if not self.faulted:
            self.faulted = True
            with suppress(Exception):
                sys.stderr.write(f"cbre: demands may go unrecorded: {printable(str(cause))}\n")

    def _count(self, key: tuple[str, Trace, bool], repeats: int) -> None:
        earlier = self._pending.get(key, 0)
        self._pending[key] = earlier + repeats
        if not earlier:
            self._pending_bytes += _BYTES_AN_ENTRY + sum(map(len, key[1]))

    def _write_pending(self) -> None:
        with self._pending_lock:
            batch, self._pending = self._pending, {}
            batch_bytes = self._pending_bytes  # still counted, in case the batch comes back
        try:
            if not self._run_is_stored or (batch and not self._path.exists()):
                # A new id: the file may have been rotated, or a forked worker may do the same.
                self._run = replace(self._run, id=os.urandom(16).hex())
                self._run_is_stored = False
                append_run(self._path, self._run)
                self._run_is_stored = True
            if batch:
                demands = [
                    Demand(RECORDED, name, UNKNOWN, trace, partial=partial, repeats=repeats)
                    for (name, trace, partial), repeats in batch.items()
                ]
                append_demands(self._path, self._run.id, demands)
            self.written += sum(batch.values())
            batch = {}
        except Exception as error:
            self.complain(error)
        with self._pending_lock:
            self._pending_bytes -= batch_bytes
            for key, repeats in batch.items():
                self._count(key, repeats)

    def _start_thread(self) -> None:
        with self._thread_lock:
            if self._thread is None and not self._closed:
                stop = threading.Event()
                thread = threading.Thread(
                    target=self._keep_flushing, args=(stop,), name="cbre-recorder", daemon=True
                )
                with suppress(RuntimeError):  # no more threads: closing still writes
                    thread.start()
                    self._thread = thread, stop

    def _keep_flushing(self, stop: threading.Event) -> None:
        while not stop.wait(FLUSH_SECONDS):
            self.flush()
        self.flush()

    def _stop_thread(self) -> None:
        if self._thread is None:
            return
        (thread, stop), self._thread = self._thread, None
        stop.set()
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

    def _after_fork_in_parent(self) -> None:
        self._thread_lock.release()

    def _after_fork_in_child(self) -> None:
        self._start_empty()
        if self._closed:
            return
        exit_at_once = os._exit

        def flush_and_exit(status: int) -> None:
            try:
                if self._pending or self._write_lock.locked():
                    self.flush()
            finally:
                exit_at_once(status)

        # Forked workers end this way, which skips every exit handler.
        os._exit = flush_and_exit  # type: ignore[assignment]
