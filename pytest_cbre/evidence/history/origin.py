"""What tells one project from another, and one rootdir from another, wherever it is checked out."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from pytest_cbre.components.locations import import_folders
from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.fingerprints.syntax import digest
from pytest_cbre.evidence.records import Landmark, Origin
from pytest_cbre.inputs.tables import read_toml
from pytest_cbre.text import read_text

REPOSITORY = ""  # the name of the landmark that is the repository's top folder


def origin_of(root: Path, modules: Mapping[str, str]) -> Origin:
    """``modules`` gives the module of each source file."""
    root = Path(os.path.abspath(root))
    homes = _homes(root, modules)
    home = Path(os.path.commonpath(list(homes.values()) or [root]))
    top = repository_of(root)
    if top is not None:
        homes[REPOSITORY] = top
    return Origin(
        name=_declared_name(home, top or Path(os.path.commonpath([home, root]))),
        folder=home.relative_to(top).as_posix() if top and home.is_relative_to(top) else None,
        checkout=digest([str(root)]),
        landmarks=tuple(_landmark(name, root, folder) for name, folder in homes.items()),
    )


def repository_of(folder: Path) -> Path | None:
    above = (folder, *folder.parents)
    return next((top for top in above if os.path.exists(top / ".git")), None)


def _homes(root: Path, modules: Mapping[str, str]) -> dict[str, Path]:
    """For each of the project's top-level packages, the folder that holds it, or holds its src."""
    folders = import_folders(root, modules).items()
    return {name: folder.parent if folder.name == "src" else folder for name, folder in folders}


def _landmark(name: str, root: Path, folder: Path) -> Landmark:
    shared = os.path.commonpath([root, folder])
    return Landmark(name, *(path.relative_to(shared).as_posix() for path in (root, folder)))


def _declared_name(home: Path, top: Path) -> str | None:
    """The name in the nearest packaging file, looking no higher than ``top``."""
    for folder in (home, *(parent for parent in home.parents if parent.is_relative_to(top))):
        with suppress(CbreError):
            document = read_toml(folder / "pyproject.toml")
            for table in (document.table("project"), document.table("tool").table("poetry")):
                if isinstance(name := table.content.get("name"), str):
                    return name
        for file, pattern in (
            ("setup.cfg", r"\[metadata\][^[]*?\bname *= *(\S+)"),
            ("setup.py", r"\bsetup\([^()]*?\bname *= *['\"]([\w.-]+)"),
        ):
            with suppress(CbreError):
                if found := re.search(pattern, read_text(folder / file, max_megabytes=1)):
                    return found[1]
    return None
