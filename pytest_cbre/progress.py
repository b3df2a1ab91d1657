"""A counter for long work, shown on a terminal and never in a log."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from time import monotonic

OnProgress = Callable[[int, int | None], None]

_SECONDS_BETWEEN_UPDATES = 0.25
_SAVE_CURSOR, _RESTORE_CURSOR, _CLEAR_TO_END = "\x1b7", "\x1b8", "\x1b[K"
# A counter that wrapped would scroll the screen under the saved cursor.
_NO_WRAP, _WRAP = "\x1b[?7l", "\x1b[?7h"


def terminal_descriptor() -> int | None:
    """Standard error's descriptor, if a person is watching it."""
    try:
        watched = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        return sys.stderr.fileno() if watched else None
    except (AttributeError, OSError, ValueError):
        return None


@contextmanager
def progress(label: str, descriptor: int | None) -> Iterator[OnProgress]:
    """Gives a function to call with the work done and the total. Short work shows nothing."""
    due, shown = monotonic() + _SECONDS_BETWEEN_UPDATES, False

    def write(text: str) -> None:
        if descriptor is not None:
            with suppress(OSError):
                os.write(descriptor, text.encode())

    def update(done: int, total: int | None) -> None:
        nonlocal due, shown
        if descriptor is not None and monotonic() >= due:
            due, shown = monotonic() + _SECONDS_BETWEEN_UPDATES, True
            count = f"{done:,}" if total is None else f"{done:,} of {total:,}"
            counter = f"{_NO_WRAP} {label}: {count}{_CLEAR_TO_END}{_WRAP}"
            write(f"{_SAVE_CURSOR}{counter}{_RESTORE_CURSOR}")

    try:
        yield update
    finally:
        if shown:
            write(_CLEAR_TO_END)
