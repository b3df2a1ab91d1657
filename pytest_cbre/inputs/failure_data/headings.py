"""What a column's heading says that it holds."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import lru_cache
from types import MappingProxyType

# The kinds of data, which are also roles of columns
GAPS = "gaps"
TIMES = "times"
DATES = "dates"
COUNTS = "counts"
CUMULATIVE = "cumulative"
KINDS = (GAPS, TIMES, DATES, COUNTS, CUMULATIVE)

# What the column of time beside counts can hold
ENDS = "ends"
LENGTHS = "lengths"
LABELS = "labels"  # names only: the rows are in order, and each is one unit of time
TIME_KINDS = (ENDS, LENGTHS, LABELS)

CLOCK = "clock"  # time, but the heading does not say since when
PERIOD = "period"  # the number of an interval
LENGTH = "length"  # of an interval
COVERAGE = "coverage"
NUMBER = "number"  # of a row
UNRELATED = "unrelated"  # about the repair or the backlog, or worked out from other columns

SECONDS_IN: Mapping[str, float] = MappingProxyType(
    {
        "milliseconds": 1e-3,
        "seconds": 1.0,
        "minutes": 60.0,
        "hours": 3600.0,
        "days": 86400.0,
        "weeks": 7 * 86400.0,
        "months": 365.25 / 12 * 86400,
        "quarters": 365.25 / 4 * 86400,
        "years": 365.25 * 86400,
    }
)
_UNITS = (
    ("milliseconds", "ms|msecs?|milliseconds?"),
    ("seconds", "s|secs?|seconds?"),
    ("minutes", "mins?|minutes?"),
    ("hours", r"h|hrs?|hours?|hourly|\w*stunden?"),
    ("days", "d|days?|daily|tage?|jours?"),
    ("weeks", "wks?|weeks?|weekly|kw|cw|ww|wochen?|kalenderwoche|semaines?|semanas?|yearweek"),
    ("months", "months?|monthly|monate?|mois|mes|yyyymm|yearmonth"),
    ("quarters", "quarters?|qtr|quartal"),
    ("years", "years?|yr|fy|jahre?"),
)
_TIME = (
    r"\b(times?|(milli)?seconds|secs?|ms|minutes|mins|hours|hrs|days|weeks|months|years|\w*stunden"
    r"|demands|runs|cycles|uptime|runtime)\b"
)
_MANY = (
    r"(failures|faults|defects|bugs|errors|incidents|crashes|issues|outages|tickets|problems|fails"
    r"|fehler|ausfälle|défauts|pannes|anomalies|errores|fallos)"
)
_ONE = r"(failure|fault|defect|bug|error|incident|crash|issue|outage|problem|ticket)"
_COUNTED = rf"(\b{_MANY}\b|\b{_ONE} counts?\b|^(counts?|fc|anzahl)$|^count of )"
_RUNNING = r"\b(cum|cumul|cumulative|cumulated|accumulated|running|total|so far|to date|ytd)\b"
_FOUND = (
    r"\b(new|found|created?|creation|opened|reported|raised|filed|logged|detected|discovered"
    r"|submitted|occurred|incoming|arrivals|inflow|first seen)\b"
)
_PERIOD = (
    r"(interval|period|hour|day|week|wk|kw|cw|ww|month|quarter|qtr|year|fy|yyyymm|yearmonth"
    r"|yearweek|weekday|tag|woche|kalenderwoche|monat|quartal|jahr|jour|semaine|mois|semana|mes)"
)
_STAGE = r"(sprint|iteration|build|release|version|milestone|phase|cycle|round|run|session|drop)"
_REPAIR = (
    r"fix|fixe[ds]|repair(ed)?|closed?|resolved?|resolution|solved|corrected|removed|restored"
    r"|updated|modified|changed|edited|due|viewed|deadline|target|planned|merged|completed"
    r"|verified|exported|downtime|lost|mttr|ttr|last seen|"
    r"related|linked|between \w+ and|acknowledged|assigned|corrigée?s?|résolue?s?|behoben\w*"
)
_BACKLOG = (
    r"open(?! (date|time))|outstanding|backlog|unresolved|unfixed|active|pending|known|left"
    r"|remaining|reopened|duplicates?|rejected|deferred|net|current|existing|progress|carried"
    r"|at (the )?(end|start)(?! of (the )?interval)"
)
_DERIVED = (
    r"mean|average|avg|mtbf|mttf|rate|ratio|density|expected|predicted|estimated|forecast|fitted"
    rf"|per (?!(test )?({_PERIOD}|{_STAGE})\b)\w+"
)
_RELEASED = r"\b(release|build) date\b"
_COUNTDOWN = r"(ago|back|before|to go|(to|until|till) (the )?(release|launch|go live|ship\w*|ga))"

_FILLERS = (
    r"of|in|to|the|this|each|per|number|num|no|n|nr|counts?|sum|fc|cfc|t|ttf|observed|seen|length"
    r"|duration|elapsed|end|since|start|software|system|calendar|person|man|staff|work(ing)?|mm|ss|hh"
)

# The first pattern that is found decides.
_ROLES = (
    (UNRELATED, rf"\b({_REPAIR}|{_BACKLOG}|{_DERIVED})\b|{_RELEASED}|\bbirth date\b"),
    (COVERAGE, r"\b(coverage|cov|covered)\b"),
    (UNRELATED, r"\b(percent(age)?|pct)\b"),
    (PERIOD, rf"^({_PERIOD}|{_STAGE})s? {_COUNTDOWN}( \w+)?$"),
    (TIMES, rf"{_RUNNING}.*{_TIME}|{_TIME}.*{_RUNNING}|\bsince (the |test )?(start|beginning)\b"),
    (GAPS, r"\b(between|gaps?|tbf|inter ?(failure|arrival)|since (the )?(last|prev\w*))\b|^if$"),
    (CUMULATIVE, rf"{_RUNNING}.*(\b({_MANY}|counts?)\b|{_FOUND})|{_COUNTED}.*{_RUNNING}"),
    (CUMULATIVE, r"^(cfc|cum|cumulative|running total)$"),
    (COUNTS, rf"^(?!.*{_TIME}).*{_COUNTED}"),
    (PERIOD, rf"^({_PERIOD}|{_STAGE}) {_FOUND}$|^{_FOUND} (in )?({_PERIOD}|{_STAGE})$"),
    (DATES, r"\b(dates?|datetime|timestamp|datum|fecha)\b"),
    (DATES, rf"^(?!.*({_TIME}|\b(by|in)\b)).*{_FOUND}|{_FOUND} (time|at|on)$"),
    (LENGTH, rf"\b(length|duration)\b|{_TIME} (per|this|each|in) ({_PERIOD}|{_STAGE})\b"),
    (LENGTH, rf"\b(daily|weekly|monthly)\b.*{_TIME}"),
    (TIMES, rf"\b{_ONE} times?\b|\btimes? of {_ONE}|\belapsed\b|^(ft|end|end time|to)$"),
    (CLOCK, rf"{_TIME}|^(t|ttf)$|\beffort\b|\b{_ONE} intervals?\b"),
    (PERIOD, rf"^(\w+ )?({_PERIOD}|{_STAGE})( (n[a-z]*|id|name|label|index|of \w+|ending))?$"),
    (NUMBER, rf"^({_ONE} ?)?(id|iid|key|no|nr|num|number|index|seq|n|i|fn)?$"),
)

# What else a heading can tell, beside its role
FOUND = _FOUND  # when or how many failures were found
RELEASED = rf"{_RELEASED}|\b(released|shipped)\b"
STAGE = rf"\b{_STAGE}s?\b"  # periods of no fixed length
EFFORT = (
    r"\b(test(s|ed|ing)?|spent|worked|effort|exec(ution)?|cpu|usage|operating|run(s|time)?)\b|^e$"
)
INSTANT = r"^(t|time)( \w+)?$"  # a reading of the clock, more likely than an amount of time
BEGINS = r"\b(start(s|ed|ing)?|begin(s|ning)?|commencing|from|down|week of)\b"
BACKWARDS = rf"\b{_COUNTDOWN}\b"
AGE = r"\b(age|old)\b"  # of the system, which counts up, or of the bugs, which counts down
USE = r"\b(requests|transactions|sessions|users|visits|traffic|calls|jobs|tests|test cases)\b"
TITLE = r"^(title|summary|subject|message|culprit)$"  # of a row that is one bug
CATEGORY = r"\b(severity|sev|priority|prio|level|class|category|component|module|team|type)\b"
FINISHES = r"\b(end(s|ed|ing)?|finish(ed)?|until|to|up)\b"


def _words(heading: str) -> str:
    spaced = re.sub(r"([a-z])([A-Z][a-z])", r"\1 \2", heading[:100]).replace("%", " percent ")
    return " ".join(re.findall(r"[^\W_]+", spaced)).lower()


def is_plain(heading: str) -> bool:
    """Whether every word is known. In "response time" and "new features", one changes it all."""
    known = [_TIME, _MANY, _ONE, _RUNNING, _FOUND, _PERIOD, _STAGE, EFFORT, _FILLERS]
    known += (pattern for _, pattern in _UNITS)
    return not re.sub(rf"\b({'|'.join(known)})\b", "", _words(heading)).strip()


def says(heading: str, pattern: str) -> bool:
    return re.search(pattern, _words(heading)) is not None


@lru_cache(maxsize=4096)
def role_of(heading: str) -> str | None:
    if not _words(heading):
        return NUMBER if heading == "#" else None
    return next((role for role, pattern in _ROLES if says(heading, pattern)), None)


def unit_of(text: str) -> str | None:
    """The unit of time that a heading or an option names, if there is just one."""
    named = [unit for unit, pattern in _UNITS if says(text, rf"\b({pattern})\b")]
    if len(named) == 2 and says(text, r"\b(per|of|year|daily|weekly|monthly)\b"):
        return named[0]  # the shorter, as in "hours per week" and "year-month"
    return named[0] if len(named) == 1 else None
