"""The faults that a function allows, as changes to its syntax tree.

A fault never removes a name from the code: ``if x`` becomes ``if False and x``. The faulty
function then has the same free variables, and is still a generator if it was one, so that its
code can take the place of the original in a function object that already exists.
"""

from __future__ import annotations

import ast
import copy
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any

from pytest_cbre.components.outline import Function, definitions, parse, read_source
from pytest_cbre.faults.nudge import nudged

_SPELLING: dict[type, str] = {
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Is: "is",
    ast.IsNot: "is not",
    ast.In: "in",
    ast.NotIn: "not in",
    ast.And: "and",
    ast.Or: "or",
    ast.Add: "+",
    ast.Sub: "-",
}
_OTHER_OPERATORS: dict[type, tuple[type, ...]] = {
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
    ast.Lt: (ast.LtE, ast.GtE),
    ast.LtE: (ast.Lt, ast.Gt),
    ast.Gt: (ast.GtE, ast.LtE),
    ast.GtE: (ast.Gt, ast.Lt),
    ast.In: (ast.NotIn,),
    ast.NotIn: (ast.In,),
    ast.And: (ast.Or,),
    ast.Or: (ast.And,),
    ast.Add: (ast.Sub,),
    ast.Sub: (ast.Add,),
}
# These are not run, or only word a message, which few would call a result.
_PASSED_OVER_FIELDS = frozenset({"annotation", "returns", "pattern", "type_params", "format_spec"})
_LOGGERS = frozenset({"log", "logger", "logging"})


class Kind(Enum):
    """The sorts of fault, in the order in which a test meets them."""

    SMALL = "a slip in the code"
    NUDGE = "a wrong value of the right type, for code with no place for a slip"
    BLUNT = "a function that does nothing"


@dataclass(frozen=True, eq=False)
class Site:
    """One possible fault: a field of a node, and what it would hold instead."""

    line: int
    statement: range  # the lines of which one must run for the fault to be reached
    change: str  # in words
    kind: Kind
    definition: Function  # the outermost function around it
    node: ast.AST
    field: str
    faulty: Callable[[], Any]
    felt_on: range | None = None  # it changes nothing for a test that runs none of these lines

    @contextmanager
    def applied(self) -> Iterator[None]:
        """The tree is changed in place, since copying it would cost more than compiling."""
        original = getattr(self.node, self.field)
        setattr(self.node, self.field, self.faulty())
        try:
            yield
        finally:
            setattr(self.node, self.field, original)


class SourceFile:
    """One file's syntax tree, and the faults of each of its outermost functions."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.tree = parse(read_source(path)) or ast.Module([], [])
        self._sites: dict[str, list[Site]] = {}

    def sites(self, qualname: str) -> list[Site]:
        """A fault's number is its place here, so it lasts as long as the function is unchanged."""
        if qualname not in self._sites:
            functions = [node for node in self._named[qualname] if isinstance(node, Function)]
            sites = (site for node in functions for site in _Finder(node).sites)
            self._sites[qualname] = sorted(sites, key=lambda site: site.kind == Kind.NUDGE)
        return self._sites[qualname]

    def classes_around(self, qualname: str, function: Function) -> list[ast.ClassDef]:
        """Outermost first."""
        names = qualname.split(".")
        return [
            node
            for depth in range(1, len(names))
            for node in self._named[".".join(names[:depth])]
            if isinstance(node, ast.ClassDef)
            and node.lineno <= function.lineno <= (node.end_lineno or 0)
        ]

    @cached_property
    def _named(self) -> defaultdict[str, list[Function | ast.ClassDef]]:
        named: defaultdict[str, list[Function | ast.ClassDef]] = defaultdict(list)
        for definition in definitions(self.tree, nested=False):
            named[definition.qualname].append(definition.node)
        return named


