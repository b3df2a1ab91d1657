"""Demands as the arrays that the model of suspects takes."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.analysis.run.selection.live import Entry
from pytest_cbre.evidence import records
from pytest_cbre.evidence.records import FunctionInfo
from pytest_cbre.models.numerics.sparse import Floats, Sparse
from pytest_cbre.models.suspects import Spectrum


def spectrum_of(
    failing: Sequence[Entry],
    passing: Sequence[Entry],
    functions: Sequence[FunctionInfo],
    changed: Mapping[str, float],
    failed_before: Collection[str] = (),
    before_tests: Collection[str] = (),
) -> Spectrum | None:
    """None if no failure entered one of the functions. Those that entered none are left out."""
    names = [function.name for function in functions]
    entered = DemandTable(failing, ()).functions_entered(names).flat()
    traced = np.flatnonzero(np.bincount(entered.rows))  # np.unique would import numpy.ma
    if not len(traced):
        return None
    failing, entered = [failing[row] for row in traced.tolist()], entered.take_rows(traced)
    passing = [entry for entry in passing if entry.run.functions is not None]
    return Spectrum(
        entered=entered,
        repeats=DemandTable(failing, ()).repeats,
        stacks=_stacks(failing, names),
        is_new=np.array([entry.demand.test not in failed_before for entry in failing]),
        passes=sum(_counts(passing, names), np.zeros(len(names))),
        all_passes=sum(entry.demand.repeats for entry in passing),
        lines=np.array([max(one.size - one.docstring_size, 1) for one in functions], dtype=float),
        cached=np.array([one.name in before_tests or _is_kept(one) for one in functions]),
        changed=np.array([changed.get(name, 0) for name in names], dtype=float),
        component=np.array([function.component for function in functions]),
    )


def _is_kept(function: FunctionInfo) -> bool:
    return records.CACHED in function.traits or records.AT_IMPORT in function.traits


def _counts(entries: Sequence[Entry], names: Sequence[str]) -> Iterator[Floats]:
    for table in DemandTable(entries, ()).in_parts():
        yield table.functions_entered(names).column_sums(table.repeats)


def _stacks(failing: Sequence[Entry], names: Sequence[str]) -> Sparse:
    column_of = {name: column for column, name in enumerate(names)}
    found = [
        (row, column_of[name], place)
        for row, (demand, run) in enumerate(failing)
        for place, number in enumerate(demand.stack, 1)
        if run.functions and (name := run.functions[number].name) in column_of
    ]
    rows, columns, places = np.reshape(found, (-1, 3)).T
    return Sparse.summed(rows, columns, 1 / places, (len(failing), len(names)))
