"""Where packages and modules are, found without importing them."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import NamedTuple

TEST_FOLDERS = frozenset({"test", "tests"})

_CONTAINERS = ("src", "lib", "python")
_NOT_THE_PRODUCT = TEST_FOLDERS | frozenset(
    """
    bench benchmark benchmarks bin build ci conftest demo demos dist doc docs documentation dodo
    e2e env example examples fabfile hatch_build htmlcov integration_tests manage node_modules
    noxfile sample samples scripts setup testing toxfile unit_tests venv versioneer
    """.split()  # noqa: SIM905
)
# Often helpers of the project, but the product itself where there is nothing else.
_LAST_RESORT = frozenset({"tasks", "tools"})


class Location(NamedTuple):
    module: str
    path: Path  # a package's folder or a module's file


def is_environment(folder: Path) -> bool:
    marks = ("pyvenv.cfg", "conda-meta")
    return folder.name == "site-packages" or any(os.path.exists(folder / mark) for mark in marks)


def entries(folder: Path) -> list[Path]:
    """The Python files and the folders that could hold some."""
    try:
        with os.scandir(folder) as listing:
            return sorted(
                folder / entry.name
                for entry in listing
                if not entry.name.startswith((".", "__pycache__"))
                and (entry.is_dir() or (entry.name.endswith(".py") and entry.is_file()))
            )
    except OSError:
        return []


def is_package(path: Path) -> bool:
    return os.path.isfile(path / "__init__.py")


def project_layouts(root: Path) -> Iterator[list[Location]]:
    """What the project's own code may be, the likeliest first."""
    flat = _children(root, _NOT_THE_PRODUCT)
    packages = [each for each in flat if is_package(each.path)]
    in_src = [] if is_package(root / "src") else _contents(root / "src")
    yield in_src + [each for each in packages if each.module not in _LAST_RESORT]
    yield [each for name in _CONTAINERS[1:] for each in _contents(root / name)] + packages
    if is_package(root):
        yield [_located(root)]
    yield [inner for each in flat for inner in _through_namespaces(each)]


def named_source(name: str, root: Path) -> list[Location]:
    """A folder or file relative to ``root``; else a module, in the project or installed."""
    path = Path(os.path.normpath(root / name.replace("\\", "/")))
    if os.path.isfile(path) and path.suffix == ".py":
        return [_located(path)]
    if os.path.isdir(path):
        if is_package(path) or not _is_container(path, root):
            # A folder with no code, such as a data folder, must not hide src/NAME.
            return [_located(path), *_in_folders(name, [root / "src"])]
        if path.name in _CONTAINERS:
            return _contents(path)
        children = _children(path, _NOT_THE_PRODUCT)
        inside = [each for each in children if each.module != "src" or is_package(each.path)]
        return inside + ([] if is_package(path / "src") else _contents(path / "src"))
    return _in_folders(name, [root, root / "src"]) or importable(name)


def importable(module: str) -> list[Location]:
    """Where an import would find ``module``: several places for a namespace package."""
    if not all(part.isidentifier() for part in module.split(".")):
        return []
    parent, _, name = module.rpartition(".")
    folders = [each.path for each in importable(parent)] if parent else []
    if inside := _in_folders(name, folders):
        return [Location(module, each.path) for each in inside]
    spec = _find_spec(module, [str(folder) for folder in folders] if parent else None)
    if spec is None:
        return []
    places = spec.submodule_search_locations or [spec.origin or ""]
    return [
        Location(module, Path(os.path.abspath(place)))
        for place in places
        if os.path.isdir(place) or (place.endswith(".py") and os.path.isfile(place))
    ]


def location_of(path: Path, root: Path) -> Location:
    """A file or folder of the project, with the name under which it would be imported."""
    for base in (root / "src", root):
        if base in path.parents and not is_package(base):
            return Location(".".join(path.relative_to(base).parts).removesuffix(".py"), path)
    return _located(path)


def _find_spec(module: str, search: list[str] | None) -> ModuleSpec | None:
    loaded = getattr(sys.modules.get(module), "__spec__", None)
    if isinstance(loaded, ModuleSpec):
        return loaded
    for finder in sys.meta_path:
        # Finders are other people's code, and some expect the parent to be imported.
        with suppress(Exception):
            if spec := finder.find_spec(module, search):
                return spec
    return None


def _in_folders(module: str, folders: list[Path]) -> list[Location]:
    if not all(part.isidentifier() for part in module.split(".")):
        return []
    found = []
    for folder in folders:
        path = folder.joinpath(*module.split("."))
        if not is_package(path) and os.path.isfile(path.with_suffix(".py")):
            found.append(Location(module, path.with_suffix(".py")))
        elif os.path.isdir(path):
            found.append(Location(module, path))
    return found


def _located(path: Path) -> Location:
    if path.name == "__init__.py":
        path = path.parent
    names = [path.name.removesuffix(".py")]
    for parent in path.parents:
        if not is_package(parent):
            break
        names.insert(0, parent.name)
    return Location(".".join(names), path)


def _is_container(folder: Path, root: Path) -> bool:
    """Whether a folder with no ``__init__`` holds packages, or is a namespace package itself."""
    return (
        folder == root
        or folder.name in _CONTAINERS
        or not folder.name.isidentifier()
        or any(os.path.exists(folder / mark) for mark in ("pyproject.toml", "setup.py"))
        or os.path.realpath(folder) in map(os.path.realpath, sys.path)
    )


def _children(folder: Path, unwanted: frozenset[str]) -> list[Location]:
    return [
        Location(name, path)
        for path in entries(folder)
        if (name := path.name.removesuffix(".py")).lower() not in unwanted
        and name != "__init__"
        and (path.suffix == ".py" or (name.isidentifier() and not is_environment(path)))
    ]


def _contents(container: Path) -> list[Location]:
    children = _children(container, TEST_FOLDERS | {"setup"})
    return [inner for each in children for inner in _through_namespaces(each)]


def _through_namespaces(location: Location, depth: int = 3) -> list[Location]:
    """In ``acme/shop``, where ``acme`` has no module of its own, the package is ``acme.shop``."""
    path = location.path
    if path.suffix == ".py" or any(entry.suffix == ".py" for entry in entries(path)):
        return [location]
    return [
        inner
        for child in (_children(path, TEST_FOLDERS) if depth else [])
        for inner in _through_namespaces(
            Location(f"{location.module}.{child.module}", child.path), depth - 1
        )
    ]
