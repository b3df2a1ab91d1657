"""One file of a test suite, cut into the pieces that a test may use or do without."""

from __future__ import annotations

import ast
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from pytest_cbre.components.outline import Function, parse
from pytest_cbre.evidence.fingerprints.file_facts import import_rows
from pytest_cbre.evidence.fingerprints.syntax import (
    SyntaxHasher,
    Uses,
    callee,
    digest,
    does_nothing,
    is_main_guard,
)
from pytest_cbre.evidence.fingerprints.versions import is_version

ALWAYS = ""  # the name of what takes effect without being asked for
DOCTESTS = ">>>"
OUTSIDE_TESTS = "<outside>"  # what importing the file calls, and its hooks; it has no hash

# pytest looks for these by itself.
_FOUND_BY_PYTEST = (
    "pytest_",
    "pytestmark",
    "setup_module",
    "setup_function",
    "setUpModule",
    "teardown_module",
    "teardown_function",
    "tearDownModule",
)
# They decide which tests run, and nothing of what a test does.
_NO_EFFECT = ("collect_ignore", "collect_ignore_glob")


class Piece(NamedTuple):
    """A function, a class without its tests, one of those tests, or another statement."""

    hash: str
    names: list[str]  # all that it mentions: variables, attributes and parameters alike
    fixtures: list[str]  # the names by which it may ask for one: parameters and strings
    imports: list[list[str]]  # module (with dots if relative), and the name there if any
    calls: Sequence[str] = ()


