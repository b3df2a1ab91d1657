"""All that fingerprints need to know of one file. It depends on the file's bytes alone."""

from __future__ import annotations

import ast
import builtins
import json
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from pytest_cbre.components.outline import BLOCKS, Definition, Function, definitions, parse
from pytest_cbre.evidence.fingerprints.syntax import (
    SyntaxHasher,
    Uses,
    callee,
    digest,
    does_nothing,
    is_main_guard,
    passed_on,
)
from pytest_cbre.evidence.fingerprints.traits import (
    docstring_size,
    is_stub,
    keeps_results,
    looks_up_names,
)
from pytest_cbre.evidence.fingerprints.versions import is_version

# Which of these are built in depends on the version, or on how Python was started.
_SOMETIMES_BUILT_IN = frozenset({"copyright", "credits", "exit", "help", "license", "quit", "_"})
_BUILT_IN_LATER = frozenset({"frozendict", "sentinel"})


class FunctionFacts(NamedTuple):
    """One outermost function: where it stands, the hash of its code, and what it calls."""

    qualname: str
    first: int
    last: int
    hash: str
    calls: list[str]
    decorators: list[str]
    calls_its_argument: bool  # as a decorator, it runs the function that it decorates
    line: int  # of the ``def``, below the decorators
    is_stub: bool
    keeps_results: bool
    looks_up_names: bool
    docstring_size: int  # in lines


class FileFacts(NamedTuple):
    """One source file, in the form in which the data file keeps it for the next session."""

    skeleton: str  # the hash of the file without its function bodies; empty if nothing is left
    functions: list[FunctionFacts]  # the outermost ones
    calls: list[str]  # at import
    bases: dict[str, list[str]]  # of each class
    aliases: dict[str, list[str]]  # what calling a variable may call
    imports: list[list[str]]  # local name, module (with dots if relative), name there
    unversioned: str = ""  # the skeleton without version strings
    signatures: str = ""
    parses: bool = True

    def to_json(self) -> str:
        return json.dumps(self, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> FileFacts:
        skeleton, functions, *rest = json.loads(text)
        return cls(skeleton, [FunctionFacts(*function) for function in functions], *rest)


def read_facts(source: bytes, hasher: SyntaxHasher) -> FileFacts:
    tree = parse(source)
    if tree is None:
        whole = digest([source.replace(b"\r\n", b"\n").hex()])
        return FileFacts(whole, [], [], {}, {}, [], whole, whole, parses=False)
    at_import = Uses()
    functions, bases, signatures = [], {}, []
    for definition in list(definitions(tree, nested=False)):
        node = definition.node
        at_import.calls.update(map(callee, node.decorator_list))
        if isinstance(node, ast.ClassDef):
            bases[definition.qualname] = [callee(base) for base in node.bases]
            at_import.calls.update(callee(keyword.value) for keyword in node.keywords)
        else:
            functions.append(_function_facts(definition, node, hasher, at_import))
            signatures.append(_signature(definition.qualname, node))
            node.body = []

    script = [statement for statement in tree.body if is_main_guard(statement)]
    statements = [s for s in tree.body if s not in script and not does_nothing(s)]
    statements = _without_plain_functions(statements, tree)
    # A script's own calls run under the tracer, never at import.
    hashes = [hasher.hash(statements, at_import), hasher.hash(script, Uses())]
    skeleton = unversioned = digest(hashes) if statements or script else ""
    if len(rest := [s for s in statements if not is_version(s)]) < len(statements):
        unversioned = digest([hasher.hash(rest, Uses()), hashes[1]]) if rest or script else ""
    return FileFacts(
        skeleton,
        functions,
        sorted(at_import.calls),
        bases,
        _aliases(tree),
        [row for statement in at_import.imports for row in import_rows(statement)],
        unversioned,
        digest(sorted(signatures)) if signatures else "",
    )


def _signature(qualname: str, function: Function) -> str:
    """What decides whether a call can enter the function at all."""
    given = function.args
    groups = (given.posonlyargs, given.args, [given.vararg], given.kwonlyargs, [given.kwarg])
    names = [[parameter and parameter.arg for parameter in group] for group in groups]
    optional = len(given.defaults), [value is not None for value in given.kw_defaults]
    return f"{type(function).__name__} {qualname} {names} {optional}"


def _function_facts(
    definition: Definition, node: Function, hasher: SyntaxHasher, at_import: Uses
) -> FunctionFacts:
    own = Uses(imports=at_import.imports)
    hashed = hasher.hash(node, own)
    parameters = node.args.posonlyargs + node.args.args
    calls_its_argument = False
    if parameters and parameters[0].arg in own.calls and definition.qualname == node.name:
        calls_its_argument = any(
            isinstance(inner, ast.Call) and callee(inner.func) == parameters[0].arg
            for statement in node.body
            if not isinstance(statement, Function | ast.ClassDef)
            for inner in ast.walk(statement)
        )
    decorators = [callee(decorator) for decorator in node.decorator_list]
    return FunctionFacts(
        qualname=definition.qualname,
        first=definition.first,
        last=definition.last,
        hash=hashed,
        calls=sorted(own.calls),
        decorators=decorators,
        calls_its_argument=calls_its_argument,
        line=node.lineno,
        is_stub=is_stub(node),
        keeps_results=keeps_results(node, own),
        looks_up_names=looks_up_names(own),
        docstring_size=docstring_size(node),
    )


def _without_plain_functions(statements: list[ast.stmt], tree: ast.Module) -> list[ast.stmt]:
    """Drop the functions whose mere presence can change no other code's behaviour.

    Methods stay, since a new one may override another, and so does whatever hides a name.
    """
    bindings = Counter(name for statement in _statements(tree) for name in _bound(statement))

    def is_plain(function: Function) -> bool:
        defaults = [*function.args.defaults, *function.args.kw_defaults]
        return (
            not function.decorator_list
            and all(value is None or isinstance(value, ast.Constant) for value in defaults)
            and bindings[function.name] == 1
            and not bindings["*"]
            and not function.name.startswith("__")
            and function.name not in _SOMETIMES_BUILT_IN
            and (function.name in _BUILT_IN_LATER or not hasattr(builtins, function.name))
        )

    return [each for each in statements if not (isinstance(each, Function) and is_plain(each))]


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Those of one scope, however deep in ``if``, ``try`` and the like."""
    for block in BLOCKS:
        for child in getattr(node, block, ()):
            yield child
            if not isinstance(child, Function | ast.ClassDef):
                yield from _statements(child)


def _bound(statement: ast.AST) -> list[str]:
    if isinstance(statement, Function | ast.ClassDef):
        return [statement.name]
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return [row[0] for row in import_rows(statement)]
    targets = getattr(statement, "targets", None) or [getattr(statement, "target", None)]
    nodes = [node for target in targets if target for node in ast.walk(target)]
    return [node.id for node in nodes if isinstance(node, ast.Name)]


def import_rows(statement: ast.Import | ast.ImportFrom) -> list[list[str]]:
    if isinstance(statement, ast.Import):
        return [[a.asname or a.name.partition(".")[0], a.name, ""] for a in statement.names]
    module = "." * statement.level + (statement.module or "")
    return [[alias.asname or alias.name, module, alias.name] for alias in statement.names]


def _aliases(tree: ast.Module) -> dict[str, list[str]]:
    aliases: dict[str, list[str]] = {}
    for statement in _statements(tree):
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value:
            value = statement.value
            targets = [callee(value), *(passed_on(value) if isinstance(value, ast.Call) else ())]
            for name in _bound(statement):
                aliases.setdefault(name, []).extend(filter(None, targets))
    return aliases
