"""What a column's heading says that it holds."""

from __future__ import annotations

import re
from collections.abc import Mapping
from types import MappingProxyType

# The kinds of data, which are also roles of columns
GAPS = "gaps"
TIMES = "times"
DATES = "dates"
COUNTS = "counts"
CUMULATIVE = "cumulative"
KINDS = (GAPS, TIMES, DATES, COUNTS, CUMULATIVE)

CLOCK = "clock"  # time, but the heading does not say since when
PERIOD = "period"  # the number of an interval
LENGTH = "length"  # of an interval
COVERAGE = "coverage"
NUMBER = "number"  # of a row
UNRELATED = "unrelated"  # about the repair, or worked out from other columns

SECONDS_IN: Mapping[str, float] = MappingProxyType(
    {
        "milliseconds": 1e-3,
        "seconds": 1.0,
        "minutes": 60.0,
        "hours": 3600.0,
        "days": 86400.0,
        "weeks": 7 * 86400.0,
        "months": 365.25 / 12 * 86400,
        "years": 365.25 * 86400,
    }
)
_UNITS = (
    ("milliseconds", "ms|milliseconds?"),
    ("seconds", "s|secs?|seconds?"),
    ("minutes", "mins?|minutes?"),
    ("hours", "h|hrs?|hours?"),
    ("days", "d|days?"),
    ("weeks", "wks?|weeks?"),
    ("months", "months?"),
    ("years", "years?"),
)
_TIME = r"\b(times?|(milli)?seconds|secs?|minutes|hours|hrs|days|weeks|months|demands|runs)\b"
_MANY = r"(failures|faults|defects|bugs|errors|incidents|crashes)"
_ONE = r"(failure|fault|defect|bug|error|incident|crash)"
_COUNTED = rf"(\b{_MANY}\b|\b{_ONE} counts?\b|^(counts?|fc)$)"
_RUNNING = r"\b(cum|cumul|cumulative|cumulated|accumulated|running|total|so far|to date)\b"

# The first pattern that is found decides.
_ROLES = (
    (UNRELATED, r"\b(fix|fixed|repair|closed?|resolved|resolution|updated|modified|due|viewed)\b"),
    (UNRELATED, r"\b(mean|average|avg|mtbf|mttf|rate|remaining|expected|predicted|downtime)\b"),
    (COVERAGE, r"\b(coverage|cov|covered)\b"),
    (TIMES, rf"{_RUNNING}.*{_TIME}|{_TIME}.*{_RUNNING}|\bsince (the )?start\b"),
    (GAPS, r"\b(between|gaps?|tbf|inter ?(failure|arrival)|since (the )?(last|prev\w*))\b|^if$"),
    (CUMULATIVE, rf"{_RUNNING}.*\b({_MANY}|counts?|{_ONE} counts?)\b|{_COUNTED}.*{_RUNNING}|^cfc$"),
    (COUNTS, rf"^(?!.*{_TIME}).*{_COUNTED}"),
    (DATES, r"\b(dates?|datetime|timestamp|created|opened|reported|datum)\b"),
    (LENGTH, r"\b(length|duration)\b"),
    (TIMES, rf"\b{_ONE} times?\b|\btimes? of {_ONE}|\belapsed\b|^(ft|end|end time)$"),
    (CLOCK, rf"{_TIME}|^(t|ttf)$|\b{_ONE} intervals?\b"),
    (PERIOD, r"^(test )?(interval|period|hour|day|week|month|year|sprint|build|run)( n[a-z]*)?$"),
    (NUMBER, rf"^({_ONE} ?)?(id|no|nr|num|number|index|n|i|fn)?$"),
)


def _words(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"([a-z])([A-Z][a-z])", r"\1 \2", heading)))


def role_of(heading: str) -> str | None:
    words = _words(heading[:100]).lower()
    if not words:
        return NUMBER if heading == "#" else None
    return next((role for role, pattern in _ROLES if re.search(pattern, words)), None)


def unit_of(text: str) -> str | None:
    """The unit of time that a heading or an option names, if there is just one."""
    words = _words(text[:100]).lower()
    named = [unit for unit, pattern in _UNITS if re.search(rf"\b({pattern})\b", words)]
    return named[0] if len(named) == 1 else None
