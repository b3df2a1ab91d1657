"""Checks of fault seeding against edits that are really made."""

import ast
import random
from collections import Counter

from edited_runs import edited, run_tests
from scipy.stats import beta
from stripped_checks import is_stripped

from pytest_cbre.evidence import verdicts
from pytest_cbre.faults.catalogue import SourceFile

RISK = 0.01
_OTHER_METHODS = {
    "lower": "upper",
    "upper": "lower",
    "strip": "lstrip",
    "lstrip": "rstrip",
    "rstrip": "lstrip",
    "startswith": "endswith",
    "endswith": "startswith",
}


def compare_verdicts(suite, run, stripped_share, count):
    """How many verdicts of each kind were compared, and those that the real edit contradicts."""
    functions = {function.name: function for function in run.functions}
    decided = [verdict for verdict in run.faults.verdicts if verdict.function]
    distinct = {(one.test, one.function, one.fault): one for one in decided}
    compared, different = Counter(), []
    for verdict in list(distinct.values())[:count]:
        path = suite.folder / functions[verdict.function].file
        file = SourceFile(str(path))
        site = file.sites(verdict.function.partition(":")[2])[verdict.fault]
        with site.applied(), edited(path, ast.unparse(file.tree)):
            results = run_tests(suite, [verdict.test], stripped_share, cpu_seconds=10)
        compared[verdict.outcome] += 1
        if not (results and results.ran) or (
            bool(results.failed) != (verdict.outcome == verdicts.NOTICED)
        ):
            different.append(f"{verdict.test} {verdict.outcome} {verdict.function}: {site.change}")
    return compared, different


def faulty_versions(suite, run, count):
    """The results of all tests, stripped, under each of some faults that a test reveals."""
    entered = {number for demand in run.demands for number in demand.trace.entered()}
    lines = {}
    for function in map(run.functions.__getitem__, entered):
        lines.setdefault(function.file, set()).update(
            range(function.line + 1, function.line + function.size)
        )
    trees = {file: ast.parse((suite.folder / file).read_bytes()) for file in sorted(lines)}
    changes = [
        (file, node, *change)
        for file, tree in trees.items()
        for node in ast.walk(tree)
        if getattr(node, "lineno", 0) in lines[file] and (change := _other_kind_of_fault(node))
    ]
    random.Random(0).shuffle(changes)
    versions = []
    while changes and len(versions) < count:
        file, node, field, faulty = changes.pop()
        original = getattr(node, field)
        setattr(node, field, faulty)
        with edited(suite.folder / file, ast.unparse(trees[file])):
            results = run_tests(suite, ["tests"], stripped_share=1, cpu_seconds=15)
        setattr(node, field, original)
        if results and results.failed | results.excused:
            versions.append(results)
    return versions


def _other_kind_of_fault(node):
    """A field and its new value. Fault seeding makes none of these changes."""
    match node:
        case ast.UnaryOp(ast.Not()):
            return "operand", ast.UnaryOp(ast.Not(), node.operand)
        case ast.If(orelse=[]):
            return "test", ast.Constant(True)
        case ast.Call(args=[ast.Name() as first, ast.Name() as second]):
            return "args", [second, first]
        case ast.Attribute(attr=name) if name in _OTHER_METHODS:
            return "attr", _OTHER_METHODS[name]
        case ast.Slice(lower=ast.expr()):
            return "lower", None
        case ast.Slice(upper=ast.expr()):
            return "upper", None
        case ast.Assign([ast.Name(name)], value) if name in _names_in(value):
            return "value", ast.Name(name, ast.Load())
    return None


def _names_in(expression):
    return {node.id for node in ast.walk(expression) if isinstance(node, ast.Name)}


def bounds_that_hold(versions, stripped_share, detection):
    """Of the plain bound and the corrected one, on how many versions each covers the truth.

    The truth is the share of tests that fail with all of their assertions in place.
    """
    noticed, checked = detection["noticed"], detection["tests_checked"]
    lower = beta.ppf(RISK / 2, noticed, checked - noticed + 1) if noticed else 0
    plain = corrected = 0
    for results in versions:
        tests = len(results.ran | results.failed)
        truth = len(results.failed | results.excused) / tests
        kept = {test for test in results.excused if not is_stripped(test, stripped_share)}
        failed = len(results.failed | kept)
        plain += truth <= _upper(failed, tests, RISK)
        corrected += truth * lower <= _upper(failed, tests, RISK / 2)
    return plain, corrected


def _upper(failed, tests, risk):
    return 1 if failed == tests else beta.ppf(1 - risk, failed + 1, tests - failed)
