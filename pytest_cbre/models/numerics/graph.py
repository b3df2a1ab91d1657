"""Which states of a chain lead to which.

scipy.sparse.csgraph could answer this. But every pytest report builds a chain, and importing SciPy
would cost far more time than these searches do.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from pytest_cbre.models.numerics.sparse import Bools, Ints, Sparse

_QUICK_STEPS = 10


def reachable(edges: Sparse, sources: Bools) -> Bools:
    seen: set[int] = set()
    _explore(_neighbours(edges.rows, edges.columns, len(sources)), _numbers(sources), seen)
    return np.isin(np.arange(len(sources)), list(seen))


def closed_classes(edges: Sparse, exits: Bools) -> list[list[int]]:
    """The smallest sets of states that a run can neither leave nor end in."""
    # Nearly always every state is a few steps from an exit, which whole arrays show quickly.
    leads_out = exits.copy()
    for _ in range(_QUICK_STEPS):
        leads_out[edges.rows[leads_out[edges.columns]]] = True
        if leads_out.all():
            return []
    forward = _neighbours(edges.rows, edges.columns, len(exits))
    backward = _neighbours(edges.columns, edges.rows, len(exits))
    seen: set[int] = set()
    _explore(backward, _numbers(exits), seen)
    roots = [state for state in range(len(exits)) if _explore(backward, [state], seen)]
    # No root leads to an earlier one, so one that leads to no later one lies in a closed class.
    seen = set()
    closed = [root for root in reversed(roots) if _explore(backward, [root], seen)]
    return sorted(sorted(_explore(forward, [root], set())) for root in closed)


def _numbers(marked: Bools) -> list[int]:
    return [int(state) for state in np.flatnonzero(marked)]


def _neighbours(sources: Ints, targets: Ints, size: int) -> list[list[int]]:
    neighbours: list[list[int]] = [[] for _ in range(size)]
    for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
        neighbours[source].append(target)
    return neighbours


def _explore(neighbours: list[list[int]], sources: Iterable[int], seen: set[int]) -> list[int]:
    """Add to ``seen`` all that the sources lead to, and return what was new."""
    found = [source for source in sources if source not in seen]
    seen.update(found)
    for state in found:
        for neighbour in neighbours[state]:
            if neighbour not in seen:
                seen.add(neighbour)
                found.append(neighbour)
    return found
