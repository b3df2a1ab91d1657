"""``KIND[:PATH]``: which reports are wanted, and writing them where they go."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.tables import one_of

KINDS = ("term", "json", "markdown", "html")

_FILE_NAMES = {"json": "cbre.json", "markdown": "cbre.md", "html": "cbre.html"}


class ReportRequest(NamedTuple):
    """A report that the user asked for, as ``KIND[:PATH]``."""

    kind: str
    path: Path | None  # None for the terminal

    def in_folder(self, folder: Path) -> ReportRequest:
        """With an absolute path. Only the terminal report may stay without one."""
        path = self.path or _FILE_NAMES.get(self.kind)
        return self if path is None else ReportRequest(self.kind, folder / path)


def report_request(text: str, kinds: Sequence[str]) -> ReportRequest:
    """Raises ValueError with the cause."""
    word, _, path = text.partition(":")
    kind = one_of(*kinds)(word)
    if kind == "html":
        if missing := [name for name in ("jinja2", "matplotlib") if find_spec(name) is None]:
            raise ValueError(
                f"the HTML report needs {' and '.join(missing)}: install pytest-cbre's html extra"
            )
        path = path or _FILE_NAMES[kind]
    if path == "-":
        raise ValueError("- is not a file; name one, or leave the path out")
    return ReportRequest(kind, Path(os.path.expanduser(path)) if path else None)


def check_destinations(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse, before the work is done, a file that cannot or must not be written."""
    taken = {os.path.realpath(path) for path in inputs if path}
    for path in filter(None, outputs):
        if os.path.realpath(path) in taken:
            raise CbreError(
                f"{path}: a report would overwrite an input, or go to the same place as another"
            )
        taken.add(os.path.realpath(path))
        if path.suffix == ".py":
            raise CbreError(f"{path}: a report must not take the place of Python source")
        nearest = next(each for each in (path, *path.absolute().parents) if os.path.exists(each))
        if nearest.is_dir() == (nearest == path):
            cause = "it is a folder" if nearest == path else f"{nearest} is not a folder"
            raise CbreError(f"{path}: cannot be written: {cause}")
        if not os.access(nearest, os.W_OK):
            raise CbreError(f"{path}: cannot be written: permission is denied")


def write_report(text: str, path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        raise CbreError(f"{path}: cannot be written: {error.strerror}") from None
