"""The source files under packages and modules, without the tests among them."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

from pytest_cbre.components.locations import (
    TEST_FOLDERS,
    Location,
    entries,
    importable,
    is_environment,
)


class SourceFile(NamedTuple):
    path: str
    relative: str  # to the project's root, with forward slashes
    module: str
    group: str | None  # its component unless a pattern claims it; None outside the sources
    exists: bool = True  # a namespace package is listed by the __init__ that it lacks


class SourceTree:
    """Gathers files by path. The first to add a file decides its group."""

    def __init__(self, root: Path, test_patterns: Sequence[str], levels: int = 1) -> None:
        """A group is named by a source and at most ``levels`` names under it."""
        self.root = root
        self._levels = levels
        # With python_files = *.py, names do not tell tests from the code that they test.
        self.test_patterns = [glob for glob in test_patterns if not fnmatch("module.py", glob)]
        self.files: dict[str, SourceFile] = {}
        self.skipped_folders: list[str] = []
        self.locations: list[Location] = []

    def add(self, locations: Iterable[Location], *, grouped: bool = True) -> bool:
        """Whether there is any source file there."""
        any_found = False
        for location in locations:
            files = self.files_under(location, grouped=grouped)
            for file in files:
                self.files.setdefault(file.path, file)
            if files:
                any_found = True
                self.locations.append(location)
        return any_found

    def files_under(self, location: Location, *, grouped: bool) -> list[SourceFile]:
        files = []
        top = location.path
        relative_top = _relative(top, self.root)
        for path, exists in self._walk(top, frozenset()):
            below = path.parts[len(top.parts) :]
            names = [location.module, *(p.removesuffix(".py") for p in below if p != "__init__.py")]
            group = ".".join(names[: 1 + self._levels]) if grouped else None
            relative = "/".join([relative_top, *below]).removeprefix("./")
            files.append(SourceFile(str(path), relative, ".".join(names), group, exists))
        return files

    def installed_copies(self) -> list[SourceFile]:
        """The project's files where an import finds them, if that is somewhere else.

        Tests may yet put the checkout first on the path, so both copies are measured.
        """
        copies = []
        originals = {file.module: file for file in self.files.values()}
        for module, path in self.locations:
            if module.partition(".")[0] in sys.stdlib_module_names:
                continue
            for other in importable(module):
                if other.path.parent.name in TEST_FOLDERS or os.path.samefile(other.path, path):
                    continue
                for file in self.files_under(other, grouped=False):
                    if file.path not in self.files:
                        original = originals.get(file.module, file)
                        copies.append(original._replace(path=file.path, exists=file.exists))
        return copies

    def _walk(self, path: Path, above: frozenset[str]) -> list[tuple[Path, bool]]:
        if path.suffix == ".py" and not os.path.isdir(path):
            return [] if self._is_test(path) else [(path, True)]
        real = os.path.realpath(path)
        if real in above:  # a loop of links
            return []
        inside = entries(path)
        holds_tests = path.name == "tests" or (
            path.name == "test" and any(map(self._is_test, inside))
        )
        if holds_tests or path.name == "node_modules" or is_environment(path):
            self.skipped_folders.append(str(path))
            return []
        found = [each for entry in inside for each in self._walk(entry, above | {real})]
        if found and path / "__init__.py" not in inside:
            found.append((path / "__init__.py", False))
        return found

    def _is_test(self, path: Path) -> bool:
        return path.name == "conftest.py" or any(
            fnmatch(str(path), f"*/{glob}") if "/" in glob else fnmatch(path.name, glob)
            for glob in self.test_patterns
        )


def _relative(path: Path, root: Path) -> str:
    try:
        return Path(os.path.relpath(path, root)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()
