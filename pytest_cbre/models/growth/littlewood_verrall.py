"""Littlewood and Verrall: the i-th gap's rate is Gamma(alpha, psi), psi = beta0 + beta1 * i^power.

Neither beta is negative. The shape is ln(1 + typical gap / psi_n) and ln(psi_n / psi_1).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pytest_cbre.models.growth.curves import NEAR_ZERO, NO_FALL
from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.model import MANY_ROWS, GrowthModel, Outlook, Shape, require_times
from pytest_cbre.models.numerics.condense import condense
from pytest_cbre.models.numerics.sparse import Floats

_LONGEST_WAIT = math.log(5)  # as a hazard: until the chance of no failure has fallen to a fifth


class Gaps:
    """The sums over the gaps that the likelihood needs."""

    def __init__(self, data: FailureData, power: int, *, exact: bool = False) -> None:
        require_times(data)
        self.n, self.power, self.failure_free = data.failures, power, data.failure_free
        points, self._weights = (
            np.array([np.arange(1.0, self.n + 1) ** power, data.gaps]),
            np.ones(self.n),
        )
        if self.n > MANY_ROWS and not exact:
            by_step, by_gap = np.floor(np.log(np.maximum(points, 1e-300)) / 0.3)
            points, self._weights = condense(points, self._weights, by_gap * 1000 + by_step)
        self._steps, self._gaps = points

    def sums(self, beta0: float, beta1: float) -> tuple[float, float]:
        """The hazard h and the rest r of the log-likelihood n ln(alpha) - alpha * h - r."""
        psi = beta0 + beta1 * self._steps
        hazard = (self._weights * np.log1p(self._gaps / psi)).sum()
        hazard += np.log1p(np.divide(self.failure_free, beta0 + beta1 * (self.n + 1) ** self.power))
        return float(hazard), float((self._weights * np.log(psi + self._gaps)).sum())

    def outlook(
        self, alpha: Floats, beta0: Floats, beta1: Floats, mission: float, target: float
    ) -> Outlook:
        """The intensity is the constant rate that gives the same chance of no failure.

        This model's own hazard, alpha / (psi + t), leaps at each failure and then decays. Its
        value at the last failure can be many times the rate at which failures come, and compares
        with no other model's. So the hazard is averaged over the mission. A mission of many gaps
        would average it down to nothing, so the average stops at _LONGEST_WAIT.

        The mean gap must not depend on the mission, and psi / (alpha - 1) rests on rare huge gaps
        or is endless. So it is that of a constant rate which takes as long to that same hazard.
        """
        power, following = self.power, self.n + 1
        scale = beta0 + beta1 * following**power + self.failure_free
        hazard, per_scale = alpha * np.log1p(mission / scale), np.expm1(_LONGEST_WAIT / alpha)
        gap = scale * per_scale / _LONGEST_WAIT
        intensity = np.maximum(hazard / mission, 1 / gap)
        wanted = np.maximum(
            mission / np.expm1(target * mission / alpha), _LONGEST_WAIT / (target * per_scale)
        )
        # The mean gaps psi / (alpha - 1), summed up to the one whose psi is that wanted.
        last = np.maximum((np.maximum(wanted - beta0, 0) / beta1) ** (1 / power), following)
        steps = ((last - 0.5) ** (power + 1) - (following - 0.5) ** (power + 1)) / (power + 1)
        wait = (beta0 * (last - following) + beta1 * steps + self.failure_free) / (alpha - 1)
        wait = np.where((alpha > 1) & (beta1 > 0), wait, np.inf)
        return Outlook(
            np.full(len(alpha), np.inf),
            intensity,
            np.exp(-hazard),
            np.where(intensity <= target, 0.0, wait),
            gap,
        )


class LittlewoodVerrall(GrowthModel):
    """Each repair probably lengthens the next gap, but may not; faults never run out."""

    def __init__(self, data: FailureData, power: int) -> None:
        super().__init__(data)
        self._gaps = Gaps(data, power)
        self._typical = float(np.exp(np.log(data.gaps[data.gaps > 0]).mean()))
        self.bounds = ((NEAR_ZERO, 6.0), (0.0, power * math.log(self.n)))

    def shape_term(self, shape: Shape) -> float:
        hazard, rest = self._gaps.sums(*self._betas(shape))
        return float(-self.n * np.log(hazard) - rest)

    def objection(self, dimension: int, side: int) -> str | None:
        if dimension == 1:
            return None if side else NO_FALL
        if side:
            return "has no finite fit: too many gaps are zero, or nearly"
        return "has no finite fit: the gaps vary too little"

    def parameters(self, shape: Shape) -> dict[str, float]:
        beta0, beta1 = map(float, self._betas(shape))
        return {"alpha": self.n / self._gaps.sums(beta0, beta1)[0], "beta0": beta0, "beta1": beta1}

    def mean_failures(self, shape: Shape, times: Floats) -> Floats:
        """Failures against the sum of their mean gaps.

        Up to alpha = 2 that mean is endless or rests on rare huge gaps, and would draw a curve far
        from the record. Then the gaps, in the model's proportions, add up to the time observed.
        """
        alpha, beta0, beta1 = self.parameters(shape).values()
        numbers = np.arange(10.0 * self.n)
        psi = beta0 + beta1 * numbers[1:] ** self._gaps.power
        factor = 1 / (alpha - 1) if alpha > 2 else self.data.end / psi[: self.n].sum()
        return np.asarray(np.interp(times, np.append(0.0, np.cumsum(psi * factor)), numbers))

    def expected_failures(self, shape: Shape, record: FailureData, times: Floats) -> Floats:
        alpha, beta0, beta1 = self.parameters(shape).values()
        psi = beta0 + beta1 * np.arange(1.0, record.failures + 2) ** self._gaps.power
        starts, found = np.append(0.0, record.times), record.seen_by(times).astype(int)
        before = np.append(0.0, np.cumsum(np.log1p(record.gaps / psi[:-1])))
        return np.asarray(alpha * (before[found] + np.log1p((times - starts[found]) / psi[found])))

    def outlook(self, shapes: Floats, volumes: Floats, mission: float, target: float) -> Outlook:
        distinct, position = np.unique(shapes, axis=1, return_inverse=True)
        hazards = np.array([self._gaps.sums(*self._betas(shape))[0] for shape in distinct.T])
        alpha = volumes / hazards[position.ravel()]
        return self._gaps.outlook(alpha, *self._betas(shapes), mission, target)

    def log_likelihood_of(self, shape: Shape, longer: FailureData) -> float:
        alpha, beta0, beta1 = self.parameters(shape).values()
        hazard, rest = Gaps(longer, self._gaps.power, exact=True).sums(beta0, beta1)
        return longer.failures * math.log(alpha) - alpha * hazard - rest

    def _betas(self, shape: Any) -> tuple[Any, Any]:
        last = self._typical / np.expm1(shape[0])
        first = last * np.exp(-shape[1])
        beta1 = (last - first) / (self.n**self._gaps.power - 1)
        return np.where(shape[1] >= self.bounds[1][1], 0.0, first - beta1), beta1
