"""Names that must fit in a figure. The tables have them in full."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from itertools import accumulate

from pytest_cbre.text import printable


def shortened(name: str, room: int) -> str:
    """The end of a dotted name says the most, so it is the start that is cut."""
    text = printable(name)
    wide = (unicodedata.east_asian_width(char) in "WF" for char in reversed(text[-room - 1 :]))
    widths = list(accumulate(1 + each for each in wide))
    if not widths or widths[-1] <= room:
        return text
    return "…" + text[-sum(width < room for width in widths) :]


def common_package(names: Iterable[str]) -> str:
    """The dotted name that all of them lie under, or an empty one."""
    shared = []
    for parts in zip(*(name.split(".") for name in names), strict=False):
        if len(set(parts)) > 1:
            break
        shared.append(parts[0])
    return ".".join(shared)
