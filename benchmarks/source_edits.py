"""Edits that put a fault into a source file: small ones, and a function's earlier version.

They share no code with the plugin's own fault seeding, so that each can check the other.
"""

import ast
import builtins
import textwrap
from typing import NamedTuple

SMALL_KINDS = ("condition", "comparison", "and-or", "plus-minus", "constant", "call")
REAL = "real"

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_OPPOSITES = [
    (ast.Eq, ast.NotEq),
    (ast.Lt, ast.LtE),
    (ast.Gt, ast.GtE),
    (ast.Is, ast.IsNot),
    (ast.In, ast.NotIn),
    (ast.And, ast.Or),
    (ast.Add, ast.Sub),
]
_SWAPPED = dict(_OPPOSITES) | {second: first for first, second in _OPPOSITES}


class Edit(NamedTuple):
    kind: str
    qualname: str  # of the outermost function
    line: int
    start: int  # in bytes
    end: int
    text: str

    def applied(self, source):
        return source[: self.start] + self.text.encode() + source[self.end :]


def small_edits(source, executed):
    """Every small fault on the lines with these numbers."""
    starts = _line_starts(source)
    for qualname, function in _outermost(ast.parse(source)):
        for node in (node for statement in function.body for node in ast.walk(statement)):
            if getattr(node, "lineno", None) in executed and (found := _fault(node, executed)):
                kind, replaced, text = found
                start = starts[replaced.lineno] + replaced.col_offset
                end = starts[replaced.end_lineno] + replaced.end_col_offset
                yield Edit(kind, qualname, node.lineno, start, end, text)


def _fault(node, executed):
    """Its kind, the node to replace, and the text for it."""
    match node:
        case ast.If(test, [first, *_]) if first.lineno in executed:
            return "condition", test, "False"
        case ast.Compare(left, [operator], right) if type(operator) in _SWAPPED:
            changed = ast.Compare(left, [_SWAPPED[type(operator)]()], right)
            return "comparison", node, f"({ast.unparse(changed)})"
        case ast.BoolOp(operator, values):
            changed = ast.BoolOp(_SWAPPED[type(operator)](), values)
            return "and-or", node, f"({ast.unparse(changed)})"
        case ast.BinOp(left, ast.Add() | ast.Sub() as operator, right):
            changed = ast.BinOp(left, _SWAPPED[type(operator)](), right)
            return "plus-minus", node, f"({ast.unparse(changed)})"
        case ast.AugAssign(target, ast.Add() | ast.Sub() as operator, value):
            changed = ast.AugAssign(target, _SWAPPED[type(operator)](), value)
            return "plus-minus", node, ast.unparse(changed)
        case ast.Constant(bool(value)):
            return "constant", node, repr(not value)
        case ast.Constant(int(value)):
            return "constant", node, repr(value + 1)
        case ast.Expr(ast.Call()):
            return "call", node, "pass"
    return None


def reverting_edits(source, earlier):
    """For each function whose body differs, the edit that puts its earlier body back.

    One is left out if its parameters differ or it uses a name that is gone. That would be half
    of a refactoring, which fails at once and is easy to find, rather than a bug that was released.
    """
    tree, starts = ast.parse(source), _line_starts(source)
    before = dict(_outermost(ast.parse(earlier)))
    known = _names(tree) | set(dir(builtins))
    for qualname, function in dict(_outermost(tree)).items():
        old = before.get(qualname)
        if old is None or _parameters(old) != _parameters(function):
            continue
        body, first = _body(old), function.body[0]
        assigned = {n.id for n in ast.walk(old) if isinstance(getattr(n, "ctx", 0), ast.Store)
                    and isinstance(n, ast.Name)}  # fmt: skip
        used = {n.id for part in old.body for n in ast.walk(part) if isinstance(n, ast.Name)}
        if body != _body(function) and used <= known | assigned | _names(old.args):
            start = starts[first.lineno] + first.col_offset
            end = starts[function.end_lineno] + function.end_col_offset
            text = textwrap.indent(body, " " * first.col_offset).lstrip()
            yield Edit(REAL, qualname, function.lineno, start, end, text)


def _outermost(scope, prefix=""):
    for node in ast.iter_child_nodes(scope):
        if isinstance(node, _FUNCTIONS):
            yield prefix + node.name, node
        elif isinstance(node, ast.ClassDef):
            yield from _outermost(node, f"{prefix}{node.name}.")
        else:
            yield from _outermost(node, prefix)


def _body(function):
    statements = function.body[ast.get_docstring(function) is not None :]
    return "\n".join(map(ast.unparse, statements)) or "pass"


def _parameters(function):
    return [node.arg for node in ast.walk(function.args) if isinstance(node, ast.arg)]


def _names(tree):
    fields = ("id", "name", "asname", "arg")
    return {getattr(node, field, None) for node in ast.walk(tree) for field in fields}


def _line_starts(source):
    """By line number, from 1."""
    starts = [0, 0]
    for line in source.splitlines(keepends=True):
        starts.append(starts[-1] + len(line))
    return starts
