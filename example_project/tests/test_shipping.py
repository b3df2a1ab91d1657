import pytest
from shop import shipping

# Grams, and the price at home and abroad.
TARIFF = [
    (0, 0, 0),
    (1, 390, 790),
    (1000, 390, 790),
    (1001, 590, 990),
    (5000, 590, 990),
    (5001, 1090, 1490),
    (20000, 1090, 1490),
    (20001, 1480, 2280),
    (40000, 2180, 2980),
    (43000, 2770, 3970),
]


@pytest.mark.parametrize("goods", [4999, 5000])
@pytest.mark.parametrize(("grams", "home", "abroad"), TARIFF)
class TestTariff:
    def test_at_home_it_is_free_from_fifty_euros(self, grams, home, abroad, goods):
        assert shipping.cost(grams, "DE", goods) == {4999: home, 5000: 0}[goods]

    @pytest.mark.parametrize("country", ["FR", "NL"])
    def test_abroad_it_is_never_free(self, grams, home, abroad, goods, country):
        assert shipping.cost(grams, country, goods) == abroad
