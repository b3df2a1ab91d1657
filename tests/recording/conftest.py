import subprocess
import sys
from collections import Counter

import pytest
from project_kit import Project

from pytest_cbre.evidence.store import read_runs


class Shop(Project):
    def traces(self, name="usage.cbre"):
        """How often each trace was recorded, spelt with the last letter of each component."""
        counts = Counter()
        for run in read_runs(self.root / name):
            for demand in run.demands:
                order = "".join(run.components[number][-1] for number in demand.trace.order())
                counts[order] += demand.repeats
        return dict(counts)

    def python(self, *words):
        command = [sys.executable, "-W", "error", *words]
        return subprocess.run(command, cwd=self.root, capture_output=True, text=True, timeout=60)

    def record(self, *words):
        return self.python("-m", "pytest_cbre", "record", "-o", "usage.cbre", *words)


@pytest.fixture
def shop(tmp_path, monkeypatch):
    shop = Shop(tmp_path).write(["shop/a.py", "shop/b.py", "shop/c.py"])
    shop.write({"shop/__init__.py": "", "cbre.toml": ""})
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    shop.forget_imports()
    yield shop
    shop.forget_imports()
