"""The curves of mean failures against time, μ(t) = total · c(rate · t).

Each is written here once. ``cbre growth`` fits every curve in CURVES, and a component's
``intensity`` may name any of them, so a further model is a class and a line of that table.

Methods take the logarithm of time. Times and parameters may both be arrays.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    import numpy as np
else:

    class _LateNumpy:
        """Settings need the curves' names before the tests run, when NumPy must not be loaded."""

        def __getattr__(self, name):
            setattr(self, name, found := getattr(import_module("numpy"), name))
            return found

    np = _LateNumpy()

NEAR_ZERO = 1e-9
NO_END = "has no finite fit: nothing shows the faults running out"
NO_FALL = "finds no fall in the failure intensity"
_TOO_CLOSE = "has no finite fit: the failures are too close together"
_LOG_EXPONENTS = (-4.0, 4.0)


@dataclass(frozen=True)
class ExposureCurve(ABC):
    """How much of the software's faultiness testing has exposed, as a function c of time.

    A fit searches for a ``shape`` of one or two numbers within ``bounds``, with time in units of
    the time observed. The first is usually ln(1 + rate), so that the limit of ever more faults
    that are ever harder to find is a bound that the search can reach.
    """

    log_rate: Any
    bend: Any = 1.0  # the further parameter, for a curve that has one

    keys: ClassVar[tuple[str, ...]] = ("a", "b")  # the published names of the parameters
    may_be_zero: ClassVar[tuple[str, ...]] = ()
    bounds: ClassVar[tuple[tuple[float, float], ...]] = ((NEAR_ZERO, 25.0),)
    allows_failure_at_zero: ClassVar[bool] = False

    @abstractmethod
    def found(self, log_time: Any) -> Any:
        """c(t)."""

    @abstractmethod
    def log_slope(self, log_time: Any) -> Any:
        """ln c'(t)."""

    def left(self, log_time: Any) -> Any:
        """The rise that is still to come."""
        return np.full(np.broadcast(self.log_rate, self.bend, log_time).shape, np.inf)

    def peak(self) -> Any:
        """The time after which the slope only falls."""
        return 0.0

    def between(self, log_starts: Any, log_ends: Any) -> Any:
        """The rise of the curve, taken from whichever side loses no digits."""
        left = self.left(log_starts)
        with np.errstate(invalid="ignore"):
            from_above = left - self.left(log_ends)
        return np.where(left < 0.5, from_above, self.found(log_ends) - self.found(log_starts))

    def parameters(self, total: float) -> dict[str, float]:
        """By their published names."""
        values = (total, np.exp(self.log_rate), self.bend)
        return {key: float(value) for key, value in zip(self.keys, values, strict=False)}

    @classmethod
    def from_parameters(cls, *values: float) -> tuple[float, ExposureCurve]:
        """The total and the curve, from values in the order of ``keys``."""
        total, rate, *bend = values
        return total, cls(np.log(rate), *bend)

    @classmethod
    def from_shape(cls, shape: Any) -> ExposureCurve:
        return cls(np.log(np.expm1(shape[0])))

    @classmethod
    def is_endless(cls, shape: Any) -> Any:
        """Whether this shape stands for the limit in which faults never run out."""
        return shape[0] <= NEAR_ZERO

    @classmethod
    def objection(cls, dimension: int, side: int) -> str | None:
        """Why a maximum at this lower (0) or upper (1) bound is no fit; None if it is one."""
        return NO_END if (dimension, side) == (0, 0) else _TOO_CLOSE

    def with_unit(self, length: float) -> ExposureCurve:
        """The same curve, on a scale where its unit of time has this length."""
        return type(self)(self.log_rate - np.log(length), self.bend)


