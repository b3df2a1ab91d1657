"""Importing this package's modules as a bare Python would, whatever pytest and the project do.

pytest rewrites every module of a plugin. Where it cannot keep the result, as in many CI images,
that would cost each session more than tracing does. And a project may have a ``secrets.py`` or
``statistics.py`` of its own: it must get its module, while we and numpy get the standard one.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

_STANDARD_LIBRARY = os.path.dirname(os.__file__)


class _PlainFinder:
    """Finds our modules past pytest's import hook, and standard ones past the project's."""

    def __init__(self) -> None:
        self.shadowed: set[str] = set()

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name.startswith("pytest_cbre."):
            return PathFinder.find_spec(name, path, target)
        if name in sys.stdlib_module_names:
            usual = PathFinder.find_spec(name)
            if name in self.shadowed or (usual and _is_foreign(usual.origin)):
                self.shadowed.add(name)
                return PathFinder.find_spec(name, [_STANDARD_LIBRARY])
        return None


@contextmanager
def plain_imports() -> Iterator[None]:
    finder = _PlainFinder()
    for name in sys.stdlib_module_names.intersection(sys.modules):
        if _is_foreign(getattr(sys.modules[name], "__file__", None)):
            finder.shadowed.add(name)
    the_projects = _take_out(finder.shadowed)
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)
        _take_out(finder.shadowed)
        sys.modules.update(the_projects)


def _is_foreign(file: object) -> bool:
    return isinstance(file, str) and file.endswith(".py") and not file.startswith(_STANDARD_LIBRARY)


def _take_out(packages: set[str]) -> dict[str, ModuleType]:
    names = [name for name in list(sys.modules) if name.partition(".")[0] in packages]
    return {name: sys.modules.pop(name) for name in names}
