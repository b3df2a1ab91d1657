"""Statements that only say which release this is, and so change nothing that a test showed."""

from __future__ import annotations

import ast
import re

_ALWAYS = frozenset(
    {"__version__", "__version_info__", "__version_tuple__", "__VERSION__", "__commit_id__"}
)
# These may just as well number a protocol or a file format, which has fewer than three parts.
_IF_LIKE_A_RELEASE = frozenset({"version", "version_info", "version_tuple"})


def is_version(statement: ast.stmt) -> bool:
    """An assignment of a literal, such as ``__version__ = "1.2"`` or ``VERSION = (1, 2, 0)``."""
    if not isinstance(statement, ast.Assign | ast.AnnAssign) or statement.value is None:
        return False
    targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
    names = {getattr(target, "id", "") for target in targets}
    parts = statement.value.elts if isinstance(statement.value, ast.Tuple) else [statement.value]
    values = [part.value for part in parts if isinstance(part, ast.Constant)]
    if len(values) < len(parts):
        return False
    if names & _ALWAYS:
        return True
    is_release = re.match(r"v?\d+\.\d+\.\d+", ".".join(map(str, values))) is not None
    return is_release and {name.lower() for name in names} <= _IF_LIKE_A_RELEASE
