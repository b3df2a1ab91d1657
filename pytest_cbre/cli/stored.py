"""Finding the data file and the configuration that goes with it."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pytest_cbre.evidence.database import DEFAULT_NAME
from pytest_cbre.evidence.records import Run
from pytest_cbre.inputs.settings.loading import component_depth, find_config, read_settings
from pytest_cbre.inputs.settings.values import Settings
from pytest_cbre.inputs.tables import Table, strings
from pytest_cbre.text import listing


def add_data_argument(parser: argparse.ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group()
    summary = f"the data file (default: {DEFAULT_NAME}, here or in a folder above)"
    either.add_argument("file", nargs="?", type=Path, metavar="DATA", help=summary)
    either.add_argument("--data", type=Path, metavar="FILE", help="the same, as an option")


def data_file(arguments: argparse.Namespace) -> Path:
    given: Path | None = arguments.file or arguments.data
    above = (folder / DEFAULT_NAME for folder in (Path(), *Path.cwd().parents))
    return given or next((path for path in above if path.is_file()), Path(DEFAULT_NAME))


def settings_for(
    data: Path, run: Run, config_file: Path | None, overrides: Mapping[str, Any]
) -> Settings:
    """The file that was named; else the run's own as it is now; else the copy in the run."""
    roots = [data.parent, Path()] if data.name == DEFAULT_NAME else [Path(), data.parent]
    if config_file is None and run.config_file:
        own = (root / run.config_file for root in roots)
        config_file = next((path for path in own if path.is_file()), None)
        # A pyproject.toml may be another project's.
        table = config_file and find_config(config_file.parent, _unless_pyproject(config_file))
    else:
        table = find_config(roots[0], config_file)
    return read_settings(table or Table(run.config, f"the configuration in {data}"), overrides)


def regrouped(run: Run, settings: Settings) -> list[str]:
    """Warnings of the keys that only a new run can apply, since traces name whole components."""
    now, then = settings.table, Table(run.config, "")
    keys = [key for key in ("source", "omit") if key in now and _differs(key, now, then)]
    if settings.depth != component_depth(then.content.get("depth", 1)):
        keys.append("depth")
    stored = then.table("components")
    for name, component in settings.components.items():
        entry = stored.content.get(name, [])
        patterns = strings(entry.get("match", []) if isinstance(entry, dict) else entry)
        if component.patterns and set(component.patterns) != set(patterns):
            keys.append(f"the patterns of {name}")
    if not keys:
        return []
    return [
        f"The configuration has changed since the run in {listing(keys)}. These figures are for "
        "the components as they were; run pytest again."
    ]


def _differs(key: str, now: Table, then: Table) -> bool:
    return set(strings(now.content[key])) != set(strings(then.content.get(key, [])))


def _unless_pyproject(path: Path) -> Path | None:
    return None if path.name == "pyproject.toml" else path
