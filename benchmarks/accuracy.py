"""The fault-seeding experiment of Krishnamurthy and Mathur, on real suites.

    python benchmarks/accuracy.py [SUITE ...]

The first call runs each suite about 100 times; later calls read those runs from a cache.
docs/accuracy.md defines the figures.
"""

import argparse
import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
from accuracy_suspects import REAL, SEVERAL, SINGLE, Rankings
from accuracy_tables import Scores, print_tables
from closest_bound import least_pfd_bound
from half_suites import Trial, drawn_again, only, passes
from seeding import SUBJECTS, Seeder

from pytest_cbre.analysis.run.pipeline import Analysis
from pytest_cbre.analysis.run.results.estimate import path_estimate
from pytest_cbre.inputs.settings.values import Settings

TUNED_ON = ("sqlparse", "mistune")
PROFILES = 10
PROFILES_FOR_BOUNDS = 3
RECORDED_DEMANDS = 2000
DRAWS = 2 ** np.arange(16)
TOLERANCES = (0.05, 0.01)


def trials(seeder, versions, splits):
    for number, (faults, run) in enumerate(versions):
        alone = {fault.component: its_run for fault, its_run in faults.items()}
        for split in range(splits):
            random = np.random.default_rng([number, split])
            halves = np.array_split(random.permutation(seeder.tests), 2)
            yield Trial(run, alone, *(sorted(half.tolist()) for half in halves)), random


def score_estimates(trial, sources, shifted, random, scores):
    even = np.full(len(trial.held_out), 1 / len(trial.held_out))
    drawn = np.cumsum([random.multinomial(more, even) for more in np.diff(DRAWS, prepend=0)], 0)
    uses = np.vstack([even, shifted, drawn / DRAWS[:, None]])
    truth, running = uses @ trial.outcomes, slice(-len(DRAWS), None)
    truth, counted = truth[: running.start], truth[running]
    possible = truth > 0  # else the relative error has no meaning
    for traces, source in sources.items():
        for name, estimates in trial.estimates(source, uses).items():
            errors = np.abs(estimates[: running.start] - truth)[possible] / truth[possible]
            scores.errors[traces, name, "unshifted"].append(errors[0])
            scores.errors[traces, name, "shifted"].extend(errors[1:])
            for tolerance in TOLERANCES:
                needed = [settled(e, truth[0], tolerance) for e in (estimates[running], counted)]
                scores.draws[traces, name, tolerance].append(needed)


def settled(running, truth, tolerance):
    """The draws from which a running estimate stays within the tolerance, or infinity."""
    outside = np.flatnonzero(np.abs(running - truth) > tolerance * truth)
    return np.append(DRAWS, np.inf)[outside.max(initial=-1) + 1]


def score_bounds(trial, sources, shifted, random, scores):
    def judge(name, truths, settings, recordings=(), run=trial.run):
        bounds = Analysis([run], settings, recordings).headline.bounds
        estimate = path_estimate(bounds, {}, by_doi=False)
        sample, formula = bounds.sample, bounds.chosen
        from_n = formula.pfd(sample.failures, sample.demands, sample.untested_share)
        closest = 1 - least_pfd_bound(sample, formula.risk) if settings.profile else np.nan
        if_green = sample.without_failures().pfd_bound(formula)
        causes = 1 - from_n, closest, if_green, sample.untested_share
        for against, truth in truths.items():
            case = (truth, 1 - bounds.pfd, *estimate.interval, *causes)
            scores.bounds[name, against].append(case)

    settings = Settings(doi=trial.pool.fits.plain.doi)  # as it would be fitted again each time
    whole = only(trial.faulty, trial.fitted + trial.held_out)
    names, _ = trial.subdomains
    inside = names[:, None] == [each.subdomain for each in whole.demands]
    by_subdomain = inside @ passes(whole) / inside.sum(axis=1)
    judge("plain", {"whole": passes(whole).mean(), "held-out": trial.outcomes.mean()}, settings)
    for weights in shifted[:PROFILES_FOR_BOUNDS]:
        profile, truth = trial.profile(weights), {"held-out": weights @ trial.outcomes}
        overall = by_subdomain @ [each.weight for each in profile.values()]
        under_profile = replace(settings, profile=profile)
        judge("subdomains", {"whole": overall, **truth}, under_profile)
        again = drawn_again(whole, random.spawn(1)[0])
        judge("subdomains, full size", {"whole": overall}, under_profile, run=again)
        repeats = random.multinomial(RECORDED_DEMANDS, weights)
        for traces, source in sources.items():
            judge(f"recorded, {traces} traces", truth, settings, [trial.recording(source, repeats)])
        # Untested use counts as failing, which would hide a bound that is too bold on the rest.
        tested = weights * trial.only_in_tested_functions
        tested /= tested.sum()
        recording = trial.recording(trial.faulty, random.multinomial(RECORDED_DEMANDS, tested))
        truth = {"held-out": tested @ trial.outcomes}
        judge("recorded, tested functions only", truth, settings, [recording])


def measure(seeder, versions, splits):
    scores = Scores(*(defaultdict(list) for _ in Scores._fields))
    for trial, random in trials(seeder, versions, splits):
        sources = {"faulty": trial.faulty, "fault-free": seeder.clean}
        shifted = trial.shifted(random, PROFILES)
        score_estimates(trial, sources, shifted, random, scores)
        score_bounds(trial, sources, shifted, random, scores)
    return scores


def rank(seeder, singles, versions, rankings):
    for experiment, runs in [(SINGLE, singles), (REAL, seeder.real())]:
        for fault, run in runs.items():
            rankings.add(experiment, seeder.package, [fault], run)
    for faults, run in versions:
        rankings.add(SEVERAL, seeder.package, list(faults), run)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("suites", nargs="*", default=list(SUBJECTS), metavar="SUITE")
    parser.add_argument("--only", choices=["suspects", "estimates"], help="one half of the tables")
    parser.add_argument("--faults", type=int, default=48, help="single faults in each suite")
    parser.add_argument("--versions", type=int, default=15, help="versions with several faults")
    parser.add_argument("--splits", type=int, default=2, help="random halvings of each version")
    options = parser.parse_args()
    if unknown := set(options.suites).difference(SUBJECTS):
        parser.error(f"no suite {min(unknown)!r}; choose from {', '.join(SUBJECTS)}")
    scores, rankings = {}, Rankings()
    with tempfile.TemporaryDirectory() as scratch:
        for package in options.suites:
            seeder = Seeder(package, Path(scratch))
            singles = seeder.singles(options.faults)
            versions = seeder.versions(singles, options.versions)
            if options.only != "estimates":
                rank(seeder, singles, versions, rankings)
            if options.only != "suspects":
                scores[package] = measure(seeder, versions, options.splits)
    if scores:
        print_tables(scores)
    if rankings.hits:
        rankings.print(TUNED_ON)


if __name__ == "__main__":
    main()