class SuiteFacts(NamedTuple):
    """A file's pieces by the name that they bind. A class's tests are named ``Class.test``."""

    pieces: dict[str, list[Piece]]
    starred: list[str]  # the modules of ``from module import *``
    plugins: list[str]  # those of ``pytest_plugins``
    imports: list[list[str]]  # all in the file: local name, module, name there

    def to_json(self) -> str:
        return json.dumps(self, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> SuiteFacts:
        pieces, *rest = json.loads(text)
        by_name = {name: [Piece(*piece) for piece in pieces[name]] for name in pieces}
        return cls(by_name, *rest)


def read_suite_facts(source: bytes, hasher: SyntaxHasher, *, is_python: bool) -> SuiteFacts:
    tree = parse(source) if is_python else None
    if tree is None:
        whole = Piece(digest([source.replace(b"\r\n", b"\n").hex()]), [], [], [])
        return SuiteFacts({ALWAYS: [whole]}, [], [], [])
    cutter = _Cutter(hasher)
    if b">>>" in source:
        cutter.add([DOCTESTS], Piece(digest(_examples(tree)), [], [], []))
    cutter.note_work_outside_tests(tree)
    cutter.cut(tree.body)
    return cutter.facts


class _Cutter:
    """Gathers the pieces of one module."""

    def __init__(self, hasher: SyntaxHasher) -> None:
        self._hasher = hasher
        self.facts = SuiteFacts({}, [], [], [])

    def add(self, names: Iterable[str], piece: Piece) -> None:
        for name in names:
            key = ALWAYS if name.startswith(_FOUND_BY_PYTEST) else name
            self.facts.pieces.setdefault(key, []).append(piece)

    def note_work_outside_tests(self, tree: ast.Module) -> None:
        uses = Uses()
        self._hasher.words(list(_outside_tests(tree)), uses)
        names = {name for call in uses.calls for name in call.split(".")}
        origins = [origin for statement in uses.imports for origin in _origins(statement)]
        self.add([OUTSIDE_TESTS], Piece("", sorted(names - {""}), [], origins, sorted(uses.calls)))

    def cut(self, statements: Iterable[ast.stmt]) -> None:
        for statement in statements:
            if does_nothing(statement) or is_main_guard(statement) or is_version(statement):
                continue
            if isinstance(statement, ast.Import | ast.ImportFrom):
                self._cut_import(statement)
            elif isinstance(statement, Function):
                self.add(_known_as(statement), self._function(statement))
            elif isinstance(statement, ast.ClassDef):
                for method in _take_tests(statement):
                    self.add([f"{statement.name}.{method.name}"], self._function(method))
                self.add([statement.name], self._piece(statement))
            elif isinstance(statement, ast.If):
                self.add([ALWAYS], self._piece(statement.test))
                self.cut(statement.body + statement.orelse)
            elif isinstance(statement, ast.Try):
                handled = [inner for handler in statement.handlers for inner in handler.body]
                self.cut(statement.body + handled + statement.orelse + statement.finalbody)
            else:
                self._cut_other(statement)

    def _cut_import(self, statement: ast.Import | ast.ImportFrom) -> None:
        self.facts.imports.extend(import_rows(statement))
        for alias, origin in zip(statement.names, _origins(statement), strict=True):
            if alias.name == "*":
                self.facts.starred.append(origin[0])
            else:
                name = alias.asname or alias.name.partition(".")[0]
                piece = Piece(digest([name, *origin]), [], [], [origin])
                self.facts.pieces.setdefault(name, []).append(piece)

    def _cut_other(self, statement: ast.stmt) -> None:
        """An assignment to plain names matters to their users. All else may matter to any test."""
        targets = getattr(statement, "targets", None) or [getattr(statement, "target", None)]
        names = [target.id for target in targets if isinstance(target, ast.Name)]
        if len(names) < len(targets) or hasattr(statement, "body"):
            names = [ALWAYS]
        if "pytest_plugins" in names:
            self.facts.plugins.extend(_strings(statement))
        if not set(names).issubset(_NO_EFFECT):
            self.add(names, self._piece(statement))

    def _function(self, function: Function) -> Piece:
        """A test's name is left out, so that it is known again when it is renamed."""
        name = function.name
        function.decorator_list = [d for d in function.decorator_list if not _only_skips(d)]
        function.name = "" if name.startswith("test") else name
        piece = self._piece(function)
        function.name = name
        return piece

    def _piece(self, node: ast.AST) -> Piece:
        uses = Uses()
        words = self._hasher.words(node, uses)
        distinct = set(words)
        # The hasher spells a string ''text'.
        fixtures = {word[2:-1] for word in distinct if word.startswith("''")}
        fixtures.update(_parameters(node))
        self.facts.imports.extend(row for each in uses.imports for row in import_rows(each))
        if isinstance(node, ast.Assign):  # calling the variable calls its value
            uses.calls.add(callee(node.value))
        is_test = isinstance(node, Function) and not node.name
        return Piece(
            digest(words),
            sorted(filter(str.isidentifier, distinct)),
            sorted(filter(str.isidentifier, fixtures)),
            [origin for statement in uses.imports for origin in _origins(statement)],
            [] if is_test else sorted(uses.calls),
        )


def _outside_tests(node: ast.AST) -> Iterator[ast.AST]:
    """The expressions that importing a file works out, and its hooks."""
    if isinstance(node, Function | ast.ClassDef):
        yield from (ast.Call(decorator, [], []) for decorator in node.decorator_list)
    if isinstance(node, Function):
        yield node if node.name.startswith("pytest_") else node.args
    elif isinstance(node, ast.ClassDef):
        yield from (inner for statement in node.body for inner in _outside_tests(statement))
    elif not isinstance(node, ast.stmt) or not is_main_guard(node):
        for child in ast.iter_child_nodes(node):
            is_block = isinstance(child, ast.stmt | ast.ExceptHandler | ast.match_case)
            yield from _outside_tests(child) if is_block else [child]


def _only_skips(decorator: ast.expr) -> bool:
    """A test that is skipped for now is still the test that ran before."""
    name = callee(decorator.func if isinstance(decorator, ast.Call) else decorator)
    return name.endswith(("mark.skip", "mark.skipif"))


def _parameters(node: ast.AST) -> Iterator[str]:
    if isinstance(node, Function):
        yield from (parameter.arg for parameter in node.args.args + node.args.kwonlyargs)
    elif isinstance(node, ast.ClassDef):
        for member in node.body:
            yield from _parameters(member)


def _known_as(function: Function) -> list[str]:
    """Its own name, and those that a fixture's decorator gives it."""
    names = [function.name]
    for decorator in function.decorator_list:
        for keyword in getattr(decorator, "keywords", ()):
            if keyword.arg == "name":
                names += filter(None, _strings(keyword.value))
            elif keyword.arg == "autouse" and getattr(keyword.value, "value", True):
                names.append(ALWAYS)
    return names


def _take_tests(owner: ast.ClassDef) -> list[Function]:
    """Removes the test methods from a class, and from the classes inside it."""
    tests = [m for m in owner.body if isinstance(m, Function) and m.name.startswith("test")]
    taken = set(map(id, tests))
    owner.body = [member for member in owner.body if id(member) not in taken]
    inner = [member for member in owner.body if isinstance(member, ast.ClassDef)]
    return tests + [test for member in inner for test in _take_tests(member)]


def _origins(statement: ast.Import | ast.ImportFrom) -> list[list[str]]:
    if isinstance(statement, ast.Import):
        return [[alias.name, ""] for alias in statement.names]
    module = "." * statement.level + (statement.module or "")
    return [[module, alias.name] for alias in statement.names]


def _strings(node: ast.AST) -> list[str]:
    constants = (inner for inner in ast.walk(node) if isinstance(inner, ast.Constant))
    return [constant.value for constant in constants if isinstance(constant.value, str)]


def _examples(tree: ast.Module) -> Iterator[str]:
    """The examples in docstrings, each with the output that follows it."""
    for text in _strings(tree):
        in_example = False
        for line in map(str.strip, text.splitlines() if ">>>" in text else ()):
            in_example = line.startswith(">>>") or (in_example and bool(line))
            if in_example:
                yield line
