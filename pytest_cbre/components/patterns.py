"""The three ways to name code: a module, ``module:qualname``, or a path. Each may be a glob."""

from __future__ import annotations

import os
import re
from fnmatch import fnmatchcase, translate
from itertools import takewhile
from pathlib import Path

from pytest_cbre.components.sources import SourceFile

# Of two patterns that match, the one with the greater rank is the more specific.
Rank = tuple[int, ...]


class Pattern:
    def __init__(self, text: str, root: Path) -> None:
        self.text = text
        drive, rest = os.path.splitdrive(text)
        where, _, qualname = (part.strip() for part in rest.partition(":"))
        self.qualname = qualname
        where = (drive + where).replace("\\", "/")
        self.is_path = "/" in where or where.endswith(".py")
        if self.is_path:
            self.parts = Path(os.path.relpath(root / where, root)).parts
            self._regex = re.compile("".join(map(_segment_regex, self.parts)))
        else:
            self.parts = tuple(where.split("."))
            self._regex = re.compile(f"{translate(where)}|{translate(where + '.*')}")
        self.fixed_parts = tuple(takewhile(_is_literal, self.parts))

    def rank_for_file(self, file: SourceFile) -> Rank | None:
        """None unless it matches. Naming the file itself counts most, then naming more of it."""
        if not self._regex.match(f"{file.relative}/" if self.is_path else file.module):
            return None
        parts = list(self.parts)
        module = file.module.split(".")
        if self.is_path:
            # Folders above the package, such as src, would give a path an edge over a module.
            is_package = file.relative.endswith("__init__.py")
            for folder in file.relative.split("/")[: -len(module) - is_package]:
                if parts[:1] == [folder]:
                    del parts[0]
            exact = bool(parts) and parts[-1] == os.path.basename(file.path)
            parts = [part.removesuffix(".py") for part in parts]
        else:
            exact = parts[-1] == module[-1] and not file.path.endswith("__init__.py")
        globs = "".join(part for part in parts if not _is_literal(part))
        return exact, sum(map(_is_literal, parts)), _literal_length(globs)

    def rank_for_name(self, qualname: str) -> Rank | None:
        """A class or a function is matched with all that it holds."""
        if fnmatchcase(qualname, self.qualname) or fnmatchcase(qualname, f"{self.qualname}.*"):
            named = self.qualname.removesuffix(".*")
            return _literal_length(named), _is_literal(named)
        return None


def _is_literal(text: str) -> bool:
    return not any(char in text for char in "*?[")


def _literal_length(glob: str) -> int:
    return len(re.sub(r"\[.*?\]|[*?]", "", glob))


def _segment_regex(segment: str) -> str:
    """``*`` stays within one folder, and ``**`` crosses any number."""
    if segment == "**":
        return "(?:[^/]+/)*"
    pieces = re.split(r"(\*+|\?|\[!?[\w-]+\])", segment)
    return (
        "".join(_wildcard_regex(p) if i % 2 else re.escape(p) for i, p in enumerate(pieces)) + "/"
    )


def _wildcard_regex(wildcard: str) -> str:
    if wildcard.startswith("["):
        return translate(wildcard).removesuffix(r"\Z").removesuffix(r"\z")
    return "[^/]" if wildcard == "?" else "[^/]*"
