"""The shop's terms of sale, worked out in decimal euros. It shares no code with the shop."""

from datetime import date
from decimal import ROUND_DOWN, ROUND_HALF_UP, Decimal

CENT = Decimal("0.01")

# Cheapest first: the words that find it, euros, kilograms.
PRICE_LIST = {
    "tea": ("green tea food", "4.25", "0.1"),
    "mug": ("coffee mug kitchen", "6.50", "0.3"),
    "beans": ("coffee beans food", "8.99", "0.5"),
    "guide": ("tea and coffee guide books", "12.95", "0.35"),
    "pen": ("fountain pen office", "19.99", "0.04"),
    "kettle": ("tea kettle kitchen", "27.50", "0.9"),
    "atlas": ("world atlas books", "34.50", "1.8"),
    "grinder": ("coffee grinder kitchen", "49.99", "1.2"),
}
STANDARD_TAX = {"DE": "1.19", "FR": "1.20", "NL": "1.21"}
REDUCED_TAX = {"DE": "1.07", "FR": "1.055", "NL": "1.09"}


def expected_response(request):
    if request["action"] == "browse":
        return {"products": matches(request["text"], request["max_cents"])}
    if request["action"] == "buy":
        return {"total": total(request["basket"], request["country"], request["coupon"]) / CENT}
    return {"refund": refund(request) / CENT}


def matches(text, max_cents):
    wanted = set(text.lower().split())
    return [
        sku
        for sku, (words, euros, _) in PRICE_LIST.items()
        if wanted <= set(words.split()) and not (max_cents and Decimal(euros) > max_cents * CENT)
    ]


def price(sku, quantity, country):
    euros = Decimal(PRICE_LIST[sku][1]) * quantity
    discount = Decimal("0" if quantity < 10 else "0.05" if quantity < 50 else "0.10")
    euros -= (euros * discount).quantize(CENT, ROUND_DOWN)
    rates = REDUCED_TAX if sku in ("tea", "beans", "guide", "atlas") else STANDARD_TAX
    return (euros * Decimal(rates[country])).quantize(CENT, ROUND_HALF_UP)


def total(basket, country, coupon):
    euros = sum(price(sku, quantity, country) for sku, quantity in basket.items())
    if coupon == "WELCOME":
        euros -= 20 if euros > 200 else (euros / 10).quantize(CENT, ROUND_DOWN)
    elif coupon == "FIVER" and euros >= 25:
        euros -= 5
    if country == "DE" and euros >= 50:
        return euros
    kilograms = sum(Decimal(PRICE_LIST[sku][2]) * quantity for sku, quantity in basket.items())
    while kilograms > 0:
        euros += Decimal("10.90" if kilograms > 5 else "5.90" if kilograms > 1 else "3.90")
        euros += 0 if country == "DE" else 4
        kilograms -= 20
    return euros


def refund(request):
    sku, bought, country = request["sku"], request["bought"], request["country"]
    then, now = date.fromisoformat(request["delivered"]), date.fromisoformat(request["today"])
    if request["faulty"]:
        accepted = (now.year - 1, now.month, now.day) <= (then.year, then.month, then.day)
    else:
        accepted = (now - then).days <= 30 and sku not in ("tea", "beans")
    difference = price(sku, bought, country) - price(sku, bought - request["returned"], country)
    return difference if accepted and difference > 0 else 0
