"""Demands as arrays, with every run's components under one numbering."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain, groupby, islice, starmap
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pytest_cbre.analysis.run.selection.bundles import block_of, numbers
from pytest_cbre.analysis.run.selection.live import Entry
from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.bundles import Bundle
from pytest_cbre.evidence.records import Demand, Run
from pytest_cbre.inputs.settings.subdomains import SubdomainMatcher
from pytest_cbre.inputs.settings.values import Subdomain
from pytest_cbre.models.numerics.sparse import Bools, Floats, Ints, Sparse
from pytest_cbre.models.numerics.tall import Matrix, Tall
from pytest_cbre.quick_dataclass import dataclass
from pytest_cbre.tracing.trace import Trace

NO_SUBDOMAIN = -1

_STEP = np.dtype([("previous", "<i2"), ("caller", "<i2"), ("component", "<i2"), ("count", "<i8")])
_TIME = np.dtype([("component", "<i2"), ("count", "<i8")])
_FUNCTION = np.dtype("<i4")
_ENTRIES_IN_A_PART = 10_000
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

    A row for each entry, or for each path of a bundle. A component that is not in ``names`` is
    passed over.
    """

    entries: Sequence[Entry]
    names: Sequence[str]

    @cached_property
    def size(self) -> int:
        return int(self._first_rows[-1])

    def by_row(self, by_entry: Any, dtype: type) -> NDArray[Any]:
        values: NDArray[Any] = np.asarray(by_entry, dtype)
        return values.repeat(np.diff(self._first_rows)) if self._bundles else values

    def by_entry(self, by_row: NDArray[Any]) -> Floats:
        """The sum over each entry's rows."""
        sums: Floats = np.add.reduceat(by_row, self._first_rows[:-1], dtype=float)
        return sums

    def in_parts(self) -> Iterator[DemandTable]:
        """For sums over all the functions, whose whole matrix could take gigabytes."""
        for start in range(0, len(self.entries), _ENTRIES_IN_A_PART):
            yield DemandTable(self.entries[start : start + _ENTRIES_IN_A_PART], self.names)

    def outlined(self) -> DemandTable:
        """With one row for each bundle, which enters all that any of its paths does."""
        entries = list(self.entries)
        for place in self._bundles:
            demand, run = entries[place]
            entries[place] = Entry(demand._replace(bundle=None), run)
        return DemandTable(entries, self.names)

    @cached_property
    def repeats(self) -> Floats:
        repeats = self.by_row([entry.demand.repeats for entry in self.entries], float)
        for place, bundle in self._bundles.items():
            repeats[self._rows_of(place)] = numbers(bundle.repeats)
        return repeats

    @cached_property
    def failed(self) -> Bools:
        return self.by_row([entry.demand.failed for entry in self.entries], bool)

    @cached_property
    def raised_in(self) -> Ints:
        local = np.array([entry.demand.raised_in for entry in self.entries], dtype=np.int64)
        return self.by_row(self._renumbered(self._first_rows[:-1], local), np.int16)

    @cached_property
    def visits(self) -> Matrix:
        steps = self._steps(self._loose)
        loose = self._stacked([self._summed(one.rows, one.component, one.counts) for one in steps])
        return self._with_bundles(loose, "components", *self._numbering)

    @cached_property
    def entered(self) -> Matrix:
        return self.visits.capped(1)

    @cached_property
    def traced(self) -> Bools:
        return self.visits.filled_rows()

    def subdomains(self, profile: Mapping[str, Subdomain]) -> Ints:
        """Each row's place in the profile. A tie or an unknown name leaves a test in none."""
        matcher = SubdomainMatcher(profile)
        places = {name: number for number, name in enumerate(profile)}

        def number_of(test: str, marked: str | None) -> int:
            try:
                return places.get(matcher.subdomain_of(test, marked) or "", NO_SUBDOMAIN)
            except CbreError:
                return NO_SUBDOMAIN

        found = [number_of(demand.test, demand.subdomain) for demand, _ in self.entries]
        return self.by_row(found, np.int32)

    def functions_entered(self, names: Sequence[str]) -> Matrix:
        """A 1 where a row entered one of these functions. Rows in format 1 have none."""
        column_of = {name: column for column, name in enumerate(names)}
        offsets, columns = self._by_run(
            lambda run: [column_of.get(function.name, -1) for function in run.functions or ()]
        )
        shape, blocks = (self.size, len(names)), []
        for rows, local in self._blocks("functions", _FUNCTION, self._loose):
            found = columns[offsets[rows] + local]
            known = found >= 0
            blocks.append(Sparse(rows[known], found[known], np.ones(known.sum()), shape))
        return self._with_bundles(self._stacked(blocks, len(names)), "functions", offsets, columns)

    @cached_property
    def knows_functions(self) -> Bools:
        """False for rows from a data file in format 1."""
        return self.by_row([entry.run.functions is not None for entry in self.entries], bool)

    def seconds(self) -> Sparse:
        blocks = []
        for rows, times in self._blocks("times", _TIME, range(len(self.entries))):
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
        return Sparse.summed(parts[0], parts[1], parts[2], (self.size, len(interfaces)))

    def step_counts(self) -> Sparse:
        """A column for each previous visit, caller and component."""
        size, blocks = len(self.names) + 1, []
        for rows, previous, caller, component, counts in self.steps():
            columns = ((previous + 1) * size + caller + 1) * size + component
            blocks.append(Sparse(rows, columns, counts, (self.size, size**3)))
        return self._stacked(blocks)

    def steps(self) -> Iterator[StepColumns]:
        """Block by block; a row lies in one block."""
        return self._steps(range(len(self.entries)))

    def mean_steps(self, weights: Floats) -> tuple[Iterator[StepColumns], Floats]:
        """As ``steps``, but a bundle's first row has the mean of its draws, and all their weight.

        That spares reading its traces. Within a bundle, ``weights`` must be in step with repeats.
        """
        parts: defaultdict[tuple[str, Bundle, Demand], list[int]] = defaultdict(list)
        for place, bundle in self._bundles.items():
            demand, run = self.entries[place]
            in_common = demand.likeness()._replace(trace=Trace(), bundle=None)
            parts[run.id, bundle.whole or bundle, in_common].append(place)
        weights, apart, means = weights.copy(), list(self._loose), []
        for (_, whole, _), places in parts.items():
            first, size = self._first_rows[places[0]], sum(self._bundles[p].size for p in places)
            steps = np.frombuffer(whole.steps, _STEP)
            rows = np.full(len(steps), first)
            if size != whole.size or self._renumbered(rows, steps["component"]).min() < 0:
                apart += places
                continue
            weights[first] = sum(weights[self._rows_of(place)].sum() for place in places)
            mean = self._step_columns(rows, steps)
            means.append(mean._replace(counts=mean.counts / numbers(whole.repeats).sum()))
        return chain(self._steps(sorted(apart)), means), weights

    def _steps(self, places: Sequence[int]) -> Iterator[StepColumns]:
        return starmap(self._step_columns, self._blocks("steps", _STEP, places))

    def _step_columns(self, rows: Ints, steps: NDArray[Any]) -> StepColumns:
        begins, renumbered = self._numbering[0][rows], self._numbering[1]
        columns = [renumbered[begins + steps[key]] for key in ("previous", "caller", "component")]
        found = StepColumns._make([rows, *columns, steps["count"].astype(float)])
        known = found.component != NO_COMPONENT
        return found if known.all() else StepColumns._make(column[known] for column in found)

    @cached_property
    def _bundles(self) -> dict[int, Bundle]:
        """By the place of their entries."""
        return {place: d.bundle for place, (d, _) in enumerate(self.entries) if d.bundle}

    @cached_property
    def _loose(self) -> Sequence[int]:
        every = range(len(self.entries))
        return [place for place in every if place not in self._bundles] if self._bundles else every

    @cached_property
    def _first_rows(self) -> Ints:
        """Of each entry, and then the end."""
        sizes = np.ones(len(self.entries), np.int64)
        sizes[list(self._bundles)] = [bundle.size for bundle in self._bundles.values()]
        return np.append(0, sizes.cumsum())

    def _rows_of(self, place: int) -> slice:
        return slice(*self._first_rows[place : place + 2].tolist())

    def _with_bundles(self, loose: Sparse, part: str, offsets: Ints, columns: Ints) -> Matrix:
        blocks, whole = [], []
        for place, bundle in self._bundles.items():
            rows, block = self._rows_of(place), block_of(getattr(bundle, part), bundle)
            found = columns[offsets[rows.start] + block.columns]
            blocks.append((rows, block := block._replace(columns=found).where(found >= 0)))
            # Every path enters a component.
            whole.append(part == "components" and len(block.columns) == len(found))
        return Tall(loose, blocks, whole) if blocks else loose

    def _blocks(
        self, part: str, layout: np.dtype[Any], places: Sequence[int]
    ) -> Iterator[tuple[Ints, NDArray[Any]]]:
        """One part of these entries' traces, and the row of each of its records."""
        for rows, traces in self._traces(places):
            packed = list(map(attrgetter(part), traces))
            lengths = np.fromiter(map(len, packed), np.int64, len(packed)) // layout.itemsize
            yield rows.repeat(lengths), np.frombuffer(b"".join(packed), layout)

    def _traces(self, places: Sequence[int]) -> Iterator[tuple[Ints, list[Trace]]]:
        for is_bundle, group in groupby(places, self._bundles.__contains__):
            while some := list(islice(group, 1 if is_bundle else _ROWS_IN_A_BLOCK)):
                if is_bundle:
                    traces = self._bundles[some[0]].traces()
                    yield self._first_rows[some[0]] + np.arange(len(traces)), traces
                else:
                    yield self._first_rows[some], [self.entries[p].demand.trace for p in some]

    def _renumbered(self, rows: Ints, local: NDArray[Any]) -> Ints:
        offsets, every = self._numbering
        renumbered: Ints = every[offsets[rows] + local]
        return renumbered

    @cached_property
    def _numbering(self) -> tuple[Ints, Ints]:
        number_of = {name: number for number, name in enumerate(self.names)}
        return self._by_run(
            lambda run: [number_of.get(name, NO_COMPONENT) for name in run.components]
        )

    def _by_run(self, numbers_in: Callable[[Run], list[int]]) -> tuple[Ints, Ints]:
        """Where each row's run begins in a list of every run's numbers, and that list."""
        every: list[int] = []
        begins: dict[str, int] = {}
        offsets: list[int] = []
        for run_id, group in groupby(self.entries, lambda entry: entry.run.id):
            entries = list(group)
            if run_id not in begins:
                every.append(NO_COMPONENT)  # what the run's own NO_COMPONENT, -1, finds
                begins[run_id] = len(every)
                every += numbers_in(entries[0].run)
            offsets += [begins[run_id]] * len(entries)
        return self.by_row(offsets, np.int32), np.array(every, dtype=np.int64)

    def _summed(self, rows: Ints, columns: Ints, values: Floats) -> Sparse:
        return Sparse.summed(rows, columns, values, (self.size, len(self.names)))

    def _stacked(self, blocks: list[Sparse], width: int | None = None) -> Sparse:
        if not blocks:
            return Sparse.summed(
                [], [], [], (self.size, len(self.names) if width is None else width)
            )
        return Sparse(
            np.concatenate([block.rows for block in blocks]),
            np.concatenate([block.columns for block in blocks]),
            np.concatenate([block.values for block in blocks]),
            blocks[0].shape,
        )
