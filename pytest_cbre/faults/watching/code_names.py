"""Names for the functions that are part of a call's arguments.

An application object often holds a hundred functions by name, and is an argument of every call.
Code cannot change, so each piece of it, and each such table, is read only once.
"""

from __future__ import annotations

from builtins import id, len, type  # so that a test that patches builtins does not reach us
from itertools import chain
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

from pytest_cbre.evidence.fingerprints.syntax import digest

_LEAST_IN_A_TABLE = 8
_MOST_CODE_KEPT, _MOST_TABLES_KEPT = 5000, 100


class CodeNames:
    """The same in every process. What is known by its id is kept, so that no id is used twice."""

    def __init__(self) -> None:
        self._code: dict[int, tuple[str, CodeType]] = {}
        self._tables: dict[tuple[int, ...], tuple[str, object]] = {}

    def of_function(self, function: FunctionType) -> str:
        """Two lambdas, or two functions that ``exec`` made, may differ in their code alone."""
        code = function.__code__
        if (known := self._code.get(id(code))) is None:
            if len(self._code) >= _MOST_CODE_KEPT:
                self._code.clear()
            known = self._code[id(code)] = digest([ascii(_content(code))]), code
        return known[0] + function.__qualname__

    def of_table(self, pairs: list[tuple[Any, Any]]) -> str | None:
        """None unless it is a long one from names to the functions of modules and classes."""
        if len(pairs) < _LEAST_IN_A_TABLE or not _is_named(pairs[0][1]):
            return None
        ids = tuple(map(id, chain.from_iterable(pairs)))
        if (known := self._tables.get(ids)) is None:
            if not all(type(key) is str and _is_named(value) for key, value in pairs):
                return None
            if len(self._tables) >= _MOST_TABLES_KEPT:
                self._tables.clear()
            names = sorted((key, self._name(value)) for key, value in pairs)
            known = self._tables[ids] = digest([ascii(names)]), pairs
        return known[0]

    def _name(self, function: FunctionType | BuiltinFunctionType) -> str:
        if isinstance(function, FunctionType):
            return self.of_function(function)
        return function.__qualname__


def _is_named(value: Any) -> bool:
    if type(value) is BuiltinFunctionType:
        return type(value.__self__) is ModuleType
    return type(value) is FunctionType and "<locals>" not in value.__qualname__


def _content(value: Any) -> object:
    """A code object's constants are built-in values, unless someone has put others there."""
    kind = type(value)
    if kind is CodeType:
        return value.co_code, value.co_names, _content(value.co_consts)
    if kind is tuple:
        return [*map(_content, value)]
    if kind is frozenset:
        return sorted(ascii(_content(item)) for item in value)
    if kind is int:
        return hex(value)  # a long one has no repr
    return value if any(kind is plain for plain in (str, bytes, float, complex, bool)) else None
