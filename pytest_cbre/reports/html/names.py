"""Names that must fit in a figure. The tables have them in full."""

from __future__ import annotations

import unicodedata
from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate

from pytest_cbre.text import printable


def shortened(name: str, room: float) -> str:
    """Cut to ``room`` pixels of 12-pixel type: first the packages, then the middle of the rest."""
    text = printable(name)
    if _fitting(text, room) == len(text):
        return text
    last, room = text.rpartition(".")[2], room - _width("…")
    head = "" if _fitting(last, room) == len(last) else last[: _fitting(last, room / 2)]
    tail = _fitting(text[::-1], room - sum(map(_width, head)))
    return f"{head}…{text[len(text) - tail :]}"


def _fitting(text: str, room: float) -> int:
    return bisect_right(list(accumulate(map(_width, text))), room)


def _width(char: str) -> float:
    """Roughly, in the widest of the fonts that a browser is likely to choose."""
    if char in "mwMW@%…" or unicodedata.east_asian_width(char) in "WF":
        return 12
    return 4.6 if char in "fijlrt.:/ " else 9 if char.isupper() else 7.5


def common_package(names: Iterable[str]) -> str:
    """The dotted name that all of them lie under, or an empty one."""
    shared = []
    for parts in zip(*(name.split(".") for name in names), strict=False):
        if len(set(parts)) > 1:
            break
        shared.append(parts[0])
    return ".".join(shared)
