"""How well each model, fitted to the earlier failures, predicts the later ones."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pytest_cbre.models.growth.catalogue import FEWEST_FAILURES, best_fit
from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.model import CannotFit

_EARLY_SHARE = 2 / 3


class HeldOut(NamedTuple):
    """How a fit to the earlier failures fared on the later ones."""

    log_likelihood: float  # of the later failures; -inf if the early fit rules them out
    predicted: float  # their number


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