class FiniteCurve(ExposureCurve):
    """A curve that rises to 1: faults run out. It is 1 - exp(-H(x)), with x = rate · t."""

    @abstractmethod
    def _hazard(self, log_x: Any) -> Any:
        """H(x)."""

    @abstractmethod
    def _log_hazard_slope(self, log_x: Any) -> Any:
        """ln H'(x)."""

    def found(self, log_time: Any) -> Any:
        return -np.expm1(-self._hazard(self.log_rate + log_time))

    def left(self, log_time: Any) -> Any:
        return np.exp(-self._hazard(self.log_rate + log_time))

    def log_slope(self, log_time: Any) -> Any:
        log_x = self.log_rate + log_time
        return self.log_rate + self._log_hazard_slope(log_x) - self._hazard(log_x)


class Exponential(FiniteCurve):
    """Every fault is as likely to show at any time: 1 - exp(-bt)."""

    allows_failure_at_zero = True

    def _hazard(self, log_x: Any) -> Any:
        return np.exp(log_x)

    def _log_hazard_slope(self, log_x: Any) -> Any:
        return 0.0


class MusaBasic(Exponential):
    """The exponential curve, by its total nu0 and its first intensity lambda0."""

    keys = ("nu0", "lambda0")

    @classmethod
    def from_parameters(cls, *values: float) -> tuple[float, ExposureCurve]:
        total, first_intensity = values
        return total, cls(np.log(first_intensity) - np.log(total))


class SShaped(FiniteCurve):
    """A slow start, while testers learn: 1 - (1 + bt) exp(-bt)."""

    def _hazard(self, log_x: Any) -> Any:
        x = np.exp(np.minimum(log_x, 200))
        series = x * x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x / 5)))
        return np.where(x < 1e-3, series, x - np.log1p(x))

    def _log_hazard_slope(self, log_x: Any) -> Any:
        return -_log_one_plus_exp(-log_x)

    def peak(self) -> Any:
        return np.exp(-self.log_rate)


class Weibull(FiniteCurve):
    """Faults show ever more or ever less readily: 1 - exp(-(bt)^shape)."""

    keys = ("a", "b", "shape")
    bounds = ((NEAR_ZERO, 40.0), _LOG_EXPONENTS)

    def _hazard(self, log_x: Any) -> Any:
        return np.exp(self.bend * log_x)

    def _log_hazard_slope(self, log_x: Any) -> Any:
        return _log_slope_of_power(self.bend, log_x)

    def peak(self) -> Any:
        return np.exp(np.log(np.maximum(self.bend - 1, 0) / self.bend) / self.bend - self.log_rate)

    @classmethod
    def from_shape(cls, shape: Any) -> ExposureCurve:
        """The shape is ln(1 + rate^exponent) and ln(exponent)."""
        exponent = np.exp(shape[1])
        return cls(np.log(np.expm1(shape[0])) / exponent, exponent)


class LogLogistic(Weibull):
    """A long tail of faults that are hard to find: (bt)^shape / (1 + (bt)^shape)."""

    bounds = ((NEAR_ZERO, 60.0), _LOG_EXPONENTS)

    def _hazard(self, log_x: Any) -> Any:
        return _log_one_plus_exp(self.bend * log_x)

    def _log_hazard_slope(self, log_x: Any) -> Any:
        return _log_slope_of_power(self.bend, log_x) - self._hazard(log_x)

    def peak(self) -> Any:
        ratio = np.maximum(self.bend - 1, 0) / (self.bend + 1)
        return np.exp(np.log(ratio) / self.bend - self.log_rate)


class InflectionS(FiniteCurve):
    """Some faults hide others until they are fixed: (1 - exp(-bt)) / (1 + psi exp(-bt)).

    Ohba, "Inflection S-Shaped Software Reliability Growth Model". At psi = 0 it is exponential.
    """

    keys = ("a", "b", "psi")
    may_be_zero = ("psi",)
    bounds = ((NEAR_ZERO, 6.5), (0.0, 1.0))
    allows_failure_at_zero = True

    def _hazard(self, log_x: Any) -> Any:
        x = np.exp(log_x)
        with np.errstate(divide="ignore"):  # at time 0
            return _log_one_plus_exp(x + np.log(-np.expm1(-x)) - np.log1p(self.bend))

    def _log_hazard_slope(self, log_x: Any) -> Any:
        return -np.log1p(self.bend * np.exp(-np.exp(log_x)))

    def peak(self) -> Any:
        return np.log(np.maximum(self.bend, 1)) * np.exp(-self.log_rate)

    @classmethod
    def from_shape(cls, shape: Any) -> ExposureCurve:
        """The second number moves the peak from the start (0) to far beyond the record (1)."""
        rate = np.expm1(shape[0])
        return cls(np.log(rate), np.expm1(shape[1] * (rate + 20)))

    @classmethod
    def is_endless(cls, shape: Any) -> Any:
        return (shape[0] <= NEAR_ZERO) | (shape[1] >= 1)

    @classmethod
    def objection(cls, dimension: int, side: int) -> str | None:
        if dimension == 1:
            return NO_END if side else None
        return super().objection(dimension, side)


