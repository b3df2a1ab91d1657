"""A demand as a row of the data file."""

from __future__ import annotations

import json
import zlib
from collections.abc import Mapping
from operator import attrgetter
from typing import Any, NamedTuple

from pytest_cbre.evidence.bundles import Bundle
from pytest_cbre.evidence.records import Demand
from pytest_cbre.tracing.trace import Trace


class DemandRow(NamedTuple):
    """The columns of the table ``demands``. A field with no column goes into ``details``."""

    run: int
    kind: str
    test: bytes  # node ids may hold the lone surrogates that stand for bytes of a file name
    outcome: str
    trace: int
    raised_in: int
    partial: int
    subdomain: str | None
    repeats: int
    seed: int | None
    indices: bytes
    details: str = ""  # a JSON object, or nothing

    @classmethod
    def of(cls, run: int, demand: Demand, trace_id: int, bundle_id: int | None) -> DemandRow:
        details = {
            name: value
            for name, default in _DETAILS.items()
            if (value := getattr(demand, name)) != default
        }
        if bundle_id is not None:
            details["bundle"] = bundle_id
        return cls._make(
            (
                *(run, demand.kind, _encoded(demand.test), demand.outcome, trace_id),
                *_plain_columns(demand),
                json.dumps(details, separators=(",", ":")) if details else "",
            )
        )

    def demand(self, traces: Mapping[int, Trace], bundles: Mapping[int, Bundle]) -> Demand:
        details = json.loads(self.details) if self.details else {}
        if "bundle" in details:
            details["bundle"] = bundles[details["bundle"]]
        return Demand(
            kind=self.kind,
            test=self.test.decode(errors="surrogatepass"),
            outcome=self.outcome,
            trace=traces[self.trace],
            raised_in=self.raised_in,
            partial=bool(self.partial),
            subdomain=self.subdomain,
            repeats=self.repeats,
            seed=self.seed,
            indices=self.indices,
            **{name: tuples(value) for name, value in details.items()},
        )

    def checksum(self) -> int:
        """Linear in ``repeats``, so that folding rows leaves a run's sum as it is."""
        rest = (
            f" {self.outcome} {self.trace} {self.raised_in} {self.partial:d} {self.subdomain}"
            f" {self.seed}{self.details}"
        )
        text = b"%s %s%s" % (self.kind.encode(), self.test, _encoded(rest))
        return zlib.crc32(self.indices, zlib.crc32(text)) * self.repeats


_plain_columns = attrgetter("raised_in", "partial", "subdomain", "repeats", "seed", "indices")
_DETAILS = {
    name: default
    for name, default in Demand._field_defaults.items()
    if name not in DemandRow._fields
}


def tuples(value: Any) -> Any:
    """JSON's lists as the tuples that they were, so that records can be hashed and compared."""
    return tuple(map(tuples, value)) if isinstance(value, list) else value


def _encoded(text: str) -> bytes:
    return text.encode(errors="surrogatepass")
