"""The functions and classes of a source file, read without running it."""

from __future__ import annotations

import ast
import warnings
from collections.abc import Iterator
from typing import NamedTuple

Function = ast.FunctionDef | ast.AsyncFunctionDef

# The fields through which one statement holds others.
BLOCKS = ("body", "handlers", "cases", "orelse", "finalbody")


class Definition(NamedTuple):
    qualname: str
    first: int  # the first decorator's line, as in co_firstlineno
    last: int
    node: Function | ast.ClassDef

    @property
    def is_class(self) -> bool:
        return isinstance(self.node, ast.ClassDef)


def read_source(path: str) -> bytes:
    """A file that cannot be read cannot be imported either, so it is as good as empty."""
    try:
        with open(path, "rb") as file:
            return file.read()
    except OSError:
        return b""


def parse(source: bytes) -> ast.Module | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return ast.parse(source)
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            return None


def definitions(node: ast.AST | None, *, nested: bool, prefix: str = "") -> Iterator[Definition]:
    """Each definition before those inside it; what functions hold only if ``nested``."""
    for block in BLOCKS:
        for child in getattr(node, block, ()):
            if not isinstance(child, Function | ast.ClassDef):
                yield from definitions(child, nested=nested, prefix=prefix)
                continue
            name = prefix + child.name
            first = child.decorator_list[0].lineno if child.decorator_list else child.lineno
            yield Definition(name, first, child.end_lineno or first, child)
            if isinstance(child, ast.ClassDef):
                yield from definitions(child, nested=nested, prefix=f"{name}.")
            elif nested:
                yield from definitions(child, nested=nested, prefix=f"{name}.<locals>.")


def callable_lines(source: bytes) -> Iterator[int]:
    """Where functions and lambdas begin, and decorated classes, whose methods may be generated."""
    may_hold_any = b"def" in source or b"lambda" in source or b"class" in source
    if may_hold_any and (tree := parse(source)):
        for node in ast.walk(tree):
            decorated = isinstance(node, ast.ClassDef) and node.decorator_list
            if decorated or isinstance(node, Function | ast.Lambda):
                yield node.lineno  # type: ignore[attr-defined]
