"""Requests drawn as customers make them, enough to bound the failure probability at 1e-3."""

import pytest
from oracle import expected_response
from shop.api import handle
from usage import make_request


@pytest.mark.cbre_statistical(target_pfd=1e-3)
def test_the_shop_answers_as_its_terms_say(cbre_demand):
    # With no profile the subdomain is None, and the request may be of any kind.
    request = make_request(cbre_demand.rng, cbre_demand.subdomain)
    assert handle(request) == expected_response(request)
