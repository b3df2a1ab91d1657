"""Samples of the hazards that a fit leaves possible, correlations included."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from pytest_cbre.models.fit.components import ComponentFit
from pytest_cbre.models.fit.likelihood import CERTAIN, Likelihood
from pytest_cbre.models.numerics.sparse import Bools, Floats, Ints, add_up
from pytest_cbre.models.paths import hazard_of, systematic_sample

_SEED = 0
_ENTRIES_TO_SWEEP = 2e7  # bounds the sampler's time on a very red suite
_FAILURES_TO_COMPARE = 1000
_OVERLAP = 0.8


def hazard_samples(fit: ComponentFit, use: Floats) -> Floats:
    """Samples by row, with a column for each part and a last one for the unexplained.

    The priors are gammas with a total shape of 1, so cutting the code into more components moves
    nothing. A part's share grows with its ``use`` (its exposure in a mean demand) for each unit
    of testing: the doubt lies where the tests are thin.
    """
    random = np.random.default_rng(_SEED)
    thinness = np.append(use * fit.knowledge.fitted, 1) / (fit.exposure + 1)
    shapes = add_up(fit.cause_of, thinness / thinness.sum(), len(fit.cause_hazard))
    events, rates = _blame(fit, shapes, random, most_sweeps=200)
    count = len(events)
    # The priors' sum is exponential, and evenly spaced quantiles of it steady the tails.
    prior = random.gamma(shapes, size=(count, len(shapes)))
    totals = -np.log((random.permutation(count) + 0.5) / count)
    prior *= (totals / prior.sum(axis=1))[:, None]
    # In place, since with thousands of parts each of these arrays is large.
    events /= rates
    prior /= fit.likelihood.survived + 1
    events += prior
    by_part = events.take(fit.cause_of, axis=1)
    del events, prior
    # Under so sparse a prior, nearly all of a group's hazard lies in one member.
    for cause in np.flatnonzero(np.bincount(fit.cause_of) > 1):
        members = np.flatnonzero(fit.cause_of == cause)
        by_part[:, members] *= random.integers(len(members), size=(count, 1)) == np.arange(
            len(members)
        )
    placed = _placed_hazards(fit.placed, fit.exposure, count, random)
    placed *= fit.hiding
    by_part += _declared_hazards(fit, count, random)
    by_part += placed
    return by_part


def hazard_intervals(
    fit: ComponentFit, samples: Floats, confidence: float
) -> tuple[Floats, Floats]:
    """The least and the most hazard that each part may have, taken alone.

    The shared prior of ``samples`` is right for the system, but would vouch for a component that
    has few tests. So these also cover a second posterior, with a whole prior for each component.
    """
    random = np.random.default_rng(_SEED)
    events, rates = _blame(fit, np.full(len(fit.cause_hazard), 0.5), random, most_sweeps=600)
    count, tail = len(events), (1 - confidence) / 2
    hazards = events / rates
    takes_over = _takes_over(fit.likelihood, hazards.mean(axis=0), tail)
    declared = _declared_hazards(fit, count, random)

    alone = (np.bincount(fit.cause_of) == 1) & ~takes_over.any(axis=0)
    least = (hazards * alone)[:, fit.cause_of] + declared
    least += _placed_hazards(fit.placed, fit.exposure, count, random)
    low = [np.quantile(each, tail, axis=0) for each in (samples, least)]
    del least

    for cause in np.flatnonzero(takes_over.any(axis=1)):
        hazards[:, cause] += events[:, takes_over[cause]].sum(axis=1) / rates[cause]
    # With this term, a part that is alone on its paths gets Clopper and Pearson's upper limit.
    hazards += random.exponential(size=events.shape) / np.maximum(fit.likelihood.survived, 1e-9)
    fitted = np.append(fit.knowledge.fitted, True)
    most = np.minimum(hazards, CERTAIN)[:, fit.cause_of] * fitted + declared
    # At worst, none of the demands that another part interrupted had got as far as its fault.
    at_risk = fit.exposure - fit.interrupted
    shown = hazard_of(1 - fit.placed / np.where(fit.placed > 0, at_risk, 1))
    hiding = np.maximum(fit.placed_hazard / np.where(shown > 0, shown, 1), 1)
    most += _placed_hazards(fit.placed, at_risk, count, random) * hiding

    high = [np.quantile(each, 1 - tail, axis=0) for each in (samples, most)]
    return np.min([*low, fit.hazard], axis=0), np.max([*high, fit.suspected_hazard], axis=0)


def _takes_over(likelihood: Likelihood, hazard: Floats, tail: float) -> Bools:
    """Whether the row's cause could have all of the column's failures, by a likelihood ratio.

    The posterior spreads the failures of two causes that nearly always run together over both,
    and its quantiles then miss the usual truth: that one of them has them all.
    """
    rows, repeats = systematic_sample(likelihood.repeats, _FAILURES_TO_COMPARE)
    failures = likelihood.failures.take_rows(rows)
    totals = likelihood.known_hazard[rows] + failures.dot(hazard)
    met = np.unique(failures.columns)
    exposure = failures.dense()[:, met]
    entered = (exposure > 0).astype(float)
    shared = entered.T @ (entered * repeats[:, None])
    close = (shared >= _OVERLAP * shared.diagonal()) & ~np.eye(len(met), dtype=bool)
    margin = NormalDist().inv_cdf(tail) ** 2 / 2
    events = np.maximum(likelihood.survived[met], 1) * hazard[met]
    takes_over = np.zeros((len(hazard),) * 2, dtype=bool)
    for giver in np.flatnonzero(close.any(axis=0) & (events > 0)):
        takers = np.flatnonzero(close[:, giver])
        # Each taker gains the hazard that leaves the passes as likely as they were.
        gains = events[giver] / np.maximum(likelihood.survived[met[takers]], 1)
        rest = totals - exposure[:, giver] * hazard[met[giver]]
        moved = np.column_stack([totals, rest[:, None] + exposure[:, takers] * gains])
        values = repeats @ np.log(-np.expm1(-np.maximum(moved, 1e-300)))
        takes_over[met[takers], met[giver]] = values[0] - values[1:] < margin
    return takes_over


def _blame(
    fit: ComponentFit, shapes: Floats, random: np.random.Generator, most_sweeps: int
) -> tuple[Floats, Floats]:
    """Gibbs sampling of how many failure events each cause had.

    Think of each cause as striking at random, at its hazard, while a demand runs through it; a
    demand fails if it is struck at least once. Were the strikes known, each hazard would have a
    gamma posterior. Were the hazards known, the strikes behind each failure could be drawn. Each
    sweep does one and then the other, and the first tenth of the sweeps is dropped.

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


def _declared_hazards(fit: ComponentFit, count: int, random: np.random.Generator) -> Floats:
    """Betas for the declared reliabilities that have a variance."""
    hazards = np.tile(np.append(fit.knowledge.hazard, 0), (count, 1))
    vague = np.flatnonzero(fit.knowledge.variance)
    mean = fit.knowledge.reliability[vague]
    weight = mean * (1 - mean) / fit.knowledge.variance[vague] - 1
    declared = random.beta(mean * weight, (1 - mean) * weight, (count, len(vague)))
    hazards[:, vague] = hazard_of(declared)
    return hazards


def _placed_hazards(
    placed: Floats, exposure: Floats, count: int, random: np.random.Generator
) -> Floats:
    """Betas for the failures whose place is certain."""
    hazards = np.zeros((count, len(placed)))
    parts = np.flatnonzero(placed)
    survived = np.maximum(exposure - placed, 0)[parts] + 1
    hazards[:, parts] = hazard_of(random.beta(survived, placed[parts], (count, len(parts))))
    return hazards
