"""Everything that a report can show. Plain data: None stands for what does not apply."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from pytest_cbre.quick_dataclass import dataclass

if TYPE_CHECKING:
    from pytest_cbre.analysis.run.fault_results import FaultsResult
    from pytest_cbre.analysis.run.results.functions import FunctionResults
    from pytest_cbre.analysis.run.results.not_counted import NotCounted
    from pytest_cbre.analysis.run.suspects.ranking import Suspects
    from pytest_cbre.analysis.run.trust.provenance import Provenance
    from pytest_cbre.analysis.run.usage import Usage
    from pytest_cbre.evidence.revisions.difference import Difference
    from pytest_cbre.models.intensity import IntensityResult
    from pytest_cbre.models.markov.result import MarkovResult, WhatIf

Interval = tuple[float, float]


@dataclass(frozen=True)
class Counts:
    """How many demands count towards the headline, and how many were left out, by reason."""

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
    same_calls: int  # as another test, with which they count as one


@dataclass(frozen=True)
class ComponentResult:
    """One component's row: the demands that entered it, its estimate and its bound."""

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
    """The system's likeliest reliability, from the fitted components and the paths (CBRE)."""

    reliability: float
    interval: Interval
    doi: float
    unattributed: float  # R_0
    by_doi: Sequence[tuple[float, float]]
    sensitivity: Mapping[str, float]
    if_perfect: Mapping[str, float]


@dataclass(frozen=True)
class SubsystemResult:
    """The figures for a named set of components, from the demands that entered any of them."""

    demands: int
    failed: int
    reliability: float | None
    lower: float


@dataclass(frozen=True)
class BoundResult:
    """What one kind of bound shows today, and how many demands it needs to show the target."""

    pfd_bound: float
    required: int  # effective demands
    more: int


@dataclass(frozen=True)
class Place:
    """Where tests go: into a subdomain, through a component, or both."""

    subdomain: str | None
    component: str | None
    function: str | None = None  # the changed function of that component that they must enter


@dataclass(frozen=True)
class Cbsst:
    """The system's bounds, and the sample behind them (component-based statistical testing)."""

    k: int
    effective_demands: float
    effective_failures: float
    worth: float  # the fair sample that would show as much; more than those, under a profile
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
    """Where further tests should go, and the bound that they would give."""

    tests: int
    budget: int | None  # None when the plan is for the target
    lower: float  # if all pass
    places: Sequence[tuple[Place, int]]


@dataclass(frozen=True)
class SubdomainResult:
    """One subdomain of the profile: its share of use, its demands and those that it lacks."""

    weight: float
    demands: int
    failed: int
    more_demands: int


@dataclass(frozen=True)
class Profile:
    """How the tests fall into the subdomains of a declared profile."""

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
    """Whether one component's bound reaches its own ``fail_under``, or ``each_fail_under``."""

    threshold: float
    value: float
    passed: bool
    has_evidence: bool


@dataclass(frozen=True)
class Gate:
    """The verdict on ``fail_under``, which decides the exit code."""

    threshold: float | None  # None when only components are gated
    value: float | None
    passed: bool
    obstacles: Sequence[str]  # why it fails whatever the figures
    components: Mapping[str, ComponentGate]
    more_demands: int | None  # to reach the threshold
    also_met: Sequence[str] = ()  # requirements that have no figure


@dataclass(frozen=True)
class ChangedFunction:
    """A changed or new function, and how it is tested and used."""

    function: str
    file: str
    line: int
    new: bool
    tests: int
    failed: int
    entered_by: Sequence[str]  # the first few of those tests, failures first
    noticed: int | None  # seeded faults; None if none were seeded in this run
    use_share: float | None  # None if no recording knows the function
    runs_outside_tests: bool  # at import, or in a shared fixture

    @property
    def passed(self) -> int:
        return self.tests - self.failed


@dataclass(frozen=True)
class ChangeResult:
    """What changed since a git ref. The functions that most need a test come first."""

    difference: Difference
    functions: Sequence[ChangedFunction]


@dataclass(frozen=True)
class StateFinding:
    """A variable that a test left changed, which suggests that its component keeps state."""

    component: str
    variable: str
    test: str


@dataclass(frozen=True)
class StateAdvice:
    """The state that was found, and how many demands the target needs with and without it."""

    findings: Sequence[StateFinding]
    k: int  # if every component here were declared stateful
    required: int
    required_if_stateless: int


@dataclass(frozen=True)
class Architecture:
    """The measured call graph, to be drawn. Its counts are those of a mean demand."""

    starts: Mapping[str, float]
    calls: Sequence[tuple[str, str, float]]  # caller, callee, count


@dataclass(frozen=True)
class TrendPoint:
    """The headline as it stood after one of the stored runs."""

    run: int  # from 1
    started: float
    demands: int
    failed: int
    lower: float


@dataclass(frozen=True)
class Standing:
    """The figures of the system or a component that are compared with a baseline."""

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
    """All that is known of a project's reliability. Each report shows a part of it."""

    gaps: Sequence[str]  # why the evidence is incomplete
    tracer: str
    confidence: float
    target_pfd: float
    bound: str  # the kind that gives the headline
    statistical: bool  # whether drawn demands do
    lower: float  # the headline
    demands: Counts
    components: Mapping[str, ComponentResult]  # weakest first, those never entered last
    functions: FunctionResults | None  # None if the latest run is in format 1
    not_counted: Sequence[NotCounted]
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
    provenance: Provenance
    suspects: Suspects | None = None  # None if no failure entered a known function
    faults: FaultsResult | None = None
    baseline: Baseline | None = None
    change: ChangeResult | None = None
    usage: Usage | None = None

    @property
    def chosen(self) -> BoundResult:
        return self.cbsst.chosen
