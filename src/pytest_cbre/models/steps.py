"""Steps that fail more than the component that they enter explains.

A step is a visit together with its caller and the visit before it, and so hints at which of the
component's code ran. One that is chosen becomes a part that can fail, like an interface.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pytest_cbre.models.fit import Fit, Observations, fit_components
from pytest_cbre.models.sparse import Bools, Floats, Ints, Sparse

_MOST_STEPS = 12
# Beyond ln(candidates), which the best of them gains in log-likelihood by chance alone.
_MARGIN = 2.0
_KEPT_SHARES = (1, 0.7, 0.3, 0.05)
_TRIAL_HAZARDS = (0.0001, 0.001, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)


def with_steps(seen: Observations, taken: Sparse, owners: Ints) -> Observations:
    """Add a part for each column of ``taken``, a step into the component in ``owners``.

    An exception moves from its component to the first of that component's steps that it took.
    """
    raised_in = seen.raised_in.copy()
    own = taken.where(seen.raised_in[taken.rows] == owners[taken.columns])
    for column in reversed(range(len(owners))):
        raised_in[own.rows[own.columns == column]] = seen.visits.shape[1] + column
    return replace(seen, visits=seen.visits.beside(taken), raised_in=raised_in)


def telling_steps(seen: Observations, fit: Fit, taken: Sparse, owners: Ints) -> list[int]:
    """Columns of ``taken``, added one by one while each passes a likelihood-ratio test."""
    knowledge, chosen, extended = fit.knowledge, list[int](), seen
    # What is declared of a component holds however it is reached.
    open_ = (knowledge.fitted & (knowledge.passes + knowledge.failures == 0))[owners]
    threshold = math.log(max(open_.sum(), 1)) + _MARGIN
    while len(chosen) < _MOST_STEPS and open_.any():
        best = int(np.argmax(np.where(open_, _rough_gains(extended, fit, taken, owners), -np.inf)))
        columns = np.array([*chosen, best])
        extended = with_steps(seen, taken.take_columns(columns), owners[columns])
        trial = fit_components(extended, knowledge.with_more(len(columns)), fit.doi)
        if trial.log_likelihood < fit.log_likelihood + threshold:
            break
        chosen, fit, open_[best] = [*chosen, best], trial, False
    return chosen


def _rough_gains(seen: Observations, fit: Fit, taken: Sparse, owners: Ints) -> Floats:
    """For each step, the most that it adds for wrong results or for its component's exceptions."""
    exposure, raised = seen.visits.capped(fit.doi), seen.raised_in >= 0
    wrong_hazard = fit.hazard - fit.placed_hazard
    totals = exposure.dot(wrong_hazard[:-1]) + wrong_hazard[-1]
    gains = _gains(totals, seen.failed, seen.repeats * ~raised, taken)
    for component in np.intersect1d(seen.raised_in, owners).tolist():
        totals = exposure.where(exposure.columns == component).dot(fit.placed_hazard[:-1])
        own = owners == component
        failed = seen.raised_in == component
        repeats = seen.repeats * (failed | ~raised)
        gains[own] = np.maximum(
            gains[own], _gains(totals, failed, repeats, taken.keep_columns(own))
        )
    return gains


def _gains(totals: Floats, failed: Bools, repeats: Floats, taken: Sparse) -> Floats:
    """The log-likelihood gained by each column's best hazard, with ``totals`` scaled down."""
    passes, rows = repeats * ~failed, np.flatnonzero(failed & (repeats > 0))
    survived, in_failures = taken.column_sums(passes), taken.take_rows(rows)

    def failing(share: float, hazard: float) -> Floats:
        return repeats[rows] * np.log(-np.expm1(-np.maximum(share * totals[rows] + hazard, 1e-12)))

    gains = np.zeros(taken.shape[1])
    for share in _KEPT_SHARES:
        scaled = failing(share, 0)
        common = (scaled - failing(1, 0)).sum() + (1 - share) * (passes @ totals)
        for hazard in _TRIAL_HAZARDS:
            own = in_failures.column_sums(failing(share, hazard) - scaled) - hazard * survived
            gains = np.maximum(gains, common + own)
    return gains
