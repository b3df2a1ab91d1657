"""The project's modules that the product imports, and that are not among the measured sources."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path

from pytest_cbre.components.locations import own_path
from pytest_cbre.evidence.fingerprints.file_facts import FileFacts
from pytest_cbre.evidence.fingerprints.helper_files import HelperFiles, dotted_name
from pytest_cbre.evidence.fingerprints.project import FactsReader, collector_paused, file_digest
from pytest_cbre.evidence.records import OF_CODE

_MOST_NEIGHBOURS = 200  # in a monorepo, the imports may lead through all the rest


@collector_paused()
def neighbour_hashes(
    root: Path,
    modules: Mapping[str, str],
    measured: Mapping[str, FileFacts],
    reader: FactsReader,
    import_folders: Sequence[Path],
) -> dict[str, str]:
    """By path from the root, the nearest first. ``modules`` names each measured file."""
    files = HelperFiles(root, modules, import_folders, search=False)
    known = {*modules.values(), *sys.stdlib_module_names}
    found: dict[str, FileFacts] = {}
    waiting = [(path, facts) for path, facts in measured.items() if own_path(path, root)]
    for importer, facts in waiting:  # grows on the way
        names: set[str] = set()
        for _, origin, member in facts.imports:
            if origin not in known and not (origin.startswith(".") and importer in measured):
                names |= {origin.partition(".")[0], origin, dotted_name(origin, member)}
        paths = (path for name in sorted(names - {""}) for path in files.of_import(importer, name))
        new = (path for path in dict.fromkeys(paths) if path not in found)
        for path in list(islice(new, _MOST_NEIGHBOURS - len(found))):
            found[path] = reader.of_file(path)
            waiting.append((path, found[path]))
    own = {name: facts for path, facts in found.items() if (name := own_path(path, root))}
    return {file: OF_CODE + file_digest(facts) for file, facts in own.items()}
