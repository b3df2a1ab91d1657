"""A demand's trace, packed so that it is small, hashable and the same on every machine."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Mapping
from typing import NamedTuple

SEQUENCE_LIMIT = 1000

STEP = struct.Struct("<hhhq")  # previous visit, caller, component, count
TIME = struct.Struct("<hq")  # component, nanoseconds
FUNCTION = struct.Struct("<i")


class Trace(NamedTuple):
    """Components and functions are numbered by their place in the run's lists of them.

    ``steps`` counts every visit under (the thread's previous visit, the calling component, the
    visited component), in sorted order. Visits, transitions and crossings are all sums of it.
    ``sequence`` holds the first visits as 16-bit numbers, one thread after another.
    ``times`` is empty unless timing is on.
    ``functions`` holds the functions that were entered, as 32-bit numbers in rising order.
    """

    steps: bytes = b""
    sequence: bytes = b""
    times: bytes = b""
    functions: bytes = b""

    @classmethod
    def pack(
        cls,
        steps: Mapping[tuple[int, int, int], int],
        sequence: Iterable[int],
        times: Mapping[int, int] | None = None,
        functions: Iterable[int] = (),
    ) -> Trace:
        entered = sorted(set(functions))
        first = list(sequence)[:SEQUENCE_LIMIT]
        return cls(
            b"".join([STEP.pack(*step, count) for step, count in sorted(steps.items())]),
            struct.pack(f"<{len(first)}h", *first),
            b"".join([TIME.pack(*time) for time in sorted(times.items())]) if times else b"",
            struct.pack(f"<{len(entered)}i", *entered),
        )

    def visits(self) -> dict[int, int]:
        counts: dict[int, int] = {}
        for _, _, component, count in STEP.iter_unpack(self.steps):
            counts[component] = counts.get(component, 0) + count
        return counts

    def entered(self) -> tuple[int, ...]:
        return struct.unpack(f"<{len(self.functions) // FUNCTION.size}i", self.functions)

    def order(self) -> tuple[int, ...]:
        return struct.unpack(f"<{len(self.sequence) // 2}h", self.sequence)

    def nanoseconds(self) -> dict[int, int]:
        return dict(TIME.iter_unpack(self.times))
