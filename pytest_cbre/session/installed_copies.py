"""How an installed copy that the tests imported differs from the checkout, beyond its code."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from pytest_cbre.components.locations import own_path
from pytest_cbre.evidence.fingerprints.depends_on import content_hash


class InstalledCopies:
    """``modules`` names each measured file. ``imported`` are real paths that the tests loaded."""

    def __init__(self, root: Path, modules: Mapping[str, str], imported: Collection[str]) -> None:
        self._root, self._imported = root, imported
        own = {module: name for path, module in modules.items() if (name := own_path(path, root))}
        # Each package's installed folder, with the checkout's.
        self._folders = {
            os.path.join(os.path.dirname(real), ""): own[module].removesuffix("__init__.py")
            for path, module in modules.items()
            if own.get(module, "").endswith("/__init__.py") and own_path(path, root) is None
            for real in [os.path.realpath(path)]
            if real in imported
        }

    def without_source(self) -> Iterator[str]:
        """The imported files that the checkout lacks, but for the one that builds write."""
        for installed, own in self._folders.items():
            for path in self._imported:
                file = own + path.removeprefix(installed).replace(os.sep, "/")
                is_module = file.endswith(".py") and "version" not in os.path.basename(file)
                if is_module and path.startswith(installed) and not (self._root / file).exists():
                    yield file

    def outdated_data(self, hashes: Mapping[str, str]) -> Iterator[str]:
        """Of the checkout's files with these hashes of their bytes, those whose copy differs."""
        for installed, own in self._folders.items():
            for file in (file for file in hashes if file.startswith(own)):
                copy = installed + file.removeprefix(own)
                if os.path.isfile(copy) and content_hash(copy) != hashes[file]:
                    yield file
