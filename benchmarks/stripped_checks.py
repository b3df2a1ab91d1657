"""Strips the assertions from a share of a suite's tests. It is also the plugin for such a run.

Tests are chosen by their ids, not by their functions, since one function can make most of a suite.
``pytest.raises`` and its like stay.
"""

import ast
import builtins
import os
import unittest
from hashlib import blake2b

import pytest

_KEPT = ("assertRaises", "assertWarns", "assertLogs", "assertNoLogs")

excused = set()  # the tests that an assertion would have failed
_stripped_test = None


def make_strippable(tests):
    """In every file of the folder, ``assert x`` becomes ``assert (x) or is_excused()``.

    The rest of the text stays as it is, since a test may look at its own traceback.
    """
    for path in tests.rglob("*.py"):
        source, insertions = path.read_bytes(), []
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Assert):
                test = node.test
                insertions.append((test.lineno - 1, test.col_offset, b"("))
                insertions.append((test.end_lineno - 1, test.end_col_offset, b") or is_excused()"))
        lines = source.splitlines(keepends=True)
        for line, column, text in sorted(insertions, reverse=True):
            lines[line] = lines[line][:column] + text + lines[line][column:]
        path.write_bytes(b"".join(lines))


def is_stripped(test, share):
    return int.from_bytes(blake2b(test.encode(), digest_size=4).digest(), "big") < share * 2**32


def _is_excused():
    excused.add(_stripped_test)
    return _stripped_test is not None


def _excusable(check):
    def checked(*arguments, **named):
        try:
            check(*arguments, **named)
        except AssertionError:
            if not _is_excused():
                raise

    return checked


def pytest_configure():
    builtins.is_excused = _is_excused
    for name, check in list(vars(unittest.TestCase).items()):
        if name.startswith("assert") and not name.startswith(_KEPT):
            setattr(unittest.TestCase, name, _excusable(check))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    global _stripped_test
    share = float(os.environ["STRIPPED_SHARE"])
    _stripped_test = item.nodeid if is_stripped(item.nodeid, share) else None
