"""Component reliabilities, fitted jointly from traces and outcomes.

A failure is one of three kinds, each with hazards of its own that add up:

- an exception, which belongs to the innermost component of its traceback;
- a wrong result, which any component on the trace may have caused;
- a failure with no trace, which belongs to no component.

An exception hides whether the result would have been right, so it is left out of the second fit.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pytest_cbre.models.fit.censoring import completed_weights, hiding_scale
from pytest_cbre.models.fit.likelihood import CERTAIN, Likelihood
from pytest_cbre.models.fit.observations import Knowledge, Observations
from pytest_cbre.models.numerics.sparse import Bools, Floats, Ints, Sparse, add_up
from pytest_cbre.models.paths import DOI_GRID, hazard_of
from pytest_cbre.quick_dataclass import dataclass

# A DOI above 1 must beat 1 in a likelihood-ratio test at 5 %.
_DOI_MARGIN = 1.92


@dataclass(frozen=True, kw_only=True)
class ComponentFit:
    """How likely each part is to fail, as far as one set of demands can tell.

    A part is a component or a declared interface. Its hazard is -ln of its reliability, so that
    hazards add up along a path. Arrays by part have one more entry, last, for what no component
    explains.
    """

    doi: float
    knowledge: Knowledge
    # The wrong results. Parts that the passing traces cannot tell apart are one cause.
    likelihood: Likelihood
    cause_of: Ints  # by part
    cause_hazard: Floats
    # The failures whose place is certain, by part.
    placed: Floats
    exposure: Floats
    interrupted: Floats  # the exposure in demands that another part's exception ended
    hiding: Floats  # the factor by which their hazard exceeds what placed and exposure show
    log_likelihood: float

    @property
    def placed_hazard(self) -> Floats:
        rate = self.placed / np.where(self.placed > 0, self.exposure, 1)
        return np.where(rate < 1, hazard_of(1 - rate) * self.hiding, CERTAIN)

    @property
    def own_hazard(self) -> Floats:
        hazard: Floats = self.placed_hazard + np.append(self.knowledge.hazard, 0)
        return hazard

    @property
    def hazard(self) -> Floats:
        """The members of a group share its hazard evenly, so that a path counts it once."""
        members = np.bincount(self.cause_of)
        hazard: Floats = self.own_hazard + (self.cause_hazard / members)[self.cause_of]
        return hazard

    @property
    def suspected_hazard(self) -> Floats:
        """Each member of a group is charged with all of its hazard: any may be the faulty one."""
        hazard: Floats = self.own_hazard + self.cause_hazard[self.cause_of]
        return hazard

    @property
    def groups(self) -> list[Ints]:
        """The parts that share the blame for wrong results."""
        shared = (np.bincount(self.cause_of) > 1) & (self.cause_hazard > 0)
        return [np.flatnonzero(self.cause_of == cause) for cause in np.flatnonzero(shared)]


def fit_components(seen: Observations, knowledge: Knowledge, doi: float | None) -> ComponentFit:
    """The maximum-likelihood fit. A ``doi`` of None is chosen by likelihood too."""
    fit = _fit_at_best_doi(seen, knowledge) if doi is None else _fit_at(seen, knowledge, doi)
    return _with_hidden_exceptions(seen, fit)


def _fit_at_best_doi(seen: Observations, knowledge: Knowledge) -> ComponentFit:
    first = _fit_at(seen, knowledge, 1.0)
    if not seen.failed.any():
        return first
    most_visits = seen.visits.largest
    others = [_fit_at(seen, knowledge, doi) for doi in DOI_GRID[1:-1] if doi < most_visits]
    if most_visits > 1:
        others.append(_fit_at(seen, knowledge, np.inf))
    best = max(others, key=lambda fit: fit.log_likelihood, default=first)
    return best if best.log_likelihood > first.log_likelihood + _DOI_MARGIN else first


def _fit_at(seen: Observations, knowledge: Knowledge, doi: float) -> ComponentFit:
    exposure = seen.visits.capped(doi)
    parts = exposure.shape[1]
    traced = exposure.filled_rows()
    failed = np.flatnonzero(seen.failed)
    is_placed = np.append(knowledge.fitted, False)[seen.raised_in[failed]]
    raised, wrong = failed[is_placed], failed[traced[failed] & ~is_placed]
    placed = np.append(
        add_up(seen.raised_in[raised], seen.repeats[raised], parts), seen.repeats[~traced].sum()
    )
    met = np.append(exposure.column_sums(seen.repeats) + knowledge.passes, seen.repeats.sum())
    passed = exposure.column_sums(seen.passes)

    likelihood, cause_of = _wrong_results(replace(seen, visits=exposure), knowledge, wrong, passed)
    cause_hazard = _prefer_components(likelihood)
    failures = seen.failures.capped(doi)
    at_fault = seen.raised_in[failed][failures.rows] == failures.columns
    others = failures.where(is_placed[failures.rows] & ~at_fault)
    fit = ComponentFit(
        doi=doi,
        knowledge=knowledge,
        likelihood=likelihood,
        cause_of=cause_of,
        cause_hazard=cause_hazard,
        placed=placed,
        exposure=met,
        interrupted=np.append(others.column_sums(seen.repeats[failed]), 0),
        hiding=np.ones(parts + 1),
        log_likelihood=0.0,  # needs the hazards, and is filled in below
    )

    log_likelihood = (
        likelihood.value(cause_hazard)
        - passed @ (knowledge.hazard + fit.placed_hazard[:-1])
        + _exceptions_log_likelihood(failures, seen.repeats[failed], at_fault, fit.placed_hazard)
    )
    return replace(fit, log_likelihood=float(log_likelihood))


def _with_hidden_exceptions(seen: Observations, fit: ComponentFit) -> ComponentFit:
    """The fit, with ``hiding`` set for the parts whose exceptions are undercounted.

    A demand ends at its first exception, and so hides any that would have followed. Exceptions
    over visits is then too low for a part that is visited repeatedly, or whose demands another
    part's exception ended. Those hazards are raised by one factor, until whole paths would raise
    as often as the demands did.
    """
    raised = seen.failed & (np.append(fit.placed[:-1], 0)[seen.raised_in] > 0)
    if not raised.any():
        return fit
    exposure = seen.visits.capped(fit.doi)
    # Passes from elsewhere are left out here, or the scales would undo them.
    met = exposure.column_sums(seen.repeats)
    shown = hazard_of(1 - fit.placed[:-1] / np.where(met > 0, met, 1))
    repeated = met > seen.visits.capped(1).column_sums(seen.repeats)
    doubtful = repeated | (fit.interrupted[:-1] > 0)
    if not shown[doubtful].any():
        return fit
    by_path = exposure.dot(shown * ~doubtful), exposure.dot(shown * doubtful)
    # The completed paths depend a little on the hazards in their turn.
    for _ in range(2):
        pass_chance = np.exp(-exposure.dot(fit.hazard[:-1] * fit.knowledge.fitted))
        weights = completed_weights(seen, seen.repeats, pass_chance)
        scale = hiding_scale(weights, *by_path, float(seen.repeats @ raised))
        fit = replace(fit, hiding=np.append(np.where(doubtful, scale, 1), 1))
    return fit


def _wrong_results(
    seen: Observations, knowledge: Knowledge, wrong: Ints, passed: Floats
) -> tuple[Likelihood, Ints]:
    """The likelihood of the failures that have no certain place, and each part's cause in it.

    Such a failure accuses every fitted part on its trace, and a pass speaks for every part on its
    own. Parts that the passes cannot tell apart are merged into one cause, whose exposure is the
    mean of its members' in that failure. The last cause is the unexplained part, which every
    demand meets once. ``seen.visits`` is capped at the DOI, and ``passed`` is its sum over the
    passes.
    """
    survived = np.where(knowledge.fitted, passed + knowledge.passes, 0)
    failures = seen.visits.take_rows(wrong)
    known_hazard = failures.dot(knowledge.hazard)
    # What is left with a traceback was raised in a known component, which clears the others.
    suspects = failures.where(
        knowledge.fitted[failures.columns] & (seen.raised_in[wrong] < 0)[failures.rows]
    )
    cause_of = _causes(seen, knowledge, suspects, survived)
    unexplained = int(cause_of[-1])

    # A failure known from elsewhere is a row that met only its own component.
    elsewhere = np.flatnonzero(knowledge.failures)
    count = len(wrong) + len(elsewhere)
    rows = np.concatenate([suspects.rows, np.arange(count)])
    causes = np.concatenate(
        [cause_of[suspects.columns], np.full(len(wrong), unexplained), cause_of[elsewhere]]
    )
    shape = (count, unexplained + 1)
    total = Sparse.summed(rows, causes, np.append(suspects.values, np.ones(count)), shape)
    members = Sparse.summed(rows, causes, np.ones(len(rows)), shape)
    survived_by_cause = np.zeros(unexplained + 1)
    survived_by_cause[cause_of] = np.append(survived, seen.repeats @ ~seen.failed)
    likelihood = Likelihood(
        replace(total, values=total.values / members.values),
        np.append(seen.repeats[wrong], knowledge.failures[elsewhere]),
        np.append(known_hazard, np.zeros(len(elsewhere))),
        survived_by_cause,
    )
    return likelihood, cause_of


def _causes(seen: Observations, knowledge: Knowledge, suspects: Sparse, survived: Floats) -> Ints:
    """Number the parts, giving one number to those that every passing trace met alike."""
    # Equal columns have equal sums under random weights, and unequal ones all but never do.
    random = np.random.default_rng(0)
    in_passes = seen.visits.column_sums(np.where(seen.failed, 0, random.random(len(seen.failed))))
    in_failures = suspects.column_sums(random.random(suspects.shape[0]))
    signature = np.where(survived > 0, in_passes, -in_failures)
    apart = ~knowledge.fitted | (knowledge.passes + knowledge.failures > 0) | (signature == 0)
    numbers: dict[object, int] = {}
    keys = [(part,) if apart[part] else value for part, value in enumerate(signature.tolist())]
    return np.array([numbers.setdefault(key, len(numbers)) for key in [*keys, None]])


def _prefer_components(likelihood: Likelihood) -> Floats:
    """The maximum. Where components explain as much as the unexplained part would, they do."""
    causes = np.ones(len(likelihood.survived), dtype=bool)
    causes[-1] = False
    if likelihood.explains_all(causes):
        hazard = likelihood.maximum(causes)
        if likelihood.gradient(hazard)[-1] <= 1e-5 * max(likelihood.survived[-1], 1):
            return hazard
    causes[-1] = True
    return likelihood.maximum(causes)


def _exceptions_log_likelihood(
    failures: Sparse, repeats: Floats, at_fault: Bools, hazard: Floats
) -> float:
    """For comparing DOIs: a failure either raised in a component that it entered, or did not."""
    is_risk = hazard[failures.columns] > 0
    risked = failures.where(is_risk)
    total = risked.values * hazard[risked.columns]
    chances = np.where(at_fault[is_risk], np.log(-np.expm1(-total)), -total)
    return float(repeats[risked.rows] @ chances)
