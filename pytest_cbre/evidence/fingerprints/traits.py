"""What a function's source shows of its part in the program."""

from __future__ import annotations

import ast
from collections.abc import Iterable, Iterator

from pytest_cbre.components.outline import BLOCKS, Function
from pytest_cbre.evidence.fingerprints.syntax import Uses, callee, does_nothing

_CONSTRUCTORS = ("__init__", "__post_init__")
_MUTATORS = frozenset({"add", "append", "extend", "insert", "setdefault", "update"})
_FIND_BY_NAME = frozenset({"dir", "eval", "getattr", "globals", "hasattr", "vars"})


def is_stub(function: Function) -> bool:
    """Whether the body does nothing, or only says that a subclass must supply it."""
    statements = [statement for statement in function.body if not does_nothing(statement)]
    if len(statements) == 1 and isinstance(statements[0], ast.Raise) and statements[0].exc:
        return callee(statements[0].exc).startswith("NotImplementedError")
    return not statements


def docstring_size(function: Function) -> int:
    """The lines that hold nothing but its docstring."""
    first = function.body[0]
    if ast.get_docstring(function, clean=False) is None or first.lineno == function.lineno:
        return 0
    return (first.end_lineno or first.lineno) - first.lineno + 1


def looks_up_names(uses: Uses) -> bool:
    return not _FIND_BY_NAME.isdisjoint(uses.calls) or any(
        call.endswith("getmembers") for call in uses.calls
    )


def keeps_results(function: Function, uses: Uses) -> bool:
    """Whether what it works out for one demand may serve a later one.

    The later demand then depends on code that it never enters. There are three signs:

    - a decorator with "cache" or "memo" in its name;
    - a write to something that belongs to the module or the class: ``global table``,
      ``SEEN[key] = ...``, ``cls.instance = ...``, ``HANDLERS.append(...)``;
    - an attribute or item that is filled on first use: it is assigned under a condition that
      reads it, or it is assigned and returned in a function that has a condition.

    A false alarm only makes a change retire more demands than it had to.
    """
    decorators = " ".join(map(callee, function.decorator_list)).lower()
    if "cache" in decorators or "memo" in decorators or "lazy" in decorators:
        return True
    body = _Body(function, uses)
    if body.writes_beyond_itself():
        return True
    return function.name not in _CONSTRUCTORS and body.fills_on_first_use()


class _Body:
    """What one function assigns, and under which conditions."""

    def __init__(self, function: Function, uses: Uses) -> None:
        self._function, self._uses, self._nodes = function, uses, uses.nodes
        places = self._nodes[ast.Attribute] + self._nodes[ast.Subscript]
        self._stored = {callee(node) for node in places if type(node.ctx) is ast.Store}
        self._functions = self._nodes[ast.FunctionDef] + self._nodes[ast.AsyncFunctionDef]

    def writes_beyond_itself(self) -> bool:
        nodes = self._nodes
        if nodes[ast.Global]:
            return True
        calls = (call.rpartition(".") for call in self._uses.calls)
        written = self._stored | {owner for owner, _, method in calls if method in _MUTATORS}
        if not written:
            return False
        named = self._functions + nodes[ast.ClassDef] + nodes[ast.ExceptHandler]
        own = {"", *self._uses.assigned, *(node.name for node in named)}
        own.update(node.arg for node in nodes[ast.arg] if node.arg != "cls")
        return any(name.partition(".")[0] not in own for name in written)

    def fills_on_first_use(self) -> bool:
        nodes = self._nodes
        if any(call.endswith(".setdefault") for call in self._uses.calls):
            return True
        if not nodes[ast.If] and not nodes[ast.Try]:
            return False
        kept = {name for name in self._stored if "." in name or self._has_closure()}
        kept.update(name for node in nodes[ast.Nonlocal] for name in node.names)
        if not kept:
            return False
        returned = set(kept)
        for node in nodes[ast.Assign]:
            if not kept.isdisjoint(map(callee, node.targets)):
                returned.update(map(callee, [*node.targets, node.value]))
        returned.discard("")
        if any(node.value and callee(node.value) in returned for node in nodes[ast.Return]):
            return True
        return any(_reads_what_it_assigns(branch, kept) for branch in nodes[ast.If])

    def _has_closure(self) -> bool:
        """A local dictionary outlives the call if an inner function, or a default, holds it."""
        defaults = [*self._function.args.defaults, *self._function.args.kw_defaults]
        return len(self._functions) > 1 or any(isinstance(each, ast.Dict) for each in defaults)


def _reads_what_it_assigns(branch: ast.If, kept: set[str]) -> bool:
    assigned = kept.intersection(_assigned_in(branch.body))
    if not assigned:
        return False
    read = {callee(node) for node in ast.walk(branch.test) if isinstance(node, ast.expr)}
    return "hasattr" in read or not read.isdisjoint(assigned)


def _assigned_in(statements: Iterable[ast.AST]) -> Iterator[str]:
    for statement in statements:
        if type(statement) is ast.Assign:
            yield from map(callee, statement.targets)
        for block in BLOCKS:
            if inner := getattr(statement, block, None):
                yield from _assigned_in(inner)
