"""The architecture as circles and arrows, laid out once for a desk and once for a phone."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from pytest_cbre.reports.html.graph_layout import Edge, arrange, spanning_forest
from pytest_cbre.reports.html.names import common_package, shortened

_MOST_EDGES = 600
_EDGES_AT_A_GLANCE = 24  # beyond these, only the heaviest are drawn until a node is chosen

_THRESHOLDS = (0.8, 0.9, 0.95, 0.99, 0.999, 0.9999)
# After Cynthia Brewer's RdYlBu, which colour-blind readers can follow. The weak are darkest.
_COLOURS = ("#a50026", "#d73027", "#f46d43", "#fdc97a", "#e0f3f8", "#abd9e9", "#74add1")
_UNKNOWN = "#b8bec6"

_LABEL_HEIGHT, _SMALLEST_RADIUS = 30, 6


class Screen(NamedTuple):
    """A size of display, and how much of the graph fits on it."""

    name: str
    width: float
    columns: int
    most_nodes: int
    radius: float  # of the most used, in a crowded graph


_SCREENS = (Screen("desk", 1040, 9, 120, 22), Screen("phone", 330, 3, 30, 16))


class Node(NamedTuple):
    """A component to draw, before it has a place."""

    name: str
    use: float
    reliability: float | None
    figure: str  # the reliability, as printed
    details: str


class Circle(NamedTuple):
    """A node at its place in one drawing."""

    node: Node
    x: float
    y: float
    radius: float
    colour: str
    label: str


class Arrow(NamedTuple):
    """An edge in one drawing. A ``minor`` one is hidden until one of its nodes is chosen."""

    source: int  # the places of its circles in the drawing
    target: int
    path: str
    width: float
    minor: bool


class Drawing(NamedTuple):
    """The graph as laid out for one screen, with notes on what did not fit."""

    screen: str
    width: float
    height: float
    circles: Sequence[Circle]
    arrows: Sequence[Arrow]
    omissions: Sequence[str]


class Graph(NamedTuple):
    """The drawings for every screen, with the colour scale and the notes that they share."""

    drawings: Sequence[Drawing]
    colour_meaning: str
    scale: Sequence[tuple[str, str]]  # colours and what they stand for
    notes: Sequence[str]
    alternative: str


def build_graph(
    nodes: Sequence[Node],
    edges: Sequence[Edge],
    starts: Mapping[str, float],
    colour_meaning: str,
    notes: Sequence[str],
) -> Graph:
    weakest = sorted(nodes, key=lambda node: node.reliability or 0)
    busiest = sorted(nodes, key=lambda node: -node.use)
    ranked = dict.fromkeys(node for pair in zip(weakest, busiest, strict=True) for node in pair)
    between = (f"{low} to {high}" for low, high in pairwise(_THRESHOLDS))
    labels = [f"below {_THRESHOLDS[0]}", *between, f"{_THRESHOLDS[-1]} or more"]
    scale = list(zip(_COLOURS, labels, strict=True))
    if any(node.reliability is None for node in nodes):
        scale.append((_UNKNOWN, "no evidence"))
    return Graph(
        [_drawing(list(ranked), edges, starts, screen) for screen in _SCREENS],
        colour_meaning,
        scale,
        notes,
        f"Graph of the architecture. Most used: {busiest[0].name}. Lowest: {weakest[0].name} "
        f"({weakest[0].figure}). The table of components has the figures.",
    )


def _drawing(
    ranked: Sequence[Node], edges: Sequence[Edge], starts: Mapping[str, float], screen: Screen
) -> Drawing:
    nodes = {node.name: node for node in ranked[: screen.most_nodes]}
    among = [edge for edge in edges if edge.source in nodes and edge.target in nodes]
    among.sort(key=lambda edge: -edge.weight)
    parents = spanning_forest(list(nodes), among, starts)
    kept = sorted(among, key=lambda edge: parents[edge.target] != edge.source)[:_MOST_EDGES]
    major = max(sum(parent is not None for parent in parents.values()), _EDGES_AT_A_GLANCE)

    rows = arrange(parents, kept[:major], screen.columns)
    width = min(screen.width, max(150 * max(map(len, rows)), 600))
    radius = screen.radius * (1.3 if len(nodes) <= 12 else 1)
    pitch = 2 * radius + _LABEL_HEIGHT + (44 if len(rows) < 4 else 24)
    circles = _circles([[nodes[name] for name in row] for row in rows], width, pitch, radius)
    places = {circle.node.name: place for place, circle in enumerate(circles)}
    heaviest = max((edge.weight for edge in kept), default=0) or 1
    arrows = [
        Arrow(
            places[source],
            places[target],
            _path(circles[places[source]], circles[places[target]], pitch),
            1 + 2 * math.sqrt(max(weight, 0) / heaviest),
            rank >= major,
        )
        for rank, (source, target, weight) in enumerate(kept)
    ]
    omissions = []
    if len(ranked) > len(nodes):
        omissions.append(f"Drawn are the {len(nodes)} weakest or most used of {len(ranked):,}.")
    if len(kept) > major:
        omissions.append(
            f"Of {len(among):,} arrows, {major} main ones are drawn. "
            "Point at a component, or tap it, for more."
        )
    height = circles[-1].y + radius + _LABEL_HEIGHT + 6
    return Drawing(screen.name, width, height, circles, arrows, omissions)


def _circles(rows: list[list[Node]], width: float, pitch: float, radius: float) -> list[Circle]:
    names = [node.name for row in rows for node in row]
    most_use = max(node.use for row in rows for node in row) or 1
    room = width / max(map(len, rows)) - 4
    cramped = any(shortened(name, room) != name for name in names)
    package = f"{common_package(names)}." if cramped else ""
    return [
        Circle(
            node,
            width * (column + 0.5) / len(row),
            radius + 20 + pitch * number,
            max(_SMALLEST_RADIUS, radius * math.sqrt(max(node.use, 0) / most_use)),
            _colour(node.reliability),
            shortened(node.name.removeprefix(package), room),
        )
        for number, row in enumerate(rows)
        for column, node in enumerate(row)
    ]


def _colour(reliability: float | None) -> str:
    return _UNKNOWN if reliability is None else _COLOURS[bisect_right(_THRESHOLDS, reliability)]


def _path(source: Circle, target: Circle, pitch: float) -> str:
    """A cubic curve. Points are complex numbers, and y runs down the page."""
    start, end = complex(source.x, source.y), complex(target.x, target.y)
    side = 1 if target.x >= source.x else -1
    if source is target:
        out, back, reach = 0.9 - 0.44j, 0.9 + 0.44j, 26.0
    elif target.y == source.y:
        # An arch, which is lower on the way back, so that the two do not coincide.
        lift = 0.6 if side > 0 else 0.28
        out = complex(side * math.sqrt(1 - lift**2), -lift)
        back, reach = -out.conjugate(), min(abs(end - start) / 4, 80)
    elif target.y > source.y:
        start += _LABEL_HEIGHT * 1j
        out, back, reach = 1j, -1j, 22.0
        if abs(target.x - source.x) > 30:
            back, reach = complex(-side * 0.6, -0.8), 30
        elif target.y - source.y > 1.5 * pitch:
            out, back, reach = 0.5 + 0.87j, 0.8 - 0.6j, 75  # round what lies between
    else:
        # Upwards it ends at the side, clear of the label.
        straight_up = abs(target.x - source.x) < 30
        out = -0.8 - 0.6j if straight_up else complex(side * 0.8, -0.6)
        back, reach = (-1 if straight_up else -side), 60
    start += out * source.radius
    end += back * (target.radius + 7)  # the head fills the gap
    points = (start, start + out * reach, end + back * reach, end)
    return "M{} C{} {} {}".format(*(f"{each.real:.0f},{each.imag:.0f}" for each in points))
