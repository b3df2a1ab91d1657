"""The Markov chain that a pool's traces show."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from pytest_cbre.analysis.run.assessment import Architecture
from pytest_cbre.analysis.run.pools.pool import Pool
from pytest_cbre.analysis.run.results.estimate import reliability_samples, supposed
from pytest_cbre.models.markov.chain import Chain
from pytest_cbre.models.markov.uncertain import Samples
from pytest_cbre.models.numerics.sparse import Floats, Ints, Sparse, add_up
from pytest_cbre.quick_dataclass import dataclass


@dataclass(frozen=True)
class Flows:
    """How control moves through the components in a mean demand: the chain's raw counts."""

    starts: Floats
    ends: Floats
    transitions: Sparse
    calls: Sparse


@dataclass(frozen=True)
class MeasuredChain:
    """The Markov chain that the traces of use show.

    Its states are the components that use enters.
    """

    pool: Pool

    @cached_property
    def _states(self) -> Ints:
        return np.flatnonzero(self.pool.use.shares)

    @property
    def names(self) -> list[str]:
        return [self.pool.names[number] for number in self._states]

    def point(self, what_if: Mapping[str, float]) -> Floats:
        """The fitted reliability of a visit to each state, and last R_0."""
        every = supposed(self.pool, np.exp(-self.pool.fits.per_visit.hazard), what_if)
        return np.append(every[self._states], every[-1])

    def chain(self, what_if: Mapping[str, float]) -> Chain:
        pool, flows, states = self.pool, self._flows, self._states
        samples = reliability_samples(pool, pool.fits.per_visit, what_if)
        number = np.cumsum(pool.use.shares > 0) - 1
        edges = flows.transitions
        # Kish's effective counts, which are the plain ones when all weights are equal.
        weights = pool.use.path_weights
        squares = weights**2 / pool.use.paths.repeats
        visits = pool.use.paths.visits
        observations = (
            visits.column_sums(weights)[states] ** 2 / visits.column_sums(squares)[states]
        )
        return Chain.from_counts(
            flows.starts[states],
            Sparse(number[edges.rows], number[edges.columns], edges.values, (len(states),) * 2),
            flows.ends[states],
            Samples(samples[:, np.append(states, -1)]),
            interfaces=self._interface_reliabilities(),
            observations=observations,
            start_observations=1 / squares.sum(),
        )

    def architecture(self) -> Architecture:
        names, flows = self.pool.names, self._flows
        calls = flows.calls
        called = add_up(calls.columns, calls.values, len(names))
        uncalled = self.pool.use.paths.visits.column_sums(self.pool.use.path_weights) - called
        return Architecture(
            {
                names[number]: float(uncalled[number])
                for number in np.flatnonzero(uncalled > 1e-9).tolist()
            },
            [
                (names[caller], names[callee], float(count))
                for caller, callee, count in zip(
                    calls.rows, calls.columns, calls.values, strict=True
                )
            ],
        )

    @cached_property
    def _flows(self) -> Flows:
        """How often a mean demand starts in, ends in and moves between the components.

        A trace keeps counts of steps and not their order, so the ends are found by balance: a
        component's visits, less the steps that leave it. A failed demand was cut short, and its
        last component is no way out.

        A demand with n threads or children has n strands, each with a start and an end. The chain
        runs them one after another: 1/n of those starts and ends are the demand's own, and the
        rest become transitions from where strands end to where strands begin.
        """
        paths, weights, size = self.pool.use.paths, self.pool.use.path_weights, len(self.pool.names)
        starts, ends, restarts, handovers = np.zeros((4, size))
        transitions, calls = [], []
        blocks, pooled = paths.mean_steps(weights)
        for rows, previous, caller, component, counts in blocks:
            first, mass = previous < 0, counts * pooled[rows]
            own = np.cumsum(np.diff(rows, prepend=-1) > 0) - 1  # the rows, numbered in the block
            strands = np.maximum(add_up(own[first], counts[first], len(own)).round(), 1)[own]
            joined = 1 - 1 / strands
            finished = ~paths.failed[rows] / strands
            for total, share in ((starts, 1 - joined), (restarts, joined)):
                total += add_up(component[first], (mass * share)[first], size)
            for total, share in ((ends, finished), (handovers, joined)):
                moved = mass * share
                total += add_up(component, moved, size) - add_up(
                    previous[~first], moved[~first], size
                )
            transitions.append(_edges(previous, component, mass, size))
            calls.append(_edges(caller, component, mass, size))
        # What subtraction leaves of equal sums is no way out.
        noise = 1e-13 * paths.visits.column_sums(weights)
        ends, handovers = (np.where(flow > noise, flow, 0) for flow in (ends, handovers))
        if restarts.any():
            left, entered = np.meshgrid(np.flatnonzero(handovers), np.flatnonzero(restarts))
            mass = (handovers[left] * restarts[entered]).ravel() / restarts.sum()
            transitions.append(_edges(left.ravel(), entered.ravel(), mass, size))
        return Flows(starts, ends, _total(transitions), _total(calls))

    def _interface_reliabilities(self) -> Floats:
        """For each transition. An interface is a call, which may follow a visit to any component.

        Its crossings go on the transition from the caller as far as that has room, and the rest on
        the callee's other transitions, so that a mean demand crosses it as often as it did.
        """
        edges, calls = self._flows.transitions, self._flows.calls
        reliability = np.ones(len(edges.values))
        declared = self.pool.settings.interfaces.values()
        for (caller, callee), value in zip(self.pool.fits.interfaces, declared, strict=True):
            crossings = calls.values @ ((calls.rows == caller) & (calls.columns == callee))
            into = edges.columns == callee
            for chosen in (into & (edges.rows == caller), into & (edges.rows != caller)):
                if room := edges.values @ chosen:
                    placed = min(crossings, room)
                    reliability[chosen] *= 1 - (1 - value) * placed / room
                    crossings -= placed
        return reliability


def _edges(sources: Ints, targets: Ints, mass: Floats, size: int) -> Sparse:
    real = (sources >= 0) & (mass > 0)
    return Sparse.summed(sources[real], targets[real], mass[real], (size, size))


def _total(blocks: list[Sparse]) -> Sparse:
    return Sparse.summed(
        np.concatenate([block.rows for block in blocks]),
        np.concatenate([block.columns for block in blocks]),
        np.concatenate([block.values for block in blocks]),
        blocks[0].shape,
    )
