"""Where packages and modules are, found without importing them."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import NamedTuple

from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.tables import read_toml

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
_HELPERS = frozenset({"alembic", "migrations", "tasks", "tools"})
_PROJECT_FILES = ("pyproject.toml", "setup.py", "setup.cfg")


class Location(NamedTuple):
    module: str
    path: Path  # a package's folder or a module's file


def is_environment(folder: Path) -> bool:
    marks = ("pyvenv.cfg", "conda-meta")
    return folder.name == "site-packages" or any(os.path.exists(folder / mark) for mark in marks)


def own_path(path: str, root: Path) -> str | None:
    """From the root, with forward slashes. None for an installed file, which is no checkout's."""
    try:
        parts = os.path.relpath(path, root).split(os.sep)
    except ValueError:  # on another drive
        return None
    is_standard = path.startswith(os.path.join(os.path.dirname(os.__file__), ""))
    return (
        None
        if is_standard or {"site-packages", "dist-packages"}.intersection(parts)
        else "/".join(parts)
    )


def import_folders(root: Path, modules: Mapping[str, str]) -> dict[str, Path]:
    """The folder that holds each top-level package of the checkout. ``modules`` is by file."""
    folders: dict[str, Path] = {}
    for path, module in modules.items():
        package = module.partition(".")[0]
        if package and package not in folders and own_path(path, root) is not None:
            depth = module.count(".") + (os.path.basename(path) == "__init__.py")
            folders[package] = Path(path).parents[min(depth, len(Path(path).parents) - 1)]
    return folders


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
    own = _project_name(root)
    flat = _children(root, _NOT_THE_PRODUCT)
    likely = [each for each in flat if each.module == own or not _is_named_for_tests(each.module)]
    packages = [each for each in likely if is_package(each.path) and each.module not in _HELPERS]
    named = [each for each in likely if each.module == own and not _is_project(each.path)]
    in_src = [] if is_package(root / "src") else _contents(root / "src")
    yield in_src + packages + _inside([each for each in named if each not in packages])
    yield [each for name in _CONTAINERS[1:] for each in _contents(root / name)]
    if root.name in TEST_FOLDERS and _is_project(root.parent):
        # An ini file beside the tests makes their folder pytest's rootdir.
        yield from project_layouts(root.parent)
    if is_package(root):
        yield [_located(root)]
    members = _member_projects(root)
    loose = [each for each in likely if not any(m.is_relative_to(each.path) for m in members)]
    yield [each for member in members for each in _first_layout(member)] + _inside(loose)
    yield _inside(flat)


def _first_layout(root: Path) -> list[Location]:
    return next(filter(None, project_layouts(root)), [])


def _is_project(folder: Path) -> bool:
    return any(os.path.isfile(folder / name) for name in _PROJECT_FILES)


def _member_projects(folder: Path, depth: int = 2) -> list[Path]:
    """The projects of a monorepo, such as ``backend`` or ``packages/web-api``."""
    members = []
    for path in entries(folder):
        if path.name.lower() in _NOT_THE_PRODUCT or is_environment(path) or is_package(path):
            continue
        if _is_project(path) and not path.is_symlink():
            members.append(path)
        elif depth > 1:
            members += _member_projects(path, depth - 1)
    return members


def _project_name(root: Path) -> str | None:
    """The name that the project is installed under, spelled as a module."""
    with suppress(CbreError):
        name = read_toml(root / "pyproject.toml").table("project").content.get("name", "")
        return str(name).lower().replace("-", "_")
    return None


def _is_named_for_tests(name: str) -> bool:
    return not TEST_FOLDERS.isdisjoint(name.lower().split("_"))


def _inside(locations: list[Location]) -> list[Location]:
    return [inner for each in locations for inner in _through_namespaces(each)]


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
        or _is_project(folder)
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
    return _inside(_children(container, TEST_FOLDERS | {"setup"}))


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
