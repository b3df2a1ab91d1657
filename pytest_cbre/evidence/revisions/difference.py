"""What has changed in the measured source since it left a git ref.

The files on disk are compared with the merge base, so it is all one whether a change is committed,
staged or untracked. Functions are compared by their syntax trees, not by git's lines.
"""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import field
from fnmatch import fnmatch
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.components.locations import TEST_FOLDERS
from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.components.outline import read_source
from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.records import FunctionInfo
from pytest_cbre.evidence.revisions.contents import Contents, read_contents
from pytest_cbre.evidence.revisions.git import Repository, is_blob
from pytest_cbre.quick_dataclass import dataclass

# What a gate may require of each changed function
ENTERED = "entered"
CHECKED = "checked"

_TEST_FILES = ("conftest.py", "test_*.py", "*_test.py", "tests.py")


@dataclass
class Difference:
    """Functions are named ``module:qualname``, and files are from the project's root."""

    ref: str
    base: str  # the commit
    functions: list[str] = field(default_factory=list)  # changed or new, in order of name
    new: set[str] = field(default_factory=set)
    moved: int = 0  # functions that are unchanged, but in another file or class
    removed: int = 0
    outside: dict[str, list[str]] = field(default_factory=dict)  # by file, what no function holds
    unparsed: list[str] = field(default_factory=list)  # changed, and now no valid Python
    other_files: list[str] = field(default_factory=list)  # in the packages, but not Python
    uncompared: list[str] = field(default_factory=list)  # measured, but not in the repository
    stale_copies: list[str] = field(default_factory=list)  # installed, and without the change


class _Edit(NamedTuple):
    """A measured file that is not as it was, with the file that it came from."""

    module: str
    old: Contents
    new: Contents
    was_renamed: bool


def difference_since(
    ref: str, root: Path, components: ComponentMap, functions: Sequence[FunctionInfo]
) -> Difference:
    repository = Repository(root)
    difference = Difference(ref, repository.merge_base(ref))
    blobs, untracked = repository.blobs(difference.base), repository.untracked()
    modules, beyond = _measured_files(repository, components, {*repository.tracked(), *untracked})
    if not modules:
        raise CbreError(
            f"none of the measured files is in the repository at {repository.top}: they are "
            "ignored by git, in a submodule, or installed elsewhere"
        )
    packages = {folder for path in modules if (folder := _package_of(path, modules[path]))}
    edits, deleted = _edits(repository, blobs, modules)
    gone = {path: old for path, old in deleted.items() if _within(path, packages)}
    _compare_functions(difference, edits.values(), deleted, gone, {f.name for f in functions})

    def shown(path: str) -> str:
        return Path(os.path.relpath(repository.top / path, os.path.realpath(root))).as_posix()

    for path, edit in edits.items():
        if labels := edit.new.changes_outside_functions(edit.old):
            difference.outside[shown(path)] = labels
    difference.unparsed = [shown(path) for path, edit in edits.items() if not edit.new.readable]
    difference.outside |= {shown(path): ["deleted"] for path in gone if gone[path].statements}
    difference.other_files = [
        shown(path)
        for path in sorted({*repository.differing(difference.base), *untracked})
        if _within(path, packages) and not path.endswith((".py", ".pyc")) and not _is_test(path)
    ]
    compared = set(modules.values())
    homes = {function.name.partition(":")[0] for function in functions}
    difference.uncompared = sorted(homes - compared)
    difference.stale_copies = _stale_copies(beyond, edits.values(), set(difference.functions))
    return difference


def _measured_files(
    repository: Repository, components: ComponentMap, known: Collection[str]
) -> tuple[dict[str, str], dict[str, str]]:
    """The module of each file that git knows, and of each other one by its absolute path."""
    inside, beyond = {}, {}
    for file, placement in components.placements.items():
        if placement.component != NO_COMPONENT or placement.spans:
            path = repository.path_of(file)
            if path is not None and path in known:
                inside[path] = placement.module
            else:
                beyond[file] = placement.module
    return inside, beyond


