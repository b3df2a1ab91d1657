"""Each kind of bound holds as often as it says. benchmarks/bounds.py runs many more trials."""

import pytest
from scipy import stats
from synthetic.bounds import SCENARIOS, every_night, share_that_holds


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_bound_holds_at_its_confidence(scenario):
    # At a low confidence a few trials can show a bound that is too narrow.
    trials = 30 if scenario is every_night else 200
    held = share_that_holds(scenario, 0.8, trials)
    assert held >= stats.binom.ppf(0.05, trials, 0.8) / trials
