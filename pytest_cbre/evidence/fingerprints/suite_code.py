"""The fingerprint of each test's own code, read from the source without running it.

It covers the test's function, its class, and whatever those reach by name: constants, helpers and
fixtures in the test's module, in the conftest files above it, in the project's plugins, and in its
other modules that belong to no component. Names are matched generously, since a needless match only
retires a result that could have stayed. Nothing depends on what a session happened to collect or
set up, so every shard and worker gets the same answer, and a test that was not run has one too.
"""

from __future__ import annotations

import functools
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from hashlib import blake2b
from pathlib import Path

from pytest_cbre.components.locations import own_path
from pytest_cbre.components.outline import read_source
from pytest_cbre.evidence.fingerprints.helper_files import HelperFiles, dotted_name
from pytest_cbre.evidence.fingerprints.project import collector_paused
from pytest_cbre.evidence.fingerprints.suite_facts import (
    ALWAYS,
    DOCTESTS,
    OUTSIDE_TESTS,
    Piece,
    SuiteFacts,
    read_suite_facts,
)
from pytest_cbre.evidence.fingerprints.syntax import PARSER, SyntaxHasher, digest
from pytest_cbre.evidence.records import function_of

_VERSION = b"suite 3"  # raise it whenever the same file would get other facts

Name = tuple[str, str]  # a file, and a name that it may bind


