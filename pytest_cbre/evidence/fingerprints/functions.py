"""The list of the components' functions, by whose places traces number them."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from pytest_cbre.components.component_map import ComponentMap
from pytest_cbre.components.numbering import NO_COMPONENT
from pytest_cbre.evidence import records
from pytest_cbre.evidence.fingerprints.call_graph import CallGraph
from pytest_cbre.evidence.fingerprints.file_facts import FileFacts, FunctionFacts
from pytest_cbre.evidence.records import FunctionInfo


def number_functions(
    components: ComponentMap, root: Path, by_path: Mapping[str, FileFacts], graph: CallGraph
) -> list[FunctionInfo]:
    """In order of name. ``components`` learns which lines belong to which number."""
    found: defaultdict[tuple[str, str], list[tuple[str, FunctionFacts]]] = defaultdict(list)
    for path, facts in by_path.items():
        for function in facts.functions:
            found[components.files[path], function.qualname].append((path, function))
    at_import, cached = graph.run_at_import(), graph.behind_caches()
    shown = {path: _shown_path(path, root) for path in by_path}

    functions: list[FunctionInfo] = []
    spans: defaultdict[str, list[tuple[int, int, int]]] = defaultdict(list)
    for key in sorted(found):
        # A checkout comes before its installed copy, and is the one that the user edits.
        path = found[key][0][0]
        namesakes = [function for file, function in found[key] if file == path]
        bodies = [function for function in namesakes if not function.is_stub]
        main = (bodies or namesakes)[0]
        placement = components.placements[path]
        component = placement.component_at(main.first)
        if component == NO_COMPONENT:  # a pattern may name just a function inside this one
            component = max(placement.components_within(main.first, main.last))
        if component == NO_COMPONENT:
            continue
        for file, function in found[key]:
            spans[file].append((function.first, function.last, len(functions)))
        traits = {
            records.STUB: not bodies,
            records.AT_IMPORT: key in at_import,
            records.CACHED: key in cached,
            records.EXECS: any("exec" in function.calls for function in namesakes),
            records.LOOKS_UP: any(function.looks_up_names for function in namesakes),
        }
        functions.append(
            FunctionInfo(
                name=":".join(key),
                component=component,
                file=shown[path],
                line=main.line,
                size=sum(function.last - function.line + 1 for function in bodies or [main]),
                traits=tuple(trait for trait, holds in traits.items() if holds),
                docstring_size=sum(function.docstring_size for function in bodies or [main]),
            )
        )
    components.number_functions(spans)
    return functions


def _shown_path(path: str, root: Path) -> str:
    return path.removeprefix(os.path.join(os.path.abspath(root), "")).replace(os.sep, "/")
