"""The session's side of tracing child processes.

A forked child inherits the tracer. One that is started anew finds our folder in its environment,
and begins to trace as Python starts (see ``in_child.py``). Each writes to a channel in that folder.
"""

from __future__ import annotations

import os
import sys
import tempfile
from collections import Counter
from contextlib import suppress
from mmap import mmap

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.tracing.children.channel import News, RealSystem, map_file
from pytest_cbre.tracing.children.in_child import (
    BELL_FILE,
    CHANNEL_SUFFIX,
    FOLDER_VARIABLE,
    SETUP_FILE,
    Uplink,
)
from pytest_cbre.tracing.protocol import Tracer
from pytest_cbre.tracing.trace import STEP, Trace


class ChildProcesses:
    """Makes the folder that children report to, and collects what they wrote there."""

    def __init__(self, tracer: Tracer, components: ComponentMap, *, timing: bool) -> None:
        self._tracer, self._components, self._timing = tracer, components, timing
        self._folder = ""
        # Children set its first byte when they have news, so that a quiet test reads no file.
        self._bell: mmap | bytearray = bytearray(2)
        self._uplink: Uplink | None = None
        self._owner = 0
        self._outer_folder: str | None = None  # of a traced run that started this one
        self.older: list[str] = []  # children that were running before ``start``

    def start(self) -> None:
        self.older = _running_children()
        if self.older:
            self._tracer.notes.append(
                f"multiprocessing started {' and '.join(self.older)} before tracing began, so "
                "work done there is in no trace, and a failed test's trace counts as partial. "
                "Start processes in a fixture, not when conftest.py or a plugin is loaded."
            )
        try:
            self._folder = os.path.abspath(tempfile.mkdtemp(prefix="cbre-"))
            with open(self._path(SETUP_FILE), "w", encoding="utf-8") as file:
                timing = "timing" if self._timing else ""
                file.write(f"{self._tracer.name}\n{timing}\n{self._components.to_json()}")
            self._bell = map_file(self._path(BELL_FILE), grow_by=2, create=True)
        except OSError as error:
            self._tracer.notes.append(f"Child processes were not traced: {error}.")
            self._remove_folder()
            return
        self._owner = os.getpid()
        self._outer_folder = os.environ.get(FOLDER_VARIABLE)
        os.environ[FOLDER_VARIABLE] = self._folder
        self._uplink = Uplink(self._tracer, self._folder, self._bell, self._components)
        self._uplink.follow_forks()

    def stop(self) -> None:
        if self._uplink is None:
            return
        self._uplink.close()
        self._uplink, self._bell = None, bytearray(2)
        if self._outer_folder is None:
            os.environ.pop(FOLDER_VARIABLE, None)
        else:
            os.environ[FOLDER_VARIABLE] = self._outer_folder
        if RealSystem.getpid() == self._owner:
            self._remove_folder()

    def collect(self) -> tuple[Trace, bool] | None:
        """What children have visited since the last call, and whether part is known to be lost."""
        bell = self._bell
        if not bell[0]:
            return None
        bell[0] = 0
        news = News(len(self._components.names), self._components.function_count)
        if bell[1]:
            bell[1], news.partial = 0, True
        try:
            for name in sorted(RealSystem.listdir(self._folder)):  # oldest first
                if name.endswith(CHANNEL_SUFFIX):
                    self._collect_channel(name, news)
        except OSError:
            news.partial = True
        if not news.steps and not news.partial:
            return None
        visited = {component for _, _, component in news.steps}
        times = {component: time for component, time in news.times.items() if component in visited}
        return Trace.pack(news.steps, news.sequence, times, news.functions), news.partial

    def _collect_channel(self, name: str, news: News) -> None:
        # Asked first: a child that ends while we read may have written more.
        finished = _may_have_ended(int(name.removesuffix(CHANNEL_SUFFIX).partition("-")[2]))
        with suppress(ValueError):  # an empty file, which the child is only now making
            news.collect(self._path(name))
        if finished:
            with suppress(OSError):
                RealSystem.unlink(self._path(name))

    def _path(self, name: str) -> str:
        return self._folder + RealSystem.separator + name

    def _remove_folder(self) -> None:
        with suppress(OSError):
            for name in RealSystem.listdir(self._folder):
                RealSystem.unlink(self._path(name))
            RealSystem.rmdir(self._folder)


def merged(first: Trace, second: Trace) -> Trace:
    """Both traces as one demand's. The second follows the first, as another thread would."""
    steps: Counter[tuple[int, int, int]] = Counter()
    for previous, caller, component, count in STEP.iter_unpack(first.steps + second.steps):
        steps[previous, caller, component] += count
    times = Counter(first.nanoseconds()) + Counter(second.nanoseconds())
    return Trace.pack(
        steps, first.order() + second.order(), times, first.entered() + second.entered()
    )


def _running_children() -> list[str]:
    """A fork server matters most: every later pool's workers are copies of it."""
    found = []
    if "multiprocessing.util" in sys.modules and sys.modules["multiprocessing"].active_children():
        found.append("child processes")
    server = getattr(sys.modules.get("multiprocessing.forkserver"), "_forkserver", None)
    if getattr(server, "_forkserver_pid", None):
        found.append("the fork server that later processes come from")
    return found


def _may_have_ended(pid: int) -> bool:
    if not RealSystem.is_posix:
        return True  # Windows itself refuses to remove the file of a child that is running
    try:
        RealSystem.kill(pid, 0)  # sends nothing
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False
