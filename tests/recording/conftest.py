import subprocess
import sys
from collections import Counter
from importlib import import_module

import pytest
from project_kit import Project

from pytest_cbre.evidence.records import DROPPED
from pytest_cbre.evidence.store import read_runs


class Shop(Project):
    def traces(self, name="usage.cbre"):
        """How often each trace was recorded, spelt with the last letter of each component."""
        counts = Counter()
        for (order, _), count in self.outcomes(name).items():
            counts[order] += count
        return dict(counts)

    def outcomes(self, name="usage.cbre"):
        """The same, by trace and by whether the demand failed."""
        counts = Counter()
        for run in read_runs(self.root / name):
            for demand in run.demands:
                if demand.outcome != DROPPED:
                    order = "".join(run.components[number][-1] for number in demand.trace.order())
                    counts[order, demand.failed_in_use] += demand.repeats
        return dict(counts)

    def dropped(self):
        demands = [demand for run in read_runs(self.root / "usage.cbre") for demand in run.demands]
        return sum(demand.repeats for demand in demands if demand.outcome == DROPPED)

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


@pytest.fixture
def calls(shop):
    return {name: import_module(f"shop.{name}").f for name in "abc"}