class SuiteCode:
    """Gives tests' fingerprints by node id. Each file is read once, when it is first needed."""

    def __init__(
        self,
        root: Path,
        product_files: Collection[str],
        import_folders: Sequence[Path] = (),
        cache: Mapping[str, str] | None = None,
        arguments: Sequence[Path] = (),
        *,
        plugins: Sequence[str] = (),
        fixtures: Sequence[str] = (),
    ) -> None:
        """``plugins`` are modules, and ``fixtures`` names, that apply to every test."""
        self._root = Path(os.path.abspath(root))
        self._helpers = HelperFiles(self._root, product_files, import_folders)
        self._plugins, self._fixtures = plugins, fixtures
        self._outside = [path for path in arguments if not path.is_relative_to(self._root)]
        self.outside_files: dict[str, str] = {}  # by the name that node ids give each
        self._earlier = cache or {}
        self.cache: dict[str, str] = {}  # to give to the next session
        self._hasher = SyntaxHasher()
        self._facts: dict[str, SuiteFacts] = {}
        self._links: dict[Name, list[Name]] = {}
        self._surroundings: dict[str, tuple[list[str], set[Name], str]] = {}
        self._fingerprints: dict[str, str | None] = {}
        self._without_methods: dict[tuple[str, ...], tuple[set[Name], str]] = {}
        self._located = functools.cache(self._locate)

    def read(self, tests: Iterable[str]) -> None:
        """Fix these tests' fingerprints, so that an edit while they run is not taken for theirs."""
        with collector_paused():
            for test in tests:
                self.fingerprint(test)

    def fingerprint(self, test: str) -> str | None:
        """None if the test has no file. The cases of a parametrised test share one."""
        function = function_of(test)
        if function not in self._fingerprints:
            file, *names = function.split("::")
            path = self._located(file)
            self._fingerprints[function] = path and self._fingerprint(path, names)
        return self._fingerprints[function]

    def may_define(self, test: str) -> bool:
        """False if the test's file is gone, or no longer has a function of its name."""
        file, *names = test.split("::")
        if (path := self._located(file)) is None:
            return False
        if len(names) != 1 or not (path.endswith(".py") and names[0].startswith("test")):
            return not names or not names[0].startswith("Test") or self._binds(path, names[0])
        return self._binds(path, names[0]) or DOCTESTS in self._facts_of(path).pieces

    def tests_in(self, file: str) -> list[str]:
        """The node ids of the functions and methods in a file that are named as tests are."""
        pieces = self._facts_of(os.path.normpath(self._root / file)).pieces
        names = (name for name in pieces if name.rpartition(".")[2].startswith("test"))
        return [f"{file}::{name.replace('.', '::')}" for name in names]

    def file_digest(self, path: str) -> str:
        return self._hash((path, name) for name in self._facts_of(path).pieces)

    def files_read(self) -> dict[str, str]:
        """Each with a hash of its code."""
        names = {path: own_path(path, self._root) for path in sorted(self._facts)}
        return {name: self.file_digest(path) for path, name in names.items() if name}

    def calls_outside_tests(self, *, but_collection: bool) -> tuple[set[str], list[list[str]]]:
        """What importing the suite and its hooks may call, and the imports that explain the names.

        ``but_collection`` leaves out the test modules, and keeps what pytest loads before them.
        """
        lists = (providers[but_collection:] for providers, _, _ in self._surroundings.values())
        files = dict.fromkeys(path for providers in lists for path in providers)
        unread, imports = list(files), []
        while unread:
            path = unread.pop()
            imports += self._facts_of(path).imports
            for _, origin, member in self._facts_of(path).imports:
                found = {*self._modules(path, origin), *self._whole_modules(path, origin, member)}
                new = [module for module in found if module not in files]
                files |= dict.fromkeys(new)
                unread += new
        waiting, reached = [(path, OUTSIDE_TESTS) for path in files], set()
        while waiting:
            if (name := waiting.pop()) not in reached and name[1] != ALWAYS:
                reached.add(name)
                waiting += self._links_from(name)
        pieces = (piece for name in reached for piece in self._pieces(name))
        return {call for piece in pieces for call in piece.calls}, imports

    def _locate(self, file: str) -> str | None:
        """pytest names a test outside its rootdir from the argument that led to it."""
        if os.path.isfile(path := os.path.normpath(self._root / file)):
            return path
        found = [str(base / file) for base in self._outside if os.path.isfile(base / file)]
        if len(found) != 1:
            return None
        self.outside_files[file] = own_path(found[0], self._root) or file
        return found[0]

    def _fingerprint(self, path: str, names: list[str]) -> str:
        providers, common, common_hash = self._surroundings_of(path)
        pieces = self._facts_of(path).pieces
        if names and (names[0] in pieces or self._starred(path, names[0])):
            starts = [names[0]]
        elif names and DOCTESTS in pieces and Path(path).stem in ("__init__", *names[0].split(".")):
            starts = [DOCTESTS]
        else:  # it is made at run time, from who knows what
            starts = list(pieces)

        def reach(method: str | None) -> tuple[set[Name], str]:
            own = self._reached([(path, name) for name in starts], providers, common, method)
            return own, digest([common_hash, self._hash(own)])

        if len(names) == 1:
            return reach(None)[1]
        # A class may be given thousands of methods at run time, and they all get one answer.
        if (key := (path, *starts)) not in self._without_methods:
            self._without_methods[key] = reach(None)
        own, fingerprint = self._without_methods[key]
        if names and any(self._pieces((file, f"{owner}.{names[-1]}")) for file, owner in own):
            return reach(names[-1])[1]
        return fingerprint

    def _surroundings_of(self, path: str) -> tuple[list[str], set[Name], str]:
        """The files that give a module its fixtures, what all of its tests use, and its hash."""
        if path not in self._surroundings:
            folders = self._helpers.folders_above(path)
            conftests = (os.path.join(folder, "conftest.py") for folder in folders)
            providers = list(dict.fromkeys([path, *filter(os.path.isfile, conftests)]))
            for provider in providers:  # grows on the way
                plugins = self._modules(provider, *self._facts_of(provider).plugins, *self._plugins)
                providers += [plugin for plugin in plugins if plugin not in providers]
            starts = [(file, name) for file in providers for name in (ALWAYS, *self._fixtures)]
            common = self._reached(starts, providers, set(), None)
            self._surroundings[path] = providers, common, self._hash(common)
        return self._surroundings[path]

    def _reached(
        self, starts: list[Name], providers: list[str], known: set[Name], method: str | None
    ) -> set[Name]:
        """All that ``starts`` lead to, beyond what is ``known``."""
        reached: set[Name] = set()
        methods = {method} if method else set()
        waiting = list(starts)
        while waiting:
            while waiting:
                if (name := waiting.pop()) in reached or name in known:
                    continue
                reached.add(name)
                waiting += self._links_from(name)
                for piece in self._pieces(name):
                    methods.update(word for word in piece.names if word.startswith("test"))
                    waiting += [
                        (provider, fixture)
                        for fixture in piece.fixtures
                        for provider in providers
                        if self._binds(provider, fixture)
                    ]
            # A class is reached without its test methods, and any class may hold the one wanted.
            wanted = ((file, f"{owner}.{word}") for file, owner in reached for word in methods)
            waiting = list(set(filter(self._pieces, wanted)) - reached - known)
        return reached

    def _links_from(self, name: Name) -> list[Name]:
        if name not in self._links:
            self._links[name] = list(dict.fromkeys(self._find_links(*name)))
        return self._links[name]

    def _find_links(self, path: str, name: str) -> Iterator[Name]:
        facts = self._facts_of(path)
        yield path, ALWAYS
        yield from ((module, name) for module in self._starred(path, name))
        for piece in facts.pieces.get(name, ()):
            used = [word for word in piece.names if self._binds(path, word)]
            yield from ((path, word) for word in used)
            for origin, member in piece.imports:
                if member:
                    yield from ((module, member) for module in self._modules(path, origin))
            # Of a module that is imported whole, a piece uses the attributes that it mentions.
            bindings = (binding for word in used for binding in facts.pieces.get(word, ()))
            for origin, member in (row for each in (piece, *bindings) for row in each.imports):
                for module in self._whole_modules(path, origin, member):
                    yield module, ALWAYS
                    yield from ((module, w) for w in piece.names if self._binds(module, w))

    def _whole_modules(self, path: str, origin: str, member: str) -> list[str]:
        dotted = dotted_name(origin, member)
        names = [dotted] if member else [dotted, dotted.partition(".")[0]]
        return self._modules(path, *names)

    def _modules(self, importer: str, *names: str) -> list[str]:
        files = (file for name in names for file in self._helpers.of_import(importer, name))
        return list(dict.fromkeys(files))

    def _binds(self, path: str, name: str) -> bool:
        facts = self._facts_of(path)
        return name in facts.pieces or bool(facts.starred and self._starred(path, name))

    def _starred(self, path: str, name: str) -> list[str]:
        """The modules from which star imports, however many in a row, bring a name."""
        chain = [path]
        for importer in chain:  # grows on the way
            modules = self._modules(importer, *self._facts_of(importer).starred)
            chain += [module for module in modules if module not in chain]
        return [module for module in chain[1:] if name in self._facts_of(module).pieces]

    def _pieces(self, name: Name) -> Sequence[Piece]:
        return self._facts_of(name[0]).pieces.get(name[1], ())

    def _hash(self, names: Iterable[Name]) -> str:
        """The order of a name's own pieces counts. Files' names and places do not."""
        rows = (" ".join(piece.hash for piece in self._pieces(name)) for name in names)
        return digest(sorted(filter(None, rows)))

    def _facts_of(self, path: str) -> SuiteFacts:
        if path not in self._facts:
            source, is_python = read_source(path), path.endswith(".py")
            key = blake2b(
                source, digest_size=16, person=_VERSION, salt=PARSER if is_python else b""
            ).hexdigest()
            # A damaged entry is only a missing one.
            with suppress(KeyError, TypeError, ValueError):
                self._facts[path] = SuiteFacts.from_json(self._earlier[key])
                self.cache[key] = self._earlier[key]
            if path not in self._facts:
                self._facts[path] = read_suite_facts(source, self._hasher, is_python=is_python)
                self.cache[key] = self._facts[path].to_json()
        return self._facts[path]
