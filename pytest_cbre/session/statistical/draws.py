"""The demands of a statistical test, one by one."""

from __future__ import annotations

import random
import re
from array import array
from collections import defaultdict
from hashlib import blake2b
from typing import TYPE_CHECKING, Any

import pytest

from pytest_cbre.errors import CbreError
from pytest_cbre.evidence import records
from pytest_cbre.evidence.records import Demand
from pytest_cbre.tracing.failure_site import NO_SITE, FailureSite, failure_site

if TYPE_CHECKING:
    from pytest_cbre.session.worker.observer import Observer

_DRAWS_COMPARED, _FEWEST_DRAWS_COMPARED = 500, 20


class StatisticalDemand:
    """The value of the ``cbre_demand`` fixture: the demand that the test's body is running.

    Take all randomness from ``rng`` or ``seed``. They depend only on the session's seed, the
    test's node id and the demand's number, which lets one demand be replayed.
    """

    __slots__ = ("_draw",)

    def __init__(self) -> None:
        self._draw: Draw | None = None

    @property
    def rng(self) -> random.Random:
        """A generator of this demand's own."""
        draw = self._present()
        if draw.rng is None:
            draw.rng = _Generator(draw.seed)
        return draw.rng

    @property
    def seed(self) -> int:
        """A 63-bit seed for another generator, such as NumPy's."""
        draw = self._present()
        draw.gave_seed = True
        return draw.seed

    @property
    def subdomain(self) -> str | None:
        """The subdomain of the profile to draw from; None when there is no profile."""
        return self._present().subdomain

    @property
    def index(self) -> int:
        """The demand's number, from 0."""
        return self._present().index

    def __repr__(self) -> str:
        draw = self._draw
        return f"<demand {draw.index}, subdomain {draw.subdomain!r}>" if draw else "<no demand>"

    def _present(self) -> Draw:
        if self._draw is None:
            raise CbreError(
                "cbre_demand has a value only in the body of a statistical test: "
                "fixtures run once, not once a demand"
            )
        return self._draw


class _Generator(random.Random):
    """Knows whether the test gave it another seed before taking any number from it."""

    _own: int | None = None
    is_fixed = False

    def seed(self, a: Any = None, version: int = 2) -> None:
        if self._own is None:
            self._own = a
        elif a is not None:
            self.is_fixed |= self.getstate() == random.Random(self._own).getstate()
        super().seed(a, version)


class Draw:
    """The demand that is running, and whether the test has asked it for randomness."""

    __slots__ = ("gave_seed", "index", "rng", "stream", "subdomain")

    def __init__(self, stream: bytes, index: int, subdomain: str | None) -> None:
        self.stream = stream
        self.index = index
        self.subdomain = subdomain
        self.rng: _Generator | None = None
        self.gave_seed = False

    @property
    def seed(self) -> int:
        digest = blake2b(self.stream + self.index.to_bytes(8, "little"), digest_size=8).digest()
        return int.from_bytes(digest, "little") >> 1

    @property
    def random(self) -> bool:
        return self.gave_seed or (self.rng is not None and not self.rng.is_fixed)


class DrawSeries:
    """The draws of one test. Each runs in ``with series.draw(…)``, which takes its exception."""

    def __init__(
        self, demand: StatisticalDemand, test: str, seed: int, observer: Observer | None
    ) -> None:
        self._demand = demand
        self._seed = seed
        self._stream = f"{seed}:{test}:".encode(errors="surrogatepass")
        self._probe = observer.probe if observer else None
        self._attempt = observer.attempt if observer else None
        self._alike: defaultdict[Demand, array[int]] = defaultdict(lambda: array("q"))
        self._call_log = observer.call_log if observer else None
        self._inputs: list[str | None] = []  # of the first draws, as digests
        self.demands = 0
        self.last_was_skipped = False
        self.failures = 0
        self.first_failure: tuple[Draw, BaseException] | None = None
        self._only_expected = True
        self.first_skip: BaseException | None = None

    def draw(self, index: int, subdomain: str | None) -> DrawSeries:
        self._draw = self._demand._draw = Draw(self._stream, index, subdomain)
        return self

    def __enter__(self) -> None:
        if self._probe and self._attempt:
            self._failed_reports = self._attempt.failed_reports
            self._span = self._probe.new_span()
            if self._call_log and len(self._inputs) < _DRAWS_COMPARED:
                self._span.note_calls(self._call_log())
            self._probe.switch(self._span)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if self._probe:
            self._probe.switch(None)
        self._demand._draw = None
        if error is None:
            outcome = records.PASSED
        elif isinstance(error, pytest.skip.Exception):
            outcome, self.first_skip = records.SKIPPED, self.first_skip or error
        elif _ends_the_test(error):
            return False
        else:
            expected = isinstance(error, pytest.xfail.Exception)
            outcome = records.XFAILED if expected else records.FAILED
            # A real failure decides the test's verdict, whatever came before it.
            if self.first_failure is None or (not expected and self._only_expected):
                self.first_failure, self._only_expected = (self._draw, error), expected
        if self._probe and self._attempt:
            if self._attempt.failed_reports > self._failed_reports:
                outcome = records.FAILED  # in a subtest
            self._store(outcome, failure_site(error, self._probe.components) if error else NO_SITE)
        self.last_was_skipped = outcome == records.SKIPPED
        self.demands += not self.last_was_skipped
        self.failures += outcome in records.FAILURES
        return True

    def _store(self, outcome: str, site: FailureSite) -> None:
        draw, trace = self._draw, self._span.trace()
        if outcome == records.PASSED and not trace.steps:
            outcome = records.EMPTY
        if self._span.calls and draw.random and trace.steps:
            self._inputs.append(self._span.calls_digest(trace))
        site = site.within(trace)
        demand = Demand(
            records.DRAWN,
            "",
            outcome,
            trace,
            raised_in=site.raised_in,
            stack=site.stack,
            partial=self._span.partial,
            in_child=self._span.in_children is not None,
            subdomain=draw.subdomain,
            seed=self._seed if draw.random else None,
        )
        self._alike[demand].append(draw.index)

    def repetition_warning(self, test: str) -> str | None:
        """A bound on random draws is about the inputs that they can produce, however few."""
        distinct = len(set(self._inputs) - {None}) + self._inputs.count(None)
        if len(self._inputs) < _FEWEST_DRAWS_COMPARED or distinct > len(self._inputs) / 4:
            return None
        return (
            f"The draws of {test} have few distinct inputs: {distinct:,} in the first "
            f"{len(self._inputs):,}. Its bound says nothing of any other input."
        )

    def records(self) -> list[Demand]:
        random_in = {demand.subdomain for demand in self._alike if demand.seed is not None}
        demands = []
        for demand, numbers in self._alike.items():
            # A failure before the first random number is still one failure among random draws.
            if demand.failed and demand.subdomain in random_in:
                demand = demand._replace(seed=self._seed)
            demands.append(demand.with_draws(numbers))
        return demands


def _ends_the_test(error: BaseException) -> bool:
    if isinstance(error, pytest.fail.Exception):
        # pytest-timeout's alarm rings once a test, so a later draw could hang for ever.
        return re.match(r"Timeout \(?>", str(error)) is not None
    return isinstance(error, pytest.exit.Exception) or not isinstance(error, Exception | SystemExit)
