"""What a run leaves behind."""

from __future__ import annotations

import sys
from array import array
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import field
from typing import Any, NamedTuple

from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.evidence.bundles import Bundle
from pytest_cbre.evidence.verdicts import Seeding
from pytest_cbre.quick_dataclass import dataclass
from pytest_cbre.text import shell_command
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
DROPPED = "dropped"  # recorded demands that could not be kept
EMPTY = "empty"  # passed without entering a component


class Demand(NamedTuple):
    """One test, or several drawn or recorded demands that are alike in all but their number.

    A new field needs a default and a value that JSON can hold, with tuples for lists. The data
    file and the workers' messages then carry it with no further change.
    """

    kind: str
    test: str  # the node id; for recorded usage, the function that makes a demand
    outcome: str
    trace: Trace = Trace()
    raised_in: int = NO_COMPONENT  # the innermost component of a failure's traceback
    partial: bool = False
    subdomain: str | None = None  # from the marker or the draw; globs are applied in analysis
    repeats: int = 1
    seed: int | None = None  # None for draws that used no randomness
    indices: bytes = b""  # of the draws, packed; see ``draw_numbers`` and ``with_draws``
    stack: tuple[int, ...] = ()  # the functions of a failure's traceback, innermost first
    failed_in_use: bool | None = None  # of a recorded demand; None if that is not known
    test_code: str | None = None  # the fingerprint of the test's own code; None in format 1
    calls: str | None = None  # with --cbre-faults, a digest of its calls and their arguments
    in_child: bool = False  # whether a child process did some of its work
    # If it stands for passed draws on many paths. Its trace is then only their ``outline``.
    bundle: Bundle | None = None

    @property
    def failed(self) -> bool:
        return self.outcome in FAILURES

    @property
    def failed_as_a_whole(self) -> bool:
        """A statistical test failed in a way that no draw shows, so any of them may have."""
        is_drawn = self.kind == DRAWN and self.test_code is not None  # format 1 counts as it did
        return is_drawn and self.outcome == FAILED and not self.indices

    def with_draws(self, numbers: Iterable[int]) -> Demand:
        """The same demand, standing for the draws with these numbers."""
        packed = _little_endian(array("q", numbers))
        return self._replace(repeats=len(packed), indices=packed.tobytes())

    def likeness(self) -> Demand:
        """Equal for demands that differ only in which draws, and how many, they stand for."""
        return self._replace(repeats=1, indices=b"")

    def given_fields(self) -> dict[str, Any]:
        """By name, the optional fields that are not at their default."""
        return {
            name: value
            for name, default in self._field_defaults.items()
            if (value := getattr(self, name)) != default
        }


def function_of(test: str) -> str:
    """A node id without its parameters. A file's name may hold brackets too."""
    file, separator, names = test.partition("::")
    return file + separator + names.partition("[")[0]


def draw_numbers(*demands: Demand) -> array[int]:
    """The numbers of the demands' draws, one demand after another."""
    return _little_endian(array("q", b"".join([demand.indices for demand in demands])))


def _little_endian(numbers: array[int]) -> array[int]:
    if sys.byteorder == "big":
        numbers.byteswap()
    return numbers


# What may be known of a function from its source alone
STUB = "stub"  # has nothing to run: a protocol's or an abstract method, an overload
AT_IMPORT = "import"  # is called when a module is imported, which no trace shows
CACHED = "cached"  # what it works out may be kept, and serve demands that never enter it
LOOKS_UP = "looks-up"  # finds code by name at run time, so a new function may change what it does
EXECS = "execs"  # gives code to ``exec``, whose functions stand in no source file


OF_CODE = "code "  # marks a module's hash among those of ``depends_on``, which are of bytes


class FunctionInfo(NamedTuple):
    """An outermost function. Those of one name, such as a property's halves, are one."""

    name: str  # "module:qualname"
    component: int  # NO_COMPONENT for a test that stands among the product's code
    file: str  # from the project's root, with forward slashes; absolute if it lies outside
    line: int  # of the ``def``
    size: int  # in lines
    traits: tuple[str, ...] = ()
    docstring_size: int = 0  # the lines of ``size`` that are no code


class Fingerprints(NamedTuple):
    """Hashes of the code, blind to comments, formatting, paths and the Python version."""

    components: Mapping[str, str]  # the bodies of each component's functions
    unplaced: str  # all that runs at import, which no trace shows
    functions: Mapping[str, str]  # by "module:qualname", to tell if shared set-up code changed
    unversioned: str | None = None  # ``unplaced`` without version strings; None in format 1
    signatures: str | None = None  # every function's name and parameters


