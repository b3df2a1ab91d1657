"""Which component a piece of code belongs to. Child processes import this, so it stays light."""

from __future__ import annotations

import json
import os
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import translate
from operator import itemgetter
from re import compile as compile_regex
from types import CodeType, FunctionType
from typing import Any, NamedTuple

from pytest_cbre.components.numbering import NO_COMPONENT, NO_FUNCTION

_MOST_REMEMBERED_FILENAMES = 4096
_first_line = itemgetter(0)

# Python 3.12 inlines these. Before that, one in a module's body would count as a visit.
_COMPREHENSIONS = frozenset({"<listcomp>", "<setcomp>", "<dictcomp>"})


class Placement(NamedTuple):
    """The components and functions of one file."""

    module: str
    component: int  # of all that is in no span
    spans: Sequence[Sequence[int]] = ()  # first line, last line, component; inner after outer
    classes: Mapping[str, int] = {}  # for generated methods, which have no line in the file
    functions: Sequence[Sequence[int]] = ()  # first line, last line, number; in order of line

    def function_at(self, line: int) -> int:
        """The number of the outermost function around a line, or NO_FUNCTION."""
        before = bisect_right(self.functions, line, key=_first_line)
        if before and line <= self.functions[before - 1][1]:
            return self.functions[before - 1][2]
        return NO_FUNCTION

    def component_at(self, line: int) -> int:
        for first, last, component in self.spans[::-1]:
            if first <= line <= last:
                return component
        return self.component

    def components_within(self, first: int, last: int) -> set[int]:
        """Those of a function and of the functions nested in it."""
        inner = {component for start, _, component in self.spans if first <= start <= last}
        return inner | {self.component_at(first)}


_NOWHERE = Placement("", NO_COMPONENT)


