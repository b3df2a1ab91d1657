"""What a run leaves behind."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.tracing.trace import Trace

# Kinds of demand
TEST = "test"
DRAWN = "drawn"
RECORDED = "recorded"

# Outcomes that are demands
PASSED = "passed"
FAILED = "failed"
XFAILED = "xfailed"
UNKNOWN = "unknown"  # recorded usage has no oracle
FAILURES = (FAILED, XFAILED)

# Outcomes that are only counted
SKIPPED = "skipped"
EXCLUDED = "excluded"  # marked no_cbre
EMPTY = "empty"  # passed without entering a component


class Demand(NamedTuple):
    """One test, or several drawn or recorded demands that are alike in all but their number."""

    kind: str
    test: str  # the node id; for recorded usage, the function that makes a demand
    outcome: str
    trace: Trace = Trace()
    raised_in: int = NO_COMPONENT  # the innermost component of a failure's traceback
    partial: bool = False
    subdomain: str | None = None  # from the marker or the draw; globs are applied in analysis
    repeats: int = 1
    seed: int | None = None  # None for draws that used no randomness
    indices: bytes = b""  # of the draws, as little-endian 64-bit numbers

    @property
    def failed(self) -> bool:
        return self.outcome in FAILURES


class Fingerprints(NamedTuple):
    """Hashes of the code, blind to comments, formatting, paths and the Python version."""

    components: Mapping[str, str]  # the bodies of each component's functions
    unplaced: str  # all that runs at import, which no trace shows
    functions: Mapping[str, str]  # by "module:qualname", to tell if shared set-up code changed


@dataclass
class Run:
    """One pytest session or one recording."""

    id: str
    started: float  # seconds since 1970
    components: Sequence[str]  # traces number components by their place here
    fingerprints: Fingerprints
    tracer: str
    recorded: bool = False
    sample: int = 1  # a recording keeps one demand in this many
    config: Mapping[str, Any] = field(default_factory=dict)  # the table as written
    config_file: str | None = None  # relative to the project's root
    interruptions: list[str] = field(default_factory=list)  # why the run is incomplete
    unfinished: list[str] = field(default_factory=list)  # selected tests with no verdict
    deselected: list[str] = field(default_factory=list)
    collected_paths: list[str] = field(default_factory=list)  # where every test was collected
    uncollected_paths: list[str] = field(default_factory=list)  # skipped or broken, under those
    broken_paths: list[str] = field(default_factory=list)  # had a collection error
    shared_components: list[str] = field(default_factory=list)  # ran in wider-scoped fixtures
    shared_functions: list[str] = field(default_factory=list)
    shared_elsewhere: list[str] = field(default_factory=list)  # in a child: functions unknown
    without_functions: list[str] = field(default_factory=list)  # components with nothing to enter
    open_ended: list[str] = field(default_factory=list)  # statistical tests with no fixed count
    state: list[dict[str, str]] | None = None  # component, variable and test
    coverage: dict[str, str] | None = None  # by component, 1 or 0 for each line in order
    warnings: list[str] = field(default_factory=list)
    demands: list[Demand] = field(default_factory=list)


def replay_command(test: str, seed: int | None, index: int, subdomain: str | None) -> str:
    """The command that runs one drawn demand again."""
    demand = str(index) if subdomain is None else f"{index}:{subdomain}"
    return shlex.join(["pytest", test, f"--cbre-seed={seed or 0}", f"--cbre-replay={demand}"])
