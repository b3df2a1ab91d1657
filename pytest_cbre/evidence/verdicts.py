"""What fault seeding leaves behind with a run."""

from __future__ import annotations

from dataclasses import field
from hashlib import blake2b
from typing import Any, NamedTuple

from pytest_cbre.quick_dataclass import dataclass

NOTICED = "noticed"  # a check of the test's failed
MISSED = "missed"  # the test got another result, or an exception, and passed
NO_EFFECT = "no effect"  # no fault changed what the test got; it scores as missed
NOT_MEASURED = "not measured"  # its work is in a child process; it scores as missed
UNRELIABLE = "unreliable"  # it fails without a fault, alone or now and then; it scores as missed

SYSTEM = ""  # the scope of faults in any component

# What became of each of a function's faults, when all are tried. A later one here outranks an
# earlier one. "Shown" is whether it changed the outcome or result of one test picked at random.
NOT_REACHED, SURVIVED, SURVIVED_SHOWN, CAUGHT, CAUGHT_SHOWN = FATES = "-sScC"


class Draw(NamedTuple):
    """One demand of a statistical test."""

    seed: int
    number: int
    subdomain: str | None


class Verdict(NamedTuple):
    """How one test, or one draw, did against faults."""

    test: str
    draw: Draw | None
    scope: str  # where the faults were: SYSTEM, a component or, for a change, one function
    outcome: str
    key: str  # a hash of all the code that it rests on; while that is the same, it can be reused
    function: str = ""  # with ``fault``, the one that decided it
    fault: int = 0


class Miss(NamedTuple):
    """A fault that changed what a test got, while the test passed."""

    test: str
    draw: Draw | None
    function: str
    fault: int
    offset: int  # of its line from the function's
    change: str
    # Once all the tests that enter the function have been tried, how many they are:
    tests_passed: int | None = None
    noticed_by: str | None = None  # or the first of them that failed


@dataclass
class Seeding:
    """The faults that one session tried. It holds the verdicts that it reused, too."""

    budget: str
    order: str  # with ``rank``, it gives the order in which tests are sampled
    state: str  # a hash of the code, the tests and their weights
    sampled: bool = True  # False if the budget went to the functions of a change
    looks: int = 1  # how many appended runs have added to this sample, each followed by a report
    seconds_a_verdict: float = 0.0
    verdicts: list[Verdict] = field(default_factory=list)
    misses: list[Miss] = field(default_factory=list)
    # Where all faults were tried: by function, a key like a verdict's, and each fault's fate.
    fates: dict[str, tuple[str, str]] | None = None

    def rank(self, test: str) -> bytes:
        text = f"{self.order} {test}".encode(errors="surrogatepass")
        return blake2b(text, digest_size=8).digest()

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Seeding:
        seeding = cls(**fields)
        seeding.verdicts = [Verdict(*_with_draw(row)) for row in fields["verdicts"]]
        seeding.misses = [Miss(*_with_draw(row)) for row in fields["misses"]]
        if seeding.fates is not None:
            seeding.fates = {name: (key, fates) for name, (key, fates) in seeding.fates.items()}
        return seeding


def _with_draw(row: list[Any]) -> list[Any]:
    test, draw, *rest = row
    return [test, draw and Draw(*draw), *rest]
