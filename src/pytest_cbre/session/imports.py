"""Importing this package's modules as Python would, without pytest's rewriting of assertions.

pytest rewrites every module of a plugin. Where it cannot keep the result, as in many CI images,
that would cost each session more than tracing does.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType


class _OwnModules:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return PathFinder.find_spec(name, path, target) if name.startswith("pytest_cbre.") else None


@contextmanager
def plain_imports() -> Iterator[None]:
    finder = _OwnModules()
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
