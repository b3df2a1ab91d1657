"""A program written against a release keeps working: later ones may add, but never take away."""

import runpy
from pathlib import Path

HERE = Path(__file__).parent


def test_all_of_each_released_interface_is_still_there(tmp_path):
    today = runpy.run_path(str(HERE / "surface.py"))["surface"](tmp_path)
    [released] = [set(path.read_text("utf-8").splitlines()) for path in HERE.glob("interface-*")]
    assert sorted(released - today) == []
