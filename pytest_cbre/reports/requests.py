"""``KIND[:PATH]``: which reports are wanted, and writing them where they go."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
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
        try:
            # Not ``exists``, to which a name that is too long, say, is only a missing file.
            with suppress(FileNotFoundError, NotADirectoryError):
                path.stat()
        except OSError as error:
            raise CbreError(f"{path}: cannot be written: {error.strerror}") from None
        nearest = next(each for each in (path, *path.absolute().parents) if os.path.exists(each))
        if nearest.is_dir() == (nearest == path):
            cause = "it is a folder" if nearest == path else f"{nearest} is not a folder"
            raise CbreError(f"{path}: cannot be written: {cause}")
        if not os.access(nearest, os.W_OK):
            raise CbreError(f"{path}: cannot be written: permission is denied")


def write_report(text: str, path: Path) -> None:
    content = text.replace("\n", os.linesep).encode(errors="backslashreplace")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if _is_step_summary(path):
            with path.open("ab") as file:
                # Markdown needs a blank line between the step's earlier text and a heading.
                file.write(b"\n" * bool(os.path.getsize(path)) + content)
        else:
            replace_file(path, content)
    except OSError as error:
        raise CbreError(f"{path}: cannot be written: {error.strerror}") from None


def replace_file(path: Path, content: bytes) -> None:
    """Where it can be done, the old content stays whole until the new is complete."""
    target = Path(os.path.realpath(path))
    is_stream = os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
    if (
        is_stream
        or (target.exists() and not target.is_file())
        or not os.access(target.parent, os.W_OK)
    ):
        path.write_bytes(content)
        return
    draft = target.with_name(f".cbre-{os.urandom(6).hex()}.tmp")
    try:
        draft.write_bytes(content)
        with suppress(OSError):
            draft.chmod(target.stat().st_mode)
        try:
            os.replace(draft, target)
        except OSError:  # a file that is mounted into a container, or open on Windows
            target.write_bytes(content)
    finally:
        draft.unlink(missing_ok=True)


def _is_step_summary(path: Path) -> bool:
    """GitHub Actions gives each step one file, to which all of its commands add."""
    summary = os.environ.get("GITHUB_STEP_SUMMARY")
    return bool(summary and os.path.realpath(summary) == os.path.realpath(path))
