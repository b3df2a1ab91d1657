"""Which of the project's files an import may mean, found without running it."""

from __future__ import annotations

import os
import sys
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

from pytest_cbre.components.locations import is_environment

_MOST_FOLDERS = 5000
_NEVER_THE_PROJECTS = frozenset({"pytest", "_pytest", *sys.stdlib_module_names})
_GENERATED = frozenset({"__pycache__", "build", "dist", "node_modules"})


class HelperFiles:
    """Helpers are the project's modules that lie in no component.

    ``sys.path`` differs between shards and workers, so it is not asked. A module that is in none
    of the usual folders may be any file of that name in the project, unless ``search`` is off.
    """

    def __init__(
        self,
        root: Path,
        product_files: Collection[str],
        folders: Sequence[Path],
        *,
        search: bool = True,
    ) -> None:
        self._search = search
        self._root = root
        self._product_files = product_files
        self._import_folders = list(folders)
        self._found: dict[tuple[str, str], list[str]] = {}
        self._above: dict[str, list[Path]] = {}

    def of_import(self, importer: str, dotted: str) -> list[str]:
        if (key := (os.path.dirname(importer), dotted)) not in self._found:
            files = self._find(importer, dotted)
            self._found[key] = [file for file in files if file not in self._product_files]
        return self._found[key]

    def folders_above(self, path: str) -> list[Path]:
        """Nearest first, up to the first that the file shares with the rootdir."""
        if (start := os.path.dirname(path)) not in self._above:
            folders, beyond = Path(path).parents, {self._root, *self._root.parents}
            shared = next((folder for folder in folders if folder in beyond), folders[0])
            self._above[start] = [folder for folder in folders if folder.is_relative_to(shared)]
        return self._above[start]

    def _find(self, importer: str, dotted: str) -> list[str]:
        name = dotted.lstrip(".")
        if level := len(dotted) - len(name):
            return list(_modules(list(Path(importer).parents)[level - 1 : level], name))[:1]
        usual, top = self.folders_above(importer) + self._import_folders, name.partition(".")[0]
        if found := next(_modules(usual, name), None):
            return [found]
        if not self._search or top in _NEVER_THE_PROJECTS or any(_modules(usual, top)):
            return []
        return list(_modules(self._homes.get(top, ()), name))

    @cached_property
    def _homes(self) -> dict[str, list[str]]:
        """By name, the folders that hold such a module or folder. The shallow ones are searched."""
        homes, folders = defaultdict(list), [str(self._root)]
        for folder in folders:  # grows on the way
            _, inner, files = next(os.walk(folder), ("", [], []))
            inner = sorted(n for n in inner if not n.startswith(".") and n not in _GENERATED)
            for name in (*inner, *(file[:-3] for file in files if file.endswith(".py"))):
                homes[name].append(folder)
            paths = (os.path.join(folder, name) for name in inner[: _MOST_FOLDERS - len(folders)])
            folders += [p for p in paths if not os.path.islink(p) and not is_environment(Path(p))]
        return homes


def dotted_name(origin: str, member: str) -> str:
    """What ``from origin import member`` names, if the member is a module."""
    return origin + ("" if origin.endswith(".") or not member else ".") + member


def _modules(folders: Iterable[Path | str], name: str) -> Iterator[str]:
    stems = (os.path.join(folder, *filter(None, name.split("."))) for folder in folders)
    files = (stem + end for stem in stems for end in (f"{os.sep}__init__.py", ".py"))
    return filter(os.path.isfile, files)
