"""Rows for a directed graph, such that its arrows are short and mostly point down."""

from __future__ import annotations

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np


class Edge(NamedTuple):
    """A call or transition between two nodes. The heavier, the sooner it shapes the layout."""

    source: str
    target: str
    weight: float


def spanning_forest(
    names: Sequence[str], edges: Sequence[Edge], starts: Mapping[str, float]
) -> dict[str, str | None]:
    """Each node's parent, parents first. Trees grow from the busiest entries by heaviest edges.

    The spanning tree of scipy.sparse.csgraph would not do: it ignores which way an edge points.
    """
    leaving = defaultdict(list)
    for source, target, weight in edges:
        leaving[source].append((-weight, source, target))
    parents: dict[str, str | None] = {}
    for root in sorted(names, key=lambda name: (not leaving[name], -starts.get(name, 0))):
        if root in parents:
            continue
        parents[root] = None
        frontier = sorted(leaving[root])
        while frontier:
            _, source, target = heapq.heappop(frontier)
            if target not in parents:
                parents[target] = source
                for edge in leaving[target]:
                    heapq.heappush(frontier, edge)
    return parents


def arrange(
    parents: Mapping[str, str | None], edges: Sequence[Edge], columns: int
) -> list[list[str]]:
    """Rows of at most ``columns`` nodes. ``edges`` include those from the parents."""
    roots = [name for name, parent in parents.items() if parent is None]
    for strict, most_rows in ((True, 4), (False, max(7, 1.3 * len(parents) / columns))):
        rows = [row for level in _levels(roots, edges, strict) for row in _wrapped(level, columns)]
        if len(rows) <= most_rows:
            return _untangled(rows, edges)
    # Level by level it would fill many screens, so it winds to and fro instead.
    first, *rest = _depth_first(parents)
    packed = _wrapped(rest, min(columns, math.ceil(math.sqrt(len(parents)))))
    wound = (row[::-1] if number % 2 else row for number, row in enumerate(packed))
    return _untangled([[first], *wound], edges)


def _levels(level: list[str], edges: Sequence[Edge], strict: bool) -> Iterator[list[str]]:
    """A node comes below one that leads to it; if ``strict``, below all, as far as cycles allow."""
    seen = set(level)
    while level:
        yield level
        ahead = [edge for edge in edges if edge.target not in seen and edge.source != edge.target]
        reached = list(dict.fromkeys(edge.target for edge in ahead if edge.source in seen))
        waiting = {edge.target for edge in ahead if strict and edge.source not in seen}
        level = [name for name in reached if name not in waiting] or reached
        seen.update(level)


def _depth_first(parents: Mapping[str, str | None], above: str | None = None) -> Iterator[str]:
    for name, parent in parents.items():
        if parent == above:
            yield name
            yield from _depth_first(parents, name)


def _wrapped(names: list[str], most: int) -> list[list[str]]:
    length = math.ceil(len(names) / math.ceil(len(names) / most))
    return [names[start : start + length] for start in range(0, len(names), length)]


def _untangled(rows: list[list[str]], edges: Sequence[Edge]) -> list[list[str]]:
    """Swap the pair of nodes that helps most, until none does. The first node stays."""
    names, widest = [name for row in rows for name in row], max(map(len, rows))
    x = np.array([widest * (each + 0.5) / len(row) for row in rows for each in range(len(row))])
    y = np.array([number for number, row in enumerate(rows) for _ in row])
    # Of an arrow between two places. Whole numbers add up alike on every machine.
    cost = np.round(10 * np.hypot(x - x[:, None], 1.2 * (y - y[:, None] - 0.7)) ** 1.5)
    linked = np.zeros_like(cost)
    for source, target, _ in edges:
        linked[names.index(source), names.index(target)] = source != target
    np.fill_diagonal(cost, 0)
    while True:
        moved = linked @ cost.T + linked.T @ cost  # the cost of each node at each place
        moved -= moved.diagonal()[:, None].copy()
        change = moved + moved.T + (linked + linked.T) * (cost + cost.T)
        change[0] = change[:, 0] = 0
        one, other = divmod(int(change.argmin()), len(names))
        if change[one, other] >= 0:
            placed = iter(names)
            return [[next(placed) for _ in row] for row in rows]
        names[one], names[other] = names[other], names[one]
        linked[[one, other]] = linked[[other, one]]
        linked[:, [one, other]] = linked[:, [other, one]]
