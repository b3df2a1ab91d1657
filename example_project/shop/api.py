"""The shop's one entry point. Requests and responses are dictionaries, as JSON gives them."""

from datetime import date

from shop import catalogue, pricing, refunds, shipping, tax


def handle(request):
    actions = {"browse": _browse, "buy": _buy, "refund": _refund}
    if request.get("action") not in actions:
        return {"error": "unknown action"}
    try:
        return actions[request["action"]](request)
    except ValueError as error:
        return {"error": str(error)}


def _browse(request):
    return {"products": catalogue.search(request["text"], request.get("max_cents"))}


def _buy(request):
    if not request["basket"]:
        raise ValueError("the basket is empty")
    goods = grams = 0
    for sku, quantity in request["basket"].items():
        product = catalogue.lookup(sku)
        price = pricing.line_price(sku, quantity)
        goods += tax.with_tax(price, product.category, request["country"])
        grams += product.grams * quantity
    if request.get("coupon"):
        goods -= pricing.coupon_discount(request["coupon"], goods)
    return {"total": goods + shipping.cost(grams, request["country"], goods)}


def _refund(request):
    sku = request["sku"]
    delivered, today = (date.fromisoformat(request[key]) for key in ("delivered", "today"))
    if not refunds.is_returnable(sku, delivered, today, request["faulty"]):
        return {"refund": 0}
    cents = refunds.amount(sku, request["bought"], request["returned"], request["country"])
    return {"refund": cents}
