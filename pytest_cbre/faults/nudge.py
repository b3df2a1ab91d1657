"""A wrong value of the right type. Faulty code calls this, so it runs none of the user's."""

from __future__ import annotations

from builtins import abs, id, type  # so that a test that patches builtins does not reach us
from collections.abc import Callable
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

_DAY = timedelta(days=1)
_DEEPEST = 3
_PLAIN: dict[type, Callable[[Any], object]] = {
    bool: lambda value: not value,
    # Beyond any fair tolerance.
    int: lambda value: value + 1 + abs(value) // 10,
    **dict.fromkeys([float, Decimal], lambda value: value + 1 + abs(value) / 10),
    str: lambda value: value + "X",
    bytes: lambda value: value + b"X",
    **dict.fromkeys([date, datetime, timedelta], lambda value: value + _DAY),
}
_BY_ID = {id(kind): change for kind, change in _PLAIN.items()}  # a metaclass may define __hash__


def nudged(value: Any, depth: int = 0) -> Any:
    """A container keeps its size, and has its last item changed. Other values stay as they are."""
    kind = type(value)
    if change := _BY_ID.get(id(kind)):
        return change(value)
    if not (kind is list or kind is tuple or kind is dict) or not value or depth == _DEEPEST:
        return value
    place = next(reversed(value)) if kind is dict else -1
    if kind is dict and type(place) is not str and type(place) is not int:
        return value
    if (item := nudged(value[place], depth + 1)) is value[place]:
        return value
    return {**value, place: item} if kind is dict else kind([*value[:-1], item])
