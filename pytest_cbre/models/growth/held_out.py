"""How well each model, fitted to the earlier failures, predicts the later ones."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import kolmogi, pdtr

from pytest_cbre.models.growth import agreement
from pytest_cbre.models.growth.catalogue import FEWEST_FAILURES, best_fit
from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.model import CannotFit
from pytest_cbre.models.numerics.sparse import Floats

_EARLY_SHARE = 2 / 3
_REFITS = 8
_FEWEST_PREDICTIONS = 5


class HeldOut(NamedTuple):
    """How a fit to the earlier failures fared on the later ones."""

    log_likelihood: float  # of the later failures; -inf if the early fit rules them out
    predicted: float  # their number


class UPlot(NamedTuple):
    """How well a model's forecasts came true, each made from the failures before it.

    A chance is the one that the forecast gave to an outcome worse than what happened: a shorter
    gap, or a higher count. True forecasts make these uniform; optimistic ones make them small.
    Abdel-Ghaly, Chan and Littlewood, "Evaluation of Competing Software Reliability Predictions".
    """

    chances: Floats  # in rising order
    distance: float  # Kolmogorov's, from uniform
    limit: float  # that true forecasts exceed with the chance agreement.LEVEL


def early_part(data: FailureData) -> FailureData | None:
    """The record up to two thirds of its failures, unless that leaves too little on either side."""
    rows = int(np.searchsorted(data.cumulative, _EARLY_SHARE * data.failures)) + 1
    if rows >= len(data.times):
        return None
    early = data.first(rows)
    return early if FEWEST_FAILURES <= early.failures <= data.failures - 3 else None


@np.errstate(all="ignore")
def predict_later(name: str, early: FailureData, data: FailureData) -> HeldOut | None:
    """An early fit whose parameters run to infinity still predicts, by the curve that it nears."""
    try:
        fit = best_fit(name, early)
    except CannotFit:
        return None
    score = fit.model.log_likelihood_of(fit.shape, data) - fit.log_likelihood
    before, after = fit.mean_failures(np.array([early.end, data.end]))
    return HeldOut(score if math.isfinite(score) else -math.inf, float(after - before))


@np.errstate(all="ignore")
def u_plot(name: str | None, data: FailureData) -> UPlot | None:
    """For a model, or a constant rate. It is fitted afresh a few times, not at every failure."""
    enough = max(FEWEST_FAILURES, data.failures / 3)
    first = int(np.searchsorted(data.cumulative, enough)) + 1
    if len(data.times) - first < _FEWEST_PREDICTIONS:
        return None
    cuts = np.unique(np.linspace(first, len(data.times), _REFITS + 1).round().astype(int))
    ranges = []
    for known, following in pairwise(cuts.tolist()):
        early = data.first(known)
        if not early.end:
            continue
        try:
            fit = best_fit(name, early) if name else None
        except CannotFit:
            continue
        expect = fit.expected_failures if fit else agreement.constant_expectation(early)
        ranges.append(np.array(_chances(data, expect))[:, known:following])
    if sum(part.shape[1] for part in ranges) < _FEWEST_PREDICTIONS:
        return None
    low, high = np.hstack(ranges)
    # Whole numbers leave a range of chances, within which a true forecast's is uniform.
    chances = np.sort(low + (high - low) * np.random.default_rng(0).random(len(low)))
    root = math.sqrt(len(chances))
    limit = float(kolmogi(agreement.LEVEL)) / (root + 0.12 + 0.11 / root)  # Stephens's form
    return UPlot(chances, agreement.distance_from_uniform(chances, chances), limit)


def _chances(data: FailureData, expect: agreement.Expectation) -> tuple[Floats, Floats]:
    if data.counts is None:
        return agreement.chances_of_gaps(data, expect)
    means = np.maximum(np.diff(expect(data, data.times), prepend=0.0), 0.0)
    fewer = np.where(data.counts > 0, pdtr(np.maximum(data.counts - 1, 0), means), 0.0)
    return 1 - pdtr(data.counts, means), 1 - fewer
