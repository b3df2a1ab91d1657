"""Returns: within 30 days for any reason but not of food, and within a year for a fault."""

from datetime import timedelta

from shop import catalogue, pricing, tax


def last_day(delivered, faulty):
    if faulty:
        # The known bug: the year after a leap year has no 29 February.
        return delivered.replace(year=delivered.year + 1)
    return delivered + timedelta(days=30)


def is_returnable(sku, delivered, today, faulty):
    if catalogue.lookup(sku).category == "food" and not faulty:
        return False
    return delivered <= today <= last_day(delivered, faulty)


def amount(sku, bought, returned, country):
    """What was paid, less the price of what is kept, which may lose its bulk discount."""
    if not 0 < returned <= bought:
        raise ValueError("return at least one, and no more than were bought")
    category = catalogue.lookup(sku).category
    paid = tax.with_tax(pricing.line_price(sku, bought), category, country)
    kept = tax.with_tax(pricing.line_price(sku, bought - returned), category, country)
    return max(paid - kept, 0)
