import pytest
from app import back, front


@pytest.mark.parametrize("n", range(1, 21))
def test_handle(n):
    assert front.handle(n) == 12 // n


@pytest.mark.xfail
@pytest.mark.cbre(subdomain="rare")
def test_zero():
    back.share(0)


@pytest.mark.no_cbre
def test_left_out():
    assert back.share(1) == 12


@pytest.mark.cbre_statistical(demands=20, allow_failures=False)
def test_drawn(cbre_demand):
    assert cbre_demand.index >= 0
    assert back.share(cbre_demand.rng.randint(1, 12)) >= 1
