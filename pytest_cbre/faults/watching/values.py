"""A digest of a value that is the same in every process, made without running the user's code.

Values are read only through the built-in types' own methods, and types are told apart by ``id``,
since even comparing two classes can call a metaclass. Addresses are left out. So is the order of
sets and dictionaries, as it is when they are compared.
"""

from __future__ import annotations

import re
import sys
from builtins import id, len, type  # so that a test that patches builtins does not reach us
from collections import deque
from collections.abc import Callable, Iterable
from hashlib import blake2b
from io import BytesIO, StringIO
from types import (
    BuiltinFunctionType,
    FunctionType,
    GetSetDescriptorType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

from pytest_cbre.faults.watching.code_names import CodeNames

_ADDRESS = re.compile(r"(?<= at )0x[0-9a-fA-F]+|(?<= id=')\d+")
_DEEPEST_NESTING = 40
_HEAP_TYPE = 1 << 9
# The standard library's plain values, whose repr is their content.
_SHOWN_BY_REPR = frozenset(
    "array datetime decimal fractions ipaddress pathlib uuid zoneinfo".split()  # noqa: SIM905
)
# Machinery, which changes as it runs and holds no result.
_MACHINERY = frozenset(
    """
    _asyncio _pytest _thread asyncio concurrent logging multiprocessing pluggy selectors socket
    subprocess threading trio typing weakref
    """.split()  # noqa: SIM905
)
_MRO, _NAMESPACE, _FLAGS, _QUALNAME, _MODULE = (
    type.__dict__[name].__get__
    for name in ("__mro__", "__dict__", "__flags__", "__qualname__", "__module__")
)

Reader = Callable[[Any], object]


class ValueReader:
    """Digests values, within limits on the work that each may cost.

    With ``private``, attributes that begin with an underscore count, and so does what a function
    closes over: they are part of an input, but no part of a result.
    """

    def __init__(self, *, private: bool, object_depth: int, most_parts: int) -> None:
        self.object_depth = object_depth  # how many objects deep attributes are followed
        self.parts_read = 0  # over all values
        self.met_unreadable = False  # outside any object, something that shows only its type
        self._private = private
        self._most_parts = most_parts
        self._readers: dict[int, tuple[str, list[Reader], type]] = {}
        self._passing_types: list[int] = []
        self._names = CodeNames()

    def digest(self, value: object, given: Iterable[object] = ()) -> bytes:
        """Where the value only refers to one of the objects that were ``given``, that is not read.

        A client that points back at its application has not changed because the application has.
        """
        self._words: list[str] = []
        self._open: set[int] = set()
        self._given = {id(argument) for argument in given}
        self._depth, self._left = 0, self._most_parts
        try:
            self._read(value)
        finally:
            # A test may check that a class of its own is freed.
            while self._passing_types:
                del self._readers[self._passing_types.pop()]
        self.parts_read += self._most_parts - self._left
        text = "\0".join(self._words).encode(errors="surrogatepass")
        return blake2b(text, digest_size=8).digest()

    def _read(self, value: Any) -> None:
        kind = type(value)
        self._left -= 1
        if kind is str:
            self._text(value)
        elif value is None or kind is bool or kind is float:
            self._words.append(f"={value}")
        elif kind is int:
            self._words.append(f"#{value:x}")
        else:
            name, readers, _ = self._readers.get(id(kind)) or self._learn(kind)
            self._words.append(name)
            # What is open above us is a cycle.
            if (
                self._left > 0
                and id(value) not in self._open
                and len(self._open) < _DEEPEST_NESTING
            ):
                self._open.add(id(value))
                for reader in readers:
                    reader(value)
                self._open.discard(id(value))

    def _learn(self, kind: type) -> tuple[str, list[Reader], type]:
        # The type is kept, so that no other can get its id.
        known = self._readers[id(kind)] = f"<{_QUALNAME(kind)}", self._readers_for(kind), kind
        if not _is_lasting(kind):
            self._passing_types.append(id(kind))
        return known

    def _readers_for(self, kind: type) -> list[Reader]:
        bases, package = _MRO(kind), _package_of(kind)
        if package in _SHOWN_BY_REPR or any(kind is plain for plain in (range, slice, complex)):
            return [self._shown]
        if package == "numpy" and any(_QUALNAME(base) in ("ndarray", "generic") for base in bases):
            return [self._array]
        if package in _MACHINERY and not any(base is BaseException for base in bases):
            return []
        if package == "unittest" and not self._private:
            return []  # a mock
        if any(_package_of(base) == "enum" and _QUALNAME(base) == "Enum" for base in bases):
            return [lambda member: self._read(object.__getattribute__(member, "_name_"))]
        whole: dict[type, Reader] = {
            type: lambda cls: self._text(_QUALNAME(cls)),
            ModuleType: lambda module: self._read(
                _own(ModuleType, "__dict__", module).get("__name__")
            ),
            FunctionType: self._function,
            BuiltinFunctionType: lambda function: self._text(function.__qualname__),
            MethodType: lambda method: self._sequence([method.__func__, method.__self__]),
            re.Pattern: lambda pattern: self._sequence([pattern.pattern, pattern.flags]),
            re.Match: lambda match: self._sequence([match.string, match.regs]),
        }
        contents: dict[type, Reader] = {
            str: lambda text: self._text(str.__str__(text)),
            int: lambda number: self._read(int.__int__(number)),
            float: lambda number: self._read(float.__float__(number)),
            bytes: lambda data: self._bytes(bytes.__getitem__(data, slice(None))),
            bytearray: lambda data: self._bytes(bytearray.copy(data)),
            list: lambda items: self._sequence(list.copy(items)),
            tuple: lambda items: self._sequence(tuple.__iter__(items)),
            deque: lambda items: self._sequence([*deque.__iter__(items)]),
            dict: lambda items: self._mapping([*dict.items(items)]),
            set: lambda items: self._unordered([*zip(set.__iter__(items))]),
            frozenset: lambda items: self._unordered(zip(frozenset.__iter__(items))),
            BaseException: lambda error: self._read(_own(BaseException, "args", error)),
            StringIO: lambda file: self._read(_content(StringIO, file)),
            BytesIO: lambda file: self._read(_content(BytesIO, file)),
        }
        if readers := [read for base, read in whole.items() if any(base is own for own in bases)]:
            return readers
        readers = [read for base, read in contents.items() if any(base is own for own in bases)]
        return readers + self._attribute_readers(bases) or [self._unreadable]

    def _attribute_readers(self, bases: tuple[type, ...]) -> list[Reader]:
        slots: dict[str, Any] = {}
        storage: Any = None
        for base in bases:
            for name, member in _NAMESPACE(base).items():
                is_slot = type(member) is MemberDescriptorType
                if name == "__dict__" and (is_slot or type(member) is GetSetDescriptorType):
                    storage = storage or member
                elif is_slot and _FLAGS(base) & _HEAP_TYPE and not name.startswith("__"):
                    slots.setdefault(name, member)
        if _package_of(bases[0]) == "_io" or not (slots or storage):
            return []
        return [lambda value: self._attributes(value, slots, storage)]

    def _attributes(self, value: object, slots: dict[str, Any], storage: Any) -> None:
        if self._depth >= self.object_depth or (self._depth and id(value) in self._given):
            return
        own = storage.__get__(value) if storage else None
        attributes = dict.copy(own) if isinstance(own, dict) else {}
        for name, member in slots.items():
            try:
                attributes[name] = member.__get__(value)
            except AttributeError:
                continue
        self._depth += 1
        for name in sorted(name for name in attributes if type(name) is str):
            if self._private or not name.startswith("_"):
                self._words.append(name)
                self._read(attributes[name])
        self._depth -= 1

    def _text(self, text: str) -> None:
        self._words.append("'" + (_ADDRESS.sub("", text) if "<" in text else text))

    def _bytes(self, data: bytes | bytearray) -> None:
        self._words.append(blake2b(data, digest_size=8).hexdigest())

    def _shown(self, value: Any) -> None:
        # A time zone or a slice's ends may be of the user's own class, with its own repr.
        parts = [value.start, value.stop, value.step] if type(value) is slice else None
        if (zone := getattr(value, "tzinfo", None)) is not None and hasattr(value, "replace"):
            parts = [value.replace(tzinfo=None), zone]
        if parts:
            self._sequence(parts)
        else:
            self._text(repr(value))

    def _array(self, array: Any) -> None:
        self._words.append(f"{array.dtype.str}{array.shape}")
        if array.dtype.hasobject:
            self._read(array.tolist())
        else:
            self._bytes(array.tobytes())

    def _function(self, function: FunctionType) -> None:
        is_read = self._private and self._depth < self.object_depth
        self._words.append(self._names.of_function(function) if is_read else function.__qualname__)
        if is_read:
            self._depth += 1
            self._sequence(function.__defaults__ or ())
            for cell in function.__closure__ or ():
                try:
                    self._read(cell.cell_contents)
                except ValueError:  # not yet assigned
                    continue
            self._depth -= 1

    def _sequence(self, items: Iterable[object]) -> None:
        for item in items:
            if self._left <= 0:
                break
            self._read(item)
        self._words.append(">")

    def _mapping(self, pairs: list[tuple[object, object]]) -> None:
        if name := self._private and self._names.of_table(pairs):
            self._words.append(name)
        else:
            self._unordered(pairs)

    def _unordered(self, entries: Iterable[Iterable[object]]) -> None:
        outer, each = self._words, []
        for entry in entries:
            if self._left <= 0:
                break
            self._words = []
            for part in entry:
                self._read(part)
            each.append("\0".join(self._words))
        self._words = outer
        outer += [*sorted(each), ">"]

    def _unreadable(self, value: object) -> None:
        self.met_unreadable |= not self._depth


def _is_lasting(kind: type) -> bool:
    """Whether it is built in, or its module holds it."""
    module = sys.modules.get(_module_of(kind))
    is_held = type(module) is ModuleType and vars(module).get(_QUALNAME(kind)) is kind
    return is_held or not _FLAGS(kind) & _HEAP_TYPE


def _package_of(kind: type) -> str:
    return _module_of(kind).partition(".")[0]


def _module_of(kind: type) -> str:
    try:
        module = _MODULE(kind)
    except AttributeError:
        return ""
    return module if type(module) is str else ""


def _content(base: Any, file: object) -> object:
    return _own(base, "closed", file) or base.getvalue(file)


def _own(base: type, name: str, value: object) -> Any:
    """An attribute as a built-in class defines it, whatever a subclass put in its place."""
    return _NAMESPACE(base)[name].__get__(value)
