"""An xdist worker that runs a copy of the project, in another folder or on another machine."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pytest_cbre.components.component_map import ComponentMap


def components_in_worker(from_controller: Mapping[str, Any], rootdir: Path) -> ComponentMap:
    """The controller's components, with paths that hold here as well."""
    components = ComponentMap.from_json(from_controller["cbre_components"])
    root = Path(from_controller["cbre_root"])
    if root == rootdir:
        return components
    files = [Path(path) for path in components.files]
    inside = [path.relative_to(root) for path in files if path.is_relative_to(root)]
    # With no configuration file among what was copied, pytest can only guess at the rootdir.
    guesses = [rootdir, Path.cwd(), Path.cwd() / root.name, *rootdir.parents]
    copy = max(guesses, key=lambda folder: sum((folder / file).is_file() for file in inside))
    return components.with_copy(str(root), str(copy))
