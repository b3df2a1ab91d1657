"""A lower limit on the share of tests that notice a wrong result, from a sample of them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from pytest_cbre.models.bounds.binomial import upper_limit
from pytest_cbre.quick_dataclass import dataclass

_TYPICAL_RISK = 0.005  # only for choosing which groups to keep


class Group(NamedTuple):
    """Tests that were sampled at one rate, such as those of a shard or of a subdomain."""

    weight: float  # of all of its tests in the bound
    checked: int
    noticed: int


@dataclass(frozen=True)
class DetectionSample:
    """With one group this is Clopper and Pearson's limit.

    Groups that were sampled at different rates cannot be pooled: a quick shard of good tests would
    outvote a slow one of bad tests. So they count as the fair sample that could be put together
    from them, whose size the thinnest group decides. A group so thin that it would cost more than
    its whole weight is taken to notice nothing. That choice looks at no verdict.

    Someone who adds to a sample until the gate passes has ``looks`` chances to be lucky, and each
    later look therefore gets a smaller part of the risk.
    """

    groups: Sequence[Group]
    looks: int = 1

    @property
    def share(self) -> float | None:
        """The estimate, among the groups that have any verdict."""
        return _noticing([group for group in self.groups if group.checked])

    def lower(self, risk: float) -> float:
        kept, covered, size = self._fair
        if (share := _noticing(kept)) is None:
            return 0.0
        if self.looks > 1:
            risk /= self.looks * (self.looks + 1)
        return covered * lower_limit(share, size, risk)

    @cached_property
    def _fair(self) -> tuple[list[Group], float, float]:
        """The groups that are kept, their share of all weight, and their fair sample's size."""
        sampled = [group for group in self.groups if group.checked and group.weight]
        sampled.sort(key=lambda group: group.weight / group.checked)
        total = sum(group.weight for group in self.groups)
        weights = accumulate(group.weight for group in sampled)
        choices = [
            (count, weight / total, round(weight * group.checked / group.weight, 9))
            for count, (group, weight) in enumerate(zip(sampled, weights, strict=True), 1)
        ]
        count, covered, size = max(
            choices,
            key=lambda choice: choice[1] * lower_limit(1, choice[2], _TYPICAL_RISK),
            default=(0, 0.0, 0.0),
        )
        return sampled[:count], min(covered, 1.0), size


def lower_limit(share: float, size: float, risk: float) -> float:
    return 1 - upper_limit(round(size * (1 - share), 9), size, risk)


def size_for(share: float, lower: float, risk: float) -> int:
    """A sample that would show ``lower``, if that share of it noticed: the next round number."""
    sizes = (step * 10**power for power in range(1, 9) for step in (1, 2, 3, 5))
    return next((size for size in sizes if lower_limit(share, size, risk) >= lower), 10**9)


def _noticing(groups: Sequence[Group]) -> float | None:
    weight = sum(group.weight for group in groups)
    noticed = sum(group.weight * group.noticed / group.checked for group in groups)
    return min(1.0, round(noticed / weight, 15)) if weight else None
