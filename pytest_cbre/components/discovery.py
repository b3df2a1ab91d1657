"""Find a project's components, before its tests run and without importing it."""

from __future__ import annotations

import os
import pkgutil
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

from pytest_cbre.components.component_map import ComponentMap, Placement
from pytest_cbre.components.locations import (
    TEST_FOLDERS,
    importable,
    location_of,
    named_source,
    project_layouts,
)
from pytest_cbre.components.numbering import MAX_COMPONENTS, NO_COMPONENT
from pytest_cbre.components.outline import definitions, parse, read_source
from pytest_cbre.components.pattern_matching import OMITTED, FileOwners, PatternMatcher, Rule
from pytest_cbre.components.patterns import Pattern
from pytest_cbre.components.sources import SourceFile, SourceTree
from pytest_cbre.errors import CbreError
from pytest_cbre.inputs.settings.values import Settings
from pytest_cbre.inputs.tables import strings
from pytest_cbre.text import suggestion


def discover(
    root: Path, settings: Settings, test_patterns: Sequence[str] = ("test_*.py", "*_test.py")
) -> ComponentMap:
    root = Path(os.path.abspath(root))
    levels = sys.maxsize if settings.depth == "class" else settings.depth
    tree = SourceTree(root, test_patterns, levels)
    _add_sources(tree, settings)
    rules = _rules(root, settings)
    _add_code_outside_the_sources(tree, rules)
    if not tree.files and not rules:
        raise CbreError(
            f"{root}: holds no package or module to measure; name one with "
            "--cbre-source=NAME, or with the key source in the configuration"
        )

    matcher = PatternMatcher(rules)

    def owners_of(file: SourceFile) -> FileOwners:
        claimed = matcher.owners_of(file)
        return _split_by_class(file, claimed) if settings.depth == "class" else claimed

    owners = {file: owners_of(file) for file in tree.files.values()}
    for rule in rules:
        if rule.pattern not in matcher.matched:
            raise rule.error(_why_unmatched(rule.pattern, matcher, tree))
    names = {rule.component for rule in rules}
    names.update(file.group or OMITTED for file, owned in owners.items() if owned.component is None)
    names.update(name for owned in owners.values() for _, _, name in owned.spans)
    names.discard(OMITTED)
    _check_names(names, settings)

    known = {*names, OMITTED}
    for file in tree.installed_copies():
        # A stale copy may have classes that the checkout lacks.
        component, spans, classes = owners_of(file)
        owners[file] = FileOwners(
            component,
            [span for span in spans if span[2] in known],
            {qualname: name for qualname, name in classes.items() if name in known},
        )
    return _numbered(sorted(names), owners, tree)


def _split_by_class(file: SourceFile, claimed: FileOwners) -> FileOwners:
    """Make each outermost class that has methods a component, where no pattern claims it."""
    if claimed.component is not None or file.group is None:
        return claimed
    spans, classes = [], {}
    inside = list(definitions(parse(read_source(file.path)), nested=False))
    with_methods = {one.qualname.partition(".")[0] for one in inside if not one.is_class}
    for definition in inside:
        outermost = definition.qualname.partition(".")[0]
        if definition.is_class and outermost in with_methods and outermost not in claimed.classes:
            classes[definition.qualname] = name = f"{file.module}:{outermost}"
            if definition.qualname == outermost:
                spans.append((definition.first, definition.last, name))
    # Of spans that overlap, the later one holds.
    return FileOwners(None, spans + claimed.spans, classes | claimed.classes)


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


def _rules(root: Path, settings: Settings) -> list[Rule]:
    table = settings.table.table("components")
    return [
        Rule(OMITTED, Pattern(text, root), settings.table, "omit") for text in settings.omit
    ] + [
        Rule(name, Pattern(text, root), table, name)
        for name, component in settings.components.items()
        for text in component.patterns
    ]


def _add_code_outside_the_sources(tree: SourceTree, rules: Iterable[Rule]) -> None:
    """A component may be third-party code, or a part of the project that is no source."""
    modules = {file.module for file in tree.files.values()}
    starts = {
        (rule.pattern.is_path, rule.pattern.fixed_parts): None
        for rule in rules
        if rule.component != OMITTED and rule.pattern.fixed_parts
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


def _why_unmatched(pattern: Pattern, matcher: PatternMatcher, tree: SourceTree) -> str:
    if pattern in matcher.overruled:
        return "matches only code that is omitted"
    choices = matcher.qualnames[pattern] or [
        file.relative if pattern.is_path else file.module for file in tree.files.values()
    ]
    return f"matches nothing{suggestion(pattern.text, choices)}"


def _check_names(names: Collection[str], settings: Settings) -> None:
    if not names:
        raise settings.table.error("omit", "leaves nothing to measure")
    if len(names) > MAX_COMPONENTS:
        advice = "group modules under the key components" if settings.depth == 1 else "lower depth"
        raise CbreError(
            f"there are {len(names):,} components, and the limit is {MAX_COMPONENTS:,}; "
            f"{advice}, or measure fewer sources"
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
    names: Sequence[str], owners: Mapping[SourceFile, FileOwners], tree: SourceTree
) -> ComponentMap:
    numbers = {OMITTED: NO_COMPONENT} | {name: number for number, name in enumerate(names)}
    folders = dict.fromkeys(tree.skipped_folders, NO_COMPONENT)
    placements = {}
    for file, (owner_name, spans, classes) in owners.items():
        name = file.group if owner_name is None else owner_name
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
