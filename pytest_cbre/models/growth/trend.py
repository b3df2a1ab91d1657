"""Whether failures are becoming rarer, and their rate if they are not."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.special import chdtrc, gammaincinv, gammaln

from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.search import GrowthFit
from pytest_cbre.models.numerics.sparse import Floats

_LEAST_EXPECTED = 3  # failures in a stretch, for Pearson's statistic to be near chi-square


def laplace(data: FailureData) -> float | None:
    """Standard normal under a constant rate, and negative when failures become rarer."""
    if data.end == 0:
        return None
    if data.counts is None:
        # A failure that ended the observation says nothing by lying at its end.
        places = (data.times[:-1] if data.ends_with_failure else data.times) / data.end
        total, variance = (places - 0.5).sum(), len(places) / 12
    else:
        offsets = (data.times - data.gaps / 2) / data.end - 0.5
        total = (data.counts * offsets).sum()
        variance = data.failures * (data.gaps / data.end * offsets**2).sum()
    return float(total / math.sqrt(variance)) if variance > 0 else None


def constant_rate(
    data: FailureData, confidence: float, dispersion: float = 1.0
) -> tuple[float, float, float]:
    """The estimate and its exact interval (Garwood's, or the gamma's if a failure ended it)."""
    n, time, tail = data.failures / dispersion, data.end / dispersion, (1 - confidence) / 2
    low = gammaincinv(n, tail) if n else 0.0
    high = gammaincinv(n if data.ends_with_failure else n + 1, 1 - tail)
    return data.failures / data.end, float(low) / time, float(high) / time


def constant_log_likelihood(data: FailureData) -> float:
    n = data.failures
    value = n * math.log(n / data.end) - n
    if data.counts is not None:
        value += float((data.counts * np.log(data.gaps) - gammaln(data.counts + 1)).sum())
    return value


def dispersion(fit: GrowthFit) -> float:
    """How many times a Poisson process's variance the failures scatter around a fitted curve.

    It is 1 unless Pearson's test finds more at the 5% level.
    """
    data = fit.model.data
    seen, means = stretches(data, fit.mean_failures, data.end)
    freedom = len(means) - fit.size
    if freedom < 1:
        return 1.0
    pearson = float(((seen - means) ** 2 / means).sum())
    return pearson / freedom if chdtrc(freedom, pearson) < 0.05 else 1.0


def stretches(
    data: FailureData, expected_by: Callable[[Floats], Floats], until: float
) -> tuple[Floats, Floats]:
    """The failures seen and expected in stretches of time that each expect a few."""
    if data.counts is None:
        edges = np.linspace(0, until, 41, dtype=np.float64)[1:]
    else:
        edges = data.times[data.times <= until]
    expected = expected_by(edges)
    cuts, reached, total = [], 0.0, float(expected[-1])
    for index, mean in enumerate(expected.tolist()):
        if min(mean - reached, total - mean) >= _LEAST_EXPECTED:
            cuts.append(index)
            reached = mean
    cuts.append(len(edges) - 1)
    return np.diff(data.seen_by(edges[cuts]), prepend=0.0), np.diff(expected[cuts], prepend=0.0)
