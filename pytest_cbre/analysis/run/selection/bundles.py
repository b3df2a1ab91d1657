"""A bundle of draws, split into those that a change retires and those that it spares."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from pytest_cbre.analysis.run.selection.changes import CodeChange
from pytest_cbre.evidence.bundles import Bundle, PathLists
from pytest_cbre.evidence.records import Demand, Run
from pytest_cbre.models.numerics.sparse import Bools, Ints
from pytest_cbre.models.numerics.tall import Block


def numbers(packed: bytes) -> Ints:
    return np.frombuffer(packed, "<i8")


def block_of(lists: PathLists, bundle: Bundle) -> Block:
    """A row for each path, and a column for each part, numbered as in its run."""
    parts, times, list_of, lengths, demands = map(numbers, lists[:-1])
    rows, repeats = np.frombuffer(lists.paths, "<u2"), numbers(bundle.repeats)
    return Block(parts, times.astype(float), list_of, lengths, demands, rows, repeats)


def split(
    demand: Demand, bundle: Bundle, change: CodeChange
) -> tuple[Demand | None, Demand, Counter[str]]:
    """The draws that are spared, if any; those that are retired; and their number by cause."""
    # A path's cause is its first changed function, or else its first changed component.
    causes: list[str | None] = [None]
    cause_of = np.zeros(bundle.size, np.int32)
    for lists, changed in (
        (bundle.components, change.components),
        (bundle.functions, change.functions),
    ):
        if not changed:
            continue
        block = block_of(lists, bundle)
        rows, ends = block.rows.astype(np.intp), [0, *block.lengths.cumsum().tolist()]
        for part, number in zip(
            block.columns[::-1].tolist(), block.lists[::-1].tolist(), strict=True
        ):
            if part in changed:
                cause_of[rows[ends[number] : ends[number + 1]]] = len(causes)
                is_function = lists is bundle.functions
                causes.append(
                    change.of_function(part) if is_function else change.of_component(part)
                )
    retired = Counter[str]()
    counts = np.bincount(cause_of, numbers(bundle.repeats), len(causes))
    for cause, count in zip(causes, counts.tolist(), strict=True):
        if cause:
            retired[cause] += int(count)
    if not counts[0]:
        return None, demand, retired
    return _part(demand, bundle, cause_of == 0), _part(demand, bundle, cause_of > 0), retired


def entered_without(bundle: Bundle, run: Run, avoided: Collection[str]) -> set[str]:
    """The functions on those of its paths that enter none of ``avoided``."""
    names = [function.name for function in run.functions or ()]
    block, entering = block_of(bundle.functions, bundle), np.zeros(bundle.size)
    block.add_products(np.array([name in avoided for name in names], float), entering)
    is_entered = block.sums(1.0 * (entering == 0)) > 0
    return {names[number] for number in block.columns[is_entered].tolist()}


def _part(demand: Demand, bundle: Bundle, kept: Bools) -> Demand:
    repeats = numbers(bundle.repeats)
    part = replace(
        bundle,
        repeats=repeats[kept].tobytes(),
        components=_lists(block_of(bundle.components, bundle).only(kept)),
        functions=_lists(block_of(bundle.functions, bundle).only(kept)),
        steps=b"",
        whole=bundle,
        kept=kept.tobytes(),
    )
    indices = numbers(demand.indices)[np.repeat(kept, repeats)]
    trace = part.outline(demand.trace.times)
    return demand._replace(
        trace=trace, repeats=len(indices), indices=indices.tobytes(), bundle=part
    )


def _lists(block: Block) -> PathLists:
    wide = (block.columns, block.values, block.lists, block.lengths, block.totals)
    packed = [each.astype("<i8").tobytes() for each in wide]
    return PathLists._make([*packed, block.rows.astype("<u2").tobytes()])
