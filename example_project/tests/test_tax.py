import pytest
from shop.tax import with_tax

AMOUNTS = (0, 50, 100, 999, 12345)
# Each amount with tax, at the standard and at the reduced rate.
STANDARD = {
    "DE": (0, 60, 119, 1189, 14691),
    "FR": (0, 60, 120, 1199, 14814),
    "NL": (0, 61, 121, 1209, 14937),
}
REDUCED = {
    "DE": (0, 54, 107, 1069, 13209),
    "FR": (0, 53, 106, 1054, 13024),
    "NL": (0, 55, 109, 1089, 13456),
}
TABLES = {"kitchen": STANDARD, "office": STANDARD, "books": REDUCED, "food": REDUCED}


@pytest.mark.parametrize("cents", AMOUNTS)
@pytest.mark.parametrize("country", STANDARD)
@pytest.mark.parametrize("category", TABLES)
def test_tax_by_country_and_category(category, country, cents):
    assert with_tax(cents, category, country) == TABLES[category][country][AMOUNTS.index(cents)]


@pytest.mark.parametrize("country", ["US", "de", ""])
def test_other_countries_are_refused(country):
    with pytest.raises(ValueError, match="do not sell"):
        with_tax(100, "books", country)
