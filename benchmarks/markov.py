"""The time that the Markov model takes on random chains.

Usage: python benchmarks/markov.py [--large]

Each figure is CPU time, the best of three. --large adds the limit of 5,000 components, once.
Exits with 1 if a target is missed.
"""

import argparse
import os
import sys
import time
import timeit
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in the `cbre` command

import numpy as np

from pytest_cbre.analysis.design.export import model_from_chain
from pytest_cbre.models.markov.chain import Chain
from pytest_cbre.models.markov.moments import first_order, second_order
from pytest_cbre.models.markov.monte_carlo import monte_carlo
from pytest_cbre.models.markov.uncertain import Betas, Samples
from pytest_cbre.models.numerics.sparse import Sparse


def random_chain(size, correlated=False, visits=50):
    """Ten transitions out of each component, and about so many visits in a run."""
    rng = np.random.default_rng(0)
    targets = [
        (i + 1 + np.append(0, 1 + rng.choice(size - 1, 9, False))) % size for i in range(size)
    ]
    counts = rng.integers(1, 20, size * 10)
    moves = Sparse.summed(np.arange(size).repeat(10), np.ravel(targets), counts, (size, size))
    hazards = rng.gamma(2, 0.05 / visits, (2000, size + 1))
    parts = Samples(np.exp(-hazards))
    if not correlated:
        parts = Betas(parts.mean, parts.variance)
    return Chain.from_counts(np.eye(1, size)[0], moves, moves.dot(np.ones(size)) / visits, parts)


def whole_model(chain):
    model_from_chain(chain, [f"c{i}" for i in range(chain.size)]).analyse(doi=2)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--large", action="store_true")
    cases = [
        ("second order", second_order, {"size": 200}, 1),
        ("second order, 2,000 joint samples", second_order, {"size": 200, "correlated": True}, 1),
        ("first order", first_order, {"size": 2000}, 5),
        ("Monte Carlo", monte_carlo, {"size": 200}, None),
        ("Monte Carlo", monte_carlo, {"size": 2000}, None),
        ("whole model at DOI 2", whole_model, {"size": 200}, None),
        ("the same, a million visits a run", whole_model, {"size": 200, "visits": 1e6}, None),
    ]
    if parser.parse_args().large:
        cases += [
            ("first order", first_order, {"size": 5000}, None),
            ("Monte Carlo", monte_carlo, {"size": 5000}, None),
        ]
    missed = False
    print("| Work | Components | Transitions | Seconds | Target |\n|---|---|---|---|---|")
    for label, work, shape, target in cases:
        # Each round gets a chain of its own, since a chain keeps what it has computed.
        chains = [random_chain(**shape) for _ in range(3 if shape["size"] < 5000 else 1)]
        seconds = min(
            timeit.timeit(partial(work, one), timer=time.process_time, number=1) for one in chains
        )
        size, edges = chains[0].size, len(chains[0].edges.values)
        print(f"| {label} | {size:,} | {edges:,} | {seconds:.3f} | {target or ''} |", flush=True)
        missed |= bool(target and seconds > target)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
