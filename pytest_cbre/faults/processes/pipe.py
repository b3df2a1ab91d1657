"""Messages between two of our own processes."""

from __future__ import annotations

import os
import pickle
from contextlib import suppress
from typing import Any, ClassVar

_LENGTH_BYTES = 8


class Pipe:
    """One end of a connection. The other end's closing, for whatever reason, is an EOFError."""

    _open: ClassVar[list[Pipe]] = []

    def __init__(self, incoming: int, outgoing: int) -> None:
        self.incoming, self._outgoing = incoming, outgoing
        self._open.append(self)

    @classmethod
    def pair(cls) -> tuple[Pipe, Pipe]:
        (a_in, b_out), (b_in, a_out) = os.pipe(), os.pipe()
        return cls(a_in, a_out), cls(b_in, b_out)

    def send(self, message: object) -> None:
        data = pickle.dumps(message)
        unsent = memoryview(len(data).to_bytes(_LENGTH_BYTES, "little") + data)
        try:
            while unsent:
                unsent = unsent[os.write(self._outgoing, unsent) :]
        except OSError:
            raise EOFError from None

    def receive(self) -> Any:
        return pickle.loads(self._read(int.from_bytes(self._read(_LENGTH_BYTES), "little")))

    def stop_sending(self) -> None:
        """Tells the other end to finish, and still lets us hear when it has."""
        outgoing, self._outgoing = self._outgoing, -1
        with suppress(OSError):
            os.close(outgoing)

    def close(self) -> None:
        if self in self._open:
            self._open.remove(self)
            self.stop_sending()
            with suppress(OSError):
                os.close(self.incoming)

    def close_all_others(self) -> None:
        """In a fork. While it held its parent's ends, no one would notice the parent's death."""
        for pipe in self._open.copy():
            if pipe is not self:
                pipe.close()

    def _read(self, size: int) -> bytes:
        parts = []
        while size:
            if not (part := os.read(self.incoming, size)):
                raise EOFError
            parts.append(part)
            size -= len(part)
        return b"".join(parts)
