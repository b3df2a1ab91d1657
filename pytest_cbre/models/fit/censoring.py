"""The paths that demands would have taken, had no exception cut them short."""

from __future__ import annotations

import numpy as np

from pytest_cbre.models.fit.observations import Observations
from pytest_cbre.models.numerics.sparse import Floats
from pytest_cbre.models.paths import systematic_sample

_MOST_DONORS = 2000
_CUT_ROWS_AT_ONCE = 1000
_SCALING_STEPS = 30
_LARGEST_SCALE = 20.0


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


def hiding_scale(weights: Floats, sure: Floats, doubtful: Floats, exceptions: float) -> float:
    """The least factor on the ``doubtful`` hazards at which the paths raise as often as they did.

    Exceptions over visits takes every visit to have been at risk to its end. But a caller whose
    callee raised never ran the rest of its code, and a part that fails late has made all of its
    visits by then. The arrays are by completed path.
    """
    scale = 1.0
    for _ in range(_SCALING_STEPS):
        spared = weights * np.exp(-sure - scale * doubtful)
        shortfall, slope = exceptions - (weights - spared).sum(), spared @ doubtful
        if shortfall <= 1e-9 * exceptions or slope <= 0:
            break
        # The count is concave in the scale, so Newton's steps never overshoot.
        scale = min(scale + float(shortfall / slope), _LARGEST_SCALE)
    return scale
