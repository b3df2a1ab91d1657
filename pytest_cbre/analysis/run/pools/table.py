"""Demands as arrays, with every run's components under one numbering."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pytest_cbre.analysis.run.selection.live import Entry
from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.records import Run
from pytest_cbre.inputs.settings.subdomains import SubdomainMatcher
from pytest_cbre.inputs.settings.values import Subdomain
from pytest_cbre.models.numerics.sparse import Bools, Floats, Ints, Sparse
from pytest_cbre.quick_dataclass import dataclass

NO_SUBDOMAIN = -1

_STEP = np.dtype([("previous", "<i2"), ("caller", "<i2"), ("component", "<i2"), ("count", "<i8")])
_TIME = np.dtype([("component", "<i2"), ("count", "<i8")])
_FUNCTION = np.dtype("<i4")
_ROWS_IN_A_BLOCK = 5000  # keeps the temporary arrays small


class StepColumns(NamedTuple):
    """The steps of many traces, as one array for each field. ``rows`` says whose step it is."""

    rows: Ints
    previous: Ints
    caller: Ints
    component: Ints
    counts: Floats


@dataclass(frozen=True)
class DemandTable:
    """Demands as arrays, so that the models need not unpack traces one by one.

    A row for each entry. A component that is not in ``names`` is passed over.
    """

    entries: Sequence[Entry]
    names: Sequence[str]

    @cached_property
    def repeats(self) -> Floats:
        return np.array([entry.demand.repeats for entry in self.entries], dtype=float)

    @cached_property
    def failed(self) -> Bools:
        return np.array([entry.demand.failed for entry in self.entries], bool)

    @cached_property
    def raised_in(self) -> Ints:
        local = np.array([entry.demand.raised_in for entry in self.entries], dtype=np.int64)
        return self._renumbered(np.arange(len(local)), local)

    @cached_property
    def visits(self) -> Sparse:
        return self._stacked(
            [self._summed(each.rows, each.component, each.counts) for each in self.steps()]
        )

    @cached_property
    def entered(self) -> Sparse:
        return self.visits.capped(1)

    @cached_property
    def traced(self) -> Bools:
        return np.bincount(self.visits.rows, minlength=len(self.entries)) > 0

    def subdomains(self, profile: Mapping[str, Subdomain]) -> Ints:
        """Each row's place in the profile. A tie or an unknown name leaves a test in none."""
        matcher = SubdomainMatcher(profile)
        places = {name: number for number, name in enumerate(profile)}

        def number_of(test: str, marked: str | None) -> int:
            try:
                return places.get(matcher.subdomain_of(test, marked) or "", NO_SUBDOMAIN)
            except CbreError:
                return NO_SUBDOMAIN

        numbers = [number_of(demand.test, demand.subdomain) for demand, _ in self.entries]
        return np.array(numbers, dtype=np.int64)

    def functions_entered(self, names: Sequence[str]) -> Sparse:
        """A 1 where a row entered one of these functions. Rows in format 1 have none."""
        column_of = {name: column for column, name in enumerate(names)}
        offsets, columns = self._by_run(
            lambda run: [column_of.get(function.name, -1) for function in run.functions or ()]
        )
        shape, blocks = (len(self.entries), len(names)), []
        for rows, numbers in self._blocks("functions", _FUNCTION):
            found = columns[offsets[rows] + numbers]
            known = found >= 0
            blocks.append(Sparse(rows[known], found[known], np.ones(known.sum()), shape))
        return self._stacked(blocks) if blocks else Sparse.from_dense(np.zeros(shape))

    @cached_property
    def knows_functions(self) -> Bools:
        """False for rows from a data file in format 1."""
        return np.array([entry.run.functions is not None for entry in self.entries], bool)

    def seconds(self) -> Sparse:
        blocks = []
        for rows, times in self._blocks("times", _TIME):
            component = self._renumbered(rows, times["component"])
            known = component != NO_COMPONENT
            blocks.append(self._summed(rows[known], component[known], times["count"][known] / 1e9))
        return self._stacked(blocks)

    def crossings(self, interfaces: Sequence[tuple[int, int]]) -> Sparse:
        """Each row's calls across each interface, given as caller and callee."""
        found: list[tuple[Ints, Ints, Floats]] = []
        for steps in self.steps() if interfaces else ():
            for column, (caller, callee) in enumerate(interfaces):
                across = (steps.caller == caller) & (steps.component == callee)
                rows = steps.rows[across]
                found.append((rows, np.full(len(rows), column), steps.counts[across]))
        parts = [np.concatenate(each) for each in zip(*found, strict=True)] or [np.empty(0)] * 3
        return Sparse.summed(parts[0], parts[1], parts[2], (len(self.entries), len(interfaces)))

    def step_counts(self) -> Sparse:
        """A column for each previous visit, caller and component."""
        size, blocks = len(self.names) + 1, []
        for rows, previous, caller, component, counts in self.steps():
            columns = ((previous + 1) * size + caller + 1) * size + component
            blocks.append(Sparse(rows, columns, counts, (len(self.entries), size**3)))
        return self._stacked(blocks)

    def steps(self) -> Iterator[StepColumns]:
        """Block by block; a row lies in one block."""
        for rows, steps in self._blocks("steps", _STEP):
            columns = [
                self._renumbered(rows, steps[key]) for key in ("previous", "caller", "component")
            ]
            known = columns[2] != NO_COMPONENT
            previous, caller, component = (column[known] for column in columns)
            yield StepColumns(
                rows[known], previous, caller, component, steps["count"][known].astype(float)
            )

    def _blocks(self, part: str, layout: np.dtype[Any]) -> Iterator[tuple[Ints, NDArray[Any]]]:
        for start in range(0, len(self.entries), _ROWS_IN_A_BLOCK):
            entries = self.entries[start : start + _ROWS_IN_A_BLOCK]
            packed = [getattr(entry.demand.trace, part) for entry in entries]
            lengths = [len(each) // layout.itemsize for each in packed]
            rows = np.repeat(np.arange(start, start + len(packed)), lengths)
            yield rows, np.frombuffer(b"".join(packed), layout)

    def _renumbered(self, rows: Ints, local: NDArray[Any]) -> Ints:
        offsets, numbers = self._numbering
        renumbered: Ints = numbers[offsets[rows] + local]
        return renumbered

    @cached_property
    def _numbering(self) -> tuple[Ints, Ints]:
        number_of = {name: number for number, name in enumerate(self.names)}
        return self._by_run(
            lambda run: [number_of.get(name, NO_COMPONENT) for name in run.components]
        )

    def _by_run(self, numbers_in: Callable[[Run], list[int]]) -> tuple[Ints, Ints]:
        """Where each row's run begins in a list of every run's numbers, and that list."""
        numbers: list[int] = []
        begins: dict[str, int] = {}
        offsets: list[int] = []
        for run_id, group in groupby(self.entries, lambda entry: entry.run.id):
            entries = list(group)
            if run_id not in begins:
                numbers.append(NO_COMPONENT)  # what the run's own NO_COMPONENT, -1, finds
                begins[run_id] = len(numbers)
                numbers += numbers_in(entries[0].run)
            offsets += [begins[run_id]] * len(entries)
        return np.array(offsets, dtype=np.int64), np.array(numbers, dtype=np.int64)

    def _summed(self, rows: Ints, columns: Ints, values: Floats) -> Sparse:
        return Sparse.summed(rows, columns, values, (len(self.entries), len(self.names)))

    def _stacked(self, blocks: list[Sparse]) -> Sparse:
        if not blocks:
            return Sparse.from_dense(np.zeros((0, len(self.names))))
        return Sparse(
            np.concatenate([block.rows for block in blocks]),
            np.concatenate([block.columns for block in blocks]),
            np.concatenate([block.values for block in blocks]),
            blocks[0].shape,
        )
