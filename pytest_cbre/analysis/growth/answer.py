"""From a record of failures to the answer: is there growth, and what follows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from pytest_cbre.analysis.growth import result
from pytest_cbre.analysis.growth.result import FittedModel, Growth, GrowthOptions, Series, Trend
from pytest_cbre.models.growth import agreement, catalogue, forecast, held_out, trend
from pytest_cbre.models.growth.curves import SAME_CURVE
from pytest_cbre.models.growth.data import DEMANDS, FailureData
from pytest_cbre.models.growth.forecast import Forecast, Question
from pytest_cbre.models.growth.measured import fit_measured
from pytest_cbre.models.growth.model import CannotFit
from pytest_cbre.models.growth.nhpp import Nhpp
from pytest_cbre.models.growth.prior import Posterior
from pytest_cbre.models.growth.search import GrowthFit
from pytest_cbre.models.numerics.sparse import Floats

MEASURED = "enhpp-measured"
_RIVAL_AIC = 4.0  # models within this of the best are not ruled out
_WORTH_SHOWING = 0.05  # fits are listed up to this p-value, though they give no answer
_PLOT_POINTS = 200


def analyse_growth(data: FailureData, options: GrowthOptions) -> Growth:
    """``data`` must span some time, unless there is a prior. Raises CannotFit if that is unfit."""
    fits, not_fitted = _fit_all(data)
    found = _trend(data, fits, options.confidence)
    finite = {name: fit for name, fit in fits.items() if name not in not_fitted}
    if found.verdict != result.GROWTH and any(
        _beats_constant(fit, found, options.confidence) for fit in finite.values()
    ):
        found = found._replace(verdict=result.RECENT_GROWTH)
    growing = found.verdict in (result.GROWTH, result.RECENT_GROWTH)
    if not growing and (found.p_value is None or found.p_value > _WORTH_SHOWING):
        not_fitted.update(dict.fromkeys(finite, "has no growth to fit"))
        finite = {}
    posterior = Posterior(data, options.prior) if options.prior else None

    mission = options.mission or _default_mission(data, posterior)
    # A fit that has no faults left and never fails again is too sure to give the answer.
    leaders = (name for name, fit in finite.items() if forecast.present_intensity(fit, mission) > 0)
    best = next(leaders, None) if growing else None
    if best:
        basis, intensity = best, forecast.present_intensity(fits[best], mission)
    elif posterior and (growing or found.verdict == result.TOO_FEW):
        basis, intensity = result.PRIOR, posterior.intensity(mission)
    else:
        basis, intensity = result.CONSTANT_RATE, max(data.failures, 1) / data.end
    question = Question(options.confidence, mission, options.target or _round(intensity / 10))
    rivals = _rivals(best, fits, found.dispersion) if best else ()
    close = {name: fit for name, fit in finite.items() if name == best or name in rivals}
    checked = basis != result.PRIOR and found.verdict != result.TOO_FEW
    check = _check(data, best, close) if checked else result.RecordCheck()

    forecasts = {
        name: _in_faults(forecast.forecast(fits[name], question, found.dispersion), data, options)
        for name in {*finite, *rivals}
    }
    constant = forecast.constant_forecast(data, question, found.dispersion) if data.end else None
    prior = None
    if posterior:
        prior = result.PriorResult(posterior.parameters(), posterior.forecast(question))
    counted_by = basis
    if best:
        others = [forecasts[name] for name in rivals]
        if check.recent and check.recent.surprising:
            lately = FailureData.from_counts([check.recent.length], [check.recent.seen])
            others.append(forecast.constant_forecast(lately, question))
        # A narrow lead of a model whose faults never run out should not hide the others' count.
        counted_by = next((name for name in close if _counts_faults(forecasts[name])), best)
        leading = forecasts[best]._replace(faults_left=forecasts[counted_by].faults_left)
        answer = forecast.spanning(leading, [forecasts[best], *others])
    elif prior and basis == result.PRIOR:
        answer = prior.forecast
    else:
        assert constant is not None
        answer = constant

    early = held_out.early_part(data) if finite else None
    models = _described(finite, forecasts, early, options)
    for name, original in SAME_CURVE.items():
        if original in not_fitted:
            not_fitted[name] = not_fitted[original]
    try:
        models[MEASURED] = _measured(data, options)
    except CannotFit as error:
        not_fitted[MEASURED] = str(error)
    return Growth(
        data=data,
        options=options,
        question=question,
        trend=found,
        basis=basis,
        counted_by=counted_by,
        answer=answer,
        check=check,
        rivals=rivals,
        constant=constant,
        models=models,
        not_fitted=not_fitted,
        held_out_failures=data.failures - early.failures if early else 0,
        best_held_out=_best_held_out(models),
        prior=prior,
        observed=_thinned(data.times, data.cumulative),
    )


def _counts_faults(found: Forecast) -> bool:
    left, rate = found.faults_left, found.intensity
    return bool(left and rate and left.value < math.inf and rate.value > 0)


def _default_mission(data: FailureData, posterior: Posterior | None) -> float:
    if data.failures:
        mission = data.end / 100
    else:
        mission = 0.1 / posterior.intensity(1e-18) if posterior else data.end / 10
    return max(_round(mission), 1.0) if data.unit == DEMANDS else _round(mission)


def _check(
    data: FailureData, best: str | None, fits: Mapping[str, GrowthFit]
) -> result.RecordCheck:
    """Of the best model or, without one, of a constant rate."""
    expect = fits[best].expected_failures if best else agreement.constant_expectation(data)
    misfit = agreement.misfit(data, expect, fits[best].size if best else 1)
    fitting = tuple(
        name
        for name, fit in fits.items()
        if misfit and not agreement.misfit(data, fit.expected_failures, fit.size)
    )
    recent = agreement.recent_stretch(data, expect)
    return result.RecordCheck(recent, misfit, fitting, held_out.u_plot(best, data))


def _fit_all(data: FailureData) -> tuple[dict[str, GrowthFit], dict[str, str]]:
    """Fits by AIC, and objections. A fit can be in both: its limit may still be a rival."""
    fits, objections = {}, {}
    for name in catalogue.DISTINCT:
        try:
            fit = catalogue.best_fit(name, data)
        except CannotFit as error:
            objections[name] = str(error)
            continue
        if fit.objection:
            objections[name] = fit.objection
        # At the first upper bound a likelihood may be endless, and then it compares with nothing.
        if not fit.objection or fit.shape[0] < fit.model.bounds[0][1]:
            fits[name] = fit
    return dict(sorted(fits.items(), key=lambda item: item[1].aic)), objections


def _trend(data: FailureData, fits: Mapping[str, GrowthFit], confidence: float) -> Trend:
    statistic = trend.laplace(data)
    if statistic is None or data.failures < catalogue.FEWEST_FAILURES:
        return Trend(result.TOO_FEW, statistic, None, 1.0)
    curves = (fit for fit in fits.values() if isinstance(fit.model, Nhpp))
    dispersion = next(map(trend.dispersion, curves), 1.0)
    p_value = float(ndtr(statistic / math.sqrt(dispersion)))
    if min(p_value, 1 - p_value) > 1 - confidence:
        return Trend(result.NO_GROWTH, statistic, p_value, dispersion)
    return Trend(result.GROWTH if statistic < 0 else result.DECAY, statistic, p_value, dispersion)


def _beats_constant(fit: GrowthFit, found: Trend, confidence: float) -> bool:
    """The Laplace test is blind to an intensity that rises and then falls as much."""
    data = fit.model.data
    gain = 2 - 2 * trend.constant_log_likelihood(data) - fit.aic
    falling = forecast.present_intensity(fit, data.end / 100) < data.failures / data.end
    return falling and gain > (2 + 2 * forecast.likelihood_drop(confidence)) * found.dispersion


def _rivals(best: str, fits: Mapping[str, GrowthFit], dispersion: float) -> tuple[str, ...]:
    """A narrow lead over the Poisson processes is not counted.

    Jelinski-Moranda gains one from its fixed number of faults even on a Poisson process's data.
    """
    poisson = min((fit.aic for fit in fits.values() if isinstance(fit.model, Nhpp)), default=0.0)
    lead = min(max(poisson - fits[best].aic, 0.0), _RIVAL_AIC)
    close = fits[best].aic + lead + _RIVAL_AIC * dispersion
    return tuple(name for name, fit in fits.items() if name != best and fit.aic <= close)


def _described(
    fits: Mapping[str, GrowthFit],
    forecasts: Mapping[str, Forecast],
    early: FailureData | None,
    options: GrowthOptions,
) -> dict[str, FittedModel]:
    def parameters(name: str, fit: GrowthFit) -> dict[str, float]:
        return catalogue.named_parameters(name, fit, options.reduction, options.detection)

    models = {}
    for name, fit in fits.items():
        data = fit.model.data
        times = np.linspace(0, 1.25 * data.end, _PLOT_POINTS, dtype=np.float64)
        models[name] = FittedModel(
            parameters(name, fit),
            fit.log_likelihood,
            fit.aic,
            forecasts[name],
            Series(times, fit.mean_failures(times)),
            held_out.predict_later(name, early, data) if early else None,
        )
    for name, original in SAME_CURVE.items():
        if original in fits:
            renamed = parameters(name, fits[original])
            models[name] = replace(
                models[original], parameters=renamed, same_as=original, ranked=False
            )
    return models


def _best_held_out(models: Mapping[str, FittedModel]) -> str | None:
    """None on a tie, as when the early failures show no growth and models fall back alike."""
    scores = {n: m.held_out.log_likelihood for n, m in models.items() if m.held_out and m.ranked}
    top = max(scores.values(), default=-math.inf)
    winners = [name for name, score in scores.items() if score > top - 0.01]
    return winners[0] if len(winners) == 1 else None


def _measured(data: FailureData, options: GrowthOptions) -> FittedModel:
    """Unranked: it is told the coverage, which was measured along with the failures."""
    fit = fit_measured(data, options.confidence)
    return FittedModel(
        {"a": fit.total / options.detection, "K": options.detection},
        fit.log_likelihood,
        2 - 2 * fit.log_likelihood,
        _in_faults(Forecast(fit.failures_left, None, None, None, None), data, options),
        _thinned(data.times, fit.mean_failures),
        ranked=False,
    )


def _in_faults(plain: Forecast, data: FailureData, options: GrowthOptions) -> Forecast:
    """Models count failures to come. Each removes B faults, and only a share K ever shows."""
    unseen = data.failures * (1 / options.detection - 1)
    left = plain.faults_left and plain.faults_left.mapped(
        lambda failures: options.reduction * (failures / options.detection + unseen)
    )
    return plain._replace(faults_left=left)


def _thinned(times: Floats, failures: Floats) -> Series:
    rows = np.linspace(0, len(times) - 1, min(len(times), 5 * _PLOT_POINTS)).round().astype(int)
    return Series(times[rows], failures[rows])


def _round(value: float) -> float:
    return max(float(f"{value:.0e}"), 1e-300)
