"""A component's failure intensity, as a model file and the configuration both give it."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import field
from pathlib import Path
from types import MappingProxyType
from typing import Any

from pytest_cbre.inputs.failure_data.headings import KINDS, TIME_KINDS
from pytest_cbre.inputs.tables import Table, boolean, non_negative, one_of, positive, string
from pytest_cbre.models.growth.curves import CURVES, SAME_CURVE, curve_named
from pytest_cbre.quick_dataclass import dataclass
from pytest_cbre.text import suggestion

SECONDS_IN = MappingProxyType(
    {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
)
_UNIT_WORDS = (
    ("nanosecond", "ns"),
    ("microsecond", "us"),
    ("µs", "us"),
    ("millisecond", "ms"),
    ("second", "s"),
    ("sec", "s"),
    ("minute", "min"),
    ("hour", "h"),
    ("day", "d"),
)
_MODELS = (*CURVES, *SAME_CURVE)

# The keywords of read_failure_data that settle how a file is read
_READING: Mapping[str, Callable[[Any], Any]] = MappingProxyType(
    {
        "kind": one_of(*KINDS),
        "decimal": lambda value: "." if one_of("point", "comma")(value) == "point" else ",",
        "time_kind": one_of(*TIME_KINDS),
        "where": lambda value: [
            condition(part) for part in (value if isinstance(value, list) else [value])
        ],
        "day_first": boolean,
        "year_first": boolean,
        **dict.fromkeys(("sheet", "column", "time_column", "start", "end"), str),
    }
)


@dataclass(frozen=True)
class IntensitySettings:
    """A curve with its ``parameters``, or one to fit to ``data``. Times are in ``unit``."""

    unit: str
    model: str
    parameters: Mapping[str, float] = field(default_factory=dict)
    data: Path | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    tested: float | None = None  # by default 0, or the end of the data


def condition(value: Any) -> str:
    """A choice among the rows of a failure file."""
    if not isinstance(value, str) or not value.partition("=")[0].strip() or "=" not in value:
        raise ValueError(f"must be a column and its values, like type=bug,defect, not {value!r}")
    return value


def time_unit(value: Any) -> str:
    word = str(value).strip().lower()
    for spelled, unit in _UNIT_WORDS:
        if word in (spelled, spelled + "s"):
            return unit
    if word not in SECONDS_IN:
        raise ValueError(f"cannot be {value!r}; choose from {', '.join(SECONDS_IN)}")
    return word


def duration(value: Any) -> float:
    """Seconds, from a time with its unit."""
    written = re.fullmatch(r"\s*([\d.]+(?:[eE][-+]?\d+)?)\s*([^\W\d]+)\s*", str(value))
    if not written:
        raise ValueError(f'must be a time with its unit, as "5 ms", not {value!r}')
    try:
        unit = time_unit(written[2])
    except ValueError as error:
        raise ValueError(f"its unit {error}") from None
    return amount(written[1]) * SECONDS_IN[unit]


def amount(value: Any) -> float:
    """A time or a parameter, small enough that no product of them overflows."""
    if (parsed := non_negative(value)) > 1e30:
        raise ValueError(f"must be at most 1e30, not {value!r}")
    return parsed


def _above_zero(value: Any) -> float:
    return positive(amount(value))


def read_intensity(table: Table) -> IntensitySettings:
    """Check an ``intensity`` table. A data file must exist, but is not yet read."""
    if "data" in table:
        model = table.get("model", one_of(*_MODELS), "goel-okumoto")
        keys: tuple[str, ...] = ("data", *_READING)
    elif "model" in table or "rate" in table:
        model = table.get("model", one_of("constant", *_MODELS), "constant")
        names = ("rate",) if model == "constant" else curve_named(model).keys
        # `cbre growth` prints the exponent as shape; k is its other name.
        keys = tuple("k" if name == "shape" and "k" in table else name for name in names)
    else:
        unknown = next((key for key in table if key not in ("unit", "tested")), "")
        hint = suggestion(unknown, ("rate", "model", "data"))
        raise table.error(None, f"needs a rate, a model with its parameters, or data{hint}")
    table.allow_only((*keys, "model", "unit", "tested"))
    if "unit" not in table:
        raise table.error("unit", f"is missing; give the unit of time: {', '.join(SECONDS_IN)}")
    unit, tested = table.require("unit", time_unit), table.get("tested", amount, None)
    if "data" not in table:
        may_be_zero = names if model == "constant" else curve_named(model).may_be_zero
        parameters = {
            name: table.require(key, amount if name in may_be_zero else _above_zero)
            for name, key in zip(names, keys, strict=True)
        }
        return IntensitySettings(unit, model, parameters, tested=tested)
    data = (Path(table.file).parent / table.require("data", string)).absolute()
    if not data.is_file():
        raise table.error("data", f"there is no file {data}")
    reading = {key: table.require(key, parse) for key, parse in _READING.items() if key in table}
    return IntensitySettings(unit, model, data=data, reading=reading, tested=tested)
