"""The Markov model's part of a report, whether its chain was measured or declared."""

from __future__ import annotations

import math
from typing import Any

from pytest_cbre.models.markov.moments import Moments
from pytest_cbre.models.markov.monte_carlo import MonteCarlo
from pytest_cbre.models.markov.result import MarkovResult, VarianceShares
from pytest_cbre.reports.figures.numbers import figure
from pytest_cbre.reports.layout import interval, paragraph, percent


def markov_json(result: MarkovResult) -> dict[str, Any]:
    """The ``markov`` object. What was not computed is null."""
    return {
        "reliability": result.reliability,
        "first_order": _moments(result.first_order),
        "second_order": result.second_order and _moments(result.second_order),
        "monte_carlo": result.monte_carlo and _monte_carlo(result.monte_carlo),
        "variance_shares": result.variance_shares and _shares(result.variance_shares),
        "expected_visits": result.expected_visits,
        "sensitivity": result.sensitivity,
        "if_perfect": result.if_perfect,
    }


def markov_lines(result: MarkovResult, confidence: float) -> list[str]:
    lines = [f"Markov model: {figure(result.reliability)}"]
    if not (shares := result.variance_shares):
        return lines
    draws = result.monte_carlo
    for label, moments in (
        ("first order", result.first_order),
        ("second order", result.second_order),
        ("Monte Carlo", draws),
    ):
        if moments:
            cv = "" if moments.cv is None else f" (CV {moments.cv * 100:.3g}%)"
            lines.append(
                f"  {label:<12}  mean {figure(moments.mean)}, "
                f"standard deviation {math.sqrt(moments.variance):#.3g}{cv}"
            )
    if draws and draws.interval:
        span = f"{percent(confidence)} of {draws.samples:,} draws lie in {interval(draws.interval)}"
        lines += paragraph(f"  {span}", "  ")
    share = shares.from_reliabilities
    return [*lines, f"  reliabilities give {share:.1%} of the variance, transitions the rest"]


def _moments(moments: Moments) -> dict[str, Any]:
    return {"mean": moments.mean, "variance": moments.variance, "cv": moments.cv}


def _monte_carlo(draws: MonteCarlo) -> dict[str, Any]:
    return {
        **_moments(draws),
        "samples": draws.samples,
        "interval": draws.interval and list(draws.interval),
        "quantiles": {f"{level:g}": value for level, value in draws.quantiles.items()},
    }


def _shares(shares: VarianceShares) -> dict[str, Any]:
    return {
        "from_reliabilities": shares.from_reliabilities,
        "reliabilities": shares.reliabilities,
        "transitions": shares.transitions,
        "unattributed": shares.unattributed,
        "start": shares.start,
    }
