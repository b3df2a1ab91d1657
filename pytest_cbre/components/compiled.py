"""The extension modules among the sources. Their functions are compiled, so no tracer sees them."""

from __future__ import annotations

import os
from contextlib import suppress
from importlib.machinery import EXTENSION_SUFFIXES

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.components.numbering import NO_COMPONENT


def compiled_modules(components: ComponentMap) -> list[str]:
    """Those that this Python could import, in a measured package or in place of a measured file."""
    packages: dict[str, str] = {}  # by folder; empty for a folder of top-level modules
    measured, omitted = set(), set()
    for path, placement in components.placements.items():
        if placement.component == NO_COMPONENT:
            omitted.add(placement.module)
            continue
        measured.add(placement.module)
        folder, filename = os.path.split(path)
        is_package = filename == "__init__.py"
        packages[folder] = placement.module if is_package else placement.module.rpartition(".")[0]

    found = set()
    for folder, package in packages.items():
        with suppress(OSError):
            for filename in os.listdir(folder):
                name, dot, suffix = filename.partition(".")
                if dot + suffix in EXTENSION_SUFFIXES:
                    module = f"{package}.{name}".removesuffix(".__init__").removeprefix(".")
                    # A top-level module's folder may be site-packages.
                    if package or module in measured:
                        found.add(module)
    return sorted(found - omitted)
