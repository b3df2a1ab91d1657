"""The project's modules that the product imports, and that are not among the measured sources."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from pathlib import Path

from pytest_cbre.components.locations import own_path
from pytest_cbre.evidence.fingerprints.file_facts import FileFacts
from pytest_cbre.evidence.fingerprints.helper_files import HelperFiles

MOST_NEIGHBOURS = 200  # in a monorepo, the imports may lead through all the rest


def neighbours(
    root: Path,
    modules: Mapping[str, str],
    measured: Mapping[str, FileFacts],
    import_folders: Sequence[Path],
    read: Callable[[str], FileFacts],
) -> dict[str, FileFacts]:
    """By path from the root, the nearest first. ``modules`` names each measured file."""
    files = HelperFiles(root, modules, import_folders, search=False)
    known = {*modules.values(), *sys.stdlib_module_names}
    found: dict[str, FileFacts] = {}
    waiting = [(path, facts) for path, facts in measured.items() if own_path(path, root)]
    for importer, facts in waiting:  # grows on the way
        names: set[str] = set()
        for _, origin, member in facts.imports:
            if origin not in known and not (origin.startswith(".") and importer in measured):
                separator = "" if origin.endswith(".") or not member else "."
                names |= {origin.partition(".")[0], origin, origin + separator + member}
        paths = (path for name in sorted(names - {""}) for path in files.of_import(importer, name))
        new = (path for path in dict.fromkeys(paths) if path not in found)
        for path in list(islice(new, MOST_NEIGHBOURS - len(found))):
            found[path] = read(path)
            waiting.append((path, found[path]))
    return {name: facts for path, facts in found.items() if (name := own_path(path, root))}
