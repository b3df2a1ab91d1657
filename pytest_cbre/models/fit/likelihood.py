"""Hazards that best explain passes and failures, where P(pass) = exp(-sum of hazard * exposure)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pytest_cbre.models.numerics.sparse import Bools, Floats, Sparse
from pytest_cbre.quick_dataclass import dataclass

CERTAIN = 700.0  # the hazard of something that has never passed; exp(-700) is still a float

_WARM_UP_STEPS = 10
_NEWTON_STEPS = 300
_MOST_IN_A_STEP = 400


@dataclass(frozen=True)
class Likelihood:
    """How well a set of hazards explains the outcomes, and the search for the best set.

    Passes matter only through their total exposure, so only failures have rows.
    """

    failures: Sparse  # each failure's exposure to each cause
    repeats: Floats
    known_hazard: Floats  # of each failure, from causes that are not fitted
    survived: Floats  # each cause's exposure over all passes

    def value(self, hazard: Floats) -> float:
        with np.errstate(divide="ignore"):
            log_failure = np.log(-np.expm1(-self._totals(hazard)))
        return float(self.repeats @ log_failure - self.survived @ hazard)

    def gradient(self, hazard: Floats) -> Floats:
        return self.failures.column_sums(self.repeats * self._odds(hazard)) - self.survived

    def explains_all(self, causes: Bools) -> bool:
        """Whether every failure met one of ``causes``, or a known one."""
        return bool(np.all(self._totals(causes.astype(float)) > 0))

    def maximum(self, causes: Bools) -> Floats:
        """The best hazards of ``causes``, the others held at zero."""
        met = self.failures.column_sums(self.repeats) > 0
        hazard = np.where(causes & met & (self.survived == 0), CERTAIN, 0.0)
        open_ = causes & met & (self.survived > 0)
        if open_.any():
            rest = replace(
                self,
                failures=self.failures.keep_columns(open_),
                known_hazard=self._totals(hazard),
                survived=self.survived[open_],
            )
            hazard[open_] = rest._climb()
        return hazard

    def _totals(self, hazard: Floats) -> Floats:
        return self.known_hazard + self.failures.dot(hazard)

    def _odds(self, hazard: Floats) -> Floats:
        """For each failure, the odds that it would have passed."""
        return 1 / np.expm1(np.clip(self._totals(hazard), 1e-100, CERTAIN))

    def _climb(self) -> Floats:
        """The hazards at the maximum, none of them below zero.

        The log-likelihood is concave, so any climb reaches the top. Expectation-maximisation is
        safe from an even start, but crawls where causes nearly always run together, so it only
        warms up. Newton's steps finish, damped after Levenberg and Marquardt: a step that gains
        nothing is tried again with more damping. A hazard at zero stays there while its gradient
        points down, and only the steepest few hundred move at once, which keeps the matrix small.
        """
        in_failures = self.failures.column_sums(self.repeats)
        exposure = self.survived + in_failures
        hazard = np.full(len(exposure), self.repeats.sum() / exposure.sum())
        for _ in range(_WARM_UP_STEPS):
            hazard *= (self.gradient(hazard) + exposure) / exposure
        value, damping = self.value(hazard), 1e-3
        for _ in range(_NEWTON_STEPS):
            gradient = self.gradient(hazard)
            slope = np.where((hazard > 0) | (gradient > 0), np.abs(gradient) / self.survived, 0)
            if slope.max() < 1e-9:
                break
            moving = np.zeros(len(hazard), dtype=bool)
            moving[np.argsort(-slope, kind="stable")[:_MOST_IN_A_STEP]] = True
            moving &= (hazard > 0) | (gradient > 0)
            odds = self._odds(hazard)
            rows = self.failures.keep_columns(moving).dense()
            rows *= np.sqrt(self.repeats * odds * (1 + odds))[:, None]
            curvature = rows.T @ rows
            scale = np.diag(np.diag(curvature) + self.survived[moving] * 1e-3)
            while damping < 1e9:
                trial = hazard.copy()
                trial[moving] = _step(hazard[moving], gradient[moving], curvature + damping * scale)
                if (reached := self.value(trial)) > value:
                    hazard, value, damping = trial, reached, max(damping / 10, 1e-10)
                    break
                damping *= 30
            else:
                break
        return hazard


def _step(hazard: Floats, gradient: Floats, curvature: Floats) -> Floats:
    """A Newton step, solved again without the hazards that it would take below zero."""
    free = np.ones(len(hazard), dtype=bool)
    while True:
        step = np.where(free, 0, -hazard)
        pull = (gradient - curvature @ step)[free]
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], pull)
        below = free & (hazard + step < 0)
        if not below.any():
            return np.where(free, hazard + step, 0.0)
        free &= ~below