class _Finder:
    """Walks one outermost function, and lists its sites in the order of the source."""

    def __init__(self, definition: Function) -> None:
        self.sites: list[Site] = []
        self._definition = definition
        # A stack, because trees can be very deep. Each node comes with its statement's first line.
        pending: list[tuple[ast.AST, int]] = [(definition, definition.lineno)]
        while pending:
            node, self._first_line = pending.pop()
            if isinstance(node, ast.stmt):
                self._first_line = node.lineno
            if not _is_passed_over(node):
                self._note(node)
                pending += [(child, self._first_line) for child in reversed(_children(node))]

    def _note(self, node: ast.AST) -> None:
        if isinstance(node, Function):
            self._doing_nothing(node)
        elif isinstance(node, ast.If | ast.While | ast.IfExp):
            if not isinstance(test := node.test, ast.Constant):
                self._add(test, "the condition made false", node, "test", lambda: _never(test))
                if not isinstance(node, ast.IfExp) and (working := _working(node.body)):
                    self.sites[-1] = replace(self.sites[-1], felt_on=_lines_of(working))
        elif isinstance(node, ast.comprehension) and (tests := node.ifs):
            words = "the condition made false"
            self._add(tests[0], words, node, "ifs", lambda: [_never(tests[0]), *tests[1:]])
        elif isinstance(node, ast.Compare):
            for place in range(len(node.ops)):
                self._other_comparisons(node, place)
        elif isinstance(node, ast.BoolOp | ast.BinOp | ast.AugAssign):
            for other in _OTHER_OPERATORS.get(type(node.op), ()):
                suffix = "=" * isinstance(node, ast.AugAssign)
                words = f"`{_SPELLING[type(node.op)]}{suffix}` made `{_SPELLING[other]}{suffix}`"
                self._add(node, words, node, "op", other)
            if isinstance(node, ast.BinOp | ast.AugAssign) and type(node.op) not in _SPELLING:
                self._nudge(node, "left" if isinstance(node, ast.BinOp) else "value", "an operand")
        elif isinstance(node, ast.Return):
            self._nudge(node, "value", "the result")
        elif isinstance(node, ast.Constant):
            self._other_constant(node)
        elif isinstance(node, ast.Expr) and (name := _called(value := node.value)) is not None:
            words = f"the call to `{name}` dropped" if name else "the call dropped"
            self._add(node, words, node, "value", lambda: _never(value))

    def _doing_nothing(self, function: Function) -> None:
        body = function.body
        if working := _working(body):
            lines = _lines_of(working)
            stop = ast.copy_location(ast.Return(None), working[0])
            who = "the function" if function is self._definition else f"`{function.name}`"
            site = function.lineno, lines, f"{who} made to do nothing", Kind.BLUNT, self._definition
            self.sites.append(Site(*site, function, "body", lambda: [stop, *body]))

    def _nudge(self, node: ast.expr | ast.stmt, field: str, what: str) -> None:
        if (value := getattr(node, field)) is not None and not isinstance(value, ast.Constant):
            self._add(node, f"{what} made a little wrong", node, field, lambda: _nudged(value))
            self.sites[-1] = replace(self.sites[-1], kind=Kind.NUDGE)

    def _other_comparisons(self, node: ast.Compare, place: int) -> None:
        operators = node.ops
        for other in _OTHER_OPERATORS[type(operators[place])]:
            words = f"`{_SPELLING[type(operators[place])]}` made `{_SPELLING[other]}`"
            changed = [*operators[:place], other(), *operators[place + 1 :]]
            self._add(node, words, node, "ops", changed.copy)

    def _other_constant(self, node: ast.Constant) -> None:
        value = node.value
        other: object
        if isinstance(value, str):
            other, words = f"{value}X", "`X` added to a string"
        elif isinstance(value, bytes):
            other, words = value + b"X", "`X` added to a string of bytes"
        elif isinstance(value, int | float) and abs(value) < 1e15:
            other = not value if isinstance(value, bool) else value + 1
            words = f"`{value}` made `{other}`"
        else:
            return
        self._add(node, words, node, "value", lambda: other)

    def _add(
        self,
        place: ast.expr | ast.stmt,
        words: str,
        node: ast.AST,
        field: str,
        faulty: Callable[[], Any],
    ) -> None:
        # The compiler folds constants, so that a line within a statement may never show as run.
        lines = range(min(self._first_line, place.lineno), (place.end_lineno or 0) + 1)
        site = Site(place.lineno, lines, words, Kind.SMALL, self._definition, node, field, faulty)
        self.sites.append(site)


def _children(node: ast.AST) -> list[ast.AST]:
    if isinstance(node, Function):  # defaults and decorators ran before there was a fault
        return list(node.body)
    children: list[ast.AST] = []
    for field, value in ast.iter_fields(node):
        if field not in _PASSED_OVER_FIELDS:
            values = value if isinstance(value, list) else [value]
            children += [child for child in values if isinstance(child, ast.AST)]
    return children


def _working(body: list[ast.stmt]) -> list[ast.stmt]:
    return [statement for statement in body if not _is_idle(statement)]


def _lines_of(statements: list[ast.stmt]) -> range:
    return range(statements[0].lineno, (statements[-1].end_lineno or 0) + 1)


def _is_idle(statement: ast.AST) -> bool:
    if isinstance(statement, ast.Expr):
        return isinstance(statement.value, ast.Constant)
    return isinstance(statement, ast.Pass)


def _is_passed_over(node: ast.AST) -> bool:
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        receiver = node.func.value
        name = getattr(receiver, "id", None) or getattr(receiver, "attr", "")
        return name.strip("_").lower() in _LOGGERS
    return _is_idle(node) or isinstance(node, ast.Raise | ast.Assert)


def _called(value: ast.expr) -> str | None:
    """The name of what a statement calls, empty if that has none; None if it is no call."""
    call = value.value if isinstance(value, ast.Await) else value
    if not isinstance(call, ast.Call) or _is_passed_over(call):
        return None
    return getattr(call.func, "id", None) or getattr(call.func, "attr", "")


def _never(expression: ast.expr) -> ast.expr:
    false = ast.copy_location(ast.Constant(False), expression)
    return ast.copy_location(ast.BoolOp(ast.And(), [false, expression]), expression)


def _nudged(expression: ast.expr) -> ast.expr:
    """The import is an expression, so that the function needs no new variable."""
    text = f"__import__({nudged.__module__!r}, fromlist=['']).{nudged.__name__}()"
    call = ast.parse(text, mode="eval").body
    assert isinstance(call, ast.Call)
    for node in ast.walk(call):
        ast.copy_location(node, expression)
    call.args = [expression]
    return call


def alone_in_its_classes(function: Function, classes: list[ast.ClassDef]) -> ast.stmt:
    """The classes give a method its ``super()``, its private names and its type parameters."""
    statement: ast.stmt = function
    for outer in reversed(classes):
        shell = copy.copy(outer)
        shell.body = [statement]
        statement = shell
    return statement
