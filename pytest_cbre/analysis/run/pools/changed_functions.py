"""How little the demands that survive a change say about the functions that changed.

The survivors are the demands that avoid those functions, and they may be many more than the new
ones that enter them. Each changed function is therefore a supply of its own: if half of the use
enters it and ten new demands do, the sample is worth twenty.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pytest_cbre.analysis.run.pools.table import DemandTable
from pytest_cbre.models.numerics.sparse import Bools, Floats, Sparse
from pytest_cbre.models.numerics.tall import Matrix
from pytest_cbre.quick_dataclass import dataclass


class Retested(NamedTuple):
    """One changed function: the share of use that enters it, and the new demands that do."""

    function: str
    component: str
    share: float
    demands: float
    pfd: float  # the share, times the rate at which those demands fail


@dataclass(frozen=True)
class ChangedFunctions:
    """The changed functions as columns, beside the evidence and the paths that show the use."""

    homes: Mapping[str, str]  # each function's component
    tested: DemandTable
    paths: DemandTable

    def retested(self, repeats: Floats, path_weights: Floats) -> list[Retested]:
        """Among the tested rows that ``repeats`` counts, for use with these path weights."""
        if not self.homes:
            return []
        shares = np.minimum(self._in_paths.column_sums(path_weights).round(12), 1)
        demands = self._in_tests.column_sums(repeats)
        failures = self._in_tests.column_sums(repeats * self.tested.failed)
        pfds = shares * failures / np.maximum(demands, 1)
        columns = zip(self.homes.items(), shares, demands, pfds, strict=True)
        return [Retested(*names, *map(float, figures)) for names, *figures in columns if figures[0]]

    def untested_paths(self, repeats: Floats) -> Bools:
        """The paths that enter a changed function which none of those rows enters."""
        if not self.homes:
            return np.zeros(self.paths.size, bool)
        untested = self._in_tests.column_sums(repeats) == 0
        return self._in_paths.dot(untested.astype(float)) > 0

    @cached_property
    def _in_tests(self) -> Matrix:
        return self.tested.functions_entered(list(self.homes))

    @cached_property
    def _in_paths(self) -> Matrix:
        """A path in format 1 is taken to enter every changed function of its components."""
        paths, known = self.paths, self.paths.functions_entered(list(self.homes))
        if paths.knows_functions.all():
            return known
        known = known.flat()
        rows, columns, visited = [known.rows], [known.columns], paths.entered.flat()
        blind = ~paths.knows_functions[visited.rows]
        for column, home in enumerate(self.homes.values()):
            if home in paths.names:
                rows.append(visited.rows[blind & (visited.columns == paths.names.index(home))])
                columns.append(np.full(len(rows[-1]), column))
        every = np.concatenate(rows)
        return Sparse.summed(every, np.concatenate(columns), np.ones(len(every)), known.shape)
