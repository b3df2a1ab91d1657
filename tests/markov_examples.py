"""Models for the tests, and plain versions of the mathematics to check ours against."""

import numpy as np

from pytest_cbre.models.markov.chain import Chain
from pytest_cbre.models.markov.uncertain import Betas
from pytest_cbre.models.numerics.sparse import Sparse


def chain_of(*rows, start="c1"):
    """Components c1, c2, ... from (reliability, variance, {number: p or (p, variance)})."""
    components = {}
    for number, (reliability, variance, onward) in enumerate(rows, start=1):
        row = {
            f"c{to}": {"p": p[0], "variance": p[1]} if isinstance(p, tuple) else p
            for to, p in onward.items()
        }
        components[f"c{number}"] = {"reliability": reliability, "variance": variance, "next": row}
    return {"start": start, "components": components}


def _esa(first, to_second, onward):
    return chain_of((*first, {2: to_second}), (0.8346, 0.00568, onward), (0.9995, 0.00001, {}))


# The examples of Goseva-Popstojanova and Kamavaram.
PAPER = {
    "esa-a": _esa((0.8428, 0.00571), (0.5933, 0.02974), {3: (0.7704, 0.02579)}),
    "esa-b": _esa((0.9995, 0.00001), (0.7364, 0.02452), {3: (0.6866, 0.02556)}),
    "loop-c": _esa((0.8428, 0.00571), (0.8, 0.01164), {1: (0.25, 0.01831), 3: (0.25, 0.01831)}),
    "loop-d": _esa((0.8428, 0.00571), (0.8, 0.01164), {1: (0.75, 0.01831), 3: (0.25, 0.01831)}),
    "cheung-10": chain_of(
        (0.999, 0.000069, {2: (0.6, 0.038003), 3: (0.2, 0.025336), 4: (0.2, 0.025336)}),
        (0.98, 0.012078, {3: (0.7, 0.030849), 5: (0.3, 0.030849)}),
        (0.99, 0.00385, {5: 1.0}),
        (0.97, 0.022535, {5: (0.4, 0.032968), 6: (0.6, 0.032968)}),
        (0.95, 0.000451, {7: (0.4, 0.031784), 8: (0.6, 0.031784)}),
        (0.995, 0.001122, {3: (0.3, 0.041874), 7: 0.3, 8: (0.1, 0.017946), 9: 0.3}),
        (0.985, 0.007605, {2: (0.5, 0.038519), 9: (0.5, 0.038519)}),
        (0.95, 0.000451, {4: (0.25, 0.020327), 10: (0.75, 0.020327)}),
        (0.975, 0.017091, {8: (0.1, 0.004088), 10: (0.9, 0.004088)}),
        (0.985, 0.007605, {}),
    ),
}

# The example of Krishnamurthy and Mathur.
FOUR_PATHS = {
    "doi": 2,
    "paths": [
        {"trace": [f"c{digit}" for digit in trace]} for trace in ("124", "134", "1323234", "1234")
    ],
    "components": {
        f"c{number}": {"reliability": reliability}
        for number, reliability in enumerate((0.9, 0.6, 0.8, 0.9), start=1)
    },
}


def random_chain(seed, size, density=0.6):
    """With loops, interfaces, an uncertain start and R_0."""
    rng = np.random.default_rng(seed)
    rows = rng.uniform(0.1, 1, (size, size + 1))
    rows[:, :-1] *= rng.random((size, size)) < density
    rows /= rows.sum(axis=1, keepdims=True)
    edges, means = Sparse.from_dense(rows[:, :-1]), rng.uniform(0.8, 0.99, size + 1)
    return Chain(
        rng.dirichlet(np.full(size, 5.0)),
        edges,
        rows[:, -1],
        rng.uniform(10, 50, size),
        rng.choice([0.95, 1.0], len(edges.values)),
        Betas(means, means * (1 - means) / rng.uniform(50, 200, size + 1)),
        start_concentration=20.0,
    )


def plain_reliability(chain, reliability, rows=None, start=None):
    """The textbook formula. ``rows`` has the exits as its last column; R_0 comes last too."""
    rows = np.column_stack([chain.edges.dense(), chain.exits]) if rows is None else rows
    interfaces = np.ones((chain.size, chain.size))
    interfaces[chain.edges.rows, chain.edges.columns] = chain.interfaces
    moving = reliability[:-1, None] * rows[:, :-1] * interfaces
    success = np.linalg.solve(np.eye(chain.size) - moving, reliability[:-1] * rows[:, -1])
    return reliability[-1] * (chain.start if start is None else start) @ success


def walk(chain, rng):
    """One run, step by step."""
    bounds = np.cumsum(chain.edges.dense(), axis=1)
    state, trace = int(np.searchsorted(np.cumsum(chain.start), rng.random())), []
    while state < chain.size:
        trace.append(state)
        state = int(np.searchsorted(bounds[state], rng.random()))
    return trace
