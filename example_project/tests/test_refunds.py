from datetime import date, timedelta

import pytest
from shop import refunds
from shop.api import handle

leap_day_bug = pytest.mark.xfail(reason="the warranty's end is not found", strict=True)


def ask(sku, days, faulty):
    delivered = date(2025, 3, 10)
    today = delivered + timedelta(days=days)
    order = {"sku": sku, "bought": 1, "returned": 1, "country": "DE", "faulty": faulty}
    return handle({"action": "refund", "delivered": str(delivered), "today": str(today), **order})


@pytest.mark.parametrize(("days", "in_time"), [(-1, False), (0, True), (30, True), (31, False)])
@pytest.mark.parametrize(("sku", "paid"), [("mug", 774), ("atlas", 3692), ("pen", 2379)])
def test_goods_may_come_back_for_thirty_days(sku, paid, days, in_time):
    assert ask(sku, days, faulty=False) == {"refund": paid if in_time else 0}


@pytest.mark.parametrize(("days", "in_time"), [(0, True), (31, True), (365, True), (366, False)])
@pytest.mark.parametrize(("sku", "paid"), [("kettle", 3273), ("tea", 455)])
def test_faulty_goods_may_come_back_for_a_year(sku, paid, days, in_time):
    assert ask(sku, days, faulty=True) == {"refund": paid if in_time else 0}


@pytest.mark.parametrize("sku", ["tea", "beans"])
def test_sound_food_stays_sold(sku):
    assert ask(sku, 1, faulty=False) == {"refund": 0}


@pytest.mark.parametrize(
    ("delivered", "last"),
    [
        ("2025-01-31", "2026-01-31"),
        ("2025-12-31", "2026-12-31"),
        ("2027-02-28", "2028-02-28"),
        ("2027-03-01", "2028-03-01"),
        pytest.param("2024-02-29", "2025-02-28", marks=leap_day_bug),
        pytest.param("2028-02-29", "2029-02-28", marks=leap_day_bug),
    ],
)
def test_the_warranty_ends_a_year_after_delivery(delivered, last):
    assert str(refunds.last_day(date.fromisoformat(delivered), faulty=True)) == last


@pytest.mark.parametrize(
    ("bought", "returned", "cents"),
    [(2, 1, 780), (3, 3, 2340), (10, 1, 390), (10, 10, 7410), (20, 5, 3704), (50, 1, 0)],
)
def test_what_is_kept_may_lose_its_bulk_discount(bought, returned, cents):
    assert refunds.amount("mug", bought, returned, "FR") == cents


@pytest.mark.parametrize("returned", [-1, 0, 3])
def test_only_what_was_bought_can_come_back(returned):
    with pytest.raises(ValueError, match="no more than were bought"):
        refunds.amount("mug", 2, returned, "DE")