def _edits(
    repository: Repository, blobs: Mapping[str, str], modules: Mapping[str, str]
) -> tuple[dict[str, _Edit], dict[str, Contents]]:
    """The files that differ, and the Python files that are gone with no successor."""
    sources = {path: read_source(str(repository.top / path)) for path in sorted(modules)}
    differing = [p for p in sources if p not in blobs or not is_blob(sources[p], blobs[p])]
    missing = [
        path
        for path in blobs
        if path.endswith(".py")
        and not _is_test(path)
        and not os.path.lexists(repository.top / path)
    ]
    earlier = [path for path in differing + missing if path in blobs]
    texts = repository.contents(blobs[path] for path in earlier)
    old = {path: read_contents(texts[blobs[path]]) for path in earlier}
    new = {path: read_contents(sources[path]) for path in differing}

    origins = {path: path for path in differing if path in old}
    origins |= _renames({p: new[p] for p in new if p not in old}, {p: old[p] for p in missing})
    edits = {}
    for path, contents in new.items():
        before = old[origins[path]] if path in origins else Contents()
        edits[path] = _Edit(modules[path], before, contents, origins.get(path, path) != path)
    succeeded = set(origins.values())
    return edits, {path: old[path] for path in missing if path not in succeeded}


def _renames(added: Mapping[str, Contents], missing: Mapping[str, Contents]) -> dict[str, str]:
    """Each added file's origin: the missing one most like it, if they share half their parts."""
    pairs = []
    for path, new in added.items():
        for origin, old in missing.items():
            same_name = path.rpartition("/")[2] == origin.rpartition("/")[2]
            shared = new.likeness(old)
            parts = max(len(file.functions) + len(file.statements) for file in (old, new))
            if 2 * shared >= parts and (shared or same_name):
                pairs.append((new == old, shared, same_name, path, origin))
    origins: dict[str, str] = {}
    taken = set()
    for *_, path, origin in sorted(pairs, reverse=True):
        if path not in origins and origin not in taken:
            origins[path] = origin
            taken.add(origin)
    return origins


def _compare_functions(
    difference: Difference,
    edits: Collection[_Edit],
    deleted: Mapping[str, Contents],
    gone: Mapping[str, Contents],
    measured: Collection[str],
) -> None:
    """``gone`` are the ``deleted`` files that lay in the measured packages.

    A function has moved if its exact code left one place and came to another. A copy is new.
    """
    lost = Counter(
        hashes
        for edit in edits
        if edit.new.readable
        for qualname, hashes in edit.old.functions.items()
        if qualname not in edit.new.functions
    )
    lost.update(hashes for old in gone.values() for hashes in old.functions.values())
    departed = Counter(hashes for old in deleted.values() for hashes in old.functions.values())
    departed |= lost
    for module, old, new, was_renamed in edits:
        for qualname, hashes in new.functions.items():
            name, before = f"{module}:{qualname}", old.functions.get(qualname)
            if hashes == before:
                difference.moved += was_renamed
            elif before is None and departed[hashes] > 0:
                departed[hashes] -= 1
                lost[hashes] -= 1
                difference.moved += 1
            # A stub has nothing to test, unless the change is that it lost its body.
            elif name in measured and (qualname in new.with_body or qualname in old.with_body):
                difference.functions.append(name)
                if before is None:
                    difference.new.add(name)
    difference.functions = sorted(set(difference.functions))
    difference.removed = (+lost).total()


def _stale_copies(
    beyond: Mapping[str, str], edits: Iterable[_Edit], changed: Collection[str]
) -> list[str]:
    """A test that enters such a copy would seem to have tested the change."""
    edited = {edit.module: edit.new for edit in edits}
    stale = []
    for file, module in beyond.items():
        if module in edited:
            copy = read_contents(read_source(file)).functions
            if any(
                f"{module}:{qualname}" in changed and copy.get(qualname, hashes) != hashes
                for qualname, hashes in edited[module].functions.items()
            ):
                stale.append(file)
    return stale


def _package_of(path: str, module: str) -> str | None:
    """The folder of a module in a package."""
    in_package = "." in module or path.endswith("__init__.py")
    return str(PurePosixPath(path).parent) if in_package else None


def _within(path: str, folders: Collection[str]) -> bool:
    return any(str(parent) in folders for parent in PurePosixPath(path).parents)


def _is_test(path: str) -> bool:
    *folders, name = path.split("/")
    return not TEST_FOLDERS.isdisjoint(folders) or any(fnmatch(name, g) for g in _TEST_FILES)
