"""A row of probabilities in a model file: a component's ``next``, or the ``start``."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from decimal import Decimal

from pytest_cbre.inputs.tables import Table, non_negative, probability
from pytest_cbre.text import suggestion

_SUM_TOLERANCE = 1e-12  # for floating point only


@dataclass(frozen=True)
class ProbabilityRow:
    """Where a run goes next. The higher the Dirichlet ``concentration``, the surer that is."""

    probabilities: Mapping[str, float]  # those above 0
    rest: float  # the chance of ending
    concentration: float = math.inf


def unknown_component(name: str, names: Collection[str]) -> str:
    return f"there is no component {name!r}{suggestion(name, names)}"


def read_variance(table: Table, mean: float) -> float:
    variance, limit = table.get("variance", non_negative, 0.0), mean * (1 - mean)
    if variance and variance >= limit:
        allowed = f"below {limit:.6g}" if limit else "0"
        raise table.error(
            "variance", f"{variance:g} is impossible for a mean of {mean:g}; it must be {allowed}"
        )
    return variance


def read_row(table: Table, names: Collection[str]) -> ProbabilityRow:
    probabilities, variances = {}, {}
    for name in table:
        entry = table.content[name]
        if name not in names:
            raise table.error(name, unknown_component(name, names))
        if not isinstance(entry, dict):
            probabilities[name] = table.require(name, probability)
            continue
        table.table(name).allow_only(("p", "variance"))
        probabilities[name] = mean = table.table(name).require("p", probability)
        variance = read_variance(table.table(name), mean)
        if "variance" in entry and 0 < mean < 1:
            variances[name] = variance
    total = math.fsum(probabilities.values())
    if total > 1 + _SUM_TOLERANCE:
        raise table.error(None, f"the probabilities sum to {total:.13g}, which is above 1")
    return ProbabilityRow(
        {name: value for name, value in probabilities.items() if value},
        1 - total if total < 1 - _SUM_TOLERANCE else 0.0,
        _concentration(table, probabilities, variances),
    )


def _concentration(
    table: Table, probabilities: Mapping[str, float], variances: Mapping[str, float]
) -> float:
    """A row is one Dirichlet, so every variance in it is the same multiple of p (1 - p)."""
    if not any(variances.values()):
        return math.inf
    limits = {name: probabilities[name] * (1 - probabilities[name]) for name in variances}
    spreads = {name: variance / limits[name] for name, variance in variances.items()}
    slack = {name: _rounding(variance) for name, variance in variances.items()}
    high = max(spreads, key=lambda name: spreads[name] * (1 - slack[name]))
    low = min(spreads, key=lambda name: spreads[name] * (1 + slack[name]))
    if spreads[high] * (1 - slack[high]) > spreads[low] * (1 + slack[low]):
        typical = sorted(spreads.values())[(len(spreads) - 1) // 2]
        odd, usual = (
            (high, low) if spreads[high] - typical > typical - spreads[low] else (low, high)
        )
        raise table.table(odd).error(
            "variance",
            f"{variances[odd]:g} disagrees with the rest of its row: that of {usual!r} implies "
            f"{spreads[usual] * limits[odd]:.5g}. One variance is enough for a whole row",
        )
    return math.fsum(limits.values()) / math.fsum(variances.values()) - 1


def _rounding(variance: float) -> float:
    """The relative error of its last digit, taking two digits at least, and 1% for that of p."""
    last_digit = 10.0 ** int(Decimal(repr(variance)).as_tuple().exponent)
    return 0.01 + (min(last_digit / variance / 2, 0.05) if variance else 0.0)
