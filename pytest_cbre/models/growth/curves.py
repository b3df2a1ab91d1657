"""The share c(t) of faults that testing has exposed, with time in units of the time observed.

The first number of a shape is ln(1 + z), where z is bT, or (bT)^k for a curve with an exponent k.
The second is ln k. All functions take the logarithm of time, and arrays of shapes too.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.special import expit, gammainc, gammaincc

from pytest_cbre.models.growth.model import NEAR_ZERO

_EXPONENTS = (-4.0, 4.0)


class ExposureCurve(ABC):
    """The share of all faults that testing has exposed, as a function of time."""

    bounds: tuple[tuple[float, float], ...] = ((NEAR_ZERO, 25.0),)
    allows_failure_at_zero = False

    @abstractmethod
    def found(self, shape: Any, log_time: Any) -> Any:
        """c(t)."""

    @abstractmethod
    def left(self, shape: Any, log_time: Any) -> Any:
        """1 - c(t), precise where it is small."""

    @abstractmethod
    def log_slope(self, shape: Any, log_time: Any) -> Any:
        """ln c'(t)."""

    def peak(self, shape: Any) -> Any:
        """The time after which the slope only falls."""
        return 0.0

    def parameters(self, shape: Any, total: float, end: float) -> dict[str, float]:
        if len(shape) == 1:
            return {"a": total, "b": float(np.expm1(shape[0])) / end}
        exponent = float(np.exp(shape[1]))
        return {
            "a": total,
            "b": float(np.expm1(shape[0]) ** (1 / exponent)) / end,
            "shape": exponent,
        }


def _log_z(shape: Any, log_time: Any) -> Any:
    stretched = log_time if len(shape) == 1 else np.exp(shape[1]) * log_time
    return np.log(np.expm1(shape[0])) + stretched


class Exponential(ExposureCurve):
    """Every fault is as likely to show at any time: 1 - exp(-bt)."""

    allows_failure_at_zero = True

    def found(self, shape: Any, log_time: Any) -> Any:
        return -np.expm1(-np.exp(_log_z(shape, log_time)))

    def left(self, shape: Any, log_time: Any) -> Any:
        return np.exp(-np.exp(_log_z(shape, log_time)))

    def log_slope(self, shape: Any, log_time: Any) -> Any:
        return _log_z(shape, 0.0) - np.exp(_log_z(shape, log_time))


class Weibull(Exponential):
    """Faults show ever more or ever less readily: 1 - exp(-(bt)^k)."""

    bounds = ((NEAR_ZERO, 40.0), _EXPONENTS)
    allows_failure_at_zero = False

    def log_slope(self, shape: Any, log_time: Any) -> Any:
        log_z = _log_z(shape, log_time)
        return shape[1] + log_z - log_time - np.exp(log_z)

    def peak(self, shape: Any) -> Any:
        k = np.exp(shape[1])
        return (np.maximum(k - 1, 0) / k / np.expm1(shape[0])) ** (1 / k)


class SShaped(ExposureCurve):
    """A slow start, while testers learn: 1 - (1 + bt) exp(-bt)."""

    def found(self, shape: Any, log_time: Any) -> Any:
        return gammainc(2, np.exp(_log_z(shape, log_time)))

    def left(self, shape: Any, log_time: Any) -> Any:
        return gammaincc(2, np.exp(_log_z(shape, log_time)))

    def log_slope(self, shape: Any, log_time: Any) -> Any:
        log_z = _log_z(shape, log_time)
        return 2 * log_z - log_time - np.exp(log_z)

    def peak(self, shape: Any) -> Any:
        return 1 / np.expm1(shape[0])


class LogLogistic(ExposureCurve):
    """A long tail of faults that are hard to find: (bt)^k / (1 + (bt)^k)."""

    bounds = ((NEAR_ZERO, 60.0), _EXPONENTS)

    def found(self, shape: Any, log_time: Any) -> Any:
        return expit(_log_z(shape, log_time))

    def left(self, shape: Any, log_time: Any) -> Any:
        return expit(-_log_z(shape, log_time))

    def log_slope(self, shape: Any, log_time: Any) -> Any:
        size = np.abs(_log_z(shape, log_time))
        return shape[1] - log_time - size - 2 * np.log1p(np.exp(-size))

    def peak(self, shape: Any) -> Any:
        k = np.exp(shape[1])
        return (np.maximum(k - 1, 0) / (k + 1) / np.expm1(shape[0])) ** (1 / k)


class PowerLaw(ExposureCurve):
    """t^k, with k for its shape: what the curves above become when faults never run out."""

    bounds = ((NEAR_ZERO, 1.0),)

    def found(self, shape: Any, log_time: Any) -> Any:
        return np.exp(shape[0] * log_time)

    def left(self, shape: Any, log_time: Any) -> Any:
        return np.full(np.broadcast(shape[0], log_time).shape, np.inf)

    def log_slope(self, shape: Any, log_time: Any) -> Any:
        return np.log(shape[0]) + (shape[0] - 1) * log_time

    def parameters(self, shape: Any, total: float, end: float) -> dict[str, float]:
        return {"a": total / end ** shape[0], "shape": shape[0]}
