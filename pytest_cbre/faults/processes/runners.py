"""The session's side of the runner processes."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pytest_cbre.errors import CbreError
from pytest_cbre.faults.processes.pipe import Pipe
from pytest_cbre.faults.trials import Ending, Isolation, Outcome, Trial

_SECONDS_TO_TEAR_DOWN = 30
_LINES_OF_OUTPUT_SHOWN = 8
_PROGRAM = """
import os, sys
sys.path[:] = sys.argv[1].split(os.pathsep)
from pytest_cbre.session.seeding.runner import main
main()
"""


class Launch(NamedTuple):
    """How to start a pytest session like this one. It is the first message to a runner."""

    arguments: Sequence[str]
    folder: str
    environment: Mapping[str, str]
    import_path: Sequence[str]
    components: str  # as JSON
    seconds_to_collect: float = 0.0  # at the most
    worker: int | None = None  # its number, where the session had xdist's workers
    worker_input: Mapping[str, object] = {}  # what plugins had told that worker
    scratch: str = ""
    only_for: str | None = None  # the test of the one trial that it runs, in its own process


class Stopped(Exception):
    """The session was interrupted, so the trial has no outcome."""


class Runner:
    """One runner process, in a process group of its own, which Ctrl-C does not reach."""

    def __init__(self, launch: Launch) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="cbre-", ignore_cleanup_errors=True)
        self._output = Path(self._scratch.name, "output")
        (their_input, outgoing), (incoming, their_output) = os.pipe(), os.pipe()
        self._pipe = Pipe(incoming, outgoing)
        self._launch = launch._replace(scratch=self._scratch.name)
        # With -O the session had fewer asserts, so the runner must have as few.
        python = [sys.executable, "-B", *["-O"] * sys.flags.optimize]
        try:
            with self._output.open("wb") as output:
                self._process = subprocess.Popen(
                    [*python, "-c", _PROGRAM, os.pathsep.join(launch.import_path)],
                    stdin=their_input,
                    stdout=their_output,
                    stderr=output,
                    cwd=launch.folder,
                    env=launch.environment,
                    start_new_session=True,
                )
        finally:
            os.close(their_input)
            os.close(their_output)

    def collect(self) -> bool:
        """Wait until it is ready. Says whether it can fork, and so serve more than one trial."""
        try:
            return bool(self.ask(self._launch, self._launch.seconds_to_collect))
        except EOFError:
            lines = self._output.read_text(errors="replace").strip().splitlines()
            cause = " / ".join(lines[-_LINES_OF_OUTPUT_SHOWN:]) or "it printed nothing"
            raise CbreError(
                f"a second pytest process could not collect the tests: {cause}"
            ) from None

    def ask(self, message: object, seconds: float) -> Any:
        watchdog = threading.Timer(seconds, self._kill)
        watchdog.start()
        try:
            self._pipe.send(message)
            return self._pipe.receive()
        finally:
            watchdog.cancel()

    def hang_up(self, *, at_once: bool) -> None:
        """One that forks ends its try, and tears its fixtures down. Any thread may call this."""
        if at_once:
            self._kill()
        else:
            self._pipe.stop_sending()

    def close(self) -> None:
        self._pipe.stop_sending()
        try:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_SECONDS_TO_TEAR_DOWN)
        finally:
            self._kill()
            self._process.wait()
            self._pipe.close()
            self._scratch.cleanup()

    def _kill(self) -> None:
        if sys.platform == "win32":
            if self._process.poll() is None:
                command = ["taskkill", "/F", "/T", "/PID", str(self._process.pid)]
                subprocess.run(command, capture_output=True, check=False)
        else:
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)


class Runners:
    """A bench with one trial under way at a time. It starts no process until one is needed."""

    def __init__(self, launch: Launch) -> None:
        self._launch = launch
        self._forks = True  # until a runner says otherwise
        self._server: Runner | None = None
        self._single: Runner | None = None
        self._stopped = False

    def run(self, trial: Trial) -> list[Outcome]:
        if self._stopped:
            raise Stopped
        if self._forks and trial.isolation != Isolation.NOTHING and self._server is None:
            self._server = Runner(self._launch)
            self._forks = self._server.collect()
        if self._server and self._forks and trial.isolation != Isolation.NOTHING:
            # The runner keeps the limits itself. It may also set up fixtures, and try twice.
            seconds = 3 * trial.longest_seconds + self._launch.seconds_to_collect
            outcomes = self._ask(self._server, trial, seconds)
            if outcomes is None:
                self.close()
        else:
            self.close()  # its fixtures may hold a port or a database that the new one needs
            only_for = trial.cases[0].test if len(trial.cases) == 1 else ""
            self._single = single = Runner(self._launch._replace(only_for=only_for))
            try:
                single.collect()
                outcomes = self._ask(single, trial, trial.longest_seconds)
            finally:
                self._single = None
                single.close()
        return outcomes or [Outcome(Ending.STOPPED)]

    def stop(self) -> None:
        """From another thread: end the trial that is under way, and refuse any more."""
        self._stopped = True
        if server := self._server:
            server.hang_up(at_once=False)
        if single := self._single:
            single.hang_up(at_once=True)

    def close(self) -> None:
        server, self._server = self._server, None
        if server:
            server.close()

    def _ask(self, runner: Runner, trial: Trial, seconds: float) -> list[Outcome] | None:
        outcomes = None
        if not self._stopped:
            with suppress(EOFError):
                outcomes = runner.ask(trial, seconds)
        if self._stopped:
            raise Stopped
        return outcomes
