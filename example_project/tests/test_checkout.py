import pytest
from shop import shipping
from shop.api import handle


def buy(basket, country="DE", coupon=None):
    return handle({"action": "buy", "basket": basket, "country": country, "coupon": coupon})


@pytest.mark.parametrize(
    ("basket", "country", "coupon", "goods", "grams"),
    [
        ({"mug": 1}, "DE", None, 774, 300),
        ({"mug": 1}, "FR", None, 780, 300),
        ({"mug": 4}, "NL", None, 3146, 1200),
        ({"mug": 10}, "DE", None, 7348, 3000),
        ({"tea": 2}, "DE", "FIVER", 910, 200),
        ({"tea": 2, "kettle": 1}, "DE", None, 910 + 3273, 1100),
        ({"tea": 2, "kettle": 1}, "DE", "FIVER", 910 + 3273 - 500, 1100),
        ({"atlas": 1, "pen": 1}, "FR", None, 3640 + 2399, 1840),
        ({"atlas": 12}, "NL", None, 42870, 21600),
        ({"grinder": 1}, "DE", None, 5949, 1200),
        ({"grinder": 1}, "DE", "WELCOME", 5949 - 594, 1200),
        ({"grinder": 5}, "FR", "WELCOME", 29994 - 2000, 6000),
        ({"mug": 7}, "DE", None, 5415, 2100),
        ({"mug": 7}, "DE", "FIVER", 5415 - 500, 2100),
    ],
)
def test_the_total_is_goods_with_tax_plus_delivery(basket, country, coupon, goods, grams):
    delivery = shipping.cost(grams, country, goods)
    assert buy(basket, country, coupon) == {"total": goods + delivery}


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (({},), "the basket is empty"),
        (({"sofa": 1},), "unknown product 'sofa'"),
        (({"mug": -1},), "the quantity must not be negative"),
        (({"mug": 1}, "US"), "we do not sell to 'US'"),
        (({"mug": 1}, "DE", "free"), "unknown coupon 'FREE'"),
    ],
)
def test_a_bad_order_gets_a_message(order, message):
    assert buy(*order) == {"error": message}


def test_an_unknown_action_gets_a_message():
    assert handle({"action": "haggle"}) == {"error": "unknown action"}
