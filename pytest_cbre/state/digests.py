"""Boil a live object down to a number that changes when it does, running none of its code.

Objects are read only through the built-in types' own methods, and are told apart by ``id``,
since even ``type(a) == b`` or ``hash(type(a))`` can call a metaclass.
"""

from __future__ import annotations

import gc
import random
from _random import Random
from _thread import _local
from array import array
from collections import deque
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from contextvars import ContextVar
from functools import lru_cache, partial
from itertools import count, islice
from types import (
    CellType,
    FunctionType,
    GetSetDescriptorType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

BUDGET = 2**14  # of objects to read for one variable; a container shares it among its items
_SAMPLE = 20  # from each end of a sequence that is over the budget

_MODULE_NAMESPACE = vars(ModuleType)["__dict__"]
_Cache: Any = type(lru_cache(len))
_SHARED_GENERATOR = getattr(random.getstate, "__self__", None)
_TEXT = frozenset(map(id, (str, bytes, type(None))))
_NUMBERS = frozenset(map(id, (int, bool, float, complex)))
# These change as pytest runs, or cache inside themselves, without carrying a component's data.
_OPAQUE_PACKAGES = frozenset(
    "_io _pytest enum io logging os pathlib pluggy re threading typing".split()  # noqa: SIM905
)

Reader = Callable[[Any, int], int]


def class_namespace(cls: type) -> Mapping[str, Any]:
    return type.__dict__["__dict__"].__get__(cls)  # type: ignore[no-any-return]


def module_namespace(module: ModuleType) -> dict[str, Any]:
    return _MODULE_NAMESPACE.__get__(module)  # type: ignore[no-any-return]


def home_of(value: Any) -> str:
    """The name of the module that defines a function, a class, or an object's class."""
    kind = type(value)
    if kind is FunctionType:
        name = value.__module__
    else:
        name = type.__dict__["__module__"].__get__(value if issubclass(kind, type) else kind)
    return name if type(name) is str else ""


class Digester:
    """Reduces a variable's value to a number, so that a change shows without keeping a copy.

    Serves one snapshot: it refers to classes, which must not be kept alive any longer.

    What comes from ``fresh_modules`` is left out of containers: their import registered it.
    """

    def __init__(self, fresh_modules: Collection[str]) -> None:
        self._fresh = fresh_modules
        self._readers: dict[int, list[Reader]] = {}
        self._known: dict[tuple[int, int], int] = {}

    def close(self) -> None:
        self._readers.clear()

    def digest(self, value: Any, budget: int = BUDGET) -> int:
        if type(value) is FunctionType and _holds_nothing(value):  # by far the commonest case
            return id(value.__code__)
        kind = id(type(value))
        if kind in _TEXT:
            return hash(value)
        if kind in _NUMBERS:
            # -1 hashes as -2 does, and NaN by its address.
            return hash((kind, value, value == -1)) if value == value else kind
        readers = self._readers.get(kind)
        if readers is None:
            readers = self._readers[kind] = self._readers_for(type(value))
        if not readers:
            return id(value)
        if budget < 1:
            return kind
        # A power of two, so that an object met again is seldom read again. It shrinks at each
        # step, which also ends cycles.
        level = budget.bit_length() - 1
        known = self._known.get((id(value), level))
        if known is None:
            share = (1 << level) - 1
            known = hash((kind, *[read(value, share) for read in readers]))
            self._known[id(value), level] = known
        return known

    def is_fresh(self, value: Any) -> bool:
        return bool(self._fresh) and home_of(value) in self._fresh

    def _readers_for(self, kind: type) -> list[Reader]:
        if kind is FunctionType:
            return [self._function]
        if issubclass(kind, (type, ModuleType)):
            return []
        if home_of(kind).partition(".")[0] in _OPAQUE_PACKAGES:
            return []
        contents: list[tuple[type, Reader]] = [
            (dict, self._mapping),
            *[(base, partial(self._sequence, base)) for base in (list, tuple, deque)],
            *[(base, partial(self._set, base)) for base in (set, frozenset)],
            *[(base, _buffer) for base in (bytearray, array) if kind is base],
            (CellType, self._cell),
            (ContextVar, lambda value, budget: self.digest(value.get(None), budget)),
            (_Cache, _cache),
            (Random, _generator),
        ]
        readers = [reader for base, reader in contents if issubclass(kind, base)]
        if kind is count:
            return [_counter]
        if kind is _local:
            return [lambda value, budget: self._mapping(value.__dict__, budget)]
        return readers + self._attribute_readers(kind)

    def _attribute_readers(self, kind: type) -> list[Reader]:
        inherited: dict[str, Any] = {}
        slots: list[Any] = []
        storage: Any = None
        for base in reversed(type.__dict__["__mro__"].__get__(kind)[:-1]):
            for name, member in list(class_namespace(base).items()):
                if type(name) is not str:
                    continue
                inherited[name] = member
                is_slot = type(member) is MemberDescriptorType
                if not (is_slot or type(member) is GetSetDescriptorType):
                    continue
                # From Python 3.15 on, classes share one descriptor, which belongs to ``object``.
                if name == "__dict__" and (
                    member.__objclass__ is base or member.__objclass__ is object
                ):
                    storage = member
                elif member.__objclass__ is base and is_slot and name != "__weakref__":
                    slots.append(member)
        readers: list[Reader] = [partial(self._slots, slots)] if slots else []
        return [*readers, partial(self._attributes, storage, inherited)] if storage else readers

    def _attributes(self, storage: Any, inherited: dict[str, Any], value: Any, budget: int) -> int:
        attributes = storage.__get__(value)
        if dict.__len__(attributes) > BUDGET:
            return dict.__len__(attributes)
        # monkeypatch undoes a patch on an instance by storing what its class gave.
        own = [
            (name, item)
            for name, item in list(dict.items(attributes))
            if type(name) is not str
            or inherited.get(name, self)
            is not (item.__func__ if type(item) is MethodType else item)
        ]
        return self._pairs(own, budget)

    def _slots(self, slots: list[Any], value: Any, budget: int) -> int:
        items = []
        for number, slot in enumerate(slots):
            with suppress(AttributeError):
                items.append((number, slot.__get__(value)))
        return self._pairs(items, budget)

    def _mapping(self, value: Any, budget: int) -> int:
        size = dict.__len__(value)
        return size if size > budget or not size else self._pairs(list(dict.items(value)), budget)

    def _pairs(self, pairs: list[tuple[Any, Any]], budget: int) -> int:
        """In any order, since an entry that was deleted and put back moves to the end."""
        if self._fresh:
            pairs = [pair for pair in pairs if not any(map(self.is_fresh, pair))]
        if len(pairs) > budget or not pairs:
            return len(pairs)
        share, digest = budget // len(pairs), self.digest
        entries = [(k if type(k) is str else digest(k, share), digest(v, share)) for k, v in pairs]
        return hash((len(entries), frozenset(entries)))

    def _sequence(self, base: Any, value: Any, budget: int) -> int:
        size = base.__len__(value)
        if size <= budget:
            return hash(tuple(self._each(list(base.__iter__(value)), budget)))
        most = min(_SAMPLE, budget // 2)
        ends = list(islice(base.__iter__(value), most))
        if base is not tuple:
            ends += islice(base.__reversed__(value), most)
        return hash((size, *self._each(ends, budget)))

    def _set(self, base: Any, value: Any, budget: int) -> int:
        size: int = base.__len__(value)
        if size > budget:
            return size
        return hash(tuple(sorted(self._each(list(base.__iter__(value)), budget))))

    def _each(self, items: list[Any], budget: int) -> list[int]:
        if self._fresh:
            items = [item for item in items if not self.is_fresh(item)]
        share = budget // (len(items) or 1)
        return [self.digest(item, share) for item in items]

    def _function(self, function: Any, budget: int) -> int:
        held = (function.__defaults__, function.__kwdefaults__, function.__closure__)
        digests = [self.digest(part, budget) for part in held if part is not None]
        return hash((id(function.__code__), self._mapping(function.__dict__, budget), *digests))

    def _cell(self, cell: CellType, budget: int) -> int:
        try:
            contents = cell.cell_contents
        except ValueError:
            return 0
        return self.digest(contents, budget)


def _holds_nothing(function: FunctionType) -> bool:
    return not (
        function.__closure__
        or function.__defaults__ is not None
        or function.__kwdefaults__ is not None
        or dict.__len__(function.__dict__)
    )


def _cache(function: Any, _: int) -> int:
    """A hit stores nothing."""
    _, misses, _, size = _Cache.cache_info(function)
    return hash((misses, size)) if size else 0


def _generator(generator: Any, _: int) -> int:
    """The ``random`` module's own generator belongs to no component."""
    return 0 if generator is _SHARED_GENERATOR else hash(Random.getstate(generator))


def _buffer(value: Any, _: int) -> int:
    return hash((len(value), bytes(value[:BUDGET]), bytes(value[-BUDGET:])))


def _counter(counter: Any, _: int) -> int:
    """Only ``repr`` shows its place, and that would call the ``repr`` of a user's number."""
    plain = all(part is count or id(type(part)) in _NUMBERS for part in gc.get_referents(counter))
    return hash(repr(counter)) if plain else 0
