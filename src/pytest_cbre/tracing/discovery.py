"""Find a project's components, before its tests run and without importing it."""

from __future__ import annotations

import os
import pkgutil
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

from pytest_cbre.config.settings import Settings
from pytest_cbre.config.tables import strings
from pytest_cbre.errors import CbreError
from pytest_cbre.text import suggestion
from pytest_cbre.tracing.claims import OMITTED, Claim, Contest, Shares
from pytest_cbre.tracing.components import ComponentMap, Placement
from pytest_cbre.tracing.locations import (
    TEST_FOLDERS,
    importable,
    location_of,
    named_source,
    project_layouts,
)
from pytest_cbre.tracing.patterns import Pattern
from pytest_cbre.tracing.sources import SourceFile, SourceTree
from pytest_cbre.tracing.trace import MAX_COMPONENTS, NO_COMPONENT


def discover(
    root: Path, settings: Settings, test_patterns: Sequence[str] = ("test_*.py", "*_test.py")
) -> ComponentMap:
    root = Path(os.path.abspath(root))
    tree = SourceTree(root, test_patterns)
    _add_sources(tree, settings)
    claims = _claims(root, settings)
    _add_code_outside_the_sources(tree, claims)
    if not tree.files and not claims:
        raise CbreError(
            f"{root}: holds no package or module to measure; name one with "
            "--cbre-source=NAME, or with the key source in the configuration"
        )

    contest = Contest(claims)
    shares = {file: contest.share_out(file) for file in tree.files.values()}
    for claim in claims:
        if claim.pattern not in contest.matched:
            raise claim.error(_why_unmatched(claim.pattern, contest, tree))
    names = {claim.component for claim in claims}
    names.update(file.group or OMITTED for file, share in shares.items() if share.component is None)
    names.discard(OMITTED)
    _check_names(names, settings)

    shares.update({file: contest.share_out(file) for file in tree.installed_copies()})
    return _numbered(sorted(names), shares, tree)


def _add_sources(tree: SourceTree, settings: Settings) -> None:
    if not settings.source:
        for layout in project_layouts(tree.root):
            if tree.add(layout):
                return
    located = {name: named_source(name, tree.root) for name in settings.source}
    # With both shop and shop.db as sources, the inner one groups its own modules.
    for name in sorted(
        located, key=lambda name: -max((len(m) for m, _ in located[name]), default=0)
    ):
        if tree.add(located[name]):
            continue
        if located[name]:
            raise _source_error(settings, name, "holds no Python code other than tests")
        own = SourceTree(tree.root, tree.test_patterns)
        _add_sources(own, Settings())
        hint = suggestion(name, {file.module: None for file in own.files.values()})
        if "did you mean" not in hint:
            installed = suggestion(name, [module.name for module in pkgutil.iter_modules()])
            hint = installed if "did you mean" in installed else hint
        if repr(name) in hint:
            raise _source_error(settings, name, "has no Python source file to trace")
        if "," in name:
            hint = "; give each source by itself"
        raise _source_error(settings, name, f"is no package, module or folder{hint}")


def _source_error(settings: Settings, name: str, cause: str) -> CbreError:
    if name in strings(settings.table.content.get("source", [])):
        return settings.table.error("source", f"{name!r} {cause}")
    return CbreError(f"the source {name!r} {cause}")


def _claims(root: Path, settings: Settings) -> list[Claim]:
    table = settings.table.table("components")
    return [
        Claim(OMITTED, Pattern(text, root), settings.table, "omit") for text in settings.omit
    ] + [
        Claim(name, Pattern(text, root), table, name)
        for name, component in settings.components.items()
        for text in component.patterns
    ]


def _add_code_outside_the_sources(tree: SourceTree, claims: Iterable[Claim]) -> None:
    """A component may be third-party code, or a part of the project that is no source."""
    modules = {file.module for file in tree.files.values()}
    starts = {
        (claim.pattern.is_path, claim.pattern.fixed_parts): None
        for claim in claims
        if claim.component != OMITTED and claim.pattern.fixed_parts
    }
    for is_path, parts in starts:
        path, module = tree.root.joinpath(*parts), ".".join(parts)
        if parts[0] in TEST_FOLDERS:
            continue
        if is_path and os.path.exists(path):
            tree.add([location_of(path, tree.root)], grouped=False)
        elif not is_path and module not in modules:
            found = [each for each in named_source(module, tree.root) if each.module == module]
            if not tree.add(found, grouped=False):
                tree.add(importable(module), grouped=False)


def _why_unmatched(pattern: Pattern, contest: Contest, tree: SourceTree) -> str:
    if pattern in contest.overruled:
        return "matches only code that is omitted"
    choices = contest.qualnames[pattern] or [
        file.relative if pattern.is_path else file.module for file in tree.files.values()
    ]
    return f"matches nothing{suggestion(pattern.text, choices)}"


def _check_names(names: Collection[str], settings: Settings) -> None:
    if not names:
        raise settings.table.error("omit", "leaves nothing to measure")
    if len(names) > MAX_COMPONENTS:
        raise CbreError(
            f"there are {len(names):,} components, and the limit is {MAX_COMPONENTS:,}; "
            "group modules under the key components, or measure fewer sources"
        )
    mentions = [("components", name, name) for name in settings.components]
    for ends in settings.interfaces:
        mentions += [("interfaces", " -> ".join(ends), name) for name in ends]
    for subsystem, members in settings.subsystems.items():
        mentions += [("subsystems", subsystem, name) for name in members]
    for table, key, name in mentions:
        if name not in names:
            cause = "has no patterns, and is" if table == "components" else f"{name!r} is"
            hint = suggestion(name, sorted(names))
            raise settings.table.table(table).error(key, f"{cause} not a component{hint}")


def _numbered(
    names: Sequence[str], shares: Mapping[SourceFile, Shares], tree: SourceTree
) -> ComponentMap:
    numbers = {OMITTED: NO_COMPONENT} | {name: number for number, name in enumerate(names)}
    folders = dict.fromkeys(tree.skipped_folders, NO_COMPONENT)
    placements = {}
    for file, (claimant, spans, classes) in shares.items():
        name = file.group if claimant is None else claimant
        if name is None and not spans:
            continue
        component = numbers.get(name or OMITTED, NO_COMPONENT)
        folder, filename = os.path.split(file.path)
        if filename == "__init__.py":
            folders[folder] = folders[os.path.realpath(folder)] = component
        if file.exists:
            placements[file.path] = Placement(
                file.module,
                component,
                [(first, last, numbers[owner]) for first, last, owner in spans],
                {qualname: numbers[owner] for qualname, owner in classes.items()},
            )
    by_name = [glob for glob in tree.test_patterns if "/" not in glob]
    return ComponentMap(names, placements, folders, by_name)
