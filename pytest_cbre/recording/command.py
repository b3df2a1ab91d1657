"""Record a program that knows nothing of the recorder."""

from __future__ import annotations

import atexit
import sys
from collections.abc import Sequence
from contextlib import suppress

from pytest_cbre.recording.demands import OpenDemand
from pytest_cbre.recording.program import Program
from pytest_cbre.recording.recorder import Recorder, project_root
from pytest_cbre.recording.targets import Targets
from pytest_cbre.text import counted, printable


class ProgramRecorder(Recorder):
    def record(self, words: Sequence[str], demands: Sequence[str]) -> int:
        """Run the program. Its threads and exit handlers outlast this, and so does recording."""
        program = Program(words)
        targets = Targets(demands, project_root(), program.file, program.name)
        self._by_context = bool(demands)  # a whole program's demand covers all of its threads
        self.start()
        targets.install(lambda name: OpenDemand(self._channel, name))
        whole = OpenDemand(None if demands else self._channel, program.name)
        atexit.register(self._finish, whole)
        whole.__enter__()
        return program.run(targets)

    def _finish(self, whole: OpenDemand) -> None:
        whole.__exit__()
        channel = self._channel
        self.stop()
        # After a fork, the demands are other processes' to count.
        if channel is None or channel.writer.forked or channel.writer.faulted:
            return
        with suppress(Exception):  # the program may have closed the stream
            if channel.writer.written and sys.stderr.isatty():
                added = counted(channel.writer.written, "demand")
                print(
                    f"cbre record: added {added} to {printable(self._path.name)}", file=sys.stderr
                )
            elif not channel.writer.written and self._sample == 1:
                print("cbre record: no demand entered a component", file=sys.stderr)
