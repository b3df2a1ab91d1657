import pytest
from shop.api import handle


def buy(basket, country="DE", coupon=None):
    return handle({"action": "buy", "basket": basket, "country": country, "coupon": coupon})


@pytest.mark.parametrize(
    ("basket", "country", "coupon", "goods", "delivery"),
    [
        ({"mug": 1}, "DE", None, 774, 390),
        ({"mug": 1}, "FR", None, 780, 790),
        ({"mug": 4}, "NL", None, 3146, 990),
        ({"mug": 10}, "DE", None, 7348, 0),
        ({"tea": 2}, "DE", "FIVER", 910, 390),
        ({"tea": 2, "kettle": 1}, "DE", None, 910 + 3273, 590),
        ({"tea": 2, "kettle": 1}, "DE", "FIVER", 910 + 3273 - 500, 590),
        ({"atlas": 1, "pen": 1}, "FR", None, 3640 + 2399, 990),
        ({"atlas": 12}, "NL", None, 42870, 1490 + 990),
        ({"grinder": 1}, "DE", None, 5949, 0),
        ({"grinder": 1}, "DE", "WELCOME", 5949 - 594, 0),
        ({"grinder": 5}, "FR", "WELCOME", 29994 - 2000, 1490),
        ({"mug": 7}, "DE", None, 5415, 0),
        ({"mug": 7}, "DE", "FIVER", 5415 - 500, 590),
    ],
)
def test_the_total_is_goods_with_tax_plus_delivery(basket, country, coupon, goods, delivery):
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
