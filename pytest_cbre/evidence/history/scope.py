"""Which tests a run would have found, had they existed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from pytest_cbre.evidence.records import Run


class Scope:
    """The paths that a run collected whole, less those that it passed over."""

    def __init__(self, run: Run) -> None:
        self._inside = set(run.collected_paths)
        self._outside = set(run.uncollected_paths)

    def holds(self, nodeid: str) -> bool:
        around = list(_enclosing(nodeid)) if self._inside else []
        return not self._inside.isdisjoint(around) and self._outside.isdisjoint(around)


def all_collected(paths: Iterable[str], scopes: Iterable[Scope]) -> bool:
    missing = set(paths)
    for scope in scopes:
        if not (missing := {path for path in missing if not scope.holds(path)}):
            break
    return not missing


def _enclosing(nodeid: str) -> Iterator[str]:
    """The node itself, and each class, file and folder around it, to a few above the rootdir."""
    while "::" in nodeid:
        yield nodeid
        nodeid = nodeid.rpartition("::")[0]
    parts = [part for part in nodeid.split("/") if part != "."]
    above = parts.count("..")
    yield from ("/".join(parts[:end]) or "." for end in range(len(parts), above - 1, -1))
    yield from ("/".join([".."] * levels) for levels in range(above + 1, above + 6))
