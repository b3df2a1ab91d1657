import pytest
from shop import catalogue
from shop.api import handle

PRICES = {"tea": 425, "mug": 650, "beans": 899, "guide": 1295}
PRICES |= {"pen": 1999, "kettle": 2750, "atlas": 3450, "grinder": 4999}

SEARCHES = {
    "coffee": ["mug", "beans", "guide", "grinder"],
    "tea": ["tea", "guide", "kettle"],
    "books": ["guide", "atlas"],
    "food": ["tea", "beans"],
    "kitchen": ["mug", "kettle", "grinder"],
    "office": ["pen"],
    "coffee kitchen": ["mug", "grinder"],
    "tea coffee": ["guide"],
    "green tea": ["tea"],
    "grind": ["grinder"],
    "world atlas": ["atlas"],
    "coffee office": [],
    "sofa": [],
}


def browse(text, **options):
    return handle({"action": "browse", "text": text, **options})["products"]


@pytest.mark.parametrize("sku", PRICES)
def test_each_product_has_its_list_price(sku):
    assert catalogue.lookup(sku).cents == PRICES[sku]


@pytest.mark.parametrize("sku", ["", "sofa", "MUG", " mug"])
def test_an_unknown_product_is_refused(sku):
    with pytest.raises(ValueError, match="unknown product"):
        catalogue.lookup(sku)


@pytest.mark.parametrize("typed", [str.lower, str.upper, str.title, " {}  ".format])
@pytest.mark.parametrize("text", SEARCHES)
def test_search_ignores_case_and_spaces(text, typed):
    assert browse(typed(text)) == SEARCHES[text]


@pytest.mark.parametrize("limit", [0, 500, 1000, 2000, 3000, 4000])
@pytest.mark.parametrize("text", SEARCHES)
def test_a_price_limit_hides_dearer_products(text, limit):
    assert browse(text, max_cents=limit) == [sku for sku in SEARCHES[text] if PRICES[sku] <= limit]


@pytest.mark.parametrize("sku", PRICES)
def test_a_price_limit_includes_the_price_itself(sku):
    assert browse("", max_cents=PRICES[sku])[-1] == sku
    assert sku not in browse("", max_cents=PRICES[sku] - 1)
