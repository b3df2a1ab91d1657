"""Find the configuration, and turn it into Settings."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pytest_cbre.errors import CbreError
from pytest_cbre.inputs import tables
from pytest_cbre.inputs.settings.budget import faults_budget
from pytest_cbre.inputs.settings.components import read_component
from pytest_cbre.inputs.settings.values import Settings, Subdomain
from pytest_cbre.inputs.tables import Table, read_toml
from pytest_cbre.text import read_text, suggestion


def fitted_or_fixed_doi(value: Any) -> float | None:
    if str(value).strip().lower() == "auto":
        return None
    try:
        return tables.degree_of_independence(value)
    except ValueError:
        raise ValueError(
            f'must be "auto", a number of at least 1, or "inf", not {value!r}'
        ) from None


def confidence_level(value: Any) -> float:
    # 0.05 is nearly always a significance level in the wrong place, and would flatter every bound.
    if (confidence := tables.open_probability(value)) < 0.5:
        raise ValueError(f"must be at least 0.5, such as 0.99 or 99%, not {value!r}")
    return confidence


def target_pfd(value: Any) -> float:
    # 0.999 is nearly always a reliability in the wrong place, and one test would meet it.
    if (pfd := tables.open_probability(value)) > 0.5:
        raise ValueError(
            f"is a probability of failure, and must be at most 0.5; for a reliability of {pfd} "
            f"write {1 - pfd:.6g}"
        )
    return pfd


def component_depth(value: Any) -> int | str:
    if str(value).strip().lower() == "class":
        return "class"
    try:
        return tables.counting_number(value)
    except ValueError:
        raise ValueError(f'must be a whole number from 1 up, or "class", not {value!r}') from None


_PLAIN_KEYS: dict[str, Callable[[Any], Any]] = {
    "source": tables.strings,
    "omit": tables.strings,
    "depth": component_depth,
    "depends_on": tables.strings,
    "confidence": confidence_level,
    "target_pfd": target_pfd,
    "fail_under": tables.probability,
    "each_fail_under": tables.probability,
    "faults": tables.boolean,
    "faults_budget": faults_budget,
    "doi": fitted_or_fixed_doi,
    "bound": tables.one_of("classical", "may"),
    "xfail": tables.one_of("fail", "ignore"),
    "count": tables.one_of("auto", "statistical"),
    "wiring": tables.one_of("tested", "proven"),
}
OVERRIDABLE = {
    key: _PLAIN_KEYS[key] for key in ("source", "confidence", "target_pfd", "fail_under", "doi")
}
_TABLE_KEYS = ("components", "interfaces", "subsystems", "profile")
_FILE_NAMES = ("cbre.toml", "pyproject.toml")
# Other tools read their settings from these, and so people expect us to.
_OTHER_FILES = (
    *(".cbre.toml", "pytest-cbre.toml", "pytest.toml", ".pytest.toml", "tox.toml"),
    *("pytest.ini", ".pytest.ini", "tox.ini", "setup.cfg"),
)
_OUR_HEADING = re.compile(
    r"^\s*\[\s*(tool[.:])?(pytest[-_.:])?cbre\b", re.MULTILINE | re.IGNORECASE
)


def load_settings(
    root: Path, config_file: Path | None = None, overrides: Mapping[str, Any] | None = None
) -> Settings:
    """Read ``config_file``, or the project's own. ``overrides`` are parsed values of options."""
    table = find_config(root, config_file)
    return read_settings(Settings().table if table is None else table, overrides)


def find_config(root: Path, config_file: Path | None = None) -> Table | None:
    if config_file is not None:
        if (table := _cbre_table(config_file)) is None:
            raise Table({}, str(config_file)).error(None, "has no [tool.cbre] table")
        return table
    for name in _FILE_NAMES:
        if (root / name).is_file():
            return _cbre_table(root / name)
    return None


