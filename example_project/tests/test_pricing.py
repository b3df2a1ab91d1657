import math
from fractions import Fraction

import pytest
from shop import pricing

CENTS = {
    "tea": 425,
    "mug": 650,
    "beans": 899,
    "guide": 1295,
    "pen": 1999,
    "kettle": 2750,
    "atlas": 3450,
}
PERCENT_TO_PAY = {0: 100, 1: 100, 2: 100, 9: 100, 10: 95, 11: 95, 49: 95, 50: 90, 51: 90, 333: 90}
WELCOME = {0: 0, 9: 0, 10: 1, 1999: 199, 2500: 250, 19999: 1999, 20000: 2000, 90000: 2000}
FIVER = {0: 0, 499: 0, 2499: 0, 2500: 500, 2501: 500, 90000: 500}


@pytest.mark.parametrize("quantity", PERCENT_TO_PAY)
@pytest.mark.parametrize("sku", CENTS)
def test_bulk_discounts_begin_at_ten_and_at_fifty(sku, quantity):
    exact = CENTS[sku] * quantity * Fraction(PERCENT_TO_PAY[quantity], 100)
    assert pricing.line_price(sku, quantity) == math.ceil(exact)


@pytest.mark.parametrize("code", ["WELCOME", " welcome"])
@pytest.mark.parametrize("cents", WELCOME)
def test_welcome_gives_a_tenth_up_to_twenty_euros(cents, code):
    assert pricing.coupon_discount(code, cents) == WELCOME[cents]


@pytest.mark.parametrize("code", ["FIVER", "Fiver "])
@pytest.mark.parametrize("cents", FIVER)
def test_fiver_needs_twenty_five_euros(cents, code):
    assert pricing.coupon_discount(code, cents) == FIVER[cents]
