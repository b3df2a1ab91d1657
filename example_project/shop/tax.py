"""Value added tax."""

RATES = {"DE": (190, 70), "FR": (200, 55), "NL": (210, 90)}  # standard and reduced, per 1,000
REDUCED = ("books", "food")


def with_tax(cents, category, country):
    """Half a cent is rounded up."""
    if country not in RATES:
        raise ValueError(f"we do not sell to {country!r}")
    standard, reduced = RATES[country]
    rate = reduced if category in REDUCED else standard
    return cents + (cents * rate + 500) // 1000
