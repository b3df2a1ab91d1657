"""The linear Littlewood-Verrall model with a prior, which predicts from no failures or many.

alpha has a gamma prior, which is conjugate; the betas have log-normal ones, and are drawn by
importance sampling.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaincinv

from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.forecast import Estimate, Forecast, Question
from pytest_cbre.models.growth.littlewood_verrall import Gaps
from pytest_cbre.models.numerics.sparse import Floats

_DRAWS = (400, 400, 400, 3000)  # the early rounds fit the proposal to the posterior
_ALPHAS_A_DRAW = 20
_FREEDOM = 4  # of the proposal's t distribution


class Prior(NamedTuple):
    """The user's guesses. Each is within a factor ``spread`` of the truth, with 95% chance."""

    alpha: float
    beta0: float
    beta1: float
    spread: float = 4.0


class Posterior:
    """Weighted draws of the parameters, given the prior and the failures so far."""

    @np.errstate(all="ignore")
    def __init__(self, data: FailureData, prior: Prior) -> None:
        self._gaps, self._prior = Gaps(data, power=1), prior
        self._deviation = math.log(prior.spread) / 1.96
        self._shape = self._deviation**-2 + data.failures
        self._rate = float(gammaincinv(self._deviation**-2, 0.5)) / prior.alpha
        random = np.random.default_rng(0)
        scores, rates, weights = self._draw(random)
        scores, rates = np.repeat(scores, _ALPHAS_A_DRAW, axis=0), np.repeat(rates, _ALPHAS_A_DRAW)
        self._weights = np.repeat(weights, _ALPHAS_A_DRAW) / _ALPHAS_A_DRAW
        self._draws = (random.standard_gamma(self._shape, len(rates)) / rates, *self._betas(scores))

    def parameters(self) -> dict[str, float]:
        """Posterior medians."""
        medians = (self._estimate(draws, 0.5).value for draws in self._draws)
        return dict(zip(("alpha", "beta0", "beta1"), medians, strict=True))

    def intensity(self, mission: float) -> float:
        estimate = self.forecast(Question(0.5, mission, 1.0)).intensity
        assert estimate is not None
        return estimate.value

    @np.errstate(all="ignore")
    def forecast(self, question: Question) -> Forecast:
        """Medians and credible intervals; for reliability the mean, which is the prediction."""
        outlook = self._gaps.outlook(*self._draws, question.mission, question.target)
        _, rate, reliability, *times = (self._estimate(x, question.confidence) for x in outlook)
        predicted = float((outlook.reliability * self._weights).sum())
        return Forecast(None, rate, reliability._replace(value=min(predicted, 1.0)), *times)

    def _estimate(self, draws: Floats, confidence: float) -> Estimate:
        order = np.argsort(draws)
        shares = np.cumsum(self._weights[order])
        wanted = np.array([1, 1 - confidence, 1 + confidence]) / 2 * shares[-1]
        return Estimate(*map(float, draws[order[np.searchsorted(shares, wanted)]]))

    def _betas(self, scores: Floats) -> tuple[Floats, Floats]:
        """Scores are standard normal under the prior."""
        factors = np.exp(self._deviation * scores)
        return self._prior.beta0 * factors[..., 0], self._prior.beta1 * factors[..., 1]

    def _log_density(self, scores: Floats) -> tuple[float, float]:
        """Of the betas with alpha integrated out, and the rate of alpha's gamma given them."""
        hazard, rest = self._gaps.sums(*map(float, self._betas(scores)))
        rate = self._rate + hazard
        value = float(-(scores**2).sum() / 2 - rest - self._shape * np.log(rate))
        return (value, rate) if math.isfinite(value) else (-math.inf, 1.0)

    def _draw(self, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        mode = minimize(lambda z: -self._log_density(z)[0], [0.1, 0.1], method="Nelder-Mead").x
        centre, covariance = mode, self._covariance_at(mode)
        for size in _DRAWS:
            steps = random.standard_normal((size, 2))
            steps /= np.sqrt(random.chisquare(_FREEDOM, (size, 1)) / _FREEDOM)
            scores = centre + steps @ np.linalg.cholesky(covariance).T
            densities, rates = np.array([self._log_density(score) for score in scores]).T
            densities += (_FREEDOM + 2) / 2 * np.log1p((steps**2).sum(axis=1) / _FREEDOM)
            weights = np.exp(densities - densities.max())
            weights /= weights.sum()
            centre = weights @ scores
            covariance = 0.2 * covariance + (weights * (scores - centre).T) @ (scores - centre)
        kept = weights > 0
        return scores[kept], rates[kept], weights[kept]

    def _covariance_at(self, mode: Floats) -> Floats:
        """The inverse of the curvature, and no wider than the prior."""
        step = 1e-2
        moves = np.eye(2) * step / 2

        def curvature(one: Floats, other: Floats) -> float:
            corners = ((a, b) for a in (1, -1) for b in (1, -1))
            return -sum(
                a * b * self._log_density(mode + a * one + b * other)[0] for a, b in corners
            )

        hessian = np.array([[curvature(one, other) for one in moves] for other in moves]) / step**2
        sizes, axes = np.linalg.eigh(np.nan_to_num(hessian, posinf=0.0, neginf=0.0))
        return np.asarray((axes / np.maximum(sizes, 1.0)) @ axes.T)
