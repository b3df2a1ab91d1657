"""What the session asks of a runner process, and what it hears back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import Enum, IntEnum
from typing import NamedTuple, Protocol

Door = tuple[str, int, str]  # a function that a test calls itself: its file, first line and name


class Fault(NamedTuple):
    """One small change: the one with this number among those that the function allows."""

    function: str  # "module:qualname"
    number: int
    path: str  # of the file that the tests import, which may be an installed copy


class Case(NamedTuple):
    """One test or, of a statistical test, some draws."""

    test: str
    seconds: float  # that it took in the session
    seed: int = 0
    draws: tuple[tuple[int, str | None], ...] = ()  # each one's number and subdomain


class Isolation(IntEnum):
    """What a try shares with the others. Each level is slower, and safer, than the one before."""

    FIXTURES = 0  # those of wider scope are set up once, and each try is a fork after that
    IMPORTS = 1  # each try is a fork after collection, and sets up all of its fixtures
    NOTHING = 2  # each try is a new interpreter


class Watch(IntEnum):
    """What is noted while a test runs."""

    NOTHING = 0
    RESULTS = 1  # what the components hand to the test
    LINES = 2  # and the lines of the components that run


class Ending(Enum):
    """How one run of a test ended."""

    PASSED = "passed"
    CHECK_FAILED = "failed a check"
    ERROR = "failed by an exception that is no check"
    SKIPPED = "was skipped"
    STOPPED = "hung, crashed or exited"
    MISSING = "was not collected again"


class Limits(NamedTuple):
    """For each case of a trial. None is no limit."""

    wall_seconds: float
    cpu_seconds: float | None = None
    megabytes: int | None = None  # beyond what the process holds at its start

    def for_case(self, case: Case) -> Limits:
        """With room for as long as the case is known to take."""
        extra = 5 * case.seconds
        cpu = self.cpu_seconds and self.cpu_seconds + extra
        return Limits(self.wall_seconds + 4 * extra, cpu, self.megabytes)


class Trial(NamedTuple):
    """Run the cases in one process, in their order, up to the first that does not pass.

    ``again`` is for one case, with no ``fault``. If that passes, and quickly, it is run again in
    the same process with each of these faults in turn, up to the first that suggests a verdict,
    and then once more with none.
    """

    cases: Sequence[Case]
    fault: Fault | None
    watch: Watch
    isolation: Isolation
    limits: Limits
    again: Sequence[Fault] | None = None
    doors: frozenset[Door] | None = None  # if they are known, the watch need not hear of every call

    @property
    def longest_seconds(self) -> float:
        runs = 1 if self.again is None else len(self.again) + 2
        return runs * sum(self.limits.for_case(case).wall_seconds for case in self.cases)


class Outcome(NamedTuple):
    """One run of one case."""

    ending: Ending
    digest: bytes | None = None  # of all that the components handed to the test, if that was seen
    raised: frozenset[str] = frozenset()  # the types of the exceptions that left the components
    lines: Mapping[str, frozenset[int]] = {}  # by file
    doors: frozenset[Door] | None = None  # where lines were noted, and Python can make use of them
    cpu_seconds: float = 0.0
    wall_seconds: float = 0.0
    megabytes: int = 0  # the most that the process held
    wide_fixtures: frozenset[str] = frozenset()  # those of wider scope that it had to set up
    shared_fixtures: bool = False  # it ran with wider fixtures that other tries use too

    def differs_from(self, clean: Outcome) -> bool:
        """Whether the test was handed something else."""
        digests = {self.digest, clean.digest}
        return bool(self.raised - clean.raised) or (len(digests) == 2 and None not in digests)

    def is_noticed(self, clean: Outcome) -> bool:
        return self.ending == Ending.CHECK_FAILED and self.raised <= clean.raised

    def is_missed(self, clean: Outcome) -> bool:
        return self.ending == Ending.PASSED and self.differs_from(clean)


class Bench(Protocol):
    """Carries out trials."""

    def run(self, trial: Trial) -> list[Outcome]:
        """An outcome for each run that was begun: at least one."""
