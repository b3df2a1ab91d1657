"""These tests are weak on purpose. They run every line, and pass with almost any price.

``pytest --cbre-faults`` finds that out. To mend them, compare each price with the tariff.
"""

import pytest
from shop import shipping

GRAMS = [0, 1, 1000, 1001, 5000, 5001, 20000, 20001, 40000, 43000]


@pytest.mark.parametrize("goods", [4999, 5000])
@pytest.mark.parametrize("country", ["DE", "FR", "NL"])
@pytest.mark.parametrize("grams", GRAMS)
def test_delivery_has_a_price(grams, country, goods):
    assert isinstance(shipping.cost(grams, country, goods), int)
