"""A record of failures."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pytest_cbre.models.numerics.sparse import Floats

DEMANDS = "demands"  # the unit of a project's history


@dataclass(frozen=True)
class FailureData:
    """The time of each failure or, with ``counts``, the end of each interval.

    Time starts at 0 and observation stops at ``end``. Intervals reach up to ``end``.
    """

    times: Floats
    end: float
    counts: Floats | None = None
    coverage: Floats | None = None  # the share covered at each of the times
    unit: str | None = None  # plural, such as "hours"
    notes: tuple[str, ...] = ()  # how the source was read

    @classmethod
    def from_times(cls, times: ArrayLike, failure_free: float = 0.0) -> FailureData:
        ordered = np.sort(np.asarray(times, dtype=float))
        return cls(ordered, float(ordered.max(initial=0.0)) + failure_free)

    @classmethod
    def from_gaps(cls, gaps: ArrayLike, failure_free: float = 0.0) -> FailureData:
        return cls.from_times(np.cumsum(np.asarray(gaps, dtype=float)), failure_free)

    @classmethod
    def from_counts(
        cls, ends: ArrayLike, counts: ArrayLike, failure_free: float = 0.0
    ) -> FailureData:
        times, numbers = np.asarray(ends, dtype=float), np.asarray(counts, dtype=float)
        last = float(times.max(initial=0.0))
        if last + failure_free > last:
            times, numbers = np.append(times, last + failure_free), np.append(numbers, 0.0)
        return cls(times, last + failure_free, numbers)

    @property
    def failures(self) -> int:
        return len(self.times) if self.counts is None else int(self.counts.sum())

    @property
    def gaps(self) -> Floats:
        """The times between failures, or the lengths of the intervals."""
        return np.diff(self.times, prepend=0.0)

    @property
    def failure_free(self) -> float:
        """The time from the last row to the end."""
        return self.end - float(self.times.max(initial=0.0))

    @property
    def ends_with_failure(self) -> bool:
        return self.counts is None and self.failures > 0 and self.failure_free == 0

    @property
    def cumulative(self) -> Floats:
        """The failures seen by each of the times."""
        return np.cumsum(np.ones(len(self.times)) if self.counts is None else self.counts)

    def seen_by(self, times: ArrayLike) -> Floats:
        """The failures up to and at each time; for counts, of the intervals that have ended."""
        rows = np.searchsorted(self.times, np.asarray(times), side="right")
        return np.asarray(np.append(0.0, self.cumulative)[rows])

    def first(self, rows: int) -> FailureData:
        """The record as it stood after so many failures or intervals."""
        return replace(
            self,
            times=self.times[:rows],
            end=float(self.times[rows - 1]),
            counts=None if self.counts is None else self.counts[:rows],
            coverage=None if self.coverage is None else self.coverage[:rows],
        )
