"""All that a growth report shows, in any format."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pytest_cbre.models.growth.agreement import Stretch
from pytest_cbre.models.growth.data import FailureData
from pytest_cbre.models.growth.forecast import Forecast, Question
from pytest_cbre.models.growth.held_out import HeldOut, UPlot
from pytest_cbre.models.growth.prior import Prior
from pytest_cbre.models.numerics.sparse import Floats

# Verdicts
GROWTH = "growth"
RECENT_GROWTH = "recent-growth"  # after a rise, which hides it from the Laplace test
NO_GROWTH = "not-shown"
DECAY = "decay"
TOO_FEW = "too-few"

# What an answer rests on, where that is no fitted model
CONSTANT_RATE = "constant-rate"
PRIOR = "prior"


@dataclass(frozen=True)
class GrowthOptions:
    """What the user asked for. None stands for a default that depends on the data."""

    confidence: float = 0.99
    mission: float | None = None  # a hundredth of the time observed
    target: float | None = None  # a tenth of the present intensity
    reduction: float = 1.0  # Musa's B
    detection: float = 1.0  # the enhanced NHPP's K
    prior: Prior | None = None


class Trend(NamedTuple):
    """Whether failures are becoming rarer, and the test that says so."""

    verdict: str
    laplace: float | None
    p_value: float | None  # one-sided, for growth
    dispersion: float


class Series(NamedTuple):
    """Cumulative failures against time, for a plot."""

    times: Floats
    failures: Floats


@dataclass(frozen=True)
class FittedModel:
    """One model's row in the report: its fit, and what it forecasts."""

    parameters: Mapping[str, float]
    log_likelihood: float
    aic: float
    forecast: Forecast
    curve: Series
    held_out: HeldOut | None = None
    same_as: str | None = None  # the model whose curve this is, under another name
    ranked: bool = True  # whether its AIC competes with the others'


class PriorResult(NamedTuple):
    """Littlewood-Verrall's forecast from the user's prior."""

    parameters: Mapping[str, float]
    forecast: Forecast


class RecordCheck(NamedTuple):
    """How the basis of an answer compares with the record itself."""

    recent: Stretch | None = None
    misfit: str | None = None  # how it misses the record as a whole
    fitting: tuple[str, ...] = ()  # if it does, the models that do not
    u_plot: UPlot | None = None


@dataclass(frozen=True)
class Growth:
    """The answer for one record of failures, with the fits behind it."""

    data: FailureData
    options: GrowthOptions
    question: Question  # with the defaults filled in
    trend: Trend
    basis: str  # of the answer: the best model's name, CONSTANT_RATE or PRIOR
    counted_by: str  # the basis of the faults left
    answer: Forecast
    check: RecordCheck
    rivals: tuple[str, ...]  # models whose intervals the answer's include
    constant: Forecast | None
    models: Mapping[str, FittedModel]  # the ranked ones first, by AIC
    not_fitted: Mapping[str, str]  # and why
    held_out_failures: int
    best_held_out: str | None
    prior: PriorResult | None
    observed: Series
    components: Mapping[str, Growth] = field(default_factory=dict)  # of a project's history
