"""Jelinski and Moranda: the i-th gap is exponential with rate phi * (N - i + 1).

N is real and at least n. The shape is ln(1 + n / (N - n + 1)).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pytest_cbre.models.growth.curves import NEAR_ZERO, NO_END
from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.model import GrowthModel, Outlook, Shape, require_times
from pytest_cbre.models.numerics.sparse import Floats


class JelinskiMoranda(GrowthModel):
    """A fixed number of faults, each as likely to fail as the next, each fixed at once."""

    def __init__(self, data: FailureData) -> None:
        require_times(data)
        super().__init__(data)
        self.bounds = ((NEAR_ZERO, math.log1p(self.n)),)
        self._found_later = np.arange(self.n, 0.0, -1)
        self._lifetimes = float(data.times.sum())

    def shape_term(self, shape: Shape) -> float:
        left = self._left(shape)
        return float(np.log((left + self._found_later) / self._exposure(left)).sum())

    def objection(self, dimension: int, side: int) -> str | None:
        return None if side else NO_END

    def parameters(self, shape: Shape) -> dict[str, float]:
        left = float(self._left(shape))
        return {"N": self.n + left, "phi": self.n / self._exposure(left)}

    def mean_failures(self, shape: Shape, times: Floats) -> Floats:
        faults, phi = self.parameters(shape).values()
        return np.asarray(-faults * np.expm1(-phi * times))

    def expected_failures(self, shape: Shape, record: FailureData, times: Floats) -> Floats:
        faults, phi = self.parameters(shape).values()
        rates = phi * np.maximum(faults - np.arange(record.failures + 1), 0.0)
        starts, found = np.append(0.0, record.times), record.seen_by(times).astype(int)
        before = np.append(0.0, np.cumsum(rates[:-1] * record.gaps))
        return np.asarray(before[found] + rates[found] * (times - starts[found]))

    def outlook(self, shapes: Floats, volumes: Floats, mission: float, target: float) -> Outlook:
        left = self._left(shapes)
        phi = volumes / self._exposure(left)
        intensity = phi * left
        wait = np.log(np.maximum(intensity / target, 1)) / phi
        endless = shapes[0] <= NEAR_ZERO
        return Outlook(
            np.where(endless, np.inf, left),
            intensity,
            np.exp(-intensity * mission),
            np.where(endless & (wait > 0), np.inf, wait),
            1 / intensity,
        )

    def log_likelihood_of(self, shape: Shape, longer: FailureData) -> float:
        faults, phi = self.parameters(shape).values()
        if faults < longer.failures:
            return -math.inf
        exposure = longer.times.sum() + (faults - longer.failures) * longer.end
        return float(np.log(phi * (faults - np.arange(longer.failures))).sum() - phi * exposure)

    def _left(self, shape: Any) -> Any:
        return np.where(shape[0] >= self.bounds[0][1], 0.0, self.n / np.expm1(shape[0]) - 1)

    def _exposure(self, left: Any) -> Any:
        """The time that all faults together have spent in the program."""
        return self._lifetimes + left * self.data.end
