"""The validated configuration."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import field, replace
from typing import Literal, NamedTuple

from pytest_cbre.inputs.intensity import IntensitySettings
from pytest_cbre.inputs.settings.budget import DEFAULT_BUDGET, FaultsBudget
from pytest_cbre.inputs.tables import Table
from pytest_cbre.models.bounds.rule import BoundRule
from pytest_cbre.quick_dataclass import dataclass


class DemandCounts(NamedTuple):
    """Evidence from outside the suite, such as a vendor's tests."""

    demands: float
    failures: float


@dataclass(frozen=True)
class ComponentSettings:
    """One entry of ``[tool.cbre.components]``.

    With no patterns, the entry describes the component that is found by itself under its name.
    """

    patterns: tuple[str, ...] = ()
    stateful: bool = False
    elements: int | None = None
    evidence: Mapping[str | None, DemandCounts] = field(
        default_factory=dict
    )  # by subdomain, or None
    reliability: float | None = None
    variance: float = 0.0
    prior: tuple[float, float] | None = None  # alpha and beta
    fail_under: float | None = None
    intensity: IntensitySettings | None = None


@dataclass(frozen=True)
class Subdomain:
    """One entry of the profile: a kind of use, its share, and the tests that stand for it."""

    weight: float  # normalised
    tests: tuple[str, ...] = ()


@dataclass(frozen=True)
class Settings:
    """The project's configuration, checked, with the defaults filled in."""

    table: Table = field(default_factory=lambda: Table({}, "the configuration"))  # as written
    source: tuple[str, ...] = ()
    omit: tuple[str, ...] = ()
    depth: int | Literal["class"] = 1
    depends_on: tuple[str, ...] = ()
    confidence: float = 0.99
    target_pfd: float = 1e-3
    fail_under: float | None = None
    each_fail_under: float | None = None
    faults: bool = False
    faults_budget: FaultsBudget = DEFAULT_BUDGET
    doi: float | None = None  # None fits it
    bound: str = "classical"
    xfail: str = "fail"
    count: str = "auto"
    wiring: str = "tested"
    components: Mapping[str, ComponentSettings] = field(default_factory=dict)
    interfaces: Mapping[tuple[str, str], float] = field(default_factory=dict)
    subsystems: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    profile: Mapping[str, Subdomain] = field(default_factory=dict)

    @property
    def has_gate(self) -> bool:
        limits = [
            self.fail_under,
            self.each_fail_under,
            *(keys.fail_under for keys in self.components.values()),
        ]
        return any(limit is not None for limit in limits)

    def component(self, name: str) -> ComponentSettings:
        return self.components.get(name, _UNCONFIGURED)

    def bound_rule(self, *, sequential: bool, risk_spent: float = 0.0) -> BoundRule:
        """``risk_spent`` has gone to other limits on which the bound rests."""
        return BoundRule(1 - self.confidence - risk_spent, sequential, self.bound == "may")

    def only_for(self, names: Collection[str]) -> Settings:
        """Without what speaks of other components, for evidence that is older than they are."""
        known = set(names)
        return replace(
            self,
            components={
                name: component for name, component in self.components.items() if name in known
            },
            interfaces={ends: r for ends, r in self.interfaces.items() if known.issuperset(ends)},
            subsystems={},
        )


_UNCONFIGURED = ComponentSettings()
