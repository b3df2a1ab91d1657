"""What every growth model has in common.

Each has one parameter that multiplies its intensity. With ``volume`` for the intensity's integral
over the n failures observed, the log-likelihood is n ln(volume) - volume + a term that depends on
the model's ``shape`` alone. So the best volume is n, and only the shape has to be searched for.
Shapes have no unit, and are so defined that parameters running to infinity reach a finite bound.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.numerics.sparse import Floats

MANY_ROWS = 4000  # beyond these, a search sums over fewer points that stand in for them
Shape = Sequence[float]


class CannotFit(Exception):
    """The message says why, in words that follow the model's name."""


class Outlook(NamedTuple):
    """What follows from each of many sets of parameters, as of the end of the data."""

    failures_left: Floats
    intensity: Floats
    reliability: Floats  # over the mission
    time_to_target: Floats
    mean_gap: Floats  # were the intensity to last; where faults run out, no other mean is finite


class GrowthModel(ABC):
    """A model bound to its data. The constructor raises CannotFit for data of the wrong kind."""

    bounds: tuple[tuple[float, float], ...]  # of the shape, which has one or two dimensions
    failures_left_is_a_mean = False  # of a Poisson number, and not the number itself

    def __init__(self, data: FailureData) -> None:
        self.data = data
        self.n = data.failures

    @abstractmethod
    def shape_term(self, shape: Shape) -> float:
        """The shape's part of the log-likelihood."""

    @abstractmethod
    def objection(self, dimension: int, side: int) -> str | None:
        """Why a maximum at this lower (0) or upper (1) bound is no fit; None if it is one."""

    @abstractmethod
    def parameters(self, shape: Shape) -> dict[str, float]:
        """The usual parameters, at the best volume."""

    @abstractmethod
    def outlook(self, shapes: Floats, volumes: Floats, mission: float, target: float) -> Outlook:
        """``shapes`` has a row for each dimension."""

    @abstractmethod
    def mean_failures(self, shape: Shape, times: Floats) -> Floats:
        """The fitted curve of cumulative failures."""

    @abstractmethod
    def expected_failures(self, shape: Shape, record: FailureData, times: Floats) -> Floats:
        """The integral, up to each time, of the intensity given the record's failures until then.

        ``record`` is the model's own, or continues it.
        """

    @abstractmethod
    def log_likelihood_of(self, shape: Shape, longer: FailureData) -> float:
        """Of a record that continues this one, with the parameters left as they are."""


def require_times(data: FailureData) -> None:
    if data.counts is not None:
        raise CannotFit("needs the time of each failure, not counts")
