"""Everything that is reported of a chain, by component name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pytest_cbre.models.markov.chain import Chain
from pytest_cbre.models.markov.moments import Moments, first_order, second_order, variance_terms
from pytest_cbre.models.markov.monte_carlo import MonteCarlo, Progress, monte_carlo
from pytest_cbre.models.markov.solution import Solution, expected_visits
from pytest_cbre.models.numerics.sparse import Floats
from pytest_cbre.quick_dataclass import dataclass


@dataclass(frozen=True)
class WhatIf:
    """The reliabilities that were supposed, and the system's figures without them."""

    changes: Mapping[str, float]
    cbre_before: float
    markov_before: float


@dataclass(frozen=True)
class VarianceShares:
    """Parts of the first-order variance, which sum to 1."""

    reliabilities: Mapping[str, float]
    transitions: Mapping[str, float]  # the row out of each component
    unattributed: float  # R_0
    start: float

    @property
    def from_reliabilities(self) -> float:
        return sum(self.reliabilities.values()) + self.unattributed


@dataclass(frozen=True)
class MarkovResult:
    """Cheung's model and its uncertainty.

    ``sensitivity`` is the derivative of ``reliability`` by each component's, and ``if_perfect``
    its value were that component never to fail. ``variance_shares`` is None when nothing varies,
    and ``second_order`` when so much does that the series leaves the possible range.
    """

    reliability: float
    first_order: Moments
    variance_shares: VarianceShares | None
    second_order: Moments | None = None
    monte_carlo: MonteCarlo | None = None
    expected_visits: Mapping[str, float] | None = None
    sensitivity: Mapping[str, float] | None = None
    if_perfect: Mapping[str, float] | None = None


def by_name(names: Sequence[str], values: Floats) -> dict[str, float]:
    """The first values under their components' names."""
    return dict(zip(names, values[: len(names)].tolist(), strict=True))


def analyse_chain(
    chain: Chain,
    names: Sequence[str],
    point: Floats | None = None,
    *,
    thorough: bool = True,
    confidence: float = 0.99,
    progress: Progress | None = None,
) -> MarkovResult:
    """Reliability and sensitivity at ``point``, by default the means, and moments about the means.

    Unless ``thorough``, only the reliability, the first order and its shares are computed.
    """
    at_mean = Solution(chain, invert=thorough)
    at_point = at_mean if point is None else Solution(chain, point, invert=thorough)
    first, shares = first_order(chain, at_mean), None
    if first.variance > 0:
        parts, rows = (terms / first.variance for terms in variance_terms(chain, at_mean))
        shares = VarianceShares(
            by_name(names, parts), by_name(names, rows), float(parts[-1]), float(rows[-1])
        )
    if not thorough:
        return MarkovResult(at_point.reliability, first, shares)
    return MarkovResult(
        at_point.reliability,
        first,
        shares,
        second_order(chain, at_mean),
        monte_carlo(chain, confidence, progress=progress, at_mean=at_mean),
        by_name(names, expected_visits(chain)),
        by_name(names, at_point.sensitivity),
        by_name(names, at_point.if_perfect),
    )
