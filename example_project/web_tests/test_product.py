"""Closes the gap that the recording shows: see docs/recording.md."""

import pytest


@pytest.mark.parametrize(
    ("sku", "name", "cents"),
    [("mug", "Coffee Mug", 774), ("tea", "Green Tea", 455), ("atlas", "World Atlas", 3692)],
)
def test_a_product_is_shown_with_tax(visit, sku, name, cents):
    assert visit(f"/product/{sku}") == (200, {"name": name, "cents": cents})
