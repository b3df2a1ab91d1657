"""A model file: a chain or a list of paths, checked key by key."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

from pytest_cbre.inputs.intensity import IntensitySettings, duration, read_intensity
from pytest_cbre.inputs.model_file.rows import (
    ProbabilityRow,
    read_row,
    read_variance,
    unknown_component,
)
from pytest_cbre.inputs.tables import (
    Table,
    degree_of_independence,
    interface_ends,
    non_negative,
    probability,
)


@dataclass(frozen=True)
class ModelComponent:
    """One entry of a model file's ``[components]``."""

    reliability: float | None  # None takes it from the intensity
    variance: float
    next: ProbabilityRow
    intensity: IntensitySettings | None
    visit_seconds: float


class ModelPath(NamedTuple):
    """One entry of a model file's ``paths``: the components visited, and how often it is taken."""

    trace: tuple[str, ...]
    weight: float


@dataclass(frozen=True)
class ModelSettings:
    """A model file's content, checked: either a chain with a start, or a list of paths."""

    components: Mapping[str, ModelComponent]
    start: ProbabilityRow | None  # None for a list of paths
    paths: tuple[ModelPath, ...]
    interfaces: Mapping[tuple[str, str], float]
    doi: float


def read_model(table: Table, most_components: int) -> ModelSettings:
    """All checks but those on the shape of a chain, which are made once it is built."""
    table.allow_only(("components", "start", "paths", "interfaces", "doi"))
    listed = table.table("components")
    names = listed.content.keys()
    if not names:
        raise table.error("components", "is missing; a model needs at least one component")
    if len(names) > most_components:
        raise listed.error(None, f"has {len(names):,}, and the limit is {most_components:,}")
    if ("start" in table) == ("paths" in table):
        both = ", not both" if "start" in table else ""
        raise table.error(None, f"give either start, for a chain, or paths{both}")
    for name in names:
        if not name.strip() or re.search("[\ud800-\udfff]", name):
            raise listed.error(None, f"{name!r} cannot be the name of a component")
        if "paths" in table and "next" in listed.table(name):
            raise listed.table(name).error("next", "belongs to a chain, and this model has paths")
    components = {name: _component(listed.table(name), names) for name in names}

    start, paths = (None, _paths(table, names)) if "paths" in table else (_start(table, names), ())
    edges = {pair for path in paths for pair in pairwise(path.trace)}
    edges |= {(name, to) for name in names for to in components[name].next.probabilities}
    interfaces = _interfaces(table.table("interfaces"), names, edges)
    doi = table.get("doi", degree_of_independence, math.inf)
    return ModelSettings(components, start, paths, interfaces, doi)


def _component(table: Table, names: Collection[str]) -> ModelComponent:
    if not any(isinstance(value, int | float | str) for value in table.content.values()):
        for key, value in table.content.items():
            if key not in ("next", "intensity") and isinstance(value, dict):
                raise table.error(key, "unknown key; a name with a dot in it needs quotes")
    table.allow_only(("reliability", "variance", "next", "intensity", "time"))
    reliability: float | None
    if "intensity" not in table:
        intensity, reliability = None, table.require("reliability", probability)
    elif "time" not in table:
        raise table.error("time", 'is missing; an intensity needs a time per visit, as "5 ms"')
    else:
        intensity = read_intensity(table.table("intensity"))
        reliability = table.get("reliability", probability, None)
    if reliability is None and "variance" in table:
        raise table.error("variance", "needs a reliability beside it")
    return ModelComponent(
        reliability,
        read_variance(table, reliability or 0.0),
        read_row(table.table("next"), names),
        intensity,
        table.get("time", duration, 0.0),
    )


def _start(table: Table, names: Collection[str]) -> ProbabilityRow:
    start = table.content["start"]
    if isinstance(start, str):
        if start not in names:
            raise table.error("start", unknown_component(start, names))
        return ProbabilityRow({start: 1.0}, 0.0)
    if not isinstance(start, dict):
        raise table.error("start", f"must be a name or a table of probabilities, not {start!r}")
    row = read_row(table.table("start"), names)
    if row.rest > 1e-6:
        raise table.error("start", f"the probabilities sum to {1 - row.rest:.7g}, not to 1")
    return row


def _paths(table: Table, names: Collection[str]) -> tuple[ModelPath, ...]:
    def trace(value: Any) -> tuple[str, ...]:
        if not isinstance(value, list) or not value:
            raise ValueError(f"must be a list of component names, not {value!r}")
        for name in value:
            if not isinstance(name, str) or name not in names:
                raise ValueError(unknown_component(str(name), names))
        return tuple(value)

    entries = table.content["paths"]
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise table.error("paths", 'must be a list like [{ trace = ["a", "b"], weight = 2 }]')
    paths = []
    for number, entry in enumerate(entries, start=1):
        path = replace(table, content=entry, place=f"paths[{number}]")
        path.allow_only(("trace", "weight"))
        paths.append(ModelPath(path.require("trace", trace), path.get("weight", non_negative, 1.0)))
    if not any(path.weight for path in paths):
        raise table.error("paths", "needs a path with a weight above 0")
    used = {name for path in paths for name in path.trace}
    for name in names:
        if name not in used:
            raise table.table("components").error(name, "is unreachable: no path has it")
    return tuple(paths)


def _interfaces(
    table: Table, names: Collection[str], edges: Collection[tuple[str, str]]
) -> dict[tuple[str, str], float]:
    # Looking the whole key up first lets names hold arrows and outer spaces.
    spelled = {f"{source} -> {target}": (source, target) for source, target in sorted(edges)}
    interfaces = {}
    for key in table:
        try:
            ends = spelled.get(key) or interface_ends(key)
        except ValueError as error:
            raise table.error(key, str(error)) from None
        for name in ends:
            if name not in names:
                raise table.error(key, unknown_component(name, names))
        if ends not in edges:
            raise table.error(key, f"the model never goes from {ends[0]!r} to {ends[1]!r}")
        if ends in interfaces:
            raise table.error(key, "is given twice")
        interfaces[ends] = table.require(key, probability)
    return interfaces
