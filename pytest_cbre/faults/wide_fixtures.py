"""When a verdict is worth setting up the fixtures of wider scope again, with its fault.

Tries share those fixtures, which were set up with no fault. If one worked out a test's expected
values by the faulty function, the test seems to notice a bug that would really change both.
"""

from __future__ import annotations

from collections.abc import Collection

_SECONDS_AT_FIRST, _SECONDS_EACH = 1.0, 0.2


class WideFixtures:
    """Slow fixtures would eat the budget, so they are spared, unless one has been caught out."""

    def __init__(self, functions: Collection[str]) -> None:
        self._functions = frozenset(functions)  # that they ran in the session
        self._seconds_left = _SECONDS_AT_FIRST
        self._has_misled = False

    def need_redoing(self, function: str) -> bool:
        return function in self._functions and (self._has_misled or self._seconds_left > 0)

    def were_redone(self, seconds: float, *, had_misled: bool) -> None:
        self._seconds_left += _SECONDS_EACH - seconds
        self._has_misled |= had_misled
