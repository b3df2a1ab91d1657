"""TOML tables whose every error names the file and the key."""

from __future__ import annotations

import json
import math
import re
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pytest_cbre.errors import CbreError
from pytest_cbre.quick_dataclass import dataclass
from pytest_cbre.text import read_text, suggestion

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

T = TypeVar("T")


@dataclass(frozen=True)
class Table:
    """A TOML table that knows its file and place, for error messages. Iterating gives its keys."""

    content: Mapping[str, Any]
    file: str
    place: str = ""

    def __iter__(self) -> Iterator[str]:
        return iter(self.content)

    def __contains__(self, key: str) -> bool:
        return key in self.content

    def error(self, key: str | None, cause: str) -> CbreError:
        """An error about ``key``, or about the table itself."""
        place = self.place if key is None else self._place_of(key)
        return CbreError(f"{self.file}: {place}: {cause}" if place else f"{self.file}: {cause}")

    def allow_only(self, keys: Collection[str]) -> None:
        for key in self.content:
            if key not in keys:
                raise self.error(key, f"unknown key{suggestion(key, keys)}")

    def get(self, key: str, parse: Callable[[Any], T], default: T) -> T:
        return self.require(key, parse) if key in self.content else default

    def require(self, key: str, parse: Callable[[Any], T]) -> T:
        """The value of ``key`` through ``parse``, which raises ValueError with the cause."""
        if key not in self.content:
            raise self.error(key, "is missing")
        try:
            return parse(self.content[key])
        except ValueError as error:
            raise self.error(key, str(error)) from None

    def table(self, key: str) -> Table:
        """The table under ``key``; an empty one if there is none."""
        content = self.content.get(key, {})
        if not isinstance(content, dict):
            raise self.error(key, f"must be a table, not {content!r}")
        return Table(content, self.file, self._place_of(key))

    def _place_of(self, key: str) -> str:
        spelled = key if re.fullmatch(r"[\w-]+", key) else json.dumps(key, ensure_ascii=False)
        return f"{self.place}.{spelled}" if self.place else spelled


def read_toml(path: Path) -> Table:
    text = read_text(path, max_megabytes=20)
    try:
        return Table(tomllib.loads(text), str(path))
    except (ValueError, RecursionError) as error:
        raise CbreError(f"{path}: is not valid TOML: {error}{_likely_cause(text, error)}") from None


def _likely_cause(text: str, error: Exception) -> str:
    """Text that was copied from a web page, a chat or a word processor looks right, and is not."""
    place = re.search(r"line (\d+), column (\d+)", str(error))
    lines = text.rstrip("\n").split("\n")
    number, column = (int(place[1]), int(place[2])) if place else (len(lines), 1)
    line = lines[min(number, len(lines)) - 1]
    if line.lstrip().startswith(("```", "~~~")):
        return "; that line is a Markdown code fence: remove it, and the one that matches it"
    if comma := re.search(r"= *(\d+,[\d,]*\d)", line.partition("#")[0]):
        return f"; {comma[1]} has a decimal comma or separator: write it like 0.999, or 10000"
    # The character at the error, or else one that failed to close a string.
    for char in line[column - 1 : column] + line:
        if char in "\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb":
            return f'; {char} is a curly quote: write a straight one, "'
        if not char.isascii() and (char.isspace() or not char.isprintable()):
            kind = "a non-breaking space" if char in "\xa0\u202f" else "an invisible character"
            return f"; the line has {kind} (U+{ord(char):04X}): retype it with plain spaces"
        if char in "\u2013\u2014\u2212":
            return f"; {char} is a typographic dash: write a plain one, -"
    if re.search(r"= *[\d.]+ *%", line):
        return '; a percentage needs quotes, as in "99.9%"'
    return ""


def number(value: Any) -> float:
    """A finite number. Text is read too, as options give it, and may be a percentage."""
    try:
        if isinstance(value, str) and value.strip().endswith("%"):
            # Shifting the exponent keeps 99.9% equal to 0.999, which dividing by 100 does not.
            parsed = float(value.strip()[:-1].strip() + "e-2")
        else:
            parsed = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        parsed = math.nan
    if not math.isfinite(parsed):
        raise ValueError(f"must be a number, not {value!r}")
    return parsed


def probability(value: Any) -> float:
    parsed = number(value)
    if not 0 <= parsed <= 1:
        hint = f"; for a percentage write {parsed:g}%" if 1 < parsed <= 100 else ""
        raise ValueError(f"must be between 0 and 1, not {value!r}{hint}")
    return parsed


def open_probability(value: Any) -> float:
    """A probability that is neither impossible nor certain."""
    parsed = probability(value)
    if not 1e-15 <= parsed <= 1 - 1e-15:
        raise ValueError(f"must be above 0 and below 1 (by at least 1e-15), not {value!r}")
    return parsed


def positive(value: Any) -> float:
    if (parsed := number(value)) <= 0:
        raise ValueError(f"must be above 0, not {value!r}")
    return parsed


def non_negative(value: Any) -> float:
    if (parsed := number(value)) < 0:
        raise ValueError(f"must not be negative, not {value!r}")
    return parsed


def whole_number(value: Any, least: int = 0) -> int:
    parsed = number(value)
    if not parsed.is_integer() or not least <= parsed <= 1e15:
        raise ValueError(f"must be a whole number from {least} to 1e15, not {value!r}")
    return int(parsed)


def failure_count(value: Any) -> int:
    """The time to find an exact bound grows with the failures."""
    if (parsed := whole_number(value)) > 10**7:
        raise ValueError(f"must be at most 10,000,000, not {value!r}")
    return parsed


def counting_number(value: Any) -> int:
    return whole_number(value, least=1)


def degree_of_independence(value: Any) -> float:
    """A DOI: a number from 1 up, or infinity."""
    if value == math.inf or str(value).strip().lower() in ("inf", "infinity"):
        return math.inf
    try:
        if (parsed := number(value)) >= 1:
            return parsed
    except ValueError:
        pass
    raise ValueError(f'must be a number of at least 1, or "inf", not {value!r}')


def boolean(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"must be true or false, not {value!r}")
    return value


def string(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"must be a string that is not empty, not {value!r}")
    return value.strip()


def strings(value: Any) -> tuple[str, ...]:
    """A list of strings; one string stands for a list of one."""
    return tuple(map(string, value if isinstance(value, list) else [value]))


def one_of(*choices: str) -> Callable[[Any], str]:
    def parse(value: Any) -> str:
        word = str(value).strip().lower()
        if word not in choices:
            raise ValueError(f"cannot be {value!r}{suggestion(word, choices)}")
        return word

    return parse


def interface_ends(key: str) -> tuple[str, str]:
    """The two components of ``"caller -> callee"``."""
    ends = [end.strip() for end in key.split("->")]
    if len(ends) != 2 or not all(ends):
        raise ValueError('must be written "caller -> callee"')
    return ends[0], ends[1]


def supposed_reliability(text: str) -> tuple[str, float]:
    """The component and the reliability of ``NAME=R``."""
    name, _, value = text.rpartition("=")
    if not name:
        raise ValueError(f"must be written NAME=R, not {text!r}")
    return name.strip(), probability(value)
