"""Names that must fit in a figure. The tables have them in full."""

from __future__ import annotations

import unicodedata
from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate

from pytest_cbre.text import printable


def shortened(name: str, room: float) -> str:
    """Cut to ``room`` pixels of 12-pixel type: at the start, as a name's end says the most."""
    text = printable(name)
    widths = list(accumulate(map(_width, reversed(text))))
    if not widths or widths[-1] <= room:
        return text
    return "…" + text[len(text) - bisect_right(widths, room - _width("…")) :]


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
