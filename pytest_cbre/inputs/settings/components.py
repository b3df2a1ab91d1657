"""One entry of ``[tool.cbre.components]``."""

from __future__ import annotations

from collections.abc import Collection

from pytest_cbre.inputs import tables
from pytest_cbre.inputs.intensity import read_intensity
from pytest_cbre.inputs.settings.values import ComponentSettings, DemandCounts
from pytest_cbre.inputs.tables import Table
from pytest_cbre.text import suggestion

_KEYS = (
    "match",
    "stateful",
    "elements",
    "evidence",
    "reliability",
    "variance",
    "prior",
    "fail_under",
    "intensity",
)


def read_component(components: Table, name: str, subdomains: Collection[str]) -> ComponentSettings:
    if not name.strip() or "->" in name:
        raise components.error(name, "a component's name must not be empty or hold '->'")
    if not isinstance(components.content[name], dict):
        return ComponentSettings(patterns=components.require(name, tables.strings))
    table = components.table(name)
    for key, value in table.content.items():
        if key not in _KEYS and isinstance(value, dict | list) and _looks_like_module(key):
            raise table.error(key, f'unknown key; a dotted name needs quotes: "{name}.{key}"')
    table.allow_only(_KEYS)
    for key in ("evidence", "prior"):
        if key in table and "reliability" in table:
            raise table.error(key, "cannot stand beside a known reliability; give one of the two")
    reliability = table.get("reliability", tables.probability, None)
    return ComponentSettings(
        patterns=table.get("match", tables.strings, ()),
        stateful=table.get("stateful", tables.boolean, False),
        elements=table.get("elements", tables.counting_number, None),
        evidence=_read_evidence(table.table("evidence"), subdomains) if "evidence" in table else {},
        reliability=reliability,
        variance=_read_variance(table, reliability),
        prior=_read_prior(table.table("prior")) if "prior" in table else None,
        fail_under=table.get("fail_under", tables.probability, None),
        intensity=read_intensity(table.table("intensity")) if "intensity" in table else None,
    )


def _looks_like_module(key: str) -> bool:
    return key.isidentifier() and "did you mean" not in suggestion(key, _KEYS)


def _read_variance(table: Table, reliability: float | None) -> float:
    variance = table.get("variance", tables.non_negative, 0.0)
    if reliability is None:
        if "variance" in table:
            raise table.error("variance", "needs a reliability beside it")
    elif variance and variance >= (limit := reliability * (1 - reliability)):
        raise table.error("variance", f"must be below {limit:.3g} for a mean of {reliability}")
    return variance


def _read_prior(table: Table) -> tuple[float, float]:
    table.allow_only(["alpha", "beta"])
    return table.require("alpha", tables.positive), table.require("beta", tables.positive)


def _read_evidence(table: Table, subdomains: Collection[str]) -> dict[str | None, DemandCounts]:
    if not any(isinstance(value, dict) for value in table.content.values()):
        return {None: _read_counts(table)}
    for name in table:
        if name not in subdomains:
            raise table.error(name, f"is no subdomain of the profile{suggestion(name, subdomains)}")
    return {name: _read_counts(table.table(name)) for name in table}


def _read_counts(table: Table) -> DemandCounts:
    table.allow_only(["demands", "failures"])
    demands = table.require("demands", tables.counting_number)
    failures = table.get("failures", tables.failure_count, 0)
    if failures > demands:
        raise table.error("failures", f"cannot exceed the {demands:,} demands")
    return DemandCounts(demands, failures)
