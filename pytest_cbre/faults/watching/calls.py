"""The calls that a test makes into the components, to tell when two tests are the same demand."""

from __future__ import annotations

from _thread import LockType, allocate_lock
from hashlib import blake2b
from inspect import CO_VARARGS, CO_VARKEYWORDS
from types import FrameType

from pytest_cbre.faults.watching.values import ValueReader
from pytest_cbre.tracing.trace import Trace

_OBJECT_DEPTH = 4
_PARTS_OF_AN_ARGUMENT = 2000
_PARTS_OF_A_TEST = 10_000  # after these, only the trace can tell two tests apart


class CallLogs:
    """Makes the logs of a session. They take turns at one reader, which learns each type once."""

    def __init__(self) -> None:
        self._reader = ValueReader(
            private=True, object_depth=_OBJECT_DEPTH, most_parts=_PARTS_OF_AN_ARGUMENT
        )
        self._busy = allocate_lock()

    def new(self) -> CallLog:
        return CallLog(self._reader, self._busy)


class CallLog:
    """Digests each call from outside the components, with its arguments, for one demand at a time.

    It runs inside the tracer's hook, in the user's own session, so it must never raise.
    """

    def __init__(self, reader: ValueReader, busy: LockType) -> None:
        self._reader, self._busy = reader, busy
        self._digest = blake2b(digest_size=8)
        self._parts_read = 0
        self._whole = True

    def note(self, frame: FrameType) -> None:
        reader = self._reader
        if self._parts_read > _PARTS_OF_A_TEST or not self._whole:
            return
        if not self._busy.acquire(blocking=False):  # another thread: the order is then by chance
            self._whole = False
            return
        try:
            reader.parts_read, reader.met_unreadable = 0, False
            code, variables = frame.f_code, frame.f_locals
            count = code.co_argcount + code.co_kwonlyargcount
            count += bool(code.co_flags & CO_VARARGS) + bool(code.co_flags & CO_VARKEYWORDS)
            self._digest.update(reader.digest(code.co_name))
            for name in code.co_varnames[:count]:
                self._digest.update(reader.digest(variables.get(name)))
            self._parts_read += reader.parts_read
            self._whole &= not reader.met_unreadable
        except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError, AttributeError):
            self._whole = False
        finally:
            self._busy.release()

    def digest(self, trace: Trace) -> str | None:
        """None if an argument could not be read, such as a generator or an open file.

        The trace is part of it: the same calls that take another path met another state.
        """
        if not (self._whole and self._parts_read):
            return None
        whole = self._digest.copy()
        whole.update(trace.steps + trace.functions)
        return whole.hexdigest()
