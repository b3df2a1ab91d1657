"""Failure data simulated from each model's definition, with the truth about its future."""

import math
from typing import NamedTuple

import numpy as np
from scipy import stats

from pytest_cbre.models.growth.data import FailureData

B = 0.01


class Sample(NamedTuple):
    """A simulated record, and what is true at its end."""

    data: FailureData
    parameters: dict
    faults_left: float
    intensity: float


# Each with the time at which observation stops, when about 85% of the faults are found
_LIFETIMES = {
    "goel-okumoto": (stats.expon(scale=1 / B), {}, 200),
    "delayed-s": (stats.gamma(2, scale=1 / B), {}, 350),
    "enhpp-weibull": (stats.weibull_min(0.7, scale=1 / B), {"shape": 0.7}, 250),
    "enhpp-log-logistic": (stats.fisk(2, scale=1 / B), {"shape": 2}, 250),
}
MODELS = (
    "jelinski-moranda",
    *_LIFETIMES,
    "power-law",
    "littlewood-verrall",
    "littlewood-verrall-quadratic",
)


def simulate(name, size, random):
    """About ``size`` failures."""
    if name in _LIFETIMES:
        lifetime, more, end = _LIFETIMES[name]
        a = size / lifetime.cdf(end)
        times = lifetime.rvs(random.poisson(a), random_state=random)
        data = FailureData(np.sort(times[times <= end]), end)
        return Sample(data, {"a": a, "b": B, **more}, (times > end).sum(), a * lifetime.pdf(end))
    if name == "power-law":
        data = FailureData(np.sort(100 * random.random(random.poisson(size)) ** 2), 100)
        return Sample(data, {"a": size / 10, "shape": 0.5}, math.inf, size / 200)
    if name == "jelinski-moranda":
        faults = round(size * 1.2)
        data = FailureData.from_gaps(random.exponential(1 / (B * (faults - np.arange(size)))))
        return Sample(data, {"N": faults, "phi": B}, faults - size, B * (faults - size))
    power = 2 if name.endswith("quadratic") else 1
    beta1 = 200 / size**power
    psi = 20 + beta1 * np.arange(1.0, size + 2) ** power
    data = FailureData.from_gaps(random.exponential(1 / random.gamma(3, 1 / psi[:-1])))
    return Sample(data, {"alpha": 3, "beta0": 20, "beta1": beta1}, math.inf, 3 / psi[-1])


def as_counts(data, intervals):
    edges = np.linspace(0, data.end, intervals + 1)
    return FailureData.from_counts(edges[1:], np.histogram(data.times, edges)[0])
