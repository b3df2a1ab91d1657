"""Put a fault into this process's memory. Nothing is written.

The faulty function is compiled alone, and its code replaces that of every function object that
was made from the original. Decorators, bound methods, properties and ``from x import f`` all hold
those same objects, so each of them gets the fault. A module that is imported later gets it as it
is loaded, after Python has read or written its bytecode cache.
"""

from __future__ import annotations
import __future__

import ast
import gc
import inspect
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from importlib.machinery import SourceFileLoader
from types import CodeType, FunctionType

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.components.outline import Function
from pytest_cbre.faults.catalogue import Site, SourceFile, alone_in_its_classes
from pytest_cbre.faults.trials import Fault

_Place = tuple[int, str]  # a code object's first line and name
_CodeByPlace = defaultdict[_Place, list[CodeType]]

source_file = cache(SourceFile)


class FaultyCode:
    """The code objects that a fault changes: one function's, and those of the ones around it."""

    def __init__(self, fault: Fault) -> None:
        self.module = fault.function.partition(":")[0]
        site, qualname, function = _located(fault)
        statement, before = _unchanged(fault.path, qualname, function)
        with site.applied():
            after = _compiled(statement, source_file(fault.path))
        # Two lambdas can share a place. Where dead code took one away, neither can be told.
        self._pairs = {
            place: list(zip(originals, after[place], strict=True))
            for place, originals in before.items()
            if len(after[place]) == len(originals) and after[place] != originals
        }

    def instead_of(self, code: CodeType) -> CodeType | None:
        pairs = self._pairs.get((code.co_firstlineno, code.co_name), [])
        for original, faulty in pairs:
            alike = len(pairs) == 1 or _content(original) == _content(code)
            if alike and faulty.co_freevars == code.co_freevars:
                return faulty
        return None

    def within(self, code: CodeType) -> CodeType:
        """A module's code, with the fault wherever it belongs."""
        constants = [
            self.instead_of(value) or self.within(value) if isinstance(value, CodeType) else value
            for value in code.co_consts
        ]
        return code.replace(co_consts=tuple(constants))


class Injector:
    """Knows the components' function objects, so that a fork need not search all of memory."""

    def __init__(self, components: ComponentMap) -> None:
        self._components = components
        self._known: defaultdict[str, list[FunctionType]] = defaultdict(list)

    def freeze(self) -> None:
        """Note the functions that exist. The collector then leaves their pages shared."""
        for module, functions in self._functions_by_module().items():
            self._known[module] += functions
        gc.freeze()

    def swapper(self) -> Callable[[FaultyCode], AbstractContextManager[None]]:
        """For a fault that lasts one block, and only in the functions that exist by now."""
        young = self._functions_by_module()

        @contextmanager
        def swapped(faulty: FaultyCode) -> Iterator[None]:
            originals = _swap(self._known[faulty.module] + young[faulty.module], faulty)
            try:
                yield
            finally:
                for function, code in originals:
                    function.__code__ = code

        return swapped

    def inject(self, faulty: FaultyCode) -> None:
        """For the rest of this process's life."""
        _swap(self._known[faulty.module] + self._functions_by_module()[faulty.module], faulty)
        get_code = SourceFileLoader.get_code

        def get_faulty_code(loader: SourceFileLoader, fullname: str) -> CodeType | None:
            code = get_code(loader, fullname)
            return faulty.within(code) if code and self._module_of(code) == faulty.module else code

        SourceFileLoader.get_code = get_faulty_code  # type: ignore[method-assign, assignment]

    def _functions_by_module(self) -> defaultdict[str, list[FunctionType]]:
        """Those that are not frozen."""
        found: defaultdict[str, list[FunctionType]] = defaultdict(list)
        for value in gc.get_objects():
            if type(value) is FunctionType and (module := self._module_of(value.__code__)):
                found[module].append(value)
        return found

    def _module_of(self, code: CodeType) -> str:
        return self._components.placement_of(code.co_filename).module


def _swap(functions: list[FunctionType], faulty: FaultyCode) -> list[tuple[FunctionType, CodeType]]:
    """Gives those that were changed, each with the code that it had."""
    originals = []
    for function in functions:
        if code := faulty.instead_of(function.__code__):
            originals.append((function, function.__code__))
            function.__code__ = code
    return originals


def prepare(fault: Fault) -> None:
    """Before a fork, so that its file is parsed, and its function compiled, only once."""
    _unchanged(fault.path, *_located(fault)[1:])


def _located(fault: Fault) -> tuple[Site, str, Function]:
    qualname = fault.function.partition(":")[2]
    site = source_file(fault.path).sites(qualname)[fault.number]
    return site, qualname, site.definition


@cache
def _unchanged(path: str, qualname: str, function: Function) -> tuple[ast.stmt, _CodeByPlace]:
    file = source_file(path)
    statement = alone_in_its_classes(function, file.classes_around(qualname, function))
    return statement, _compiled(statement, file)


def _compiled(statement: ast.stmt, file: SourceFile) -> _CodeByPlace:
    postponed = any(
        isinstance(top, ast.ImportFrom)
        and top.module == "__future__"
        and any(alias.name == "annotations" for alias in top.names)
        for top in file.tree.body[:3]
    )
    flags = __future__.annotations.compiler_flag if postponed else 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        module = compile(ast.Module([statement], []), file.path, "exec", flags, dont_inherit=True)
    by_place: _CodeByPlace = defaultdict(list)
    for code in _nested(module):
        # Not the bodies of classes, nor what makes a generic one: those here are only shells.
        if code.co_flags & inspect.CO_OPTIMIZED and not code.co_name.startswith("<generic"):
            by_place[code.co_firstlineno, code.co_name].append(code)
    return by_place


def _nested(code: CodeType) -> Iterator[CodeType]:
    for value in code.co_consts:
        if isinstance(value, CodeType):
            yield value
            yield from _nested(value)


def _content(code: CodeType) -> tuple[object, ...]:
    return code.co_code, code.co_consts, code.co_names
