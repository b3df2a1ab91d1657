"""Which panels stand side by side, so that none is stretched until it is mostly blank."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby

from pytest_cbre.reports.html.parts import Panel

# About the height of a plot, in rows of a table
_FEWEST_ROWS_BESIDE_A_PLOT, _MOST_ROWS_BESIDE_A_PLOT = 6, 16


def arranged(panels: Iterable[Panel]) -> list[Panel]:
    """Panels of about a plot's height share a row. Any other gets a row of its own, after them."""
    result: list[Panel] = []
    for wide, group in groupby(panels, lambda panel: panel.wide):
        neighbours = list(group)
        if wide:
            result += neighbours
            continue
        sharing = [panel for panel in neighbours if _fills_half_a_row(panel)]
        if len(sharing) % 2 and len(sharing) > 1:
            sharing[-3:] = [replace(panel, narrow=True) for panel in sharing[-3:]]
        result += sharing
        result += [replace(one, wide=True) for one in neighbours if not _fills_half_a_row(one)]
    return result


def _fills_half_a_row(panel: Panel) -> bool:
    if panel.plot:
        return True
    section = panel.section
    rows = len(section.rows) + len(section.before) + len(section.after) + 1.5 * len(panel.facts)
    return _FEWEST_ROWS_BESIDE_A_PLOT <= rows <= _MOST_ROWS_BESIDE_A_PLOT