def _cbre_table(path: Path) -> Table | None:
    """``[tool.cbre]``, or in a file of our own the top level."""
    document = read_toml(path)
    tool = document.table("tool")
    for key in tool:
        if key != "cbre" and _is_meant_for_us(key, tool.content[key]):
            raise tool.error(key, "unknown table; did you mean [tool.cbre]?")
    for misplaced in (document, tool.table("pytest")):
        if "cbre" in misplaced:
            raise misplaced.error("cbre", "unknown table; did you mean [tool.cbre]?")
    if "cbre" not in tool:
        return None if path.name == "pyproject.toml" else document
    for key in document:
        if key in _PLAIN_KEYS or key in _TABLE_KEYS:
            raise document.error(key, "stands outside [tool.cbre]; move it there")
    return tool.table("cbre")


def _is_meant_for_us(name: str, content: Any) -> bool:
    """A misspelt table would be taken for another tool's, and its gate would never be applied."""
    name = name.lower().replace("_", "-").removeprefix("pytest-")
    if name == "cbre":
        return True
    keys = set(content) if isinstance(content, dict) else set()
    ours = bool(keys) and keys <= {*_PLAIN_KEYS, *_TABLE_KEYS}
    return ours and len(name) <= 5 and "did you mean" in suggestion(name, ["cbre"])


def unread_configs(root: Path, table: Table, others: Sequence[Path] = ()) -> Iterator[Path]:
    """The configurations that look as if they applied to ``root``, where ``table`` was read.

    ``others`` are folders, such as the present one, whose configuration the user may expect too.
    """
    folders = dict.fromkeys([root, *([] if table.content else [*others, *root.parents])])
    for path in (folder / name for folder in folders for name in (*_FILE_NAMES, *_OTHER_FILES)):
        if str(path) != table.file and os.path.isfile(path) and _has_our_table(path):
            yield path


def _has_our_table(path: Path) -> bool:
    with suppress(CbreError):
        if path.name in _FILE_NAMES or "cbre" in path.name:
            return bool((table := _cbre_table(path)) and table.content)
    with suppress(CbreError):
        return _OUR_HEADING.search(read_text(path, max_megabytes=1)) is not None
    return False


def asks_for_a_gate(content: Mapping[str, Any]) -> bool:
    """Of a configuration as it was written."""
    parts = [content, *content.get("components", {}).values()]
    return any("fail_under" in key for part in parts if isinstance(part, dict) for key in part)


def read_settings(table: Table, overrides: Mapping[str, Any] | None = None) -> Settings:
    table.allow_only([*_PLAIN_KEYS, *_TABLE_KEYS])
    plain: dict[str, Any] = {
        key: table.require(key, parse) for key, parse in _PLAIN_KEYS.items() if key in table
    }
    profile = _read_profile(table.table("profile"))
    components = table.table("components")
    subsystems = table.table("subsystems")
    settings = Settings(
        table=table,
        components={name: read_component(components, name, profile) for name in components},
        interfaces=_read_interfaces(table.table("interfaces")),
        subsystems={name: subsystems.require(name, _members) for name in subsystems},
        profile=profile,
        **plain,
    )
    return replace(settings, **(overrides or {}))


def _members(value: Any) -> tuple[str, ...]:
    if not (members := tables.strings(value)):
        raise ValueError("must name at least one component")
    return members


def _read_interfaces(table: Table) -> dict[tuple[str, str], float]:
    interfaces: dict[tuple[str, str], float] = {}
    for key in table:
        try:
            ends = tables.interface_ends(key)
        except ValueError as error:
            raise table.error(key, str(error)) from None
        if ends[0] == ends[1]:
            raise table.error(key, "must join two different components")
        if ends in interfaces:
            raise table.error(key, "is given twice")
        interfaces[ends] = table.require(key, tables.probability)
    return interfaces


def _read_profile(table: Table) -> dict[str, Subdomain]:
    subdomains = {}
    for name in table:
        if isinstance(table.content[name], dict):
            entry = table.table(name)
            entry.allow_only(["weight", "tests"])
            weight = entry.require("weight", tables.positive)
            subdomains[name] = Subdomain(weight, entry.get("tests", tables.strings, ()))
        else:
            subdomains[name] = Subdomain(table.require(name, tables.positive))
    total = sum(subdomain.weight for subdomain in subdomains.values())
    for name, subdomain in subdomains.items():
        if subdomain.weight / total < 1e-12:
            raise table.error(name, "has less than 1e-12 of the whole weight")
    return {
        name: replace(subdomain, weight=subdomain.weight / total)
        for name, subdomain in subdomains.items()
    }
