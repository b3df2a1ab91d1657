"""Which functions hold the faults, judged by which of them the failing and passing demands enter.

**One fault.** A faulty function fails an unknown share of the demands that enter it. With f failing
and p passing ones, and every share equally likely, the evidence for it is the Beta function
B(f + 1, p + 1). Failures that did not enter it count heavily against it, unless its results can
reach them through a cache. Beforehand, a long function is likelier, and a changed one far more so.

Taken as it stands, that evidence is much too sure of itself. Forty cases of one parametrized test
fail for one reason, and are not forty witnesses. So its logarithm is scaled down, the more so the
more failures there are.

**Several faults.** The failures are split into groups, each with one fault of its own. Which split
is right is unknown, so some likely ones are tried, from a single group upwards. Each is weighted by
how well its groups are explained, less a price for every further fault.

docs/accuracy.md says where the constants were chosen, and how well the probabilities hold.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pytest_cbre.models.numerics.sparse import Bools, Floats, Ints, Sparse, add_up
from pytest_cbre.quick_dataclass import dataclass

MOST_FAULTS = 50
_CHANGED_SHARE = 0.95  # of the suspicion beforehand, for all the changed functions together
_NEGLIGIBLE_SPLIT = 0.03  # its weight, against that of the best


class Weights(NamedTuple):
    """What each kind of evidence counts for. Prices and bonuses are in natural logarithms."""

    trust: float = 0.5  # the scale of the evidence from a single failure
    likeness: float = 0.6  # n failures count for n ** (1 - likeness) independent ones
    size: float = 0.9  # the power of a function's lines in its chance beforehand
    traceback: float = 3.0  # for raising every failure; half for calling that function, and so on
    unentered: float = 3.0  # the price of failures that never entered the function
    unentered_cached: float = 2.0  # the same, for a function whose results are kept
    further_fault: float = 2.0
    doubt: float = 0.15  # the chance that the evidence misleads, as when bad data is handed on
    doubted: float = 0.4  # the scale of the whole score in that case


@dataclass(frozen=True)
class Spectrum:
    """Which functions the demands entered. Rows are failures, and columns are functions."""

    entered: Sparse
    repeats: Floats  # how many demands each row stands for
    stacks: Sparse  # 1 for the traceback's innermost function, then 1/2, 1/3 and so on
    is_new: Bools  # by row: whether a change may have caused it
    passes: Floats  # by function, the passing demands that entered it
    all_passes: float
    lines: Floats
    cached: Bools  # may affect demands that do not enter it
    changed: Floats  # 0 if unchanged; more for a change that is more to the point
    component: Ints


class Suspicion(NamedTuple):
    """The chance that each function, and each component, holds a fault."""

    functions: Floats
    components: Floats
    faults: int  # in the likeliest split


def suspicion(spectrum: Spectrum, weights: Weights = Weights()) -> Suspicion:  # noqa: B008
    """Every row must have entered some function. With several faults, the sums exceed 1."""
    judge = _Judge(spectrum, weights)
    splits = list(judge.splits())
    scores = np.array([judge.score(split) for split in splits])
    shares = np.exp(scores - scores.max())
    shares[shares < _NEGLIGIBLE_SPLIT] = 0
    size = int(spectrum.component.max()) + 1
    functions, components = np.zeros(len(spectrum.lines)), np.zeros(size)
    for split, share in zip(splits, shares / shares.sum(), strict=True):
        if share:
            functions += share * _in_any([group.chances for group in split])
            components += share * _in_any(
                [add_up(spectrum.component, group.chances, size) for group in split]
            )
    faults = len(splits[int(scores.argmax())])
    return Suspicion(np.clip(functions, 0, 1), np.clip(components, 0, 1), faults)


def _in_any(chances: list[Floats]) -> Floats:
    either = chances[0]
    for more in chances[1:]:
        either = either + more - either * more
    return either


class _Group(NamedTuple):
    """Failures that are put down to one fault."""

    failures: float
    chances: Floats  # by function, of being that fault
    evidence: float  # ln of how much better a function explains them than mere chance does


@dataclass(frozen=True)
class _Judge:
    """Splits the failures into groups, and finds the suspects for each."""

    spectrum: Spectrum
    weights: Weights

    def splits(self) -> Iterator[list[_Group]]:
        """All in one group; then, again and again, the clearest cluster is taken out of it."""
        rest = np.ones(len(self.spectrum.repeats), bool)
        taken: list[_Group] = []
        while True:
            yield [*taken, self._group(rest)]
            cluster = self._clearest_cluster(rest)
            if len(taken) + 1 == MOST_FAULTS or not cluster.any():
                return
            taken.append(self._group(cluster))
            rest = rest & ~cluster

    def score(self, split: list[_Group]) -> float:
        failures = np.array([group.failures for group in split])
        by_chance = _log_beta(failures, self.spectrum.all_passes).sum()
        return float(
            sum(group.evidence for group in split)
            + self._scale(failures.sum()) * by_chance
            - self.weights.further_fault * len(split)
        )

    def _group(self, rows: Bools) -> _Group:
        spectrum, weights = self.spectrum, self.weights
        repeats = spectrum.repeats * rows
        failures = float(repeats.sum())
        inside = spectrum.entered.column_sums(repeats)
        missed = inside < failures
        scores = self._scale(failures) * self._log_odds(inside, failures)
        scores -= missed * np.where(spectrum.cached, weights.unentered_cached, weights.unentered)
        scores += weights.traceback * spectrum.stacks.column_sums(repeats / failures)
        scores += self._priors[bool(spectrum.is_new[rows].any())]
        scores[(inside == 0) & ~spectrum.cached] = -np.inf
        chances = np.exp(scores - scores.max())
        total, flatter = chances.sum(), chances**weights.doubted
        chances = (1 - weights.doubt) * chances / total + weights.doubt * flatter / flatter.sum()
        return _Group(failures, chances, float(scores.max() + np.log(total)))

    def _clearest_cluster(self, rows: Bools) -> Bools:
        """The failures that enter the function which best sets some of them apart."""
        spectrum = self.spectrum
        repeats = spectrum.repeats * rows
        failures = float(repeats.sum())
        inside = spectrum.entered.column_sums(repeats)
        some = (inside > 0) & (inside < failures)
        rate = failures / (failures + spectrum.all_passes)
        some &= inside >= rate * (inside + spectrum.passes)
        cluster = np.zeros(len(rows), bool)
        if some.any():
            best = np.where(some, self._log_odds(inside, failures), -np.inf).argmax()
            cluster[spectrum.entered.rows[spectrum.entered.columns == best]] = True
        return cluster & rows

    def _log_odds(self, inside: Floats, failures: float) -> Floats:
        """By function: a failure rate inside it and a lower one outside, against one for all."""
        passes, all_passes = self.spectrum.passes, self.spectrum.all_passes
        outside = np.where(inside < failures, _log_beta(failures - inside, all_passes - passes), 0)
        odds = _log_beta(inside, passes) + outside - _log_beta(failures, all_passes)
        return np.where(inside * all_passes >= passes * failures, odds, np.minimum(odds, 0))

    def _scale(self, failures: float) -> float:
        return float(self.weights.trust * failures**-self.weights.likeness)

    @cached_property
    def _priors(self) -> tuple[Floats, Floats]:
        """ln of each function's chance beforehand: for old failures, and for new ones."""
        spectrum = self.spectrum
        ran = spectrum.cached | (spectrum.passes > 0)
        ran[spectrum.entered.columns] = True
        plain = spectrum.lines**self.weights.size
        plain = plain / (plain @ ran)
        changed = spectrum.changed * ran
        if not changed.any():
            return np.log(plain), np.log(plain)
        mixed = (1 - _CHANGED_SHARE) * plain + _CHANGED_SHARE * changed / changed.sum()
        return np.log(plain), np.log(mixed)


def _log_beta(failures: Floats | float, passes: Floats | float) -> Floats:
    """ln B(failures + 1, passes + 1)."""
    return _log_factorial(failures) + _log_factorial(passes) - _log_factorial(failures + passes + 1)


def _log_factorial(count: Floats | float) -> Floats:
    """Stirling's series, taken three steps up, where it is right to six places."""
    x = np.asarray(count, dtype=float) + 4
    series = (x - 0.5) * np.log(x) - x + np.log(2 * np.pi) / 2 + (1 - 1 / (30 * x * x)) / (12 * x)
    shifted: Floats = series - np.log((x - 1) * (x - 2) * (x - 3))
    return shifted
