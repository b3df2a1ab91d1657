"""Small projects on disk, for the tests of components, fingerprints, state and recording."""

import sys
from importlib import invalidate_caches
from textwrap import dedent

from pytest_cbre.components.discovery import discover
from pytest_cbre.inputs.settings.loading import load_settings

FUNCTION = "def f():\n    return 1\n"


class Project:
    def __init__(self, root):
        self.root = root

    def write(self, files):
        """``files`` maps paths to text, or lists paths that each get one function."""
        for name in files:
            path = self.root / name
            path.parent.mkdir(parents=True, exist_ok=True)
            text = files[name] if isinstance(files, dict) else FUNCTION
            path.write_bytes(text if isinstance(text, bytes) else dedent(text).encode())
        invalidate_caches()
        return self

    def discover(self, config="", **options):
        self.write({"cbre.toml": config})
        return discover(self.root, load_settings(self.root), **options)

    def forget_imports(self):
        for name in list(sys.modules):
            if name.partition(".")[0] in ("shop", "acme", "stripe"):
                del sys.modules[name]
