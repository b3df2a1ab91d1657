"""From a model's settings to the arrays that the mathematics takes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from pytest_cbre.analysis.intensity_curves import intensity_curve
from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.model_file.reader import ModelSettings
from pytest_cbre.inputs.model_file.rows import ProbabilityRow
from pytest_cbre.inputs.tables import Table
from pytest_cbre.models.design.paths import ListedPaths
from pytest_cbre.models.design.result import Design
from pytest_cbre.models.markov.chain import Chain
from pytest_cbre.models.markov.solution import flawless
from pytest_cbre.models.markov.uncertain import Betas
from pytest_cbre.models.numerics.graph import closed_classes, reachable
from pytest_cbre.models.numerics.sparse import Floats, Sparse, add_up
from pytest_cbre.text import listing

_LONGEST_RUN = 1e10  # mean visits; beyond, too few digits would be right


def build_design(model: ModelSettings, table: Table) -> Design:
    """``table`` is the model as written, for errors to name their place in."""
    names, curves, means = tuple(model.components), {}, []
    for name, component in model.components.items():
        if component.intensity:
            curves[name] = intensity_curve(component.intensity)
        if component.reliability is None:
            means.append(math.exp(-curves[name].failures(np.array([component.visit_seconds]))[0]))
        else:
            means.append(component.reliability)
    components = model.components.values()
    betas = Betas(np.array(means), np.array([component.variance for component in components]))
    if model.start is None:
        chain, paths = _from_paths(model, betas)
    else:
        chain, paths = _declared_chain(model, model.start, betas), None
        _check_shape(chain, names, table.table("components"))
    seconds = np.array([component.visit_seconds for component in components])
    return Design(names, betas, chain, paths, model.doi, curves, seconds)


def _declared_chain(model: ModelSettings, start: ProbabilityRow, betas: Betas) -> Chain:
    number = {name: place for place, name in enumerate(model.components)}
    rows = [component.next for component in model.components.values()]
    entries = {
        (source, number[target]): probability
        for source, row in enumerate(rows)
        for target, probability in row.probabilities.items()
    }
    edges = _sparse(entries, (len(rows), len(rows)))
    starts = np.array([start.probabilities.get(name, 0.0) for name in number])
    return Chain(
        starts / starts.sum(),
        edges,
        np.array([row.rest for row in rows]),
        np.array([row.concentration for row in rows]),
        _edge_interfaces(model, edges),
        betas,
        start.concentration,
    )


def _from_paths(model: ModelSettings, betas: Betas) -> tuple[Chain, ListedPaths]:
    size, number = len(betas.mean), {name: place for place, name in enumerate(model.components)}
    interface = {
        (number[source], number[target]): size + place
        for place, (source, target) in enumerate(model.interfaces)
    }
    weights = np.array([path.weight for path in model.paths])
    weights /= weights.max()  # first, so that the sum cannot overflow
    weights /= weights.sum()
    traces = [[number[name] for name in path.trace] for path in model.paths]
    uses: Counter[tuple[int, int]] = Counter()
    moves: dict[tuple[int, int], float] = {}
    for row, (trace, weight) in enumerate(zip(traces, weights.tolist(), strict=True)):
        uses.update((row, part) for part in trace)
        uses.update((row, interface[pair]) for pair in pairwise(trace) if pair in interface)
        for pair in pairwise(trace):
            moves[pair] = moves.get(pair, 0.0) + weight
    transitions = _sparse(moves, (size, size))
    # The paths define the usage and are no sample of it, so their frequencies are certain.
    chain = Chain.from_counts(
        add_up(np.array([trace[0] for trace in traces]), weights, size),
        transitions,
        add_up(np.array([trace[-1] for trace in traces]), weights, size),
        betas,
        interfaces=_edge_interfaces(model, transitions),
        observations=np.full(size, np.inf),
        start_observations=np.inf,
    )
    visits = _sparse(uses, (len(traces), size + len(interface)))
    return chain, ListedPaths(visits, weights, np.array(list(model.interfaces.values())))


def _sparse(entries: Mapping[tuple[int, int], float], shape: tuple[int, int]) -> Sparse:
    rows, columns = [row for row, _ in entries], [column for _, column in entries]
    return Sparse.summed(rows, columns, list(entries.values()), shape)


def _edge_interfaces(model: ModelSettings, edges: Sparse) -> Floats:
    names = list(model.components)
    pairs = zip(edges.rows, edges.columns, strict=True)
    return np.array([model.interfaces.get((names[i], names[j]), 1.0) for i, j in pairs])


def _check_shape(chain: Chain, names: tuple[str, ...], components: Table) -> None:
    for state in np.flatnonzero(~reachable(chain.edges, chain.start > 0)):
        raise components.error(names[state], "is unreachable from the start")
    for loop in closed_classes(chain.edges, chain.exits > 0):
        raise components.table(names[loop[0]]).error(
            "next",
            f"the loop through {listing(names[state] for state in loop)} has no way out; "
            "a run ends only after a component whose probabilities sum to less than 1",
        )
    try:
        lengths = np.abs(flawless(chain).remaining_visits[:-1])
    except CbreError as error:
        raise components.error(None, str(error)) from None
    if not lengths.max() <= _LONGEST_RUN:
        raise components.error(
            names[int(lengths.argmax())],
            f"a run from here makes more than {_LONGEST_RUN:,.0f} visits on average, the limit",
        )
