import json

import pytest
from shop import api, catalogue
from usage import SKUS, WORDS


@pytest.mark.parametrize("word", WORDS)
def test_a_search_lists_what_the_catalogue_finds(visit, word):
    assert visit(f"/search?q={word}") == (200, {"products": catalogue.search(word)})


@pytest.mark.parametrize("sku", SKUS)
@pytest.mark.parametrize("quantity", [1, 2, 10, 50])
@pytest.mark.parametrize("country", ["DE", "FR", "NL"])
def test_an_order_gets_the_shops_answer(visit, sku, quantity, country):
    request = {"action": "buy", "basket": {sku: quantity}, "country": country}
    assert visit("/api", json.dumps(request).encode()) == (200, api.handle(request))


@pytest.mark.parametrize(
    ("address", "error"), [("/api", "the body is not JSON"), ("/nowhere", "no such page")]
)
def test_a_bad_request_is_refused(visit, address, error):
    assert visit(address, b"{") == (400, {"error": error})
