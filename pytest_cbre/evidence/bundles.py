"""Many passed draws as one record, so that a long history is read a night at a time.

A statistical test may take a new path with every draw. A bundle keeps those paths twice: whole and
compressed, and as lists of which paths enter what, with their totals. Most reports need only the
lists, and the traces stay in the data file.
"""

from __future__ import annotations

import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.tracing.trace import STEP, Trace

FEWEST_PATHS = 100
MOST_PATHS = 20_000  # their numbers must fit in 16 bits


class PathLists(NamedTuple):
    """Which paths enter each component, or each function. Fields are packed 64-bit numbers.

    The first three run in step: the paths of list ``lists[i]`` enter ``parts[i]`` ``times[i]``
    times. Parts that always run together share a list. No list is empty.
    """

    parts: bytes
    times: bytes
    lists: bytes
    lengths: bytes  # by list
    demands: bytes  # by list, the draws that took its paths
    paths: bytes  # one list after another; these numbers have 16 bits

    @classmethod
    def of(cls, paths: Mapping[tuple[int, int], list[int]], repeats: Sequence[int]) -> PathLists:
        """From the paths for each part and number of times."""
        keys = sorted(paths)
        numbers: dict[tuple[int, ...], int] = {}
        lists = [numbers.setdefault(tuple(paths[key]), len(numbers)) for key in keys]
        return cls(
            _packed([part for part, _ in keys]),
            _packed([times for _, times in keys]),
            _packed(lists),
            _packed([*map(len, numbers)]),
            _packed([sum(map(repeats.__getitem__, each)) for each in numbers]),
            b"".join(struct.pack(f"<{len(each)}H", *each) for each in numbers),
        )

    def entering(self) -> Counter[int]:
        """The draws that entered each part."""
        demands, counts = unpacked(self.demands), Counter[int]()
        for part, number in zip(unpacked(self.parts), unpacked(self.lists), strict=True):
            counts[part] += demands[number]
        return counts


@dataclass(frozen=True, eq=False)
class Bundle:
    """The paths of draws that are alike in all else. Each has the same number of strands."""

    repeats: bytes  # the draws that took each path, as 64-bit numbers
    components: PathLists
    functions: PathLists
    steps: bytes  # as in a trace, summed over all the draws; empty for a part of a bundle
    compressed: Callable[[], bytes]  # fetches the traces
    # A change to the code may split a bundle. A part names the whole, and flags its own paths.
    whole: Bundle | None = None
    kept: bytes = b""

    @classmethod
    def of(cls, traces: Sequence[Trace], repeats: Sequence[int]) -> Bundle:
        components: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        functions: defaultdict[int, list[int]] = defaultdict(list)
        steps: defaultdict[tuple[int, int, int], int] = defaultdict(int)
        for path, (trace, draws) in enumerate(zip(traces, repeats, strict=True)):
            visits: dict[int, int] = {}
            for previous, caller, component, count in STEP.iter_unpack(trace.steps):
                steps[previous, caller, component] += count * draws
                visits[component] = visits.get(component, 0) + count
            for visited in visits.items():
                components[visited].append(path)
            for function in trace.entered():
                functions[function].append(path)
        by_field = [field for fields in zip(*traces, strict=True) for field in fields]
        compressed = zlib.compress(_joined(by_field), 3)
        return cls(
            _packed(repeats),
            PathLists.of(components, repeats),
            PathLists.of({(number, 1): paths for number, paths in functions.items()}, repeats),
            Trace.pack(steps, ()).steps,
            lambda: compressed,
        )

    @classmethod
    def from_summary(cls, summary: bytes, compressed: Callable[[], bytes]) -> Bundle:
        repeats, steps, *lists = _separated(summary)
        half = len(PathLists._fields)
        return cls(repeats, PathLists(*lists[:half]), PathLists(*lists[half:]), steps, compressed)

    def summary(self) -> bytes:
        """All but the traces."""
        return _joined([self.repeats, self.steps, *self.components, *self.functions])

    @property
    def size(self) -> int:
        return len(self.repeats) // 8

    def traces(self) -> list[Trace]:
        fields, size = _separated(zlib.decompress(self.compressed())), (self.whole or self).size
        every = map(Trace, *(fields[start : start + size] for start in range(0, len(fields), size)))
        kept = self.kept or b"\1" * size
        return [trace for trace, is_kept in zip(every, kept, strict=True) if is_kept]

    def outline(self, times: bytes) -> Trace:
        """A trace that enters, once, all that any of the paths does."""
        components = unpacked(self.components.parts)
        steps = {(NO_COMPONENT, NO_COMPONENT, component): 1 for component in components}
        outline = Trace.pack(steps, (), functions=unpacked(self.functions.parts))
        return outline._replace(times=times)


def unpacked(numbers: bytes) -> tuple[int, ...]:
    return struct.unpack(f"<{len(numbers) // 8}q", numbers)


def _packed(numbers: Sequence[int]) -> bytes:
    return struct.pack(f"<{len(numbers)}q", *numbers)


def _joined(pieces: Sequence[bytes]) -> bytes:
    """How many there are, the length of each, and then the pieces."""
    return b"".join([_packed([len(pieces), *map(len, pieces)]), *pieces])


def _separated(joined: bytes) -> list[bytes]:
    begin = 8 * (1 + unpacked(joined[:8])[0])
    ends: Iterable[int] = accumulate(unpacked(joined[8:begin]), initial=begin)
    return [joined[start:end] for start, end in pairwise(ends)]
