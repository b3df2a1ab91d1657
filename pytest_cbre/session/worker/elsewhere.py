"""An xdist worker that runs a copy of the project, in another folder or on another machine."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.components.outline import read_source
from pytest_cbre.text import listing


def components_in_worker(
    from_controller: Mapping[str, Any], rootdir: Path
) -> tuple[ComponentMap, list[str]]:
    """The controller's components, with paths that hold here as well; and any warnings."""
    components = ComponentMap.from_json(from_controller["cbre_components"])
    if "cbre_root" not in from_controller:
        return components, []
    root = Path(from_controller["cbre_root"])
    files = [Path(path) for path in components.files]
    inside = [path.relative_to(root) for path in files if path.is_relative_to(root)]
    differing = []
    # xdist puts each folder that it copies under the worker's own, and the rootdir may be either.
    for copy in {rootdir, Path.cwd(), Path.cwd() / root.name} - {root}:
        if copied := [file for file in inside if (copy / file).is_file()]:
            components = components.with_copy(str(root), str(copy))
            differing += [str(copy / file) for file in copied if _differ(root / file, copy / file)]
    warning = (
        "A worker has a copy of the source that differs from the one here, so its results may be "
        f"for other code: {listing(sorted(differing), 3)}."
    )
    return components, [warning] if differing else []


def _differ(original: Path, copy: Path) -> bool:
    """Another machine cannot see the original."""
    return original.is_file() and read_source(str(original)) != read_source(str(copy))
