"""What a function's source shows of its part in the program."""

from __future__ import annotations

import ast

from pytest_cbre.components.outline import Function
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
    mutated = {
        owner for call in uses.calls for owner, _, method in [call.rpartition(".")]
        if method in _MUTATORS
    }  # fmt: skip
    if not uses.may_store and not mutated:
        return False
    body = _Body(function)
    if body.writes_beyond_itself(mutated):
        return True
    return function.name not in _CONSTRUCTORS and body.fills_on_first_use(uses)


class _Body:
    """The nodes of one function, by their kind."""

    def __init__(self, function: Function) -> None:
        self._nodes = list(ast.walk(function))
        self._stored = {
            callee(node)
            for node in self._nodes
            if isinstance(node, ast.Attribute | ast.Subscript) and type(node.ctx) is ast.Store
        }

    def writes_beyond_itself(self, mutated: set[str]) -> bool:
        own = {""}
        for node in self._nodes:
            if type(node) is ast.Global:
                return True
            if type(node) is ast.arg and node.arg != "cls":
                own.add(node.arg)
            elif type(node) is ast.Name and type(node.ctx) is ast.Store:
                own.add(node.id)
            elif isinstance(node, Function | ast.ClassDef | ast.ExceptHandler):
                own.add(node.name or "")
        return any(name.partition(".")[0] not in own for name in self._stored | mutated)

    def fills_on_first_use(self, uses: Uses) -> bool:
        if any(call.endswith(".setdefault") for call in uses.calls):
            return True
        if not any(isinstance(node, ast.If | ast.Try) for node in self._nodes):
            return False
        kept = {name for name in self._stored if "." in name or self._has_closure()}
        for node in self._nodes:
            if type(node) is ast.Nonlocal:
                kept.update(node.names)
        returned = set(kept)
        for node in self._nodes:
            if type(node) is ast.Assign and not kept.isdisjoint(map(callee, node.targets)):
                returned.update(map(callee, [*node.targets, node.value]))
        returned.discard("")
        return any(
            (type(node) is ast.Return and node.value and callee(node.value) in returned)
            or (type(node) is ast.If and _reads_what_it_assigns(node, kept))
            for node in self._nodes
        )

    def _has_closure(self) -> bool:
        """A local dictionary outlives the call if an inner function, or a default, holds it."""
        function = self._nodes[0]
        assert isinstance(function, Function)
        defaults = [*function.args.defaults, *function.args.kw_defaults]
        return any(isinstance(default, ast.Dict) for default in defaults) or any(
            isinstance(node, Function) for node in self._nodes[1:]
        )


def _reads_what_it_assigns(branch: ast.If, kept: set[str]) -> bool:
    read = {callee(node) for node in ast.walk(branch.test) if isinstance(node, ast.expr)}
    by_name = "hasattr" in read
    return any(
        type(node) is ast.Assign
        and any(name in kept and (by_name or name in read) for name in map(callee, node.targets))
        for statement in branch.body
        for node in ast.walk(statement)
    )
