"""Users' text: decoding it as they saved it, and showing it without side effects."""

from __future__ import annotations

import codecs
import re
import shlex
import sys
import time
from collections.abc import Iterable
from pathlib import Path

from pytest_cbre.errors import CbreError

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, *, max_megabytes: int, fallback_encoding: str | None = None) -> str:
    """Read a text file with any byte-order mark and line ending.

    A file that is not Unicode is refused, unless there is a ``fallback_encoding``.
    """
    try:
        with path.open("rb") as file:
            content = file.read(max_megabytes * 2**20 + 1)
    except OSError as error:
        raise CbreError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > max_megabytes * 2**20:
        raise CbreError(f"{path}: is larger than the limit of {max_megabytes} MB")
    try:
        text = content.decode(_encoding_of(content))
    except UnicodeDecodeError as error:
        if fallback_encoding is None:
            line = content.count(b"\n", 0, error.start) + 1
            raise CbreError(f"{path}, line {line}: is not UTF-8 text; save it as UTF-8") from None
        text = content.decode(fallback_encoding, errors="replace")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _encoding_of(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows itself by the zero half of its first, ASCII, character.
    if content[:2].count(0) == 1:
        return "utf-16-le" if content[0] else "utf-16-be"
    return "utf-8"


def printable(text: str) -> str:
    """Spell out control characters and undecodable bytes, so that no terminal acts on them."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of an error message: the nearest valid spelling, else the first few choices."""
    from difflib import get_close_matches

    by_lower_case = {choice.lower(): choice for choice in choices}
    if nearest := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"; did you mean {by_lower_case[nearest[0]]!r}?"
    return f"; choose from {listing(by_lower_case.values(), most=15)}" if by_lower_case else ""


def listing(names: Iterable[str], most: int = 5) -> str:
    """Join names with commas, and count those beyond ``most``."""
    every = list(names)
    shown = ", ".join(every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def dated(seconds: float) -> str:
    """The same on every machine, whatever its time zone."""
    return time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(seconds))


def counted(count: float, noun: str) -> str:
    """``1 test``, ``4,603 tests``."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def shell_command(words: Iterable[str]) -> str:
    """A line that can be pasted into this platform's shell."""
    return " ".join(map(_quoted_for_windows if sys.platform == "win32" else shlex.quote, words))


def _quoted_for_windows(word: str) -> str:
    """cmd.exe knows only double quotes, and PowerShell takes them too."""
    if re.fullmatch(r"[\w=:./\\-]+", word):
        return word
    # Backslashes are doubled only before a quote, and a quote is doubled to stay in the string.
    return '"' + re.sub(r'(\\+)(?="|$)', r"\1\1", word).replace('"', '""') + '"'
