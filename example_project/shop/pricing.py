"""Prices before tax, and coupons. Discounts are rounded down."""

from shop import catalogue

BULK_DISCOUNTS = ((50, 10), (10, 5))  # from this quantity, this percentage


def line_price(sku, quantity):
    if quantity < 0:
        raise ValueError("the quantity must not be negative")
    full = catalogue.lookup(sku).cents * quantity
    for least, percent in BULK_DISCOUNTS:
        if quantity >= least:
            return full - full * percent // 100
    return full


def coupon_discount(code, cents):
    code = code.strip().upper()
    if code == "WELCOME":
        return min(cents // 10, 2000)
    if code == "FIVER":
        return 500 if cents >= 2500 else 0
    raise ValueError(f"unknown coupon {code!r}")
