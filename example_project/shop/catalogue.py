"""What is for sale."""

from typing import NamedTuple


class Product(NamedTuple):
    name: str
    category: str
    cents: int  # before tax
    grams: int


PRODUCTS = {
    "atlas": Product("World Atlas", "books", 3450, 1800),
    "beans": Product("Coffee Beans", "food", 899, 500),
    "grinder": Product("Coffee Grinder", "kitchen", 4999, 1200),
    "guide": Product("Tea and Coffee Guide", "books", 1295, 350),
    "kettle": Product("Tea Kettle", "kitchen", 2750, 900),
    "mug": Product("Coffee Mug", "kitchen", 650, 300),
    "pen": Product("Fountain Pen", "office", 1999, 40),
    "tea": Product("Green Tea", "food", 425, 100),
}


def lookup(sku):
    try:
        return PRODUCTS[sku]
    except KeyError:
        raise ValueError(f"unknown product {sku!r}") from None


def search(text, max_cents=None):
    """The products whose name or category holds every word, cheapest first."""
    words = text.lower().split()
    found = [
        sku
        for sku, product in PRODUCTS.items()
        if all(word in f"{product.name} {product.category}".lower() for word in words)
        and (max_cents is None or product.cents <= max_cents)
    ]
    return sorted(found, key=lambda sku: PRODUCTS[sku].cents)
