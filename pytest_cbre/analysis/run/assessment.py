"""Everything that a report can show. Plain data: None stands for what does not apply."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pytest_cbre.models.intensity import IntensityResult
    from pytest_cbre.models.markov.result import MarkovResult, WhatIf

Interval = tuple[float, float]


@dataclass(frozen=True)
class Counts:
    total: int
    failed: int  # with the xfailed, unless they are ignored
    xfailed: int
    unknown_trace: int  # failed without entering a component
    partial_trace: int
    skipped: int
    deselected: int
    excluded: int  # marked no_cbre
    without_component: int
    ignored_xfails: int


@dataclass(frozen=True)
class ComponentResult:
    demands: int
    failed: int
    raised: int  # failures whose traceback ends here
    visits: int
    reliability: float | None
    lower: float
    interval: Interval | None
    more_demands: int
    group: Sequence[str] | None  # the components that share its blame, itself among them
    known: bool
    evidence_demands: float
    use_share: float
    test_share: float
    only_in_shared_fixtures: bool
    coverage: float | None  # the share of its functions' lines that ran
    mostly_unexecuted: bool  # despite a high bound


@dataclass(frozen=True)
class PathEstimate:
    reliability: float
    interval: Interval
    doi: float
    unattributed: float  # R_0
    by_doi: Sequence[tuple[float, float]]
    sensitivity: Mapping[str, float]
    if_perfect: Mapping[str, float]


@dataclass(frozen=True)
class SubsystemResult:
    demands: int
    failed: int
    reliability: float | None
    lower: float


@dataclass(frozen=True)
class BoundResult:
    pfd_bound: float
    required: int  # effective demands
    more: int


@dataclass(frozen=True)
class Place:
    """Where tests go: into a subdomain, through a component, or both."""

    subdomain: str | None
    component: str | None


@dataclass(frozen=True)
class Cbsst:
    k: int
    effective_demands: float
    effective_failures: float
    untested_share: float
    sequential: bool
    limited_by: Place | None
    classical: BoundResult
    may: BoundResult | None
    may_obstacle: str | None  # why there is none, in words that follow "May's bound"
    chosen: BoundResult  # of those two, the one that gives the headline
    required_if_stateless: int
    more_if_fixed: int  # were the failures to pass
    curve: Sequence[tuple[int, float]]  # further passing tests, and the lower bound then


@dataclass(frozen=True)
class Plan:
    tests: int
    budget: int | None  # None when the plan is for the target
    lower: float  # if all pass
    places: Sequence[tuple[Place, int]]


@dataclass(frozen=True)
class SubdomainResult:
    weight: float
    demands: int
    failed: int
    more_demands: int


@dataclass(frozen=True)
class Profile:
    subdomains: Mapping[str, SubdomainResult]
    unassigned: Sequence[str]  # tests in no subdomain
    unassigned_failed: Sequence[str]


@dataclass(frozen=True)
class PoolResult:
    """Demands that are bounded together, and never with those of another pool."""

    name: str
    statistical: bool
    demands: int
    failed: int
    lower: float
    seeds: Sequence[int]
    headline: bool
    replay: str | None  # the command that repeats a failed draw


@dataclass(frozen=True)
class ComponentGate:
    threshold: float
    value: float
    passed: bool


@dataclass(frozen=True)
class Gate:
    threshold: float | None  # None when only components are gated
    value: float | None
    passed: bool
    obstacles: Sequence[str]  # why it fails whatever the figures
    components: Mapping[str, ComponentGate]
    more_demands: int | None  # to reach the threshold


@dataclass(frozen=True)
class StateFinding:
    component: str
    variable: str
    test: str


@dataclass(frozen=True)
class StateAdvice:
    findings: Sequence[StateFinding]
    k: int  # if every component here were declared stateful
    required: int
    required_if_stateless: int


@dataclass(frozen=True)
class Architecture:
    """Visits in a mean demand."""

    starts: Mapping[str, float]
    calls: Sequence[tuple[str, str, float]]  # caller, callee, count


@dataclass(frozen=True)
class TrendPoint:
    run: int  # from 1
    started: float
    demands: int
    failed: int
    lower: float


@dataclass(frozen=True)
class Standing:
    demands: int
    failed: int
    reliability: float | None
    lower: float


@dataclass(frozen=True)
class Baseline:
    """An older assessment, to compare with."""

    confidence: float
    complete: bool
    system: Standing
    components: Mapping[str, Standing]


@dataclass(frozen=True)
class Assessment:
    gaps: Sequence[str]  # why the evidence is incomplete
    tracer: str
    confidence: float
    target_pfd: float
    bound: str  # the kind that gives the headline
    statistical: bool  # whether drawn demands do
    lower: float  # the headline
    demands: Counts
    components: Mapping[str, ComponentResult]  # weakest first, those never entered last
    cbre: PathEstimate | None
    cbsst: Cbsst
    markov: MarkovResult | None
    architecture: Architecture | None
    subsystems: Mapping[str, SubsystemResult]
    profile: Profile | None
    recorded_demands: int | None
    pools: Sequence[PoolResult]
    retired: Mapping[str, int]  # by cause
    plan: Plan
    state: StateAdvice | None
    intensity: IntensityResult | None
    what_if: WhatIf | None
    trend: Sequence[TrendPoint]
    gate: Gate | None
    warnings: Sequence[str]
    baseline: Baseline | None = None

    @property
    def chosen(self) -> BoundResult:
        return self.cbsst.chosen
