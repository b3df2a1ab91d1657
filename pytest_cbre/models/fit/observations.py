"""What a fit starts from: the demands, and what is known apart from them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pytest_cbre.models.numerics.sparse import Bools, Floats, Ints, Sparse
from pytest_cbre.models.numerics.tall import Matrix
from pytest_cbre.models.paths import hazard_of
from pytest_cbre.quick_dataclass import dataclass


@dataclass(frozen=True)
class Observations:
    """The outcomes and visits that a fit learns from.

    Demands by row. A column is any part that can fail: a component or an interface.
    """

    visits: Matrix
    repeats: Floats
    failed: Bools
    raised_in: Ints  # a column on the row's trace, or -1

    @cached_property
    def passes(self) -> Floats:
        return np.where(self.failed, 0, self.repeats)

    @cached_property
    def failures(self) -> Sparse:
        """The rows of ``visits`` that failed."""
        return self.visits.take_rows(np.flatnonzero(self.failed))


@dataclass(frozen=True)
class Knowledge:
    """What is known of each part apart from these demands."""

    reliability: Floats  # NaN where it is to be fitted
    variance: Floats
    passes: Floats
    failures: Floats

    @classmethod
    def none(cls, parts: int) -> Knowledge:
        return cls(np.full(parts, np.nan), np.zeros(parts), np.zeros(parts), np.zeros(parts))

    @property
    def fitted(self) -> Bools:
        return np.isnan(self.reliability)

    @property
    def hazard(self) -> Floats:
        return hazard_of(np.where(self.fitted, 1.0, self.reliability))
