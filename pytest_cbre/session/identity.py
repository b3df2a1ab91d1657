"""A test's identity and its markers, the same however xdist spreads the tests."""

from __future__ import annotations

import re

import pytest

from pytest_cbre.errors import CbreError

_CHUNK_IN_ID = re.compile(r"\[cbre-part\d+of\d+\]|-cbre-part\d+of\d+|cbre-part\d+of\d+-")


def chunk_id(number: int, count: int) -> str:
    return f"cbre-part{number + 1}of{count}"


def identity_of(config: pytest.Config, nodeid: str) -> str:
    """The node id without what only a distributed run adds: a chunk, or a group's name."""
    if "@" in nodeid.rpartition("::")[2].rpartition("]")[2] and (
        config.getoption("loadgroup", False) or config.getoption("dist", None) == "loadgroup"
    ):
        nodeid = nodeid.rpartition("@")[0]
    return _CHUNK_IN_ID.sub("", nodeid) if "cbre-part" in nodeid else nodeid


def repeated_test(item: pytest.Item) -> str | None:
    """The test of which pytest-repeat made this item a copy: a copy is no new evidence."""
    callspec = getattr(item, "callspec", None)
    step = callspec.params.get("__pytest_repeat_step_number") if callspec else None
    if step is None:
        return None
    marker = item.get_closest_marker("repeat")
    label = f"{step + 1}-{marker.args[0] if marker else item.config.getoption('count')}"
    # The plugin parametrises last, so its label ends the id.
    return re.sub(rf"\[{label}\]$|-{label}(?=\]$)", "", identity_of(item.config, item.nodeid))


def marked_subdomain(item: pytest.Item) -> str | None:
    marker = item.get_closest_marker("cbre")
    if marker is None:
        return None
    given = [*marker.args, *marker.kwargs.values()]
    if len(given) != 1 or set(marker.kwargs) - {"subdomain"} or not isinstance(given[0], str):
        raise CbreError(f'{item.nodeid}: the marker is written cbre(subdomain="NAME")')
    return str.__str__(given[0])
