"""Hashes of the data and lock files that the configuration says the results depend on."""

from __future__ import annotations

import glob
import os
from collections.abc import Collection, Iterator
from hashlib import blake2b
from pathlib import Path

from pytest_cbre.components.locations import own_path
from pytest_cbre.errors import CbreError

_BLOCK = 2**20
# Running the tests writes these, so a folder that held one would never be the same twice.
_LEFT_BY_TOOLS = frozenset({"__pycache__", ".git", ".pytest_cache", ".hypothesis", ".DS_Store"})


def matching_files(root: Path, pattern: str) -> Iterator[str]:
    """A folder stands for all the files under it. A name that exists is taken as it is."""
    pattern = os.path.expanduser(pattern.replace("\\", "/"))
    exists = os.path.exists(root / pattern)
    for match in [pattern] if exists else glob.iglob(pattern, root_dir=root, recursive=True):
        if not _LEFT_BY_TOOLS.isdisjoint(Path(match).parts):
            continue
        if os.path.isfile(path := os.path.normpath(root / match)):
            yield path
        for folder, folders, files in os.walk(path):
            folders[:] = set(folders) - _LEFT_BY_TOOLS
            inside = (os.path.join(folder, name) for name in set(files) - _LEFT_BY_TOOLS)
            yield from filter(os.path.isfile, inside)


def hash_files(
    root: Path, patterns: Collection[str], outputs: Collection[Path] = ()
) -> tuple[dict[str, str], list[str]]:
    """Each file's hash, and the patterns that match none. ``outputs`` are our own files."""
    ours = {os.path.abspath(path) for path in outputs}
    hashes: dict[str, str] = {}
    idle = []
    for pattern in patterns:
        paths = {path for path in matching_files(root, pattern) if not _is_ours(path, ours)}
        hashes |= {own_path(path, root) or path: content_hash(path) for path in paths}
        idle += [] if paths else [pattern]
    return dict(sorted(hashes.items())), idle


def _is_ours(path: str, ours: Collection[str]) -> bool:
    is_companion = path.endswith(("-journal", ".started")) and path.rpartition("-")[0] in ours
    is_output = path.endswith((".cbre", "cbre.json", "cbre.md", "cbre.html"))
    return is_companion or is_output or path in ours


def content_hash(path: str) -> str:
    """Git gives a text file the line endings of the platform, so they make no difference."""
    digest = blake2b(digest_size=8)
    try:
        with open(path, "rb") as file:
            is_text = b"\0" not in file.peek(8000)[:8000]
            while block := file.read(_BLOCK):
                if is_text:
                    block += file.read(1) if block.endswith(b"\r") else b""
                digest.update(block.replace(b"\r\n", b"\n") if is_text else block)
    except OSError as error:
        raise CbreError(f"depends_on: {path}: cannot be read: {error.strerror}") from None
    return digest.hexdigest()
