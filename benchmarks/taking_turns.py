"""Compare the CPU time of commands on a machine whose speed changes from second to second.

The commands take turns of a twentieth of a second, so each meets the same fast and slow spells.
Only one runs at a time. Needs POSIX signals.
"""

import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack

TURN_SECONDS = 0.05


class Runner:
    """A command, with its children, that runs only during its turns."""

    def __init__(self, command, output):
        self._command, self._output = command, output
        self._process = None
        self.seconds = None  # of CPU time, once it has ended

    def take_turn(self):
        if self._process is None:
            self._process = subprocess.Popen(
                **self._command, stdout=self._output, stderr=self._output, start_new_session=True
            )
        group = self._process.pid
        os.killpg(group, signal.SIGCONT)
        time.sleep(TURN_SECONDS)
        ended, status, usage = os.wait4(group, os.WNOHANG)
        if not ended:
            os.killpg(group, signal.SIGSTOP)
            return
        self._process.returncode = status
        self.seconds = math.nan if status else usage.ru_utime + usage.ru_stime
        if status:
            self._output.seek(0)
            output = self._output.read().decode(errors="replace")[-1000:]
            print(*self._command["args"], f"failed\n{output}", file=sys.stderr)

    def abandon(self):
        if self._process and self._process.returncode is None:
            os.killpg(self._process.pid, signal.SIGKILL)


def cpu_seconds(commands):
    """``commands`` maps a label to the keywords of ``Popen``. One that fails gets NaN."""
    with ExitStack() as stack:
        runners = {}
        for label, command in commands.items():
            runners[label] = Runner(command, stack.enter_context(tempfile.TemporaryFile()))
            stack.callback(runners[label].abandon)
        while unfinished := [runner for runner in runners.values() if runner.seconds is None]:
            for runner in unfinished:
                runner.take_turn()
    return {label: runner.seconds for label, runner in runners.items()}
