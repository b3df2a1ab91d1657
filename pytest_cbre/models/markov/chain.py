"""The architecture as an absorbing Markov chain, declared or estimated from counts."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pytest_cbre.models.markov.uncertain import Betas, Samples
from pytest_cbre.models.numerics.graph import closed_classes
from pytest_cbre.models.numerics.sparse import Floats, Ints, Sparse, add_up
from pytest_cbre.quick_dataclass import dataclass

LARGEST_DENSE = 1000  # states; beyond that, factorising a matrix takes longer than iterating


@dataclass(frozen=True)
class Steps:
    """Everything that can follow each state, sorted by state, with no row empty.

    The states are the n components and then the start, whose reliability is R_0.
    The target n + 1 is the end of the run.
    """

    sources: Ints
    targets: Ints
    probability: Floats
    interface: Floats
    concentration: Floats  # by state

    @property
    def states(self) -> int:
        return len(self.concentration)

    @cached_property
    def row_starts(self) -> Ints:
        return np.searchsorted(self.sources, np.arange(self.states))

    def row_sums(self, values: Floats) -> Floats:
        """Sum the last axis, which has a value for each step, by state."""
        return np.add.reduceat(values, self.row_starts, axis=-1)

    def row_means(self, values: Floats) -> Floats:
        return self.row_sums(self.probability * values)

    def centred(self, values: Floats) -> Floats:
        return values - self.row_means(values)[self.sources]

    @property
    def is_large(self) -> bool:
        return self.states > LARGEST_DENSE

    def sparse_moves(self, probability: Floats) -> Any:
        """SciPy's sparse matrix of the chances to get safely from each state to each other."""
        from scipy.sparse import csr_array

        passable, targets, starts = self._layout
        return csr_array((probability * passable, targets, starts), (self.states,) * 2)

    @cached_property
    def _layout(self) -> tuple[Floats, Any, Any]:
        inner, starts = self.targets < self.states, np.append(self.row_starts, len(self.sources))
        targets = np.where(inner, self.targets, 0)
        return self.interface * inner, targets.astype(np.int32), starts.astype(np.int32)


@dataclass(frozen=True)
class Chain:
    """A chain over n components, in which every component leads to an exit.

    Each row, its exit included, sums to 1 and is a Dirichlet whose parameters sum to its
    ``concentration``; an infinite one fixes the row. ``reliabilities`` are per visit, and have a
    column for each component and optionally one more, the last, for R_0.
    """

    start: Floats
    edges: Sparse
    exits: Floats
    concentration: Floats
    interfaces: Floats  # the reliability of each edge
    reliabilities: Betas | Samples
    start_concentration: float = np.inf
    assumed_exits: tuple[int, ...] = ()  # components where the counts showed no way out

    @property
    def size(self) -> int:
        return len(self.start)

    @cached_property
    def parts(self) -> Betas | Samples:
        """The reliabilities, always with a column for R_0."""
        given = self.reliabilities
        return given if len(given.mean) > self.size else given.with_perfect_column()

    @cached_property
    def steps(self) -> Steps:
        size, every = self.size, np.arange(self.size)
        sources = np.concatenate([self.edges.rows, every, np.full(size + 1, size)])
        targets = np.concatenate([self.edges.columns, np.full(size, size + 1), every, [size + 1]])
        # With nowhere to start, a run ends at once, and only R_0 is left.
        probability = np.concatenate(
            [self.edges.values, self.exits, self.start, [float(not self.start.any())]]
        )
        interface = np.concatenate([self.interfaces, np.ones(2 * size + 1)])
        order = np.argsort(sources, kind="stable")
        order = order[probability[order] > 0]
        concentration = np.append(self.concentration, self.start_concentration)
        return Steps(
            sources[order], targets[order], probability[order], interface[order], concentration
        )

    @classmethod
    def from_counts(
        cls,
        starts: Floats,
        transitions: Sparse,
        ends: Floats,
        reliabilities: Betas | Samples,
        *,
        interfaces: Floats | None = None,
        observations: Floats | None = None,
        start_observations: float | None = None,
    ) -> Chain:
        """Estimate from counts, which may be weighted. A failed demand gives no end.

        ``interfaces`` has a reliability for each entry of ``transitions``. ``observations`` is
        the effective number behind each row, by default the row's sum.

        Where only failed demands went, the counts may show no way out. Such a dead end or closed
        loop is given one observation's worth of ends, at the places where its demands stopped.
        """
        size, seen = len(starts), transitions.values > 0
        interfaces = np.ones(int(seen.sum())) if interfaces is None else interfaces[seen]
        transitions = transitions.where(seen)
        onward = add_up(transitions.rows, transitions.values, size)
        arrivals = starts + add_up(transitions.columns, transitions.values, size)
        observations = onward + ends if observations is None else observations

        ends, assumed = ends.astype(float), []
        for members in closed_classes(transitions, ends > 0):
            stopped = np.maximum(arrivals[members] - onward[members], 0)
            stopped = stopped if stopped.any() else np.ones(len(members))
            weight = onward[members].sum() / max(observations[members].sum(), 1) or 1.0
            ends[members] = weight * stopped / stopped.sum()
            assumed += [member for member in members if arrivals[member] and ends[member]]

        totals, demands = onward + ends, float(starts.sum())
        if start_observations is None:
            start_observations = demands
        return cls(
            start=starts / (demands or 1.0),
            edges=replace(transitions, values=transitions.values / totals[transitions.rows]),
            exits=ends / totals,
            concentration=np.where(observations > 0, observations, 1.0),
            interfaces=interfaces,
            reliabilities=reliabilities,
            start_concentration=start_observations or 1.0,
            assumed_exits=tuple(assumed),
        )