class Logarithmic(ExposureCurve):
    """Early repairs help most, and faults never run out: μ = ln(1 + lambda0 theta t) / theta.

    Musa and Okumoto, "A Logarithmic Poisson Execution Time Model for Software Reliability
    Measurement".
    """

    keys = ("lambda0", "theta")
    bounds = ((NEAR_ZERO, 40.0),)
    allows_failure_at_zero = True

    def found(self, log_time: Any) -> Any:
        return _log_one_plus_exp(self.log_rate + log_time)

    def log_slope(self, log_time: Any) -> Any:
        return self.log_rate - self.found(log_time)

    def parameters(self, total: float) -> dict[str, float]:
        return {"lambda0": total * float(np.exp(self.log_rate)), "theta": 1 / total}

    @classmethod
    def from_parameters(cls, *values: float) -> tuple[float, ExposureCurve]:
        first_intensity, decay = values
        return 1 / decay, cls(np.log(first_intensity) + np.log(decay))

    @classmethod
    def objection(cls, dimension: int, side: int) -> str | None:
        return _TOO_CLOSE if side else NO_FALL


class PowerLaw(ExposureCurve):
    """What the Weibull curve becomes when faults never run out: t^shape."""

    keys = ("a", "shape")
    bounds = ((NEAR_ZERO, 1.0),)

    def found(self, log_time: Any) -> Any:
        return np.exp(self.bend * (self.log_rate + log_time))

    def log_slope(self, log_time: Any) -> Any:
        return self.log_rate + _log_slope_of_power(self.bend, self.log_rate + log_time)

    def parameters(self, total: float) -> dict[str, float]:
        return {"a": total * float(self.found(0.0)), "shape": float(self.bend)}

    @classmethod
    def from_parameters(cls, *values: float) -> tuple[float, ExposureCurve]:
        return values[0], cls(0.0, values[1])

    @classmethod
    def from_shape(cls, shape: Any) -> ExposureCurve:
        return cls(0.0, shape[0])

    @classmethod
    def objection(cls, dimension: int, side: int) -> str | None:
        return NO_FALL if side else _TOO_CLOSE


def _log_one_plus_exp(value: Any) -> Any:
    return np.maximum(value, 0) + np.log1p(np.exp(-np.abs(value)))


def _log_slope_of_power(exponent: Any, log_x: Any) -> Any:
    # At x = 0, an exponent of 1 would multiply 0 by infinity.
    return np.log(exponent) + (exponent - 1) * np.maximum(log_x, -1e300)


CURVES: Mapping[str, type[ExposureCurve]] = MappingProxyType(
    {
        "goel-okumoto": Exponential,
        "delayed-s": SShaped,
        "inflection-s": InflectionS,
        "enhpp-weibull": Weibull,
        "enhpp-log-logistic": LogLogistic,
        "musa-okumoto": Logarithmic,
        "power-law": PowerLaw,
    }
)
# Other names of those curves
SAME_CURVE: Mapping[str, str] = MappingProxyType(
    {
        "musa-basic": "goel-okumoto",
        "enhpp-exponential": "goel-okumoto",
        "enhpp-s-shaped": "delayed-s",
    }
)


def curve_named(name: str) -> type[ExposureCurve]:
    return MusaBasic if name == "musa-basic" else CURVES[SAME_CURVE.get(name, name)]
