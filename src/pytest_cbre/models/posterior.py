"""Samples of the hazards that a fit leaves possible, correlations included."""

from __future__ import annotations

import numpy as np

from pytest_cbre.models.fit import Fit
from pytest_cbre.models.paths import hazard_of
from pytest_cbre.models.sparse import Floats, Ints, add_up

_SEED = 0
_ENTRIES_TO_SWEEP = 2e7  # bounds the sampler's time on a very red suite


def hazard_samples(fit: Fit, use: Floats) -> Floats:
    """Samples by row, with a column for each part and a last one for the unexplained.

    The priors are gammas with a total shape of 1, so cutting the code into more components moves
    nothing. A part's share grows with its ``use`` (its exposure in a mean demand) for each unit
    of testing: the doubt lies where the tests are thin.
    """
    random = np.random.default_rng(_SEED)
    thinness = np.append(use * fit.knowledge.fitted, 1) / (fit.exposure + 1)
    shapes = add_up(fit.cause_of, thinness / thinness.sum(), len(fit.cause_hazard))
    events, rates = _blame(fit, shapes, random, most_sweeps=500)
    count = len(events)
    # The priors' sum is exponential, and evenly spaced quantiles of it steady the tails.
    prior = random.gamma(shapes, size=(count, len(shapes)))
    totals = -np.log((random.permutation(count) + 0.5) / count)
    prior *= (totals / prior.sum(axis=1))[:, None]
    by_part = ((prior + events) / rates)[:, fit.cause_of]
    # Under so sparse a prior, nearly all of a group's hazard lies in one member.
    for cause in np.flatnonzero(np.bincount(fit.cause_of) > 1):
        members = np.flatnonzero(fit.cause_of == cause)
        by_part[:, members] *= random.integers(len(members), size=(count, 1)) == np.arange(
            len(members)
        )
    return by_part + _own_hazards(fit, count, random)


def hazard_intervals(fit: Fit, samples: Floats, confidence: float) -> tuple[Floats, Floats]:
    """The least and the most hazard that each part may have, taken alone.

    The shared prior of ``samples`` is right for the system, but would vouch for a component that
    has few tests. So these also cover a second posterior, with a whole prior for each component.
    """
    random = np.random.default_rng(_SEED)
    events, rates = _blame(fit, np.full(len(fit.cause_hazard), 0.5), random, most_sweeps=4000)
    # Its own posterior for each, with one failure more, is Clopper and Pearson's upper limit.
    own = _own_hazards(fit, len(events), random)
    fitted = np.append(fit.knowledge.fitted, True)
    most = ((events + random.exponential(size=events.shape)) / rates)[
        :, fit.cause_of
    ] * fitted + own
    least = (events / rates)[:, fit.cause_of] * (np.bincount(fit.cause_of) == 1)[fit.cause_of] + own
    tail = (1 - confidence) / 2
    low = [np.quantile(each, tail, axis=0) for each in (samples, least)]
    high = [np.quantile(each, 1 - tail, axis=0) for each in (samples, most)]
    return np.min([*low, fit.hazard], axis=0), np.max([*high, fit.suspected_hazard], axis=0)


def _blame(
    fit: Fit, shapes: Floats, random: np.random.Generator, most_sweeps: int
) -> tuple[Floats, Floats]:
    """Gibbs sampling of how many failure events each cause had.

    Gives gamma variates with those counts as shapes, and the rates: with a variate of the prior's
    shape added, their quotient is a sample of the hazard.
    """
    likelihood, causes = fit.likelihood, len(shapes)
    count = 4000 if causes <= 500 else 1000

    # Failures known from elsewhere need no splitting: a gamma stands in for their Beta.
    elsewhere = add_up(fit.cause_of[:-1], fit.knowledge.failures, causes)
    passes = likelihood.survived + 1  # one pass more keeps the posterior proper when all failed
    rates = np.where(
        elsewhere > 0, elsewhere / np.log1p(np.maximum(elsewhere, 1e-9) / passes), passes
    )
    seen = len(likelihood.repeats) - np.count_nonzero(elsewhere)
    # Under a profile, failures have weights that are not whole; rounding their sum loses none.
    whole = np.diff(np.round(np.cumsum(likelihood.repeats[:seen])), prepend=0)
    rows = np.repeat(np.arange(seen), whole.astype(np.int64))
    if not len(rows):
        return random.gamma(elsewhere, size=(count, causes)), rates

    failures, known = likelihood.failures.take_rows(rows), likelihood.known_hazard[rows]
    rates = rates + failures.column_sums(np.ones(len(rows)))
    starts = np.searchsorted(failures.rows, np.arange(len(rows)))
    sweeps = int(np.clip(_ENTRIES_TO_SWEEP / (len(failures.rows) + causes), 60, most_sweeps))
    events = np.empty((sweeps, causes))
    hazard = np.minimum(fit.cause_hazard, 3) + shapes / rates
    for sweep in range(sweeps):
        # A failure is a Poisson process with at least one event: draw the first, then the rest.
        risks = failures.values * hazard[failures.columns] + 1e-200
        totals = np.add.reduceat(risks, starts) + known
        first_at = -np.log1p(random.random(len(rows)) * np.expm1(-totals)) / totals
        first = _pick(risks / totals[failures.rows], starts, random)
        later = random.poisson(hazard * failures.column_sums(np.maximum(1 - first_at, 0)))
        events[sweep] = np.bincount(failures.columns[first], minlength=causes) + later + elsewhere
        hazard = random.gamma(shapes + events[sweep]) / rates
    settled = events[sweeps // 10 :]
    return random.gamma(settled[np.arange(count) % len(settled)]), rates


def _pick(chances: Floats, starts: Ints, random: np.random.Generator) -> Ints:
    """One entry of each row by its chance. A row whose chances sum to less than 1 may get none."""
    reached = np.cumsum(chances)
    marks = (reached - chances)[starts] + random.random(len(starts))
    picked = np.searchsorted(reached, marks)
    return picked[picked < np.append(starts[1:], len(chances))]


def _own_hazards(fit: Fit, count: int, random: np.random.Generator) -> Floats:
    """Betas for the failures whose place is certain, and for the declared reliabilities."""
    hazards = np.tile(np.append(fit.knowledge.hazard, 0), (count, 1))
    vague = np.flatnonzero(fit.knowledge.variance)
    mean = fit.knowledge.reliability[vague]
    weight = mean * (1 - mean) / fit.knowledge.variance[vague] - 1
    declared = random.beta(mean * weight, (1 - mean) * weight, (count, len(vague)))
    hazards[:, vague] = hazard_of(declared)
    placed = np.flatnonzero(fit.placed)
    survived = fit.exposure[placed] - fit.placed[placed] + 1
    hazards[:, placed] += hazard_of(random.beta(survived, fit.placed[placed], (count, len(placed))))
    return hazards
