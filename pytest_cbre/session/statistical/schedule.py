"""How many demands a statistical test draws, and from which subdomains."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator, Mapping
from dataclasses import replace

import pytest

from pytest_cbre.errors import CbreError
from pytest_cbre.inputs import tables
from pytest_cbre.inputs.settings.loading import target_pfd
from pytest_cbre.inputs.settings.values import Settings
from pytest_cbre.inputs.tables import Table
from pytest_cbre.models.bounds.binomial import increasing_root
from pytest_cbre.models.bounds.cbsst import element_count
from pytest_cbre.quick_dataclass import dataclass

MAX_DEMANDS = 50_000_000
# Detection is measured after the draws. A sample of 200, of which 92% notice, shows this much.
_DETECTION_PLANNED_FOR = 0.85

Weights = Mapping[str | None, float]


@dataclass(frozen=True)
class Goal:
    """The marker's arguments. With none of the first three, the configured target holds."""

    target_pfd: float | None
    demands: int | None
    half_width: float | None
    allow_failures: bool


def read_marker(item: pytest.Item) -> Goal | None:
    marker = item.get_closest_marker("cbre_statistical")
    if marker is None:
        return None
    table = Table(marker.kwargs, item.nodeid, "cbre_statistical")
    sizes = ("target_pfd", "demands", "half_width")
    table.allow_only([*sizes, "allow_failures"])
    if marker.args or sum(key in table for key in sizes) > 1:
        raise table.error(None, "takes one of target_pfd=, demands= and half_width=")
    if not isinstance(item, pytest.Function) or _is_unittest(item):
        raise table.error(None, "works on pytest's test functions only")
    goal = Goal(
        table.get("target_pfd", target_pfd, None),
        table.get("demands", tables.counting_number, None),
        table.get("half_width", tables.open_probability, None),
        table.get("allow_failures", tables.boolean, False),
    )
    if goal.half_width is not None and goal.half_width < 1e-4:
        raise table.error("half_width", "must be at least 1e-4")
    return goal


def _is_unittest(item: pytest.Function) -> bool:
    return any(base.__module__ == "unittest.case" for base in getattr(item.cls, "__mro__", ()))


def planned_counts(
    test: str, goal: Goal, settings: Settings, weights: Weights, *, open_ended: bool
) -> dict[str | None, int] | None:
    """The demands in each subdomain; None where the convergence rule decides."""
    if goal.half_width is not None:
        return None
    total = goal.demands or _required(goal.target_pfd or settings.target_pfd, settings, open_ended)
    if total > MAX_DEMANDS:
        raise CbreError(f"{test}: needs {total:,} demands; the limit is {MAX_DEMANDS:,}")
    if goal.demands:
        return apportioned(total, weights)
    return {name: math.ceil(total * weight - 1e-9) for name, weight in weights.items()}


def _required(target: float, settings: Settings, open_ended: bool) -> int:
    # Which components the draws will enter is not yet known, so every declared one counts.
    designs = [(each.stateful, each.elements) for each in settings.components.values()]
    k = element_count([*designs, (False, None)])
    rule = settings.bound_rule(sequential=open_ended)
    if settings.faults:
        rule = replace(rule, detection=_DETECTION_PLANNED_FOR)
    return rule.chosen(k, failures=0).required(0, target)


def two_sided_z(confidence: float) -> float:
    """Importing ``statistics`` now could hide a project's module of that name."""
    return increasing_root(lambda z: 1 - confidence - math.erfc(z / math.sqrt(2)), 1.0)


def apportioned(total: int, weights: Weights) -> dict[str | None, int]:
    """Exactly ``total``, shared by the largest remainder."""
    counts = {name: int(total * weight) for name, weight in weights.items()}
    by_remainder = sorted(weights, key=lambda name: counts[name] - total * weights[name])
    for name in by_remainder[: total - sum(counts.values())]:
        counts[name] += 1
    return counts


def shuffled(counts: Mapping[str | None, int], seed: str) -> list[str | None]:
    order = [name for name, demands in counts.items() for _ in range(demands)]
    if len(counts) > 1:
        random.Random(seed).shuffle(order)
    return order


def in_proportion(weights: Weights) -> Iterator[str | None]:
    """Without end, and close to the weights wherever it is stopped."""
    drawn = dict.fromkeys(weights, 0)
    while True:
        name = min(drawn, key=lambda each: drawn[each] / weights[each])
        drawn[name] += 1
        yield name