class ComponentMap:
    """Components are numbered by their place in ``names``.

    ``files`` gives each source file's module. It holds omitted files too, in no component, and
    both copies of a package that is checked out and installed.
    """

    def __init__(
        self,
        names: Iterable[str],
        placements: Mapping[str, Placement],
        folders: Mapping[str, int],
        test_patterns: Sequence[str] = (),
    ) -> None:
        self.names = tuple(names)
        self.placements = dict(placements)
        self.files = {path: placement.module for path, placement in placements.items()}
        self._folders = folders  # where a file that appears later belongs
        self._test_patterns = test_patterns
        self._is_test = compile_regex("|".join(map(translate, ["conftest.py", *test_patterns])))
        # Tests patch os and change directory, so the hook uses only what is taken here.
        self._stat = os.stat
        self._separator = os.sep
        self._start = os.path.join(_working_directory(), "")
        self._by_identity = {self._identity(path): path for path in placements}
        self._by_identity.pop(None, None)
        self._by_filename: dict[str, Placement] = {}
        self.function_count = self._count_functions()

    def resolve(self, code: CodeType, globals: dict[str, Any]) -> int:
        """The component of a function, or NO_COMPONENT."""
        if code.co_name in _COMPREHENSIONS:
            return NO_COMPONENT
        filename = code.co_filename
        placement = self._by_filename.get(filename) or self.placement_of(filename)
        if placement is not _NOWHERE:
            if self._is_loose_expression(code, placement):
                return NO_COMPONENT
            if placement.spans:
                return placement.component_at(code.co_firstlineno)
            return placement.component
        if filename.endswith(".py") or filename.startswith("<doctest "):
            return NO_COMPONENT
        # Generated code belongs to the module whose globals it was given.
        home = dict.get(globals, "__file__")
        if type(home) is not str:
            return NO_COMPONENT
        placement = self.placement_of(home)
        for name, component in placement.classes.items():
            if _is_method(code, name, globals):
                return component
        return placement.component

    def _is_loose_expression(self, code: CodeType, placement: Placement) -> bool:
        """A generator expression, type alias or type bound in the body of a module or class.

        Python runs each as a function, but the source has no ``def`` or ``lambda`` there.
        """
        return (
            self.function_count > 0
            and placement.module != ""
            and code.co_name != "<lambda>"
            and code.co_varnames[: code.co_argcount] in ((), (".0",), (".format",))
            and placement.function_at(code.co_firstlineno) == NO_FUNCTION
        )

    def resolve_function(self, code: CodeType) -> int:
        """The number of a component's function. Generated code and loose lambdas have none."""
        return self.placement_of(code.co_filename).function_at(code.co_firstlineno)

    def number_functions(self, spans: Mapping[str, Sequence[Sequence[int]]]) -> None:
        """Give each file its ``Placement.functions``. It must be done before a tracer is made."""
        for path, functions in spans.items():
            self.placements[path] = self.placements[path]._replace(
                functions=sorted(functions, key=_first_line)
            )
        self._by_filename.clear()
        self.function_count = self._count_functions()

    def _count_functions(self) -> int:
        numbers = (span[2] for file in self.placements.values() for span in file.functions)
        return max(numbers, default=NO_FUNCTION) + 1

    def placement_of(self, filename: str) -> Placement:
        """For any spelling of a file's path; one with no module if it is not a source file."""
        placement = self._by_filename.get(filename)
        if placement is None:
            if filename.startswith("<"):
                return _NOWHERE
            if len(self._by_filename) >= _MOST_REMEMBERED_FILENAMES + len(self.placements):
                self._by_filename.clear()
            placement = self._by_filename[filename] = self._place(filename)
        return placement

    def leave_out(self, functions: Iterable[CodeType]) -> None:
        """Put functions that have not yet run in no component."""
        paths = {id(placement): path for path, placement in self.placements.items()}
        spans: dict[str, list[Sequence[int]]] = {}
        for code in functions:
            if path := paths.get(id(self.placement_of(code.co_filename))):
                span = (code.co_firstlineno, _last_line(code), NO_COMPONENT)
                spans.setdefault(path, []).append(span)
        for path, added in spans.items():
            placement = self.placements[path]
            self.placements[path] = placement._replace(spans=[*placement.spans, *added])
        self._by_filename.clear()

    def component_at(self, path: str, line: int) -> int:
        return self.placement_of(path).component_at(line)

    def has_functions(self, component: int | str) -> bool:
        """Whether there is anything to enter in a component, given by number or by name."""
        from pytest_cbre.components.outline import callable_lines, read_source

        number = self.names.index(component) if isinstance(component, str) else component
        for path, placement in self.placements.items():
            if any(span[2] == number for span in placement.spans):
                return True
            if placement.component == number:
                source = read_source(path)
                if not placement.spans and (b"\ndef " in source or b"(self" in source):
                    return True
                if number in map(placement.component_at, callable_lines(source)):
                    return True
        return False

    def to_json(self) -> str:
        return json.dumps([self.names, self.placements, self._folders, self._test_patterns])

    @classmethod
    def from_json(cls, text: str) -> ComponentMap:
        names, files, folders, test_patterns = json.loads(text)
        placements = {path: Placement(*fields) for path, fields in files.items()}
        return cls(names, placements, folders, test_patterns)

    def with_copy(self, root: str, copy: str) -> ComponentMap:
        """The same map for a process that may find the project's files under ``copy`` too."""
        root, copy = os.path.join(root, ""), os.path.join(copy, "")

        def doubled(by_path: Mapping[str, Any]) -> dict[str, Any]:
            inside = (path for path in by_path if path.startswith(root))
            return {copy + path.removeprefix(root): by_path[path] for path in inside} | {**by_path}

        return ComponentMap(
            self.names, doubled(self.placements), doubled(self._folders), self._test_patterns
        )

    def _place(self, filename: str) -> Placement:
        is_absolute = filename.startswith(("/", "\\")) or filename[1:2] == ":"
        path = filename if is_absolute else self._start + filename
        if path in self.placements:
            return self.placements[path]
        if same_file := self._by_identity.get(self._identity(path)):
            return self.placements[same_file]
        folder, _, name = path.rpartition(self._separator)
        if not name.endswith(".py") or self._is_test.match(name) or ".." in path:
            return _NOWHERE
        while folder and folder not in self._folders:
            folder = folder.rpartition(self._separator)[0]
        component = self._folders.get(folder, NO_COMPONENT)
        return _NOWHERE if component == NO_COMPONENT else Placement("", component)

    def _identity(self, path: str) -> tuple[int, int, int] | None:
        """The same through any link. The time tells a file from a later one with its number."""
        try:
            status = self._stat(path)
        except (OSError, ValueError):
            return None
        return (status.st_dev, status.st_ino, status.st_mtime_ns) if status.st_ino else None


def _last_line(code: CodeType) -> int:
    nested = (_last_line(each) for each in code.co_consts if isinstance(each, CodeType))
    return max([code.co_firstlineno, *nested, *(line or 0 for _, _, line in code.co_lines())])


def _working_directory() -> str:
    try:
        return os.getcwd()
    except OSError:
        return os.sep


def _is_method(code: CodeType, class_name: str, namespace: Any) -> bool:
    for name in class_name.split("."):
        owner = namespace.get(name)
        if not issubclass(type(owner), type):
            return False
        namespace = type.__dict__["__dict__"].__get__(owner)
    method = namespace.get(code.co_name)
    while type(method) is FunctionType and method.__code__ is not code:
        method = method.__dict__.get("__wrapped__")
    return type(method) is FunctionType
