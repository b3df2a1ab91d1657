"""Numbers, paragraphs and tables as every report prints them."""

from __future__ import annotations

import json
import math
import shutil
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from pytest_cbre.text import listing, printable

WIDTH = 79
MISSING = "-"

_NARROWEST = 40  # pytest, too, takes a narrower terminal for a mistake


def terminal_width() -> int:
    """One less than the terminal's columns, since a full line wraps on some terminals."""
    columns = shutil.get_terminal_size().columns
    return columns - 1 if columns >= _NARROWEST else WIDTH


def _places(reliability: float) -> int:
    """Four decimal places, or as many as show two digits of the chance of failure."""
    if reliability >= 1:
        return 4
    return min(15, max(4, 1 - math.floor(math.log10(1 - reliability) + 1e-9)))


def estimate(reliability: float | None) -> str:
    if reliability is None:
        return MISSING
    # Rounding first keeps the last bit of arithmetic from showing as a chance of failure.
    return f"{reliability:.{_places(round(reliability, 13))}f}"


def at_least(reliability: float | None, places: int | None = None) -> str:
    """A lower bound, rounded down."""
    if reliability is None:
        return MISSING
    places = places or _places(reliability)
    nearest = round(reliability, places)
    return f"{nearest - 10**-places if nearest > reliability else nearest:.{places}f}"


def at_most(value: float) -> str:
    """An upper bound, rounded up to two digits."""
    nearest = f"{value:.1e}"
    if float(nearest) >= value:
        return nearest
    return f"{float(nearest) + 10.0 ** (int(nearest.partition('e')[2]) - 1):.1e}"


def interval(ends: Sequence[float] | None) -> str:
    """An interval of reliability, rounded outwards."""
    if ends is None:
        return MISSING
    low, high = ends
    places = _places(low)
    nearest = round(high, places)
    rounded_up = nearest + 10**-places if nearest < high else nearest
    return f"{at_least(low)} to {rounded_up:.{places}f}"


def setting(value: float) -> str:
    """A number that the user chose, without the noise of arithmetic on it."""
    return f"{value:.15f}".rstrip("0").rstrip(".")


def percent(share: float) -> str:
    return f"{share * 100:.13g}%"


def share(part: float) -> str:
    """A percentage, which is 0.0% only for none at all."""
    return f"{part * 100:.1g}%" if 0 < part < 5e-4 else f"{part:.1%}"


def covered(part: float | None) -> str:
    """Line coverage, rounded down."""
    return MISSING if part is None else f"{math.floor(round(part * 100, 9))}%"


def supposing(changes: Mapping[str, float]) -> str:
    return listing(f"{name} at {setting(value)}" for name, value in changes.items())


def paragraph(text: str, indent: str = "", width: int = WIDTH) -> list[str]:
    """Wrap text to the report's width. ``indent`` starts every line but the first."""
    text = printable(text)
    # A test's id that is cut in two cannot be copied, so it may run over.
    room = width - len(indent)
    must_cut = any(len(word) > (2 * width if "::" in word else room) for word in text.split())
    words = text.lstrip(" ")
    return textwrap.wrap(
        words,
        width,
        initial_indent=text[: len(text) - len(words)],
        subsequent_indent=indent,
        break_on_hyphens=False,
        break_long_words=must_cut,
    )


def table(header: Sequence[str], rows: Sequence[Sequence[str]], width: int = WIDTH) -> list[str]:
    """Names on the left, figures on the right. A name with no room gets lines of its own."""
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths, room = _widths(cells, width)
    if room < widths[0]:
        # Headings on two lines leave the names more room.
        halves = [heading.rpartition(" ") for heading in cells[0][1:]]
        stacked = [["", *(h[0] for h in halves)], [cells[0][0], *(h[2] for h in halves)]]
        more = _widths(stacked + cells[1:], width)
        overflows = room + sum(size + 2 for size in widths[1:]) > width
        if overflows or any(room < len(row[0]) <= more[1] for row in cells):
            cells[:1], (widths, room) = stacked, more
    lines = []
    for name, *figures in cells:
        if len(name) > room:
            lines += paragraph(name, width=width)
            name = ""
        aligned = (figure.rjust(size) for figure, size in zip(figures, widths[1:], strict=True))
        lines.append("  ".join([name.ljust(room), *aligned]).rstrip())
    return lines


def _widths(cells: list[list[str]], width: int) -> tuple[list[int], int]:
    """Of each column, and the room that the figures leave for a name."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    spare = width - sum(size + 2 for size in widths[1:])
    return widths, max(len(cells[0][0]), min(widths[0], spare))


def json_text(document: Any) -> str:
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def json_doi(doi: float) -> float | str:
    if math.isinf(doi):
        return "inf"
    return int(doi) if doi == int(doi) else doi
