"""Runs drawn from a chain, as the number of times that each takes each step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pytest_cbre.models.markov.chain import Steps
from pytest_cbre.models.numerics.sparse import Floats, Ints, Sparse

_MOST_RUNS, _FEWEST_RUNS = 20_000, 1_000
_COUNTS = 3_000_000  # held at once, over all runs
_MOST_WALKED_STEPS = 20_000  # in one run


class Runs(NamedTuple):
    """Simulated runs through a chain, as counts of the steps that each took."""

    taken: Sparse  # runs by steps
    cut: Ints  # the runs that were stopped early
    cut_at: Ints  # the state that each of those had reached


class _Removal(NamedTuple):
    """A state taken out of the chain, whose neighbours were joined directly instead."""

    state: int
    leaving: float  # the chance of not staying in it
    detours: list[tuple[int, int, float]]  # from, to, and the share of that step that went by it


def simulate(steps: Steps, mean_length: float, rng: np.random.Generator) -> Runs:
    removals = _remove_states(steps, most_detours=_COUNTS // _FEWEST_RUNS)
    if removals is None:
        return _walk(steps, _affordable_runs(mean_length), rng)
    runs = _affordable_runs(sum(len(removal.detours) + 1 for removal in removals))
    counts = _restore_states(steps, removals, runs, rng)
    pairs = zip(steps.sources.tolist(), steps.targets.tolist(), strict=True)
    none = np.zeros(0, dtype=np.int64)
    return Runs(Sparse.from_dense(np.column_stack([counts[pair] for pair in pairs])), none, none)


def _affordable_runs(counts_in_a_run: float) -> int:
    return int(np.clip(_COUNTS / max(counts_in_a_run, 1), _FEWEST_RUNS, _MOST_RUNS))


def _remove_states(steps: Steps, most_detours: int) -> list[_Removal] | None:
    """Reduce the chain to one step from start to end. None if it is too tangled for that."""
    onward: list[dict[int, float]] = [{} for _ in range(steps.states)]
    before: list[set[int]] = [set() for _ in range(steps.states + 1)]
    for source, target, probability in zip(
        steps.sources.tolist(), steps.targets.tolist(), steps.probability.tolist(), strict=True
    ):
        onward[source][target] = probability
        before[target].add(source)
    removals = []
    for state in sorted(range(steps.states - 1), key=lambda s: len(before[s]) * len(onward[s])):
        onward[state].pop(state, None)
        before[state].discard(state)
        most_detours -= len(before[state]) * len(onward[state])
        if most_detours < 0:
            return None
        removal = _Removal(state, min(1.0, sum(onward[state].values())), [])
        for source in sorted(before[state]):
            entering = onward[source].pop(state)
            for target, probability in onward[state].items():
                detour = max(entering * probability / removal.leaving, 1e-300)
                onward[source][target] = onward[source].get(target, 0.0) + detour
                before[target].add(source)
                removal.detours.append((source, target, detour / onward[source][target]))
        for target in onward[state]:
            before[target].discard(state)
        removals.append(removal)
    return removals


def _restore_states(
    steps: Steps, removals: list[_Removal], runs: int, rng: np.random.Generator
) -> dict[tuple[int, int], Ints]:
    """Put the states back, drawing how many steps went by each and how long they stayed.

    This is exact, and costs the same however long the loops are.
    """
    never: Ints = np.zeros(runs, dtype=np.int64)
    counts = dict.fromkeys(zip(steps.sources.tolist(), steps.targets.tolist(), strict=True), never)
    counts[steps.states - 1, steps.states] = never + 1
    for state, leaving, detours in reversed(removals):
        entries = never
        for source, target, share in detours:
            diverted = rng.binomial(counts.get((source, target), never), share)
            counts[source, target] = counts.get((source, target), never) - diverted
            for pair in (source, state), (state, target):
                counts[pair] = counts.get(pair, never) + diverted
            entries = entries + diverted
        stays = rng.negative_binomial(np.maximum(entries, 1), leaving)
        counts[state, state] = stays * (entries > 0)
    return counts


def _walk(steps: Steps, runs: int, rng: np.random.Generator) -> Runs:
    """Step all runs together until they end or the allowance of steps is spent."""
    bounds: Floats = np.cumsum(steps.probability)  # row i spans i to i + 1
    last_steps = np.append(steps.row_starts[1:], len(bounds)) - 1
    going: Ints = np.arange(runs)
    states: Ints = np.full(runs, steps.states - 1)
    taken: list[Ints] = []
    walkers, allowance = [], 2 * _COUNTS
    while len(going) and allowance > 0 and len(taken) < _MOST_WALKED_STEPS:
        chosen = np.searchsorted(bounds, states + rng.random(len(going)))
        chosen = np.clip(chosen, steps.row_starts[states], last_steps[states])
        walkers.append(going)
        taken.append(chosen)
        allowance -= len(going)
        continuing = steps.targets[chosen] < steps.states
        going, states = going[continuing], steps.targets[chosen][continuing]
    every = np.concatenate(taken)
    counts = Sparse.summed(np.concatenate(walkers), every, np.ones(len(every)), (runs, len(bounds)))
    return Runs(counts, going, states)
