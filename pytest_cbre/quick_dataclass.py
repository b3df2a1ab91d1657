"""``dataclass`` for the classes that every session defines, at a third of the cost.

The standard one writes and compiles up to six methods for each class. For our hundred classes that
took as long as importing numpy. Here only ``__init__`` is compiled, and the other methods are
shared. ``frozen`` makes a class hashable, and it is left to mypy to refuse assignments.
"""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any

__all__ = ["dataclass"]


def _compared(record: Any) -> tuple[object, ...]:
    return tuple(getattr(record, each.name) for each in dataclasses.fields(record) if each.compare)


def _equal(record: object, other: object) -> Any:
    return _compared(record) == _compared(other) if type(other) is type(record) else NotImplemented


def _hash(record: object) -> int:
    return hash(_compared(record))


def _repr(record: Any) -> str:
    names = (each.name for each in dataclasses.fields(record) if each.repr)
    values = ", ".join(f"{name}={getattr(record, name)!r}" for name in names)
    return f"{type(record).__qualname__}({values})"


def _dataclass(cls: Any = None, /, *, frozen: bool = False, eq: bool = True, **options: Any) -> Any:
    def decorate(cls: Any) -> Any:
        made = dataclasses.dataclass(cls, eq=False, repr=False, **options)
        shared: dict[str, object] = {"__repr__": _repr}
        if eq:
            shared |= {"__eq__": _equal, "__hash__": _hash if frozen else None}
        for name, method in shared.items():
            if name not in vars(made):
                setattr(made, name, method)
        return made

    return decorate if cls is None else decorate(cls)


if TYPE_CHECKING:
    from dataclasses import dataclass
else:
    dataclass = _dataclass
