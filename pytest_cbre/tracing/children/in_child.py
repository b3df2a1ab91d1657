"""Tracing inside a child process. ``pytest_cbre.pth`` calls ``begin`` as Python starts."""

from __future__ import annotations

import atexit
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from mmap import mmap

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.errors import CbreError
from pytest_cbre.tracing.children.channel import ChannelWriter, RealSystem, map_file
from pytest_cbre.tracing.protocol import Tracer
from pytest_cbre.tracing.tracers.factory import create_tracer, numbering_of

FOLDER_VARIABLE = "CBRE_CHILDREN"  # pytest_cbre.pth names it too
BELL_FILE = "bell"
SETUP_FILE = "setup"  # three lines: the tracer's name, "timing" or nothing, the components
CHANNEL_SUFFIX = ".channel"


class Uplink:
    """Makes a process that is a child report to the session's folder."""

    _real_clock = staticmethod(time.monotonic_ns)

    def __init__(self, tracer: Tracer, folder: str, bell: mmap, components: ComponentMap) -> None:
        self._tracer, self._folder, self._bell = tracer, folder, bell
        self._counts = len(components.names), components.function_count
        # An inherited map is never closed, since the child may have reused its file descriptor.
        self._writers: list[ChannelWriter] = []

    def connect(self) -> None:
        """Credit this process's work from now on to a channel of its own."""
        if self._bell.closed:
            return
        name = f"{self._real_clock():020}-{RealSystem.getpid()}{CHANNEL_SUFFIX}"
        try:
            writer = ChannelWriter(
                self._folder + RealSystem.separator + name, self._bell, *self._counts
            )
        except OSError:
            self._bell[1] = self._bell[0] = 1  # the second byte: a child goes untraced
            self._tracer.record_into(None)
        else:
            self._writers.append(writer)
            self._bell[0] = 1  # even with no visits, there is a file to clear away
            self._tracer.record_into(self._tracer.relay(writer))

    def close(self) -> None:
        """Stop following forks, whose handlers cannot be taken back."""
        if self._writers:
            self._tracer.record_into(None)
        self._bell.close()

    def follow_forks(self) -> None:
        register: Callable[..., None] | None = getattr(os, "register_at_fork", None)
        if register is not None:
            register(after_in_child=self.connect)


def begin(modules_before: set[str]) -> None:
    """Trace this process for the session that the environment names, if that is still running."""
    try:
        with suppress(OSError, ValueError):
            _trace(os.environ[FOLDER_VARIABLE])
    finally:
        # The program must find nothing imported on our account: it may check that, or have a
        # module of the same name, and pytest warns of a plugin that is already there. Our copies
        # live on in the hooks. Only ``threading`` has to be shared, for its hook.
        for name in set(sys.modules) - modules_before - {"threading"}:
            del sys.modules[name]


def _trace(folder: str) -> None:
    bell = map_file(os.path.join(folder, BELL_FILE))
    with open(os.path.join(folder, SETUP_FILE), encoding="utf-8") as file:
        name, timing, description = file.read().split("\n", 2)
    components = ComponentMap.from_json(description)
    numbering = numbering_of(components)
    try:
        tracer = create_tracer(name, numbering, timing=bool(timing))
    except CbreError:  # another version of Python, say
        tracer = create_tracer("auto", numbering, timing=bool(timing))
    uplink = Uplink(tracer, folder, bell, components)
    uplink.follow_forks()
    atexit.register(tracer.stop)  # the first registered, so it runs after the program's own
    tracer.start()
    uplink.connect()
