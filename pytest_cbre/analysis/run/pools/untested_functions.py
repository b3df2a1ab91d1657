"""The recorded use that enters a function which none of a pool's demands enters.

A component may be well tested, and yet users may run a part of it that no test does. The tests
say nothing of that use, so the bound takes it to fail. Functions are matched by name, so that a
recording of older code serves too.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from pytest_cbre.analysis.run.pools.pool import Pool
from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.evidence import records
from pytest_cbre.evidence.records import Run
from pytest_cbre.models.numerics.sparse import Bools


def paths_through_untested_functions(pool: Pool) -> Bools:
    """All false unless a recording shows the use, and both it and the tests know functions."""
    paths, tested = pool.use.paths, pool.tested
    entering = np.zeros(paths.size, bool)
    if pool.use.recorded_demands is None or not tested.entries:
        return entering
    latest = max((entry.run for entry in tested.entries), key=lambda run: run.started)
    # Evidence from elsewhere, and tests in format 1, may have entered any of a component.
    unnamed = (
        tested.entered.column_sums(tested.repeats * ~tested.knows_functions) + pool.evidence[0]
    )
    vouched_for = {name for name, count in zip(pool.names, unnamed, strict=True) if count}
    homes = {
        name: home
        for name, home in _homes(latest).items()
        if home not in vouched_for and name.partition(":")[0] not in latest.compiled
    }
    demands = tested.functions_entered(list(homes)).column_sums(tested.repeats)
    untested = {name for name, count in zip(homes, demands, strict=True) if not count}

    rows_by_run: dict[str, list[int]] = {}
    for row, entry in enumerate(paths.entries):
        rows_by_run.setdefault(entry.run.id, []).append(row)
    for rows in rows_by_run.values() if untested else ():
        table = DemandTable([paths.entries[row] for row in rows], ())
        names = [*untested, *_replaced_by(untested, table.entries[0].run, latest)]
        entering[rows] = table.functions_entered(names).dot(np.ones(len(names))) > 0
    return entering


def _replaced_by(untested: Collection[str], recording: Run, latest: Run) -> list[str]:
    """Recorded functions that are gone, from a component that has a new and untested one.

    Renaming a function must not close its gap.
    """
    then, now = _homes(recording), _homes(latest)
    stubs = {one.name for one in latest.functions or () if records.STUB in one.traits}
    grown = {now[name] for name in untested if name not in then and name not in stubs}
    return [name for name, home in then.items() if name not in now and home in grown]


def _homes(run: Run) -> dict[str, str]:
    functions = run.functions or ()
    return {one.name: run.components[one.component] for one in functions if one.component >= 0}
