"""A model's description as TOML, laid out for editing.

The standard library only reads TOML. tomlkit writes it, but would be one more dependency in every
user's test environment, and the layout (a line for each path and each ``next.name``) would still
have to be built entry by entry. A model holds only strings, numbers, lists and tables.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from typing import Any

from pytest_cbre.inputs.tables import Table


def description_text(model: Table) -> str:
    """The text of a model that ``read_model`` has accepted."""
    lines = [_pair(key, model.content[key]) for key in ("doi", "start") if key in model]
    if "paths" in model:
        lines += ["paths = [", *(f"  {_value(path)}," for path in model.content["paths"]), "]"]
    for name, component in model.content["components"].items():
        lines += ["", f"[components.{_key(name)}]"]
        for key, value in component.items():
            if key == "next" and value:
                lines += [f"next.{_pair(*entry)}" for entry in value.items()]
            else:
                lines.append(_pair(key, value))
    if "interfaces" in model:
        entries = model.content["interfaces"].items()
        lines += ["", "[interfaces]", *(_pair(*entry) for entry in entries)]
    return "\n".join(lines) + "\n"


def _pair(key: str, value: Any) -> str:
    return f"{_key(key)} = {_value(value)}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_pair(*entry) for entry in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    if not isinstance(value, str):
        return repr(value)
    quoted = json.dumps(value, ensure_ascii=False)
    return "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in quoted)
