"""The beginning and end of demands in a running program."""

from __future__ import annotations

import os
from contextvars import ContextVar, Token
from random import Random

from pytest_cbre.recording.writer import Writer
from pytest_cbre.tracing.protocol import TraceBuffer, Tracer


class Channel:
    """What the demands of one recording share."""

    def __init__(self, tracer: Tracer, writer: Writer, sample: int) -> None:
        self.tracer = tracer
        self.writer = writer
        self.current: ContextVar[OpenDemand | None] = ContextVar("cbre_demand", default=None)
        self.process = os.getpid()
        self._sample = sample
        # No fixed seed: every run of a short program would then keep the same demands.
        self._random = Random()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._after_fork)

    def keeps_next(self) -> bool:
        """By chance, since every n-th demand could fall in step with periodic traffic."""
        return self._sample == 1 or self._random.random() * self._sample < 1

    def _after_fork(self) -> None:
        self.process = os.getpid()
        self._random.seed()


class OpenDemand:
    """A context manager that never raises. A generator's demand is paused between its steps."""

    def __init__(self, channel: Channel | None, name: str) -> None:
        self._channel = channel
        self._name = name
        self._process: int | None = None  # set while it is under way
        self._buffer: TraceBuffer | None = None
        self._token: Token[OpenDemand | None] | None = None

    def __enter__(self) -> None:
        self.begin()
        self.resume()

    def __exit__(self, *exception: object) -> None:
        self.pause()
        self.finish()

    def begin(self) -> None:
        if (channel := self._channel) is None:
            return
        try:
            if not _is_within_a_demand(channel):
                self._process = channel.process
                self._buffer = channel.tracer.new_buffer() if channel.keeps_next() else None
        except Exception as error:
            channel.writer.complain(repr(error))

    def resume(self) -> None:
        if (channel := self._channel) is None or self._process is None:
            return
        try:
            if not _is_within_a_demand(channel):
                self._token = channel.current.set(self)
                if self._buffer is not None:
                    channel.tracer.record_into(self._buffer)
        except Exception as error:
            self._buffer = None
            channel.writer.complain(repr(error))

    def pause(self) -> None:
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
        except Exception as error:
            channel.writer.complain(repr(error))

    def finish(self) -> None:
        process, self._process = self._process, None
        buffer, self._buffer = self._buffer, None
        # A demand that was under way at a fork is the parent's to count.
        if (channel := self._channel) is None or buffer is None or process != channel.process:
            return
        try:
            if buffer.visit_count:
                channel.writer.add(self._name, buffer.trace(), buffer.partial)
        except Exception as error:
            channel.writer.complain(repr(error))


def _is_within_a_demand(channel: Channel) -> bool:
    """A task may outlive the demand that it inherited, and then make its own."""
    outer = channel.current.get()
    return outer is not None and outer._process == channel.process
