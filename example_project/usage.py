"""A day's requests to the shop. To record them:

cbre record -o usage.cbre --demand shop.api:handle -- usage.py
"""

from collections import Counter
from datetime import date, timedelta
from random import Random

from shop.api import handle

SHARES = {"browse": 70, "buy": 25, "refund": 5}
SKUS = ["atlas", "beans", "grinder", "guide", "kettle", "mug", "pen", "tea"]
WORDS = ["coffee", "Tea", "books", "kitchen", "food", "pen", "green", "GUIDE", "sofa"]
COUNTRIES = ["DE", "DE", "DE", "FR", "NL"]
# The shop opened after the last leap day, and this release retires before the next one. So no
# customer has a delivery of 29 February, and real use does not meet the known bug in refunds.
OPENED = date(2025, 1, 1)


def make_request(rng, action=None):
    """A request of the given kind, or of any kind by its share of the traffic."""
    if action is None:
        [action] = rng.choices(list(SHARES), list(SHARES.values()))
    if action == "browse":
        return {
            "action": action,
            "text": " ".join(rng.sample(WORDS, rng.choice([1, 1, 1, 2]))),
            "max_cents": rng.choice([None, rng.randrange(300, 6000)]),
        }
    if action == "buy":
        return {
            "action": action,
            "basket": {sku: _quantity(rng) for sku in rng.sample(SKUS, rng.randint(1, 3))},
            "country": rng.choice(COUNTRIES),
            "coupon": rng.choice([None, None, None, "WELCOME", "FIVER"]),
        }
    bought = _quantity(rng)
    delivered = OPENED + timedelta(days=rng.randrange(730))
    return {
        "action": action,
        "sku": rng.choice(SKUS),
        "bought": bought,
        "returned": rng.randint(1, bought),
        "country": rng.choice(COUNTRIES),
        "delivered": delivered.isoformat(),
        "today": (delivered + timedelta(days=rng.randrange(rng.choice([40, 400])))).isoformat(),
        "faulty": rng.random() < 0.3,
    }


def _quantity(rng):
    return rng.randint(1, 3) if rng.random() < 0.9 else rng.randint(4, 80)


def main():
    rng = Random(1)
    served = Counter()
    for _ in range(5000):
        request = make_request(rng)
        served["error" if "error" in handle(request) else request["action"]] += 1
    print("Served", ", ".join(f"{count:,} {action}" for action, count in served.most_common()))


if __name__ == "__main__":
    main()
