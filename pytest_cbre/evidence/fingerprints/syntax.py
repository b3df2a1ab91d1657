"""Hash a syntax tree alike on every Python version, and note what it calls on the way."""

from __future__ import annotations

import ast
import sys
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import field
from hashlib import blake2b
from typing import Any

from pytest_cbre.quick_dataclass import dataclass

# For the keys of caches: a file that this Python cannot parse may suit the next one to read them.
PARSER = b"%d.%d" % sys.version_info[:2]

_NO_MEANING = frozenset({"ctx", "kind", "type_comment", "type_ignores"})
# Later Pythons added these to nodes that earlier ones have too, so they count only when used.
_ADDED_LATER = frozenset({"type_params", "default_value", "is_lazy"})

# Any other callee may call a function that it is given.
_ONLY_KEEP_ARGUMENTS = frozenset(
    """
    NewType TypeVar add append cast classmethod connect defaultdict field getattr hasattr insert
    isinstance issubclass param partial partialmethod path property register setattr setdefault
    staticmethod super update_wrapper wraps
    """.split()  # noqa: SIM905
)


@dataclass
class Uses:
    """Callees are dotted names, which begin with a dot where the receiver has no name."""

    calls: set[str] = field(default_factory=set)
    imports: list[ast.Import | ast.ImportFrom] = field(default_factory=list)
    assigned: set[str] = field(default_factory=set)  # plain names
    # By kind, so that the tree need not be walked again. Names and constants are left out.
    nodes: defaultdict[type, list[Any]] = field(default_factory=lambda: defaultdict(list))


def digest(parts: Iterable[str]) -> str:
    return blake2b("\n".join(parts).encode(errors="backslashreplace"), digest_size=8).hexdigest()


def callee(node: ast.expr) -> str:
    """The name under which calling ``node`` is noted; empty if it has none."""
    attributes = ""
    while isinstance(node, ast.Attribute | ast.Subscript):
        if isinstance(node, ast.Attribute):
            attributes = f".{node.attr}{attributes}"
        node = node.value
    if isinstance(node, ast.Name):
        return node.id + attributes
    if isinstance(node, ast.Call) and not attributes:
        return f"{callee(node.func)}.__call__"
    return attributes


def passed_on(call: ast.Call) -> list[str]:
    """The arguments that may be functions."""
    arguments = call.args + [keyword.value for keyword in call.keywords]
    return [callee(each) for each in arguments if type(each) in (ast.Name, ast.Attribute)]


def does_nothing(statement: ast.stmt) -> bool:
    """``pass``, ``...`` and docstrings, wherever they stand."""
    if type(statement) is ast.Expr:
        return type(statement.value) is ast.Constant
    return type(statement) is ast.Pass


def is_main_guard(statement: ast.stmt) -> bool:
    return (
        isinstance(statement, ast.If)
        and not statement.orelse
        and ast.unparse(statement.test) == "__name__ == '__main__'"
    )


class SyntaxHasher:
    """Hashes syntax trees, and remembers the fields of each kind of node between them."""

    def __init__(self) -> None:
        self._layouts: dict[type, tuple[str, list[str], list[str]]] = {}

    def hash(self, root: object, uses: Uses) -> str:
        """``root`` is a node or a list of nodes."""
        return digest(self.words(root, uses))

    def words(self, root: object, uses: Uses) -> list[str]:
        """The tree spelled out. A stack, because trees can be very deep."""
        words: list[str] = []
        stack: list[Any] = [root]
        write, push, pop, layouts = words.append, stack.append, stack.pop, self._layouts
        name_type, constant_type, store, nodes = ast.Name, ast.Constant, ast.Store, uses.nodes
        while stack:
            node = pop()
            kind = type(node)
            if kind is name_type:
                write(node.id)
                if type(node.ctx) is store:
                    uses.assigned.add(node.id)
            elif kind is list:
                if node and isinstance(node[0], ast.stmt):
                    node = [statement for statement in node if not does_nothing(statement)]
                write(f"[{len(node)}")
                stack += node
            elif kind is str:
                write(node)
            elif node is None:
                write("-")
            elif kind is constant_type:
                write(_literal(node.value))
            elif kind is ast.JoinedStr:
                pieces = _pieces(node)
                push(pieces[0] if len(pieces) == 1 else pieces)
            elif kind is int or kind is bool:
                write(f"#{node}")
            else:
                label, fields, later = layouts.get(kind) or self._layout(kind)
                write(label)
                nodes[kind].append(node)
                for name in fields:
                    push(getattr(node, name))
                for name in later:
                    if getattr(node, name):
                        write(f"+{name}")
                        push(getattr(node, name))
                if kind is ast.Call:
                    _note_call(node, uses.calls)
                elif kind is ast.Import or kind is ast.ImportFrom:
                    uses.imports.append(node)
        return words

    def _layout(self, kind: type[ast.AST]) -> tuple[str, list[str], list[str]]:
        fields = set(kind._fields) - _NO_MEANING
        layout = f"<{kind.__name__}", sorted(fields - _ADDED_LATER), sorted(fields & _ADDED_LATER)
        self._layouts[kind] = layout
        return layout


def _note_call(call: ast.Call, calls: set[str]) -> None:
    name = callee(call.func)
    calls.add(name)
    if name.rpartition(".")[2] not in _ONLY_KEEP_ARGUMENTS:
        calls.update(passed_on(call))


def _literal(value: object) -> str:
    # repr depends on the Unicode version, and refuses very long integers.
    return f"={value:x}" if type(value) is int else f"'{value!a}"


def _pieces(text: ast.JoinedStr) -> list[ast.expr]:
    """Text and fields by turns. Versions differ in where they split the text of an f-string."""
    pieces: list[ast.expr] = []
    literal = ""
    for value in text.values:
        if isinstance(value, ast.Constant):
            literal += str(value.value)
        else:
            pieces += [ast.Constant(literal), value]
            literal = ""
    return [*pieces, ast.Constant(literal)]
