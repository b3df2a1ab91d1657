"""The package stands at the top of the checkout, where it is easily imported by accident."""

import json
from importlib.metadata import distributions
from pathlib import Path

import pytest_cbre

CHECKOUT = Path(__file__).resolve().parents[1]


def test_the_package_under_test_is_the_one_that_is_installed():
    # Building leaves metadata in the checkout too, but with no installer's name.
    installed = next(
        each for each in distributions(name="pytest-cbre") if each.read_text("INSTALLER")
    )
    origin = json.loads(installed.read_text("direct_url.json") or "{}")
    editable = origin.get("dir_info", {}).get("editable")
    home = CHECKOUT if editable else Path(installed.locate_file("")).resolve()
    assert Path(pytest_cbre.__file__).resolve().parents[1] == home