class Landmark(NamedTuple):
    """A folder that any checkout has, and the rootdir. Both are paths from where they part."""

    name: str  # of the top-level package that the folder holds
    root: str
    folder: str


class Origin(NamedTuple):
    """Which project a run tested, and from where."""

    name: str | None  # as its packaging declares
    folder: str | None  # from the top of its repository
    checkout: str  # a hash of the rootdir's absolute path
    landmarks: tuple[Landmark, ...]
    follows: str | None = None  # an earlier run, known to be of the same project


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
    source: list[str] = field(default_factory=list)  # as configured, or given by option
    test_patterns: list[str] = field(default_factory=list)  # pytest's python_files
    interruptions: list[str] = field(default_factory=list)  # why the run is incomplete
    unfinished: list[str] = field(default_factory=list)  # selected tests with no verdict
    deselected: list[str] = field(default_factory=list)
    collected_paths: list[str] = field(default_factory=list)  # where every test was collected
    uncollected_paths: list[str] = field(default_factory=list)  # skipped or broken, under those
    broken_paths: list[str] = field(default_factory=list)  # had a collection error
    shared_components: list[str] = field(default_factory=list)  # ran in wider-scoped fixtures
    shared_functions: list[str] = field(default_factory=list)
    collection_functions: list[str] = field(default_factory=list)  # ran as tests were imported
    set_up_functions: list[str] = field(default_factory=list)  # may have, or in hooks, untraced
    shared_elsewhere: list[str] = field(default_factory=list)  # format 1: ran in their children
    changed_functions: list[str] | None = None  # since the git ref, if one was given
    without_functions: list[str] = field(default_factory=list)  # components with nothing to enter
    compiled: list[str] = field(default_factory=list)  # extension modules among the sources
    open_ended: list[str] = field(default_factory=list)  # statistical tests with no fixed count
    state: list[dict[str, str]] | None = None  # component, variable and test
    coverage: dict[str, str] | None = None  # by component, 1 or 0 for each line in order
    warnings: list[str] = field(default_factory=list)
    # Traces number functions by their place here. None in format 1, which knew no functions.
    functions: Sequence[FunctionInfo] | None = None
    # The hash of each such file, and of the unmeasured modules that are imported; None in format 1.
    depends_on: dict[str, str] | None = None
    last_green: dict[str, Any] | None = None  # the fields of a ``LastGreen``
    origin: Origin | None = None  # None in format 1 and in recordings
    chosen_by: str = ""  # pytest's -k, -m and --deselect
    # Test functions that did not run, each with its fingerprint; None for one that is gone.
    other_tests: dict[str, str | None] = field(default_factory=dict)
    test_files: list[str] | None = None  # all of the project's, if only some were collected
    outside_files: dict[str, str] = field(default_factory=dict)  # the paths of tests beyond rootdir
    ran_stale: list[str] = field(default_factory=list)  # files whose differing, installed copy ran
    source_files: dict[str, str] = field(default_factory=dict)  # each with a hash of its code
    suite_files: dict[str, str] = field(default_factory=dict)
    seed: int | None = None  # of its draws; None in format 1
    without_asserts: bool = False  # Python ran with -O
    faults: Seeding | None = None
    faults_asked: bool = False  # by --cbre-faults or its key, and not just for a gate on a change
    demands: list[Demand] = field(default_factory=list)

    @property
    def declared_files(self) -> dict[str, str]:
        """The part of ``depends_on`` that the configuration names."""
        hashes = (self.depends_on or {}).items()
        return {file: digest for file, digest in hashes if not digest.startswith(OF_CODE)}


def known_test_code(runs: Iterable[Run]) -> dict[str, str | None]:
    """The last that is known of each test function's code. ``runs`` are oldest first."""
    known: dict[str, str | None] = {}
    for run in runs:
        known |= run.other_tests
        known |= {function_of(d.test): d.test_code for d in run.demands if d.test_code}
    return known


def replay_command(test: str, seed: int | None, index: int, subdomain: str | None) -> str:
    """The command that runs one drawn demand again."""
    demand = str(index) if subdomain is None else f"{index}:{subdomain}"
    words = ["pytest", test, f"--cbre-seed={seed or 0}", f"--cbre-replay={demand}"]
    return shell_command(words)
