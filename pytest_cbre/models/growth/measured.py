"""The enhanced NHPP with measured coverage c, taken as linear between measurements."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, nbdtrik

from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.forecast import Estimate
from pytest_cbre.models.growth.model import CannotFit
from pytest_cbre.models.numerics.sparse import Floats


class MeasuredFit(NamedTuple):
    """The failures that measured coverage explains, and those that full coverage would add."""

    total: float  # the failures expected by full coverage, a * K
    log_likelihood: float
    failures_left: Estimate
    mean_failures: Floats  # at the times of the data


def fit_measured(data: FailureData, confidence: float) -> MeasuredFit:
    if data.coverage is None:
        raise CannotFit("needs a column of coverage")
    if not data.failures:
        raise CannotFit("needs at least one failure")
    if (np.diff(data.coverage) < 0).any():
        raise CannotFit("needs coverage that never falls")
    moments, position = np.unique(data.times, return_inverse=True)
    counts = np.bincount(position, data.counts).astype(float)
    reached = data.coverage[np.searchsorted(data.times, moments, side="right") - 1]
    struck = counts > 0
    gains, lengths = np.diff(reached, prepend=0.0)[struck], np.diff(moments, prepend=0.0)[struck]
    if not (gains > 0).all():
        raise CannotFit("allows no failure while coverage stands still")
    if not (lengths > 0).all():
        raise CannotFit("cannot use a failure at time 0")
    n, covered = data.failures, float(reached[-1])
    total = n / covered
    terms = counts[struck] * np.log(total * gains)
    if data.counts is None:
        terms -= counts[struck] * np.log(lengths)
    else:
        terms -= gammaln(counts[struck] + 1)
    left = _failures_left(n, covered, (1 - confidence) / 2)
    return MeasuredFit(total, float(terms.sum()) - n, left, total * data.coverage)


def _failures_left(n: int, covered: float, tail: float) -> Estimate:
    """Given the total, the number found is binomial; these are its exact limits."""
    low = nbdtrik(tail, n, covered) if covered < 1 else 0.0
    high = nbdtrik(1 - tail, n + 1, covered) if covered < 1 else 0.0
    return Estimate(n * (1 - covered) / covered, math.floor(low), math.ceil(high))
