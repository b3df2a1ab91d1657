"""The beginning, end and outcome of demands in a running program."""

from __future__ import annotations

import os
import sys
from contextvars import ContextVar, Token
from random import Random
from types import CodeType, TracebackType
from typing import Any, TypeVar

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.recording.endings import Endings
from pytest_cbre.recording.writer import Writer
from pytest_cbre.tracing.failure_site import NO_SITE, FailureSite, failure_site
from pytest_cbre.tracing.protocol import TraceBuffer, Tracer
from pytest_cbre.tracing.trace import Trace

WRAPPER_FILE = "<cbre demand>.py"  # generated code with another ending would count as its module's

_Demand = TypeVar("_Demand", bound="OpenDemand")


class Channel:
    """What the demands of one recording share."""

    def __init__(
        self, tracer: Tracer, components: ComponentMap, writer: Writer, sample: int
    ) -> None:
        self.tracer = tracer
        self.components = components
        self.writer = writer
        self.endings = Endings(writer)
        self.current: ContextVar[OpenDemand | None] = ContextVar("cbre_demand", default=None)
        self.process = os.getpid()
        # Demands are kept by chance, since every n-th could fall in step with periodic traffic.
        # No fixed seed: every run of a short program would then keep the same ones.
        self.chance = 1 / sample
        self.random = Random()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._after_fork)

    def _after_fork(self) -> None:
        self.process = os.getpid()
        self.random.seed()


class OpenDemand:
    """One use of the system, while it is under way. No method raises.

    ``with`` covers a demand that runs in one piece. One that runs in steps, such as a generator,
    is begun once, resumed and paused around each step, and then finished. Users get hold of
    this object, so the methods for that are private to the package.
    """

    _is_request = False
    _keeps_untraced_failures = True

    def __init__(self, channel: Channel | None, name: str) -> None:
        self._channel = channel
        self._name = name
        self._process: int | None = None  # set while it is under way as a demand of its own
        self._outer: OpenDemand | None = None  # the demand that it is only a part of
        self._task: Any = None
        self._buffer: TraceBuffer | None = None
        self._token: Token[OpenDemand | None] | None = None
        self._failed: bool | None = False  # None if it was cut short from outside
        self._site: FailureSite = NO_SITE

    def __enter__(self: _Demand) -> _Demand:
        self._begin(and_resume=True)
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._pause(error)
        self._finish()

    def fail(self) -> None:
        """Mark the demand as a failure. In an ``except`` block, that also notes where it arose."""
        (self._outer or self)._fail_by(sys.exc_info()[1])

    def _fail_by(self, error: BaseException | None) -> None:
        self._failed = True
        if (channel := self._channel) and self._buffer is not None and self._site == NO_SITE:
            try:
                self._site = failure_site(error, channel.components)
            except Exception as fault:
                channel.writer.complain(repr(fault))

    def _begin(self, and_resume: bool = False) -> None:
        if (channel := self._channel) is None:
            return
        try:
            asyncio = sys.modules.get("asyncio.tasks")
            if asyncio and (loop := asyncio.events._get_running_loop()):
                self._task = asyncio.current_task(loop)
            outer = channel.current.get()
            if outer is not None and self._is_part_of(outer, channel):
                self._outer = outer
                return
            self._process = channel.process
            if channel.random.random() < channel.chance:
                channel.writer.under_way.add(self)
                self._buffer = channel.tracer.new_buffer()
                if not channel.endings.has_seen_a_demand:
                    channel.endings.watch_again()
            if and_resume:  # as ``_resume`` does, without asking again whose work this is
                self._token = channel.current.set(self)
                if self._buffer is not None or outer is not None:
                    channel.tracer.record_into(self._buffer)
        except Exception as error:
            self._lose(channel, error)

    def _is_part_of(self, outer: OpenDemand, channel: Channel) -> bool:
        """Whether ``outer``, which this context inherited, is really what called for this work.

        A task inherits the context in which it was made. So a request that reads its body makes
        the connection's callbacks inherit its own, and through them the next request's task.
        Such a pair is told from a demand and its helper by how their tasks began: a server begins
        each request in the same coroutine of its own.
        """
        if outer._process != channel.process:
            return False  # it is over, or was under way at a fork
        if self._task is outer._task:
            return True
        if self._is_request and not outer._is_request:
            return False
        entry = _entry_of(self._task)
        if entry is None or entry is not _entry_of(outer._task):
            return True
        return not self._is_request and (
            entry.co_filename == WRAPPER_FILE
            or channel.components.resolve(entry, {}) != NO_COMPONENT
        )

    def _resume(self) -> None:
        if (channel := self._channel) is None or self._process is None:
            return
        try:
            outer = channel.current.get()
            if outer is not None and self._is_part_of(outer, channel):
                return  # a step that another demand asks for is that one's work
            self._token = channel.current.set(self)
            if self._buffer is not None or outer is not None:
                channel.tracer.record_into(self._buffer)  # None leaves an inherited buffer
        except Exception as error:
            self._lose(channel, error)

    def _pause(self, error: BaseException | None = None) -> None:
        """``error`` is what the step raised."""
        if error is not None:
            self._judge(error)
        token, self._token = self._token, None
        if (channel := self._channel) is None or token is None:
            return
        try:
            channel.current.reset(token)
        except ValueError:
            # An abandoned task is closed in another's context, whose demand must go on.
            return
        try:
            if self._buffer is not None:
                channel.tracer.record_into(None)
        except Exception as fault:
            self._lose(channel, fault)

    def _judge(self, error: BaseException | None) -> None:
        if isinstance(error, Exception) or (isinstance(error, SystemExit) and error.code):
            self._fail_by(error)
        elif not isinstance(error, GeneratorExit | SystemExit | None):
            self._cut_short()

    def _cut_short(self) -> None:
        """Cancelled or interrupted: nobody knows how it would have ended."""
        self._failed = self._failed or None

    def _finish(self) -> None:
        process, buffer = self._process, self._buffer
        self._process = self._task = None
        if (channel := self._channel) is None or buffer is None:
            return
        self._buffer = None
        writer = channel.writer
        try:
            # A demand that was under way at a fork is the parent's to count.
            if process == channel.process:
                trace, partial = self._traced(buffer)
                if trace.steps or (self._failed and self._keeps_untraced_failures):
                    site = self._site.within(trace) if self._failed else NO_SITE
                    writer.add((self._name, trace, partial, self._failed, site))
        except Exception as error:
            writer.drop(repr(error))
        writer.under_way.discard(self)
        if writer.hurried:
            writer.flush_if_idle()

    def _traced(self, buffer: TraceBuffer) -> tuple[Trace, bool]:
        return buffer.trace(), buffer.partial

    def _lose(self, channel: Channel, error: Exception) -> None:
        self._buffer = None
        channel.writer.complain(repr(error))
        if self in channel.writer.under_way:
            channel.writer.under_way.discard(self)
            channel.writer.drop(repr(error))


def _entry_of(task: Any) -> CodeType | None:
    """The code of the coroutine that a task began in."""
    return None if task is None else getattr(task.get_coro(), "cr_code", None)
