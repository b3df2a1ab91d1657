"""Record a program that knows nothing of the recorder."""

from __future__ import annotations

import atexit
import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from pytest_cbre.recording.demands import Channel, OpenDemand
from pytest_cbre.recording.program import Program
from pytest_cbre.recording.recorder import Recorder, project_root
from pytest_cbre.recording.targets import Targets, labels_of
from pytest_cbre.recording.workers import Orders
from pytest_cbre.recording.writer import recorded_so_far
from pytest_cbre.text import counted, printable
from pytest_cbre.tracing.children.in_session import ChildProcesses, merged
from pytest_cbre.tracing.protocol import TraceBuffer
from pytest_cbre.tracing.trace import Trace


class ProgramRecorder(Recorder):
    """The recorder of ``cbre record``, which also runs the program."""

    def record(self, words: Sequence[str], demands: Sequence[str]) -> int:
        """Run the program. Its threads and exit handlers outlast this, and so does recording."""
        program = Program(words)
        self._root = root = project_root()
        labels = labels_of(demands, root, program.file, program.name)
        self._by_context = bool(demands)  # a whole program's demand covers all of its threads
        self.start()
        assert self._channel is not None
        atexit.register(self._finish, os.getpid(), recorded_so_far(self._path))
        targets = Targets(labels)
        if not demands:
            return _WholeProgram(self._channel, program.name).run(program, targets)
        config = None if self._config is None else str(self._config.absolute())
        Orders(
            str(self._path),
            str(root),
            self._source,
            config,
            self._sample,
            labels,
            str(program.file),
        ).pass_to_workers()
        targets.install(lambda: self)
        return program.run(targets)

    def _finish(self, process: int, earlier: int) -> None:
        channel = self._channel
        self._stop_at_exit()
        if channel is None or channel.writer.faulted or os.getpid() != process:
            return
        with suppress(Exception):  # the program may have closed the stream
            # Counted in the file, since workers write to it too.
            added = recorded_so_far(self._path) - earlier
            if added > 0 and sys.stderr.isatty():
                name = printable(self._path.name)
                print(f"cbre record: added {counted(added, 'demand')} to {name}", file=sys.stderr)
            elif added == 0 and self._sample == 1 and not channel.writer.forked:
                print("cbre record: no demand entered a component", file=sys.stderr)


class _WholeProgram(OpenDemand):
    """The one demand of a program with no ``--demand``. Its child processes are part of it."""

    _keeps_untraced_failures = False  # it never got going

    def __init__(self, channel: Channel, name: str) -> None:
        super().__init__(channel, name)
        self._children = ChildProcesses(channel.tracer, channel.components, timing=False)
        self._has_ended = False
        channel.endings.before_the_end = self._end

    def run(self, program: Program, targets: Targets) -> int:
        self.__enter__()
        if self._buffer is not None:
            self._children.start()
        return program.run(targets, on_end=self._note_the_end)

    def _note_the_end(self, error: BaseException | None) -> None:
        self._has_ended = True
        self._judge(error)

    def _end(self) -> None:
        if self._channel is not None and self._process == self._channel.process:
            if not self._has_ended:
                self._cut_short()
            self.__exit__(None, None, None)
            self._children.stop()

    def _traced(self, buffer: TraceBuffer) -> tuple[Trace, bool]:
        trace, partial = self._children.collect() or (Trace(), False)
        return merged(buffer.trace(), trace), buffer.partial or partial
