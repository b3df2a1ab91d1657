"""The paths that demands would have taken, had no exception cut them short."""

from __future__ import annotations

import numpy as np

from pytest_cbre.models.fit import Observations
from pytest_cbre.models.paths import systematic_sample
from pytest_cbre.models.sparse import Floats

_MOST_DONORS = 2000
_CUT_ROWS_AT_ONCE = 1000


def completed_weights(seen: Observations, weights: Floats, pass_chance: Floats) -> Floats:
    """Move the weight of each cut trace to the passing traces that enter all that it entered.

    A cut trace lacks the components that it never reached, and so looks safer than its path was.
    As in Kaplan and Meier's estimator, the survivors stand in for it, each for the
    1 / ``pass_chance`` demands that set out on its path. A trace that none contains stays.
    """
    cut = np.flatnonzero(seen.failed & (seen.raised_in >= 0) & (weights > 0))
    donors = np.flatnonzero(~seen.failed & (weights > 0))
    if not len(cut) or not len(donors):
        return weights
    set_out = weights[donors] / np.maximum(pass_chance[donors], 0.01)
    chosen, shares = systematic_sample(set_out, _MOST_DONORS)
    donors = donors[chosen]
    entered = seen.visits.capped(1)
    lacking = 1 - entered.take_rows(donors).dense().astype(np.float32)
    completed = weights.copy()
    for start in range(0, len(cut), _CUT_ROWS_AT_ONCE):
        rows = cut[start : start + _CUT_ROWS_AT_ONCE]
        offers = (entered.take_rows(rows).dense().astype(np.float32) @ lacking.T == 0) * shares
        offered = offers.sum(axis=1)
        taken = offered > 0
        completed[donors] += (weights[rows[taken]] / offered[taken]) @ offers[taken]
        completed[rows[taken]] = 0
    return completed
