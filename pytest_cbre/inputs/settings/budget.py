"""How much fault seeding may do."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

_SECONDS = {"s": 1, "m": 60, "h": 3600}
_UNITS = r"(s|secs?|seconds?|m|mins?|minutes?|h|hrs?|hours?)"


class FaultsBudget(NamedTuple):
    """A time or a number of tests. With neither, every test and every fault."""

    seconds: float | None = None
    tests: int | None = None

    @property
    def is_all(self) -> bool:
        return self.seconds is None and self.tests is None

    def __str__(self) -> str:
        return f"{self.seconds:g}s" if self.seconds else str(self.tests or "all")


DEFAULT_BUDGET = FaultsBudget(seconds=60)


def faults_budget(value: Any) -> FaultsBudget:
    text = str(value).strip().lower()
    if text == "all":
        return FaultsBudget()
    if re.fullmatch(r"[0-9]{1,9}", count := text.replace("_", "")) and int(count):
        return FaultsBudget(tests=int(count))
    if (time := re.fullmatch(rf"([0-9]{{1,9}}(?:\.[0-9]+)?) ?{_UNITS}", text)) and float(time[1]):
        return FaultsBudget(seconds=float(time[1]) * _SECONDS[time[2][0]])
    raise ValueError(
        f'must be a time such as "60s" or "5m", a number of tests such as 200, or "all", '
        f"not {value!r}"
    )
