"""One version of a source file, reduced to what a comparison needs."""

from __future__ import annotations

import ast
from collections.abc import Iterator
from dataclasses import field
from difflib import SequenceMatcher
from typing import NamedTuple

from pytest_cbre.components.outline import BLOCKS, Function, definitions, parse
from pytest_cbre.evidence.fingerprints.syntax import SyntaxHasher, Uses, callee, does_nothing
from pytest_cbre.evidence.fingerprints.traits import is_stub
from pytest_cbre.quick_dataclass import dataclass


class Statement(NamedTuple):
    """A statement outside any function."""

    label: str  # what a reader would call it: the name that it assigns, or its first words
    hash: str


@dataclass
class Contents:
    """Blind to comments, docstrings, formatting, and the order of functions and of imports."""

    functions: dict[str, tuple[str, ...]] = field(default_factory=dict)  # the namesakes' hashes
    with_body: set[str] = field(default_factory=set)  # the functions that are no stubs
    imports: set[tuple[object, ...]] = field(default_factory=set)
    statements: list[Statement] = field(default_factory=list)
    readable: bool = True

    def likeness(self, other: Contents) -> int:
        """How many functions' names and statements the two have in common."""
        statements = set(self.statements).intersection(other.statements)
        return len(self.functions.keys() & other.functions.keys()) + len(statements)

    def changes_outside_functions(self, old: Contents) -> list[str]:
        if not self.readable:
            return ["it cannot be parsed"]
        labels = []
        matcher = SequenceMatcher(None, old.statements, self.statements, autojunk=False)
        for verb, old_start, old_end, start, end in matcher.get_opcodes():
            if verb != "equal":
                differing = self.statements[start:end] + old.statements[old_start:old_end]
                labels += [statement.label for statement in differing]
        if self.imports != old.imports:
            labels.append("imports")
        return list(dict.fromkeys(labels))


def read_contents(source: bytes) -> Contents:
    tree, hasher = parse(source), SyntaxHasher()
    contents = Contents(readable=tree is not None)
    if tree is None:
        return contents
    for qualname, _, _, node in definitions(tree, nested=False):
        if isinstance(node, Function):
            namesakes = contents.functions.get(qualname, ())
            contents.functions[qualname] = (*namesakes, hasher.hash(node, Uses()))
            if not is_stub(node):
                contents.with_body.add(qualname)
    _drop_functions(tree)
    for prefix, statement in _own_statements(tree, ""):
        if isinstance(statement, ast.Import | ast.ImportFrom):
            origin = tuple(getattr(statement, key, None) for key in ("level", "module", "is_lazy"))
            contents.imports.update((prefix, origin, a.name, a.asname) for a in statement.names)
        else:
            label = _label(statement, prefix)
            contents.statements.append(Statement(label, hasher.hash(statement, Uses())))
    return contents


def _drop_functions(node: ast.AST) -> None:
    for block in BLOCKS:
        if children := getattr(node, block, None):
            children[:] = [child for child in children if not isinstance(child, Function)]
            for child in children:
                _drop_functions(child)


def _own_statements(
    scope: ast.Module | ast.ClassDef, prefix: str
) -> Iterator[tuple[str, ast.stmt]]:
    """A class comes as its members, and then as its emptied self."""
    for statement in scope.body:
        if isinstance(statement, ast.ClassDef):
            yield from _own_statements(statement, f"{prefix}{statement.name}.")
            statement.body = []
        if not does_nothing(statement):
            yield prefix, statement


def _label(statement: ast.stmt, prefix: str) -> str:
    if isinstance(statement, ast.ClassDef):
        return f"class {prefix}{statement.name}"
    if isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Call):
        return f"{callee(statement.value.func)}()"
    targets = getattr(statement, "targets", None) or [getattr(statement, "target", None)]
    if not hasattr(statement, "body") and targets[0] and (name := callee(targets[0])):
        return prefix + name
    return f"{type(statement).__name__.lower()} statement"
