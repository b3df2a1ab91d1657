"""Reliabilities that are known only as a distribution."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pytest_cbre.models.numerics.sparse import Floats
from pytest_cbre.quick_dataclass import dataclass

# Past this many observations' worth, a draw equals its mean to all the digits that matter.
LARGEST_CONCENTRATION = 1e30


@dataclass(frozen=True)
class Betas:
    """Independent Beta distributions. A variance of 0 is a fixed value."""

    mean: Floats
    variance: Floats

    @property
    def third_moment(self) -> Floats:
        scale = np.where(self.variance > 0, self.mean * (1 - self.mean) + self.variance, 1)
        moment: Floats = 2 * (1 - 2 * self.mean) * self.variance**2 / scale
        return moment

    def covariance_times(self, vector: Floats) -> Floats:
        return self.variance * vector

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        varies = self.variance * LARGEST_CONCENTRATION > self.mean * (1 - self.mean)
        mean = self.mean[varies]
        concentration = np.maximum(mean * (1 - mean) / self.variance[varies] - 1, 1e-12)
        draws = np.tile(self.mean, (count, 1))
        draws[:, varies] = rng.beta(
            mean * concentration, (1 - mean) * concentration, (count, len(mean))
        )
        return draws

    def with_perfect_column(self) -> Betas:
        return Betas(np.append(self.mean, 1.0), np.append(self.variance, 0.0))


@dataclass(frozen=True)
class Samples:
    """Joint draws, one a row, which carry the correlation between the columns."""

    values: Floats

    @cached_property
    def mean(self) -> Floats:
        # Measuring from the first draw keeps a constant column exact.
        mean: Floats = self.values[0] + (self.values - self.values[0]).mean(axis=0)
        return mean

    @cached_property
    def deviations(self) -> Floats:
        return self.values - self.mean

    @property
    def variance(self) -> Floats:
        variance: Floats = np.mean(self.deviations**2, axis=0)
        return variance

    def covariance_times(self, vector: Floats) -> Floats:
        return (self.deviations @ vector) @ self.deviations / len(self.values)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return self.values[rng.integers(len(self.values), size=count)]

    def with_perfect_column(self) -> Samples:
        return Samples(np.column_stack([self.values, np.ones(len(self.values))]))
