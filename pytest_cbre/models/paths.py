"""The path-based estimate (CBRE).

Krishnamurthy and Mathur, "On the Estimation of Reliability of a Software System Using
Reliabilities of its Components".
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pytest_cbre.models.numerics.sparse import Floats, Ints, add_up
from pytest_cbre.models.numerics.tall import Matrix
from pytest_cbre.quick_dataclass import dataclass

_SMALLEST_RELIABILITY = 1e-300
_PATHS_PER_SAMPLE = 500
_SAMPLES_PER_BLOCK = 100

DOI_GRID = (1.0, 1.5, 2.0, 3.0, 5.0, 10.0, 20.0, 50.0, 100.0, np.inf)


def hazard_of(reliability: Floats) -> Floats:
    """-ln R, kept finite so that no visits to a dead component still cost nothing."""
    return -np.log(np.maximum(reliability, _SMALLEST_RELIABILITY))


@dataclass(frozen=True)
class PathModel:
    """Gives the system's reliability from that of its parts, as a mean over the paths of use.

    A column is any part that can fail: a component or an interface.
    """

    visits: Matrix  # paths by parts
    weights: Floats  # sum to 1
    doi: float

    @cached_property
    def exposure(self) -> Matrix:
        return self.visits.capped(self.doi)

    def path_reliabilities(self, reliability: Floats) -> Floats:
        return np.exp(-self.exposure.dot(hazard_of(reliability)))

    def reliability(self, reliability: Floats) -> float:
        # Summing the failures keeps a flawless system at exactly 1.
        return max(0.0, 1 - float(self.weights @ (1 - self.path_reliabilities(reliability))))

    def sensitivity(self, reliability: Floats) -> Floats:
        """The derivative of the system's reliability by each part's."""
        hazard = hazard_of(reliability)
        totals = self.exposure.dot(hazard)
        slopes = self.exposure.column_sums(self.weights * np.exp(-totals))
        slopes[hazard != 0] = 0
        for rows, columns, visits in self.exposure.pieces(hazard != 0):
            # The path's reliability with one visit spared
            rest = np.exp(-np.maximum(totals[rows] - hazard[columns], 0))
            slopes += add_up(columns, self.weights[rows] * (visits * rest), len(hazard))
        return slopes

    def if_perfect(self, reliability: Floats) -> Floats:
        """The system's reliability with each part in turn made perfect."""
        hazard = hazard_of(reliability)
        totals, gains = self.exposure.dot(hazard), np.zeros(len(hazard))
        now = np.exp(-totals)
        for rows, columns, visits in self.exposure.pieces(hazard != 0):
            rest = np.exp(-np.maximum(totals[rows] - visits * hazard[columns], 0))
            gains += add_up(columns, self.weights[rows] * (rest - now[rows]), len(hazard))
        return np.minimum(self.reliability(reliability) + np.maximum(gains, 0), 1)

    def reliability_samples(self, samples: Floats) -> Floats:
        """The system's reliability for each row of part reliabilities.

        Of many paths only a sample is evaluated.
        """
        chosen, weights = self._representative_paths(1 - samples.mean(axis=0))
        sampled = self.exposure.take_rows(chosen).dense()
        # In blocks that fit the processor's cache.
        blocks = np.array_split(-hazard_of(samples), len(samples) // _SAMPLES_PER_BLOCK + 1)
        failure = -np.concatenate([np.expm1(block @ sampled.T) @ weights for block in blocks])
        reliability: Floats = np.clip(1 - failure, 0, 1)
        return reliability

    def _representative_paths(self, pfd: Floats) -> tuple[Ints, Floats]:
        """Paths sampled by their share of the failures, with weights that undo the preference."""
        risk = -np.expm1(-self.exposure.dot(pfd)) + _SMALLEST_RELIABILITY**0.5
        chosen, shares = systematic_sample(self.weights * risk, _PATHS_PER_SAMPLE)
        return chosen, shares / risk[chosen]


def systematic_sample(weights: Floats, most: int) -> tuple[Ints, Floats]:
    """At most ``most`` positions, and weights for them that have the same sum."""
    if np.count_nonzero(weights) <= most:
        return np.flatnonzero(weights), weights[weights > 0]
    reached = np.cumsum(weights)
    marks = (np.arange(most) + 0.5) / most * reached[-1]
    chosen, times = np.unique(np.searchsorted(reached, marks), return_counts=True)
    return chosen, times / most * reached[-1]
