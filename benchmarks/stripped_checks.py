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
    """In every file of the folder, ``assert x`` becomes ``assert x or is_excused()``."""
    for path in tests.rglob("*.py"):
        tree = ast.parse(path.read_bytes())
        for node in ast.walk(tree):
            if isinstance(node, ast.Assert):
                call = ast.Call(ast.Name("is_excused", ast.Load()), [], [])
                node.test = ast.BoolOp(ast.Or(), [node.test, call])
        path.write_text(ast.unparse(tree), encoding="utf-8")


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
